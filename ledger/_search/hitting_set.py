"""The compiled hitting set: a local search finds defenses, and a complete one proves there is none.

Attack i holds the components `members[starts[i]:starts[i + 1]]`. Attacks come dearest first.
"""

from bisect import bisect_right
from collections.abc import Sequence
from operator import neg
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ledger._compiled import compiled

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Masks = NDArray[np.uint64]

FOUND, NONE, GAVE_UP = 0, 1, 2
STEPS_PER_WORK = 400  # inner-loop steps that take about one unit of work
MOVES = 400  # of one local search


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
    prices: Sequence[float],
    budget: float,
    last: Sequence[bool],
    allowance: int,
    seed: int,
) -> Prefix:
    """`last` is a defense within the budget to start from; `allowance` limits the proving."""
    starts = np.cumsum([0, *map(len, attacks)], dtype=np.int64)
    members = np.array([component for attack in attacks for component in attack], np.int64)
    price, best = np.array(prices, float), np.array(last, bool)
    total, steps = len(costs), np.zeros(1, np.int64)

    def attempt(count: int, repair: bool, allowance: int) -> tuple[int, Flags]:
        trial = best.copy()
        if repair and _repair(starts, members, count, price, budget, trial, steps, seed):
            return FOUND, trial
        limit = int(steps[0]) + min(allowance, 2**52) * STEPS_PER_WORK
        if not allowance:
            return GAVE_UP, trial
        masks, cheapest = _undominated(starts, members, count, price, steps)
        return _search(masks, cheapest, price, budget, trial, steps, limit), trial

    outcome, trial = attempt(total, True, 0)  # most often, the lower bound has not moved
    count, hit = total, _first_miss(starts, members, best)
    while hit < total and not (outcome == FOUND and count == total):
        # Hitting only some of the attacks of one cost gains nothing.
        count = bisect_right(costs, -costs[hit], key=neg)
        outcome, trial = attempt(count, True, allowance)
        if outcome == GAVE_UP:  # a longer prefix is easier to refute, and still gives a bound
            count = (count + total + 1) // 2
            outcome, trial = attempt(count, False, allowance)
        if outcome != FOUND:
            return Prefix(best, hit, count if outcome == NONE else None, _work(steps))
        best, hit = trial, _first_miss(starts, members, trial)
    return Prefix(trial if outcome == FOUND else best, total, None, _work(steps))


def _work(steps: Ints) -> int:
    return int(steps[0]) // STEPS_PER_WORK


@compiled
def _first_miss(starts: Ints, members: Ints, defense: Flags) -> int:
    for attack in range(len(starts) - 1):
        hit = False
        for i in range(starts[attack], starts[attack + 1]):
            hit |= defense[members[i]]
        if not hit:
            return attack
    return len(starts) - 1


@compiled
def _repair(
    starts: Ints,
    members: Ints,
    count: int,
    prices: Floats,
    budget: float,
    defense: Flags,
    steps: Ints,
    seed: int,
) -> bool:
    """Swap components until the first `count` attacks are hit. Missed attacks gain weight."""
    np.random.seed(seed)
    size = len(prices)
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
            gain = fresh * score[component] / (prices[component] + 1e-9) - 1e-9 * moved[component]
            if gain > most:
                added, most = component, gain
        if added < 0:
            return False
        missing, moved[added] = flip(added, missing), move
        while _spent(prices, defense) > budget:
            dropped, least = -1, np.inf
            for component in range(size):
                if defense[component] and component != added and prices[component] > 0:
                    loss = score[component] / prices[component] + 1e-9 * moved[component]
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
def _spent(prices: Floats, defense: Flags) -> float:
    spent = 0.0
    for component in range(len(prices)):
        spent += prices[component] * defense[component]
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


