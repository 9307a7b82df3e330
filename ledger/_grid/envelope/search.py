"""The depth-first search of a subtree, which can pause and hand back the parts that are left."""

from ledger._grid.envelope.examiner import Examiner, Goal
from ledger._grid.envelope.sampling import FAIR_SHARE, Sampler
from ledger._grid.envelope.sizes import Shape
from ledger._grid.envelope.tree import TreeNode
from ledger._problem.contracts import Subtree
from ledger._problem.costs import SECOND, PricedAttack
from ledger._problem.subtrees import KEPT, LOST

MOST_SAMPLING = 4 * SECOND
"""The work after which an estimate for the parts that are left starts no further pass."""
LEAST_SAMPLED = 10 * SECOND
"""A smaller part is estimated only from the like ones that have been seen, if there are any."""
KEPT_SHARE = 0.75
"""About this share of a subtree's work lies below its root's kept child."""


class TreeSearch:
    """The search of one proof, whose pieces it is given one by one."""

    def __init__(self, examiner: Examiner) -> None:
        self.examiner, self._tree, self._sizes = examiner, examiner.tree, examiner.sizes
        self._sampler = Sampler(examiner)
        self._open: list[tuple[TreeNode, Shape]] = []
        self._surveyed: list[PricedAttack] = []
        self._bound = 0.0
        self.root_bound = self._tree.bound(self._tree.root)  # which gathers cuts for every piece

    def survey(self, cutoff: float, most: int, hopeless: float) -> float:
        """Estimate the work of the whole tree, as `Sampler.estimate` does."""
        self.examiner.goal = Goal(cutoff, 0)
        self.examiner.plunge()
        work = self._sampler.estimate(self._tree.root, most, hopeless)
        self._surveyed = list(self.examiner.finds)
        return work

    def explore(self, node: TreeNode, goal: Goal) -> list[Subtree]:
        """Search a subtree until the goal's allowance is spent. Return what is left, in order."""
        examiner = self.examiner
        examiner.goal, examiner.finds, self._open = goal, {}, []
        goal.allowance += examiner.work
        given = goal.cutoff
        if not node.position:
            examiner.record_finds(self._surveyed)  # which may refute the defense at once
            examiner.plunge()
        with self._tree.returning():
            self._explore_chain(node, top=True)
        if self._open and not (goal.refute and goal.cutoff > given):
            self._sample_if_due(*self._open[-1])
        return [
            Subtree(rest.position, round(self._guess_work(rest, shape)), self._bound)
            for rest, shape in self._open
        ]

    def _explore_chain(self, start: TreeNode, top: bool) -> bool:
        """Search a chain. If it is paused, note the rest as open and return False."""
        examiner, tree, chain = self.examiner, self._tree, list[tuple[Shape, int]]()
        examined = examiner.start_chain(start, cold=top)
        while examined:
            node, shape = examined.node, examiner.find_shape(examined)
            chain.append((shape, examiner.work))
            component = examiner.choose_component(examined, shape)
            with tree.returning():
                finished = self._explore_chain(node.child(component, LOST), top=False)
            if not finished or examiner.work >= examiner.goal.allowance:
                self._open.append((node.child(component, KEPT), shape))
                if top:
                    self._bound = max(tree.bound(node), examiner.goal.cutoff)
                return False
            examined = examiner.continue_chain(node, component)
        self._sizes.record_chain((shape, examiner.work - before) for shape, before in chain)
        return True

    def _sample_if_due(self, largest: TreeNode, shape: Shape) -> None:
        """Sample the largest part left if none like it was seen, or if estimates were cheap."""
        guess = self._sizes.guess_branching(shape)
        affordable = self._sampler.work < FAIR_SHARE * self.examiner.work
        if guess is None or (affordable and guess > LEAST_SAMPLED):
            self._sampler.estimate(largest, MOST_SAMPLING)

    def _guess_work(self, node: TreeNode, parent: Shape) -> float:
        guess = KEPT_SHARE * (self._sizes.guess_branching(parent) or 1.0)
        return min(guess, self._sizes.estimate_walk(node), 1e18)
