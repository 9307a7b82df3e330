"""The nodes of the tree: which are cleared, and on which component the others are split."""

from dataclasses import dataclass, replace

import numpy as np

from ledger._base.arrays import Flags, Floats
from ledger._grid.envelope.proposer import Proposer
from ledger._grid.envelope.reduction import ReducedGrid
from ledger._problem.contracts import Position
from ledger._problem.costs import ceiling
from ledger._problem.subtrees import KEPT, LOST

ROUNDS = 2
"""A node whose LP is above the target gets so many rounds of cuts, which inform its split."""
COLD_ROUNDS = 8
"""The same for a node whose parent was not solved just before it."""
CANDIDATES = 4
WORTH_REPEATING = 5
"""A node is narrowed again after so many of its free components were found harmless."""
HEADROOM = 0.01
"""At least this share of the target is left for the loss of a harmless component."""
ALL_RELIEF = 2.5
"""Derivatives overstate what keeping lines saves, so it counts up to this many times the LP."""


@dataclass(frozen=True, eq=False)
class TreeNode:
    """Its completions lose the lost components, and any free ones that cost at most `left`."""

    costs: Floats
    position: Position
    lost: Flags
    free: Flags
    """The components that are undecided and affordable."""
    left: float

    @classmethod
    def root(cls, costs: Floats, budget: float) -> "TreeNode":
        left = ceiling(budget)
        return cls(costs, (), np.zeros(len(costs), bool), costs <= left, left)

    def child(self, component: int, side: int) -> "TreeNode":
        costs, lost, free, left = self.costs, self.lost, self.free.copy(), self.left
        free[component] = False
        if side == LOST:
            lost, left = lost.copy(), left - float(costs[component])
            lost[component] = True
            free &= costs <= left
        return TreeNode(costs, (*self.position, component, side), lost, free, left)

    def follow(self, position: Position) -> "TreeNode":
        node = self
        for component, side in zip(position[::2], position[1::2], strict=True):
            node = node.child(component, side)
        return node


@dataclass(frozen=True)
class OpenNode:
    """A node that could not be cleared."""

    node: TreeNode
    gap: float
    """By how much its LP is above the target."""


class Tree:
    """Its LP follows a search downwards. To come back up, enter `returning` first.

    A `plain` tree clears a node only by the arguments that a certificate's checker knows.
    """

    def __init__(self, grid: ReducedGrid, budget: float, plain: bool = False) -> None:
        self.proposer = Proposer(grid, plain)
        self.root = TreeNode.root(grid.costs, budget)
        self.returning = self.proposer.returning

    def examine(self, node: TreeNode, target: float, rounds: int) -> OpenNode | None:
        """Return None if some angles show that no completion exceeds the target."""
        proposer = self.proposer
        safe = proposer.propose(node.lost, node.free, node.left, target, rounds)
        if safe and proposer.bound_loss(node.left) <= target:
            return None
        return OpenNode(node, max(proposer.least - target, 0.0))

    def narrow(self, node: TreeNode, target: float, rounds: int) -> OpenNode | None:
        """Like `examine`, but first keep every component that is shown to be harmless.

        This is reduced-cost fixing. Angles that are sought for one loss fewer clear the lost
        children of all components that carry little, and keeping those tightens the test.
        """
        proposer = self.proposer
        while len(costs := node.costs[node.free]):
            spent = float(np.partition(costs, len(costs) // 2)[len(costs) // 2])
            goal = (1 - HEADROOM) * target
            if not proposer.propose(node.lost, node.free, node.left - spent, goal, rounds):
                return OpenNode(node, max(proposer.least + spent * proposer.price - target, 0.0))
            if proposer.bound_loss(node.left) <= target:
                return None
            harmless = node.free & (proposer.terms.if_lost <= target)
            kept = np.flatnonzero(harmless).tolist()
            steps = [KEPT] * (2 * len(kept))
            steps[::2] = kept
            node = replace(node, position=(*node.position, *steps), free=node.free ^ harmless)
            examined = self.examine(node, target, rounds)
            if examined is None or len(kept) < WORTH_REPEATING:
                return examined
        return self.examine(node, target, rounds)

    def bound(self, node: TreeNode) -> float:
        """Return the least B that is found to pass the test."""
        proposer = self.proposer
        if proposer.propose(node.lost, node.free, node.left, np.inf, 0):
            return proposer.bound_loss(node.left)
        return proposer.bound_without_flow()

    def choose(self, node: TreeNode, target: float, strong: bool) -> int:
        """Choose the component to split the node just examined on.

        With `strong`, the best few are kept in turn, and the one that lowers the LP most is chosen.
        """
        proposer = self.proposer
        attacked, relief = proposer.score_components()
        least = proposer.least / proposer.topology.unit
        weight = min(1.0, ALL_RELIEF * least / (relief.sum() + 1))
        scores = np.where(node.free, attacked + weight * relief, -1.0)
        if not strong:
            return int(scores.argmax())
        values: dict[int, float] = {}
        for component in np.argsort(-scores, kind="stable")[:CANDIDATES].tolist():
            if scores[component] > 0 or not values:
                with self.returning():
                    kept = self.examine(node.child(component, KEPT), target, ROUNDS)
                    values[component] = kept.gap if kept else -1.0
        return min(values, key=values.__getitem__)

    def find_heaviest(self, node: TreeNode) -> int:
        """Return the free component of the node just examined that carries most for its cost."""
        self.proposer.score_components()
        rates = self.proposer.terms.carried / (node.costs + 1e-9)
        return int(np.where(node.free, rates, -1.0).argmax())
