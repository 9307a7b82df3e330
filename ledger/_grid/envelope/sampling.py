"""Estimate the work of a subtree from a few of its chains, by stratified sampling (Chen, 1992).

Each sampled chain is followed to its end. The lost children that stay open are sorted by their
gaps and cut into groups, and one of each group is followed in turn, to stand for the others.
"""

import math
import random
from dataclasses import dataclass, field

from ledger._grid.envelope.examiner import Examiner
from ledger._grid.envelope.sizes import Shape
from ledger._grid.envelope.tree import TreeNode
from ledger._problem.costs import SECOND
from ledger._problem.subtrees import LOST

FIRST_WIDTH, MOST_WIDTH = 4, 16
"""A pass follows so many chains at each depth, twice as many as the pass before.

The first follows fewer if the estimate may take less than a second.
"""
FAIR_SHARE = 0.05
"""An estimate is worth this share of the work that it foresees."""


@dataclass
class _Subtree:
    node: TreeNode
    shape: Shape
    weight: float
    """How many subtrees of the whole tree it stands for."""
    steps: list[tuple[Shape, int, "_Subtree | None"]] = field(default_factory=list)
    """If its chain was followed: each node, the work there, and its lost child if that is open."""
    work: float = 0.0

    @property
    def importance(self) -> float:
        return self.weight * self.shape.bulk


class Sampler:
    def __init__(self, examiner: Examiner) -> None:
        self._examiner, self._random = examiner, random.Random(0)
        self.work = 0
        """The work that estimates have taken."""

    def estimate(self, node: TreeNode, most: float, hopeless: float = math.inf) -> float:
        """Estimate a subtree's work, by one pass and any more that fit within `most` work.

        The estimate is infinite if the first pass alone takes `hopeless` work.
        """
        examiner, began = self._examiner, self._examiner.work
        width = math.ceil(FIRST_WIDTH * min(most / SECOND, 1.0))
        total, chains, spent = 0.0, 0, 0
        while not chains or 2 * spent < min(most, FAIR_SHARE * total / chains):
            total += width * self._make_pass(node, width, math.inf if chains else began + hopeless)
            chains, width, spent = chains + width, min(2 * width, MOST_WIDTH), examiner.work - began
            if total == math.inf:
                break
        self.work += spent
        return total / chains

    def _make_pass(self, node: TreeNode, width: int, deadline: float) -> float:
        root = _Subtree(node, Shape(0, 1.0), 1.0)
        depths = [[(root, [root])]]
        start = self._follow_chain(root, deadline)
        while waiting := [child for one, _ in depths[-1] for *_, child in one.steps if child]:
            depths.append([(self._draw(group), group) for group in _divide(waiting, width)])
            for one, _ in depths[-1]:
                self._follow_chain(one, deadline)
        if self._examiner.work > deadline:
            return math.inf
        for depth in reversed(depths):
            for one, group in depth:
                work = self._add_up(one)
                for each in group:
                    each.work = work * each.shape.bulk / one.shape.bulk
        return start + root.work

    def _draw(self, group: list[_Subtree]) -> _Subtree:
        importances = [each.importance for each in group]
        (drawn,) = self._random.choices(group, importances)
        drawn.weight = sum(importances) / drawn.shape.bulk
        return drawn

    def _follow_chain(self, subtree: _Subtree, deadline: float) -> int:
        """List a chain's steps. Return the work of its first node, which its parent has counted."""
        examiner, tree, began = self._examiner, self._examiner.tree, self._examiner.work
        with tree.returning():
            examined = examiner.start_chain(subtree.node, cold=True)
            start = examiner.work - began
            while examined and (began := examiner.work) <= deadline:
                node, shape = examined.node, examiner.find_shape(examined)
                component = examiner.choose_component(examined, shape)
                with tree.returning():
                    lost = examiner.start_chain(node.child(component, LOST), cold=False)
                child = None
                if lost:
                    child = _Subtree(lost.node, examiner.find_shape(lost), subtree.weight)
                examined = examiner.continue_chain(node, component)
                subtree.steps.append((shape, examiner.work - began, child))
        return start

    def _add_up(self, subtree: _Subtree) -> float:
        """Return the work of a chain with all below it, and let the search learn from it."""
        total, sizes = 0.0, []
        for shape, work, child in reversed(subtree.steps):
            total += work + (child.work if child else 0.0)
            sizes.append((shape, total))
        self._examiner.sizes.record_chain(sizes)
        return min(total, self._examiner.sizes.estimate_walk(subtree.node))


def _divide(subtrees: list[_Subtree], count: int) -> list[list[_Subtree]]:
    """Cut subtrees into at most so many groups of like shape and about equal importance."""
    groups: list[list[_Subtree]] = [[] for _ in range(count)]
    total, before = sum(each.importance for each in subtrees), 0.0
    for each in sorted(subtrees, key=lambda each: each.shape):
        groups[min(int(count * (before + each.importance / 2) / total), count - 1)].append(each)
        before += each.importance
    return [group for group in groups if group]
