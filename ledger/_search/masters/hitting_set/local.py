"""A local search that repairs a defense until it hits a prefix of the attacks."""

import numpy as np

from ledger._base.arrays import Flags, Floats, Ints
from ledger._base.compiled import compiled

MOVES = 400  # of one search


@compiled
def first_miss(starts: Ints, members: Ints, defense: Flags) -> int:
    for attack in range(len(starts) - 1):
        hit = False
        for i in range(starts[attack], starts[attack + 1]):
            hit |= defense[members[i]]
        if not hit:
            return attack
    return len(starts) - 1


@compiled
def repair(
    starts: Ints,
    members: Ints,
    count: int,
    harden_costs: Floats,
    budget: float,
    defense: Flags,
    steps: Ints,
    seed: int,
) -> bool:
    """Swap components until the first `count` attacks are hit. Missed attacks gain weight."""
    np.random.seed(seed)
    size = len(harden_costs)
    firsts, holders = _transpose(starts, members, count, size)
    hits, weight = np.zeros(count, np.int64), np.ones(count, np.int64)
    hitters = np.zeros(count, np.int64)  # the sum of their numbers, which names a lone one
    # For a chosen component, the weight that it alone hits; for another, what it would gain.
    score, moved = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for i in range(starts[count]):
        score[members[i]] += 1
    missed, place, missing = np.arange(count), np.arange(count), count

    def flip(component: int, missing: int) -> int:
        change = -1 if defense[component] else 1
        defense[component] = not defense[component]
        steps[0] += 2 * (firsts[component + 1] - firsts[component])
        for h in range(firsts[component], firsts[component + 1]):
            attack = holders[h]
            others = hits[attack] - (change < 0)
            hits[attack] += change
            hitters[attack] += change * component
            if others == 1:
                other = hitters[attack] - (component if change > 0 else 0)
                score[other] -= change * weight[attack]
            elif others == 0:
                steps[0] += starts[attack + 1] - starts[attack]
                for i in range(starts[attack], starts[attack + 1]):
                    if members[i] != component:
                        score[members[i]] -= change * weight[attack]
                if change > 0:
                    missing -= 1
                    missed[place[attack]] = missed[missing]
                    place[missed[missing]] = place[attack]
                else:
                    missed[missing], place[attack] = attack, missing
                    missing += 1
        return missing

    for component in range(size):
        if defense[component]:
            defense[component] = False
            missing = flip(component, missing)
    for move in range(1, MOVES + 1):
        if missing == 0:
            return True
        attack = missed[np.random.randint(missing)]
        added, most = -1, -1.0
        for i in range(starts[attack], starts[attack + 1]):
            component = members[i]
            fresh = moved[component] == 0 or move - moved[component] > 2
            gain = (
                fresh * score[component] / (harden_costs[component] + 1e-9)
                - 1e-9 * moved[component]
            )
            if gain > most:
                added, most = component, gain
        if added < 0:
            return False
        missing, moved[added] = flip(added, missing), move
        while _spent(harden_costs, defense) > budget:
            dropped, least = -1, np.inf
            for component in range(size):
                if defense[component] and component != added and harden_costs[component] > 0:
                    loss = score[component] / harden_costs[component] + 1e-9 * moved[component]
                    if loss < least:
                        dropped, least = component, loss
            missing, moved[dropped] = flip(dropped, missing), move
        steps[0] += 3 * size
        for attack in missed[:missing]:
            weight[attack] += 1
            steps[0] += starts[attack + 1] - starts[attack]
            for i in range(starts[attack], starts[attack + 1]):
                score[members[i]] += 1
    return missing == 0


@compiled
def _spent(harden_costs: Floats, defense: Flags) -> float:
    spent = 0.0
    for component in range(len(harden_costs)):
        spent += harden_costs[component] * defense[component]
    return spent


@compiled
def _transpose(starts: Ints, members: Ints, count: int, size: int) -> tuple[Ints, Ints]:
    """Component c is in the attacks `holders[firsts[c]:firsts[c + 1]]`."""
    firsts = np.zeros(size + 2, np.int64)
    for i in range(starts[count]):
        firsts[members[i] + 2] += 1
    for component in range(size):
        firsts[component + 2] += firsts[component + 1]
    holders = np.empty(starts[count], np.int64)
    for attack in range(count):
        for i in range(starts[attack], starts[attack + 1]):
            holders[firsts[members[i] + 1]] = attack
            firsts[members[i] + 1] += 1
    return firsts, holders
