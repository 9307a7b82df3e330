"""The covering problem: is there a defense within the budget that saves enough in every row?

It is decided by a depth-first branch and bound on its LP.
"""

import numpy as np

from ledger._base.arrays import Floats, Ints
from ledger._base.bundle import Bundle
from ledger._base.compiled import kernel, routine
from ledger._search.masters.cover_lp import CoverNode, dot, lower_bound, solve

STEPS_PER_WORK = 6000
ROUNDING = 1e-10  # of the budget or of a row's savings: a branch is dropped only beyond this


class Stack(Bundle):
    """Each level is a `CoverNode` that hardens one more component than the level above."""

    vectors: Floats
    rows: Floats
    edges: Floats
    sums: Floats
    branched: Ints
    bounds: Floats
    gains: Floats
    """By direction and component: how far branching has raised the bound, and has moved x."""
    scratch: Floats


def solve_cover(
    savings: Floats, needs: Floats, harden_costs: Floats, budget: float, allowance: int
) -> tuple[list[int] | None, bool, int]:
    """Find a cover, where component j saves `savings[j, r]` of the `needs[r]` of row r.

    Returns the cover, whether the question is settled, and the work. If the allowance ran out, it
    is not settled, and the lack of a cover proves nothing.
    """
    useful = np.flatnonzero(savings.any(axis=1) & (harden_costs <= budget))
    costs, table = harden_costs[useful], np.ascontiguousarray(savings[useful])
    most = int(np.searchsorted(np.sort(costs).cumsum(), budget * (1 + 1e-9), "right"))
    levels, size, count = most + 2, len(useful), len(needs)
    stack = Stack(
        np.zeros((levels, 5, size)),
        np.zeros((levels, size, size)),
        np.zeros((levels, size, size)),
        np.zeros((levels, 2, count)),
        np.zeros(levels, np.int64),
        np.zeros(levels),
        np.ones((2, 2, size)),
        np.zeros((4, max(size, count))),
    )
    # Hardening what the LP hardens anyway tightens only the rows that it saves a part of.
    bias = 0.5 if ((table > 0) & (table < needs)).any() else 0.001
    limit = min(allowance, 2**48) * STEPS_PER_WORK
    level, settled, steps = branch_and_bound(stack, table, needs, costs, float(budget), bias, limit)
    cover = None if level < 0 else useful[stack.vectors[level, 0] > 0].tolist()
    return cover, settled, steps // STEPS_PER_WORK


@kernel
def branch_and_bound(
    stack: Stack,
    savings: Floats,
    needs: Floats,
    costs: Floats,
    budget: float,
    bias: float,
    limit: int,
) -> tuple[int, bool, int]:
    """Return the level that holds a defense or -1, whether that is settled, and the steps taken.

    A component is first hardened, in a new level, and on the way back ruled out. The larger
    `bias` is, the more the branching prefers the components that the LP hardens most.
    """
    branched, bounds, gains, scratch = stack.branched, stack.bounds, stack.gains, stack.scratch
    size, count, reduced = len(costs), len(needs), scratch[3]
    _start(_node(stack, 0), savings, needs, costs)

    depth = steps = 0
    last, up, before, distance = -1, 0, 0.0, 0.0  # the branch that led to this node
    while depth >= 0 and steps <= limit:
        node = _node(stack, depth)
        steps += 8 * count + 4 * size * size
        spent = dot(costs, node.low)
        if spent <= budget and _highest(node.needs, 1.0) <= 0:
            return depth, True, steps
        bound = np.inf
        if spent <= budget and _highest(node.spare, -1.0) <= 0:
            steps += solve(node, savings, costs, budget, scratch)
            bound = lower_bound(node, costs, reduced)
        if last >= 0:
            gains[up, 0, last] += (
                max(min(bound, budget) - before, 0.0) * len(bounds) / (budget + 1e-300)
            )
            gains[up, 1, last] += distance
        last = -1
        if not bound > budget * (1 + ROUNDING):
            for j in range(size):
                costly = bound + reduced[j] > budget * (1 + ROUNDING)
                if node.low[j] < node.high[j] and costly:
                    _rule_out(node, savings, j)
            last = _branch(node, gains, bias)
        if last >= 0:
            branched[depth], bounds[depth] = last, bound
            up, before, distance, depth = 1, bound, 1 - node.x[last], depth + 1
            for levels in (stack.vectors, stack.rows, stack.edges, stack.sums):
                _copy(levels[depth - 1], levels[depth])
            _harden(_node(stack, depth), savings, last)
            continue
        depth -= 1
        if depth >= 0:
            node, last = _node(stack, depth), branched[depth]
            up, before, distance = 0, bounds[depth], node.x[last]
            _rule_out(node, savings, last)
    return -1, depth < 0, steps


@routine
def _node(stack: Stack, depth: int) -> CoverNode:
    v, s = stack.vectors[depth], stack.sums[depth]
    rows, edges = stack.rows[depth], stack.edges[depth]
    return CoverNode(v[0], v[1], v[2], v[3], v[4], rows, edges, s[0], s[1])


@routine
def _start(node: CoverNode, savings: Floats, needs: Floats, costs: Floats) -> None:
    """Set up the root, at which nothing is hardened and the bounds x >= 0 are the basis."""
    for r in range(len(needs)):
        node.needs[r], node.spare[r] = needs[r], -needs[r]
    for j in range(len(costs)):
        node.high[j], node.duals[j], node.edges[j, j] = 1.0, costs[j], 1.0
        for r in range(len(needs)):
            node.spare[r] += savings[j, r] * (1 + ROUNDING)


@routine
def _branch(node: CoverNode, gains: Floats, bias: float) -> int:
    """Choose the open component whose two branches have raised the bound most so far, or -1."""
    best, most = -1, -np.inf
    for j in range(len(node.x)):
        if node.low[j] < node.high[j]:
            x = node.x[j] if 0 < node.x[j] < 2 else 0.0
            down, up = gains[0, 0, j] / gains[0, 1, j], gains[1, 0, j] / gains[1, 1, j]
            score = x * down * (max(1 - x, 0.0) + bias) * up
            if score > most or best < 0:
                best, most = j, score
    return best


@routine
def _harden(node: CoverNode, savings: Floats, j: int) -> None:
    node.low[j] = 1.0
    for r in range(len(node.needs)):
        node.needs[r] -= savings[j, r]


@routine
def _rule_out(node: CoverNode, savings: Floats, j: int) -> None:
    node.high[j] = 0.0
    for r in range(len(node.spare)):
        node.spare[r] -= savings[j, r]


@routine
def _highest(values: Floats, sign: float) -> float:
    highest = -np.inf
    for value in values:
        highest = max(highest, sign * value)
    return highest


@routine
def _copy(source: Floats, target: Floats) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