@compiled
def _search(
    masks: Masks,
    cheapest: Floats,
    prices: Floats,
    budget: float,
    defense: Flags,
    steps: Ints,
    limit: int,
) -> int:
    """Depth first: branch on the missed attack with the fewest components left to try, ban each
    one once it has been tried, and prune when disjoint missed attacks cost more than is left."""
    size = len(prices)
    words = masks.shape[1]
    deepest = min(size, len(masks)) + 1
    missed = np.empty((deepest + 1, len(masks)), np.int32)
    missing = np.zeros(deepest + 1, np.int64)
    allowed = np.zeros((deepest + 1, words), np.uint64)
    options = np.empty((deepest + 1, size), np.int64)
    untried = np.zeros(deepest + 1, np.int64)
    left = np.zeros(deepest + 1)
    packed, uses = np.zeros(words, np.uint64), np.zeros(size, np.int64)
    missing[0], left[0] = len(masks), budget
    for attack in range(len(masks)):
        missed[0, attack] = attack
    for word in range(words):
        allowed[0, word] = ~np.uint64(0)

    depth, entering = 0, True
    while depth >= 0:
        if entering:
            if missing[depth] == 0:
                defense[:] = False
                for level in range(depth):
                    defense[options[level, untried[level]]] = True
                return FOUND
            if steps[0] > limit:
                return GAVE_UP
            rows = missed[depth, : missing[depth]]
            steps[0] += 20 + 3 * words * len(rows)
            shortest = _shortest(masks, rows, allowed[depth], cheapest, left[depth], packed)
            untried[depth] = 0
            if shortest >= 0:
                untried[depth] = _branches(
                    masks, rows, shortest, allowed[depth], uses, options[depth]
                )
            entering = False
        if untried[depth] == 0:
            depth -= 1
            continue
        untried[depth] -= 1
        component = options[depth, untried[depth]]
        word, bit = component >> 6, np.uint64(1) << np.uint64(component & 63)
        allowed[depth, word] &= ~bit
        if prices[component] > left[depth]:
            continue
        remaining = 0
        for i in range(missing[depth]):
            attack = missed[depth, i]
            missed[depth + 1, remaining] = attack
            remaining += masks[attack, word] & bit == 0
        steps[0] += missing[depth]
        missing[depth + 1], left[depth + 1] = remaining, left[depth] - prices[component]
        for word in range(words):
            allowed[depth + 1, word] = allowed[depth, word]
        depth, entering = depth + 1, True
    return NONE


@compiled
def _shortest(
    masks: Masks,
    rows: NDArray[np.int32],
    allowed: Masks,
    cheapest: Floats,
    left: float,
    packed: Masks,
) -> int:
    """The attack with the fewest allowed components, or -1 if these cannot all be hit."""
    words = len(allowed)
    shortest, fewest = -1, 1 << 30
    for attack in rows:
        length = 0
        for word in range(words):
            length += _bits(masks[attack, word] & allowed[word])
        if length < fewest:
            shortest, fewest = attack, length
    if fewest == 0:
        return -1
    for word in range(words):
        packed[word] = masks[shortest, word] & allowed[word]
    needed = cheapest[shortest]
    for attack in rows:
        if needed > left:
            return -1
        shared = np.uint64(0)
        for word in range(words):
            shared |= masks[attack, word] & packed[word]
        if shared == 0:
            needed += cheapest[attack]
            for word in range(words):
                packed[word] |= masks[attack, word] & allowed[word]
    return shortest if needed <= left else -1


@compiled
def _branches(
    masks: Masks, rows: NDArray[np.int32], attack: int, allowed: Masks, uses: Ints, options: Ints
) -> int:
    """List the attack's allowed components in `options`, the one that hits most last."""
    count = 0
    for word in range(len(allowed)):
        bits = masks[attack, word] & allowed[word]
        while bits:
            bit = bits & (~bits + np.uint64(1))
            bits ^= bit
            component = 64 * word + _bits(bit - np.uint64(1))
            hits = 0
            for other in rows:
                hits += masks[other, word] & bit != 0
            uses[component], at = hits, count
            while at and uses[options[at - 1]] > hits:
                options[at] = options[at - 1]
                at -= 1
            options[at] = component
            count += 1
    return count


@compiled
def _undominated(
    starts: Ints, members: Ints, count: int, prices: Floats, steps: Ints
) -> tuple[Masks, Floats]:
    """Bit masks of the attacks that contain no other, shortest first, and their least prices."""
    words = len(prices) // 64 + 1
    masks, cheapest, kept = np.zeros((count, words), np.uint64), np.zeros(count), 0
    longest = 0
    for attack in range(count):
        longest = max(longest, starts[attack + 1] - starts[attack])
    for length in range(longest + 1):
        shorter = kept
        for attack in range(count):
            if starts[attack + 1] - starts[attack] != length:
                continue
            cheapest[kept] = np.inf
            for word in range(words):
                masks[kept, word] = 0
            for component in members[starts[attack] : starts[attack + 1]]:
                masks[kept, component >> 6] |= np.uint64(1) << np.uint64(component & 63)
                cheapest[kept] = min(cheapest[kept], prices[component])
            dominated = False
            for other in range(shorter):
                outside = np.uint64(0)
                for word in range(words):
                    outside |= masks[other, word] & ~masks[kept, word]
                if outside == 0:
                    dominated = True
                    break
            steps[0] += shorter * words // 2
            kept += not dominated
    return masks[:kept], cheapest[:kept]


@compiled
def _bits(word: np.uint64) -> int:
    """The number of set bits. The compiler knows this idiom, and emits one instruction."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))  # type: ignore[return-value]
