"""The LP of a covering problem, by a dual simplex that takes in one violated row at a time.

A basis is as many tight constraints as there are components, each a row or a bound. A row enters
with its savings cut down to what it still needs at that node, which holds in all nodes below.
"""

from typing import NamedTuple

import numpy as np

from ledger._base.arrays import Floats
from ledger._base.compiled import routine

VIOLATION = 1e-6
PIVOT = 1e-7


class CoverNode(NamedTuple):
    low: Floats
    high: Floats
    """The bounds on `x`, each 0 or 1."""
    x: Floats
    duals: Floats
    is_row: Floats
    """For each tight constraint, 1 if it is a row and 0 if it is a bound."""
    rows: Floats
    """The tight rows, scaled to need 1."""
    edges: Floats
    """For each tight constraint, the way that `x` goes when it alone is loosened."""
    needs: Floats
    """What each row needs beyond the hardened components."""
    spare: Floats
    """What all the components that are not ruled out would save beyond that."""


@routine
def solve(node: CoverNode, savings: Floats, costs: Floats, budget: float, scratch: Floats) -> int:
    """Pivot until the LP is solved or over the budget. Returns the steps taken."""
    size, count, steps = len(costs), len(node.needs), 0
    normal, along, saved = scratch[0, :size], scratch[1, :size], scratch[2, :count]
    for _ in range(3 * size):  # `lower_bound` holds wherever this stops
        if dot(costs, node.x) > budget * (1 + VIOLATION):
            break
        side, is_row = _violated_bound(node, normal), 0.0
        if side < -1:
            side = is_row = 1.0
            steps += size * count // 3
            if not _violated_row(node, savings, normal, saved):
                break
        steps += 2 * size * size
        if not _pivot(node, normal, side, is_row, along):
            break
    return steps


@routine
def lower_bound(node: CoverNode, costs: Floats, reduced: Floats) -> float:
    """Return the Lagrangian bound on the spend, which no rounding in the basis makes invalid."""
    bound = 0.0
    for j in range(len(costs)):
        reduced[j] = costs[j]
    for i in range(len(costs)):
        dual = node.duals[i] * node.is_row[i]
        if dual > 0:
            bound += dual * (1 - 1e-12)
            for j in range(len(costs)):
                reduced[j] -= dual * node.rows[i, j]
    for j in range(len(costs)):
        bound += reduced[j] * (node.low[j] if reduced[j] > 0 else node.high[j])
    return bound


@routine
def _violated_bound(node: CoverNode, normal: Floats) -> float:
    """Write the most violated bound as `normal` · x >= side, and return that side, or -2."""
    worst, side, sign, at = VIOLATION, -2.0, 0.0, 0
    for j in range(len(normal)):
        normal[j] = 0.0
        if node.low[j] - node.x[j] > worst:
            worst, side, sign, at = node.low[j] - node.x[j], node.low[j], 1.0, j
        if node.x[j] - node.high[j] > worst:
            worst, side, sign, at = node.x[j] - node.high[j], -node.high[j], -1.0, j
    normal[at] = sign
    return side


@routine
def _violated_row(node: CoverNode, savings: Floats, normal: Floats, saved: Floats) -> bool:
    """Write the most violated row as `normal` · x >= 1, if there is one."""
    needs = node.needs
    for r in range(len(needs)):
        saved[r] = 0.0
    for j in range(len(normal)):
        share = node.x[j] * (node.high[j] - node.low[j])
        if share > 1e-9:
            for r in range(len(needs)):
                saved[r] += share * (savings[j, r] if savings[j, r] < needs[r] else needs[r])
    row, least = -1, 1 - 1e-3  # a slighter violation is not worth a pivot
    for r in range(len(needs)):
        if needs[r] > 0 and saved[r] < least * needs[r]:
            row, least = r, saved[r] / needs[r]
    for j in range(len(normal) if row >= 0 else 0):
        normal[j] = min(savings[j, row] / needs[row], 1.0) * (node.high[j] - node.low[j])
    return row >= 0


@routine
def _pivot(node: CoverNode, normal: Floats, side: float, is_row: float, along: Floats) -> bool:
    """Make this constraint tight, in place of the one whose dual falls to 0 first."""
    size, edges, duals = len(normal), node.edges, node.duals
    for i in range(size):
        along[i] = 0.0
    for j in range(size):
        if normal[j] != 0:
            for i in range(size):
                along[i] += edges[i, j] * normal[j]
    leaving, ratio = -1, np.inf
    for i in range(size):
        if along[i] > PIVOT and (duals[i] + 1e-9) / along[i] < ratio:  # ties go to large pivots
            leaving, ratio = i, (duals[i] + 1e-9) / along[i]
    if leaving < 0:
        return False
    ratio, shortfall = duals[leaving] / along[leaving], side - dot(normal, node.x)
    edge = normal  # no longer needed once it is stored
    for j in range(size):
        node.rows[leaving, j] = normal[j]
        edge[j] = edges[leaving, j] / along[leaving]
        node.x[j] += shortfall * edge[j]
    for i in range(size):
        factor = along[i]
        if abs(factor) > 1e-13:
            duals[i] = max(duals[i] - ratio * factor, 0.0)
            for j in range(size):
                edges[i, j] -= factor * edge[j]
    for j in range(size):
        edges[leaving, j] = edge[j]
    duals[leaving], node.is_row[leaving] = ratio, is_row
    return True


@routine
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for j in range(len(first)):
        total += first[j] * second[j]
    return total
