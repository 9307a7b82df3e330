"""A complete search on bit masks, which can prove that no defense hits a set of attacks."""

import numpy as np
from numpy.typing import NDArray

from ledger._base.arrays import Flags, Floats, Ints
from ledger._base.compiled import compiled

Masks = NDArray[np.uint64]

FOUND, NONE, GAVE_UP = 0, 1, 2


@compiled
def search(
    masks: Masks,
    cheapest: Floats,
    harden_costs: Floats,
    budget: float,
    defense: Flags,
    steps: Ints,
    limit: int,
) -> int:
    """Depth first: branch on the missed attack with the fewest components left to try, ban each
    one once it has been tried, and prune when disjoint missed attacks cost more than is left."""
    size = len(harden_costs)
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
        if harden_costs[component] > left[depth]:
            continue
        remaining = 0
        for i in range(missing[depth]):
            attack = missed[depth, i]
            missed[depth + 1, remaining] = attack
            remaining += masks[attack, word] & bit == 0
        steps[0] += missing[depth]
        missing[depth + 1], left[depth + 1] = remaining, left[depth] - harden_costs[component]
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
def undominated(
    starts: Ints, members: Ints, count: int, harden_costs: Floats, steps: Ints
) -> tuple[Masks, Floats]:
    """Bit masks of the attacks that contain no other, shortest first, and their least costs."""
    words = len(harden_costs) // 64 + 1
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
                cheapest[kept] = min(cheapest[kept], harden_costs[component])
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
