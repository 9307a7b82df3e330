"""What is done at one node of the tree: clear it, enumerate its subtree, or choose a component.

A *chain* is a node with its kept child, that one's kept child, and so on, until one is cleared.
The lost children along it have less of the budget left, and start chains of their own.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ledger._grid.envelope.sizes import Shape, SubtreeSizes
from ledger._grid.envelope.tree import COLD_ROUNDS, ROUNDS, OpenNode, Tree, TreeNode
from ledger._problem.contracts import Findings
from ledger._problem.costs import SECOND, TOLERANCE, PricedAttack, beats
from ledger._problem.subtrees import KEPT, LOST

LONGEST_WALK = 2 * SECOND
"""An enumeration cannot be paused, so a larger subtree is split."""
SURE_WALK = 1.5
"""A subtree is enumerated unseen if that takes no more work than so many LPs."""
SAMPLES = 3
"""Branching is compared with enumeration once so many like subtrees have been searched."""
STRONG_FROM = 100.0
"""A subtree repays strong branching if it takes more work than so many LPs."""
WORK_AFTER_FIRST_FIND = SECOND // 10
"""A refutation goes on for this long, to find more attacks."""

Enumerator = Callable[[TreeNode, float, int], Findings | None]
"""Enumerates a subtree under a cutoff. It returns None if that takes more than the work given."""


@dataclass
class Goal:
    """Find the attacks above the cutoff, until the examiner's work reaches the allowance."""

    cutoff: float
    allowance: float
    refute: bool = False

    @property
    def target(self) -> float:
        """The bound that clears a node."""
        return self.cutoff + TOLERANCE / 2


class Examiner:
    """Serves the search and its estimates alike, and counts the work of both."""

    def __init__(self, tree: Tree, sizes: SubtreeSizes, enumerator: Enumerator) -> None:
        self.tree, self.sizes, self._enumerator = tree, sizes, enumerator
        self._walk_work = 0
        self.goal = Goal(0.0, 0)
        self.finds: dict[PricedAttack, None] = {}

    @property
    def work(self) -> int:
        return self.tree.proposer.work + self._walk_work

    def start_chain(self, node: TreeNode, cold: bool) -> OpenNode | None:
        """Examine a chain's first node. Return None if it is cleared or its subtree enumerated."""
        if self.sizes.estimate_walk(node) < SURE_WALK * self._lp_work and self._enumerate(node):
            return None
        if examined := self._settle(node, COLD_ROUNDS if cold else ROUNDS):
            branching = self.sizes.estimate_branching(self.find_shape(examined), SAMPLES)
            if not self._walk_if_quicker(examined.node, branching or 0.0):
                return examined
        return None

    def continue_chain(self, node: TreeNode, component: int) -> OpenNode | None:
        """Examine a node's kept child. Return None if the chain ends there."""
        examined = self._settle(node.child(component, KEPT), ROUNDS)
        return None if examined and self._walk_if_quicker(examined.node, 0.0) else examined

    def choose_component(self, examined: OpenNode, shape: Shape) -> int:
        size = self.sizes.guess_branching(shape) or self.sizes.estimate_walk(examined.node) / 100
        return self.tree.choose(examined.node, self.goal.target, size > STRONG_FROM * self._lp_work)

    def find_shape(self, examined: OpenNode) -> Shape:
        return self.sizes.find_shape(examined, self.goal.target)

    def plunge(self) -> None:
        """Lose the heaviest component each time, since a cutoff far too low clears nothing."""
        tree = self.tree
        with tree.returning():
            examined = self._settle(tree.root, 0)
            while examined:
                node = examined.node.child(tree.find_heaviest(examined.node), LOST)
                if self.sizes.estimate_walk(node) < SECOND / 20 and self._enumerate(node):
                    return
                examined = self._settle(node, 0)

    def _settle(self, node: TreeNode, rounds: int) -> OpenNode | None:
        """Return what is left of a node, unless it is cleared or is a single attack."""
        if node.free.any():
            examined = self.tree.narrow(node, self.goal.target, rounds)
            if examined is None or (node := examined.node).free.any():
                return examined
        self._enumerate(node)
        return None

    def _walk_if_quicker(self, node: TreeNode, branching: float) -> bool:
        """Enumerate a subtree if it is tiny or that beats `branching`. Return whether it did."""
        most = min(max(branching, 2 * SURE_WALK * self._lp_work), LONGEST_WALK)
        return self.sizes.estimate_walk(node) < most and self._enumerate(node)

    def _enumerate(self, node: TreeNode) -> bool:
        goal, most = self.goal, 2 * LONGEST_WALK
        findings = self._enumerator(node, goal.cutoff, most)
        work = findings.work if findings else most
        self._walk_work += work
        if node.free.any():
            self.sizes.record_walk(node, work if findings else 4 * work)
        self.record_finds(findings.attacks if findings else ())
        return findings is not None

    def record_finds(self, attacks: Iterable[PricedAttack]) -> None:
        """Keep these attacks, and raise the cutoff to the worst."""
        goal = self.goal
        for found in attacks:
            self.finds[found] = None
            if beats(found.cost, goal.cutoff):
                goal.cutoff = found.cost
                if goal.refute:
                    goal.allowance = min(goal.allowance, self.work + WORK_AFTER_FIRST_FIND)

    @property
    def _lp_work(self) -> float:
        """The mean work of one LP. The first few are far slower than the rest."""
        return self.tree.proposer.work / max(self.tree.proposer.nodes, 20)
