"""The work that subtrees have been seen to take, by the losses left and the gap at their root."""

import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ledger._base.arrays import Floats
from ledger._grid.envelope.tree import OpenNode, TreeNode

GAP_OFFSET = 0.07
"""Even a subtree with no gap takes work, as if its gap were this share of the target."""
MOST_POWER = 12


class Shape(NamedTuple):
    """What is known of a subtree before it is searched."""

    losses: int
    bulk: float
    """Among subtrees with as many losses left, the work is roughly in proportion to this."""

    @property
    def doublings(self) -> int:
        return round(math.log2(self.bulk))


class SubtreeSizes:
    """Learns from finished subtrees. `per_attack` is a first guess at one attack's work."""

    def __init__(self, costs: Floats, per_attack: float) -> None:
        self._mean_cost = float(np.mean(costs)) if costs.any() else 0.0
        self._per_attack = per_attack
        self._branching: dict[int, dict[int, tuple[float, int]]] = defaultdict(dict)
        self._walking: dict[int, tuple[float, float]] = {}

    def count_losses(self, node: TreeNode) -> int:
        """Return about how many more components a completion loses."""
        free = int(np.count_nonzero(node.free))
        if not self._mean_cost:
            return free
        return min(max(int(node.left / self._mean_cost + 1e-6), 1), free)

    def find_shape(self, examined: OpenNode, target: float) -> Shape:
        """Guess a subtree's bulk. Each level of chains multiplies it by about the root's gap."""
        losses = self.count_losses(examined.node)
        width = 1 + min(examined.gap / (GAP_OFFSET * target + 1), 1e6)
        return Shape(losses, width ** min(max(losses - 1, 1), MOST_POWER))

    def estimate_branching(self, shape: Shape, samples: int) -> float | None:
        """Return the work of searching a subtree, unless fewer like it have been seen."""
        total, count = self._branching[shape.losses].get(shape.doublings, (0.0, 0))
        return shape.bulk * total / count if count >= samples else None

    def guess_branching(self, shape: Shape) -> float | None:
        """Return the same from the most similar subtrees that had as many losses left, if any."""
        if not (seen := self._branching[shape.losses]):
            return None
        total, count = seen[min(seen, key=lambda doublings: abs(doublings - shape.doublings))]
        return shape.bulk * total / count

    def estimate_walk(self, node: TreeNode) -> float:
        """Return the work of enumerating a subtree."""
        work, attacks = self._walking.get(self.count_losses(node), (self._per_attack, 1.0))
        return work / attacks * self._count_attacks(node)

    def record_chain(self, sizes: Iterable[tuple[Shape, float]]) -> None:
        """Learn from the nodes of one chain. They are not independent, so like ones count once."""
        alike = defaultdict(list)
        for shape, work in sizes:
            alike[shape.losses, shape.doublings].append(work / shape.bulk)
        for (losses, doublings), works in alike.items():
            total, count = self._branching[losses].get(doublings, (0.0, 0))
            self._branching[losses][doublings] = total + fmean(works), count + 1

    def record_walk(self, node: TreeNode, work: float) -> None:
        total, attacks = self._walking.get(self.count_losses(node), (0.0, 0.0))
        self._walking[self.count_losses(node)] = total + work, attacks + self._count_attacks(node)

    def _count_attacks(self, node: TreeNode) -> float:
        free = int(np.count_nonzero(node.free))
        return float(min(math.comb(free + 1, min(self.count_losses(node), free // 2 + 1)), 10**200))
