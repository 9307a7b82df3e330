"""The SS-NDMIP as a bottleneck hitting set: hit the longest prefix of A_H."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile

from ledger._attacker import Attacker
from ledger._costs import Names, beats, ceiling, names
from ledger._search.context import Context, iteration_seed

PADDING = 100  # cheaper attacks that guide the spending of what is left of the budget


@dataclass(frozen=True)
class Bottleneck:
    minimal: Names
    """Hits every known attack that beats `floor`, and each component alone hits one of them."""
    padded: Names
    """The same, with the rest of the budget spent on the next dearest attacks."""
    floor: float
    lower_bound: float
    """No defense hits every attack that costs this much or more."""
    work: int

    @property
    def optimal(self) -> bool:
        return not beats(self.floor, self.lower_bound)


def find_bottleneck(run: Context, allowance: int) -> Bottleneck:
    """The best defense found. Past `allowance`, the lower bound stays where it was."""
    state = run.state
    lower = state.lower_bound
    assert lower is not None
    ranked = state.ranked()
    dearer = list(takewhile(lambda found: beats(found.cost, lower), ranked))
    return run.call(
        _solve,
        [found.attack for found in ranked[: len(dearer) + PADDING]],
        [found.cost for found in dearer],
        lower,
        state.candidate,
        state.run.defense_budget,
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
    from ledger._search.hitting_set import longest_prefix

    most = ceiling(budget)
    prices = {name: cost for name, cost in attacker.rules.harden_cost.items() if cost <= most}
    dearer = attacks[: len(costs)]
    column: dict[str, int] = {}
    rows = [[column.setdefault(n, len(column)) for n in attack if n in prices] for attack in dearer]
    chosen, hit, beyond_reach, work = longest_prefix(
        rows, costs, [prices[n] for n in column], most, [n in last for n in column], allowance, seed
    )
    floor = costs[hit] if hit < len(costs) else lower
    dearer = [attack for attack, cost in zip(dearer, costs, strict=True) if beats(cost, floor)]
    defense = minimal(names(name for name, i in column.items() if chosen[i]), dearer)
    padded = _padded(defense, attacks[len(dearer) :], prices, most)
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
    defense: Names, attacks: Sequence[Names], prices: Mapping[str, float], most: float
) -> Names:
    chosen = set(defense)
    while missed := [attack for attack in attacks if chosen.isdisjoint(attack)]:
        left = most - sum(prices[name] for name in sorted(chosen))
        uses = Counter(name for attack in missed for name in attack)
        affordable = [name for name in missed[0] if name in prices and prices[name] <= left]
        if not affordable:
            break
        chosen.add(max(affordable, key=uses.__getitem__))
    return names(chosen)
