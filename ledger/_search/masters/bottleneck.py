"""The SS-NDMIP as a bottleneck hitting set: hit the longest prefix of A_H."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile

from ledger._attacker.attacker import Attacker
from ledger._problem.costs import Names, beats, ceiling, names
from ledger._search.context import Context, iteration_seed

PADDING = 100  # cheaper attacks that guide the spending of what is left of the budget


@dataclass(frozen=True)
class Bottleneck:
    minimal: Names
    """Hits every known attack that beats `floor`, and each component alone hits one of them."""
    padded: Names
    """The same, with the rest of the budget spent on the next worst attacks."""
    floor: float
    lower_bound: float
    """No defense hits every attack that costs this much or more."""
    work: int

    @property
    def optimal(self) -> bool:
        return not beats(self.floor, self.lower_bound)


def find_bottleneck(context: Context, allowance: int) -> Bottleneck:
    """The best defense found. Past `allowance`, the lower bound stays where it was."""
    state = context.state
    lower = state.lower_bound
    assert lower is not None
    ranked = state.losses()
    worse = list(takewhile(lambda found: beats(found.cost, lower), ranked))
    return context.call(
        _solve,
        [found.attack for found in ranked[: len(worse) + PADDING]],
        [found.cost for found in worse],
        lower,
        state.candidate,
        state.spec.defense_budget,
        allowance,
        iteration_seed(state),
    )


def _solve(
    attacker: Attacker,
    attacks: list[Names],
    costs: list[float],
    lower: float,
    last: Names,
    budget: float,
    allowance: int,
    seed: int,
) -> Bottleneck:
    """`costs` are those of the first attacks, the ones that beat the lower bound so far."""
    from ledger._search.masters.hitting_set import longest_prefix

    most = ceiling(budget)
    harden_costs = {name: cost for name, cost in attacker.rules.harden_cost.items() if cost <= most}
    worse = attacks[: len(costs)]
    column: dict[str, int] = {}
    rows = [
        [column.setdefault(n, len(column)) for n in attack if n in harden_costs] for attack in worse
    ]
    chosen, hit, beyond_reach, work = longest_prefix(
        rows,
        costs,
        [harden_costs[n] for n in column],
        most,
        [n in last for n in column],
        allowance,
        seed,
    )
    floor = costs[hit] if hit < len(costs) else lower
    worse = [attack for attack, cost in zip(worse, costs, strict=True) if beats(cost, floor)]
    defense = minimal(names(name for name, i in column.items() if chosen[i]), worse)
    padded = _padded(defense, attacks[len(worse) :], harden_costs, most)
    lower = costs[beyond_reach - 1] if beyond_reach else lower
    return Bottleneck(defense, padded, floor, lower, work + 3 * len(attacks))


def minimal(defense: Names, attacks: Sequence[Names]) -> Names:
    """A part of the defense that still hits all these attacks, and from which nothing can go."""
    kept = set(defense)
    for name in defense:
        kept.remove(name)
        if any(map(kept.isdisjoint, attacks)):
            kept.add(name)
    return names(kept)


def _padded(
    defense: Names, attacks: Sequence[Names], harden_costs: Mapping[str, float], most: float
) -> Names:
    chosen = set(defense)
    while missed := [attack for attack in attacks if chosen.isdisjoint(attack)]:
        left = most - sum(harden_costs[name] for name in sorted(chosen))
        uses = Counter(name for attack in missed for name in attack)
        affordable = [
            name for name in missed[0] if name in harden_costs and harden_costs[name] <= left
        ]
        if not affordable:
            break
        chosen.add(max(affordable, key=uses.__getitem__))
    return names(chosen)
