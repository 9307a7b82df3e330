"""The least money: the cheapest defense that hits every known attack above some loss."""

from collections.abc import Mapping, Sequence
from itertools import takewhile

from ledger._attacker.attacker import Attacker
from ledger._problem.costs import UNLIMITED, Names, beats, ceiling, names
from ledger._problem.spending import common_unit, just_under
from ledger._search.context import Context, iteration_seed
from ledger._search.masters.bottleneck import minimal


def cheapest(context: Context, loss: float, start: Names, enough: float = 0.0) -> tuple[Names, int]:
    """That defense, and the work. Any that costs `enough` or less will do.

    Each of the attacks must hold something that can be hardened. `start` wins a tie.
    """
    worse = takewhile(lambda found: beats(found.cost, loss), context.state.losses())
    attacks = [found.attack for found in worse]
    with context.phase("next defense"):
        return context.call(_solve, attacks, start, enough, iteration_seed(context.state))


def _solve(
    attacker: Attacker, attacks: list[Names], start: Names, enough: float, seed: int
) -> tuple[Names, int]:
    costs, spent = attacker.rules.harden_cost, attacker.rules.spent
    unit = common_unit(costs[name] for attack in attacks for name in attack if name in costs)
    best, work = minimal(_completed(start, attacks, costs), attacks), 0
    while spent(best) > ceiling(enough) and (less := just_under(spent(best), unit)) is not None:
        cheaper, more_work = _hit_all(attacks, costs, ceiling(less), best, seed)
        work += more_work
        if cheaper is None:
            break
        best = minimal(cheaper, attacks)
    return best, work


def _completed(defense: Names, attacks: Sequence[Names], costs: Mapping[str, float]) -> Names:
    chosen = set(defense)
    for attack in attacks:
        if chosen.isdisjoint(attack):
            chosen.add(min((name for name in attack if name in costs), key=costs.__getitem__))
    return names(chosen)


def _hit_all(
    attacks: Sequence[Names], costs: Mapping[str, float], most: float, near: Names, seed: int
) -> tuple[Names | None, int]:
    """A defense that costs `most` or less and hits all the attacks, if there is one."""
    from ledger._search.masters.hitting_set import longest_prefix

    affordable = {name for name, cost in costs.items() if cost <= most}
    column: dict[str, int] = {}
    rows = [[column.setdefault(n, len(column)) for n in a if n in affordable] for a in attacks]
    start = set(near) - {max(near, key=costs.__getitem__)}
    found = longest_prefix(
        rows,
        [0.0] * len(rows),
        [costs[name] for name in column],
        most,
        [name in start for name in column],
        UNLIMITED,
        seed,
    )
    defense = names(name for name, i in column.items() if found.defense[i])
    return defense if found.hit == len(rows) else None, found.work + len(rows)
