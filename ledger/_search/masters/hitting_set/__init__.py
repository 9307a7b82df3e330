"""The compiled hitting set: a local search finds defenses, and a complete one rules them out.

Attack i holds the components `members[starts[i]:starts[i + 1]]`. Attacks come worst first.
"""

from bisect import bisect_right
from collections.abc import Sequence
from operator import neg
from typing import NamedTuple

import numpy as np

from ledger._base.arrays import Flags, Ints
from ledger._problem.costs import SECOND
from ledger._search.masters.cover import solve_cover
from ledger._search.masters.hitting_set.complete import FOUND, GAVE_UP, NONE, search, undominated
from ledger._search.masters.hitting_set.local import first_miss, repair

STEPS_PER_WORK = 400  # inner-loop steps that take about one unit of work
FIRST_TURN = SECOND // 10


class Prefix(NamedTuple):
    defense: Flags
    hit: int
    """How many attacks it hits before its first miss."""
    beyond_reach: int | None
    """No defense hits this many first attacks, if any such number was proved."""
    work: int


def longest_prefix(
    attacks: Sequence[Sequence[int]],
    costs: Sequence[float],
    harden_costs: Sequence[float],
    budget: float,
    last: Sequence[bool],
    allowance: int,
    seed: int,
) -> Prefix:
    """`last` is a defense within the budget to start from; `allowance` limits the proving."""
    starts = np.cumsum([0, *map(len, attacks)], dtype=np.int64)
    members = np.array([component for attack in attacks for component in attack], np.int64)
    harden_cost, best = np.array(harden_costs, float), np.array(last, bool)
    total, steps = len(costs), np.zeros(1, np.int64)

    def attempt(count: int, locally: bool, allowance: int) -> tuple[int, Flags]:
        trial = best.copy()
        if locally and repair(starts, members, count, harden_cost, budget, trial, steps, seed):
            return FOUND, trial
        if not allowance:
            return GAVE_UP, trial
        masks, cheapest = undominated(starts, members, count, harden_cost, steps)
        # Bit masks are quicker for a few components, and the LP bound for many. So they take turns.
        turn = FIRST_TURN
        while True:
            limit = int(steps[0]) + min(turn, allowance) * STEPS_PER_WORK
            outcome = search(masks, cheapest, harden_cost, budget, trial, steps, limit)
            if outcome == GAVE_UP and turn < allowance:
                outcome = by_lp(count, turn, trial)
            if outcome != GAVE_UP or turn >= allowance:
                return outcome, trial
            turn *= 4

    def by_lp(count: int, allowance: int, defense: Flags) -> int:
        hits = np.zeros((len(harden_cost), count))
        hits[members[: starts[count]], np.repeat(range(count), np.diff(starts[: count + 1]))] = 1
        cover = solve_cover(hits, np.ones(count), harden_cost, budget, allowance)
        steps[0] += cover.work * STEPS_PER_WORK
        if cover.defense is None:
            return NONE if cover.settled else GAVE_UP
        defense[:] = np.isin(range(len(defense)), cover.defense)
        return FOUND

    outcome, trial = attempt(total, True, 0)  # most often, the lower bound has not moved
    count, hit = total, first_miss(starts, members, best)
    while hit < total and not (outcome == FOUND and count == total):
        # Hitting only some of the attacks of one cost gains nothing.
        count = bisect_right(costs, -costs[hit], key=neg)
        outcome, trial = attempt(count, True, allowance)
        if outcome == GAVE_UP:  # a longer prefix is easier to refute, and still gives a bound
            count = (count + total + 1) // 2
            outcome, trial = attempt(count, False, allowance)
        if outcome != FOUND:
            return Prefix(best, hit, count if outcome == NONE else None, _work(steps))
        best, hit = trial, first_miss(starts, members, trial)
    return Prefix(trial if outcome == FOUND else best, total, None, _work(steps))


def _work(steps: Ints) -> int:
    return int(steps[0]) // STEPS_PER_WORK
