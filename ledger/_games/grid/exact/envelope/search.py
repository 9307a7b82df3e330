"""The depth-first search of a subtree, and the dives that estimate what is left of it.

A *chain* is a node with its kept child, that one's kept child, and so on, until one is cleared.
The lost children along it have less of the budget left, and start chains of their own.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

from ledger._games.grid.exact.envelope.sizes import Key, Sizes
from ledger._games.grid.exact.envelope.tree import COLD_ROUNDS, ROUNDS, Branch, Examined, Tree
from ledger._problem.costs import SECOND, TOLERANCE, PricedAttack, beats
from ledger._problem.oracle import Findings, Subtree
from ledger._problem.subtrees import KEPT, LOST

LONGEST_WALK = 2 * SECOND
"""An enumeration cannot be paused, so a larger subtree is split."""
SURE_WALK, DOUBTFUL_WALK = 1.5, 30.0
"""In nodes: below the first, a subtree is enumerated unseen. Above the second, it never is unless
branching has been seen to cost more."""
SAMPLES = 3
STRONG_FROM = 300.0
"""In nodes: the subtree that repays strong branching."""
DIVE_SHARE = 0.03
GAUGE_ROUNDS = 4
"""Of cuts, to tell the large children of a dive from the small."""
GRACE = SECOND // 10
"""The work that a refutation spends on more finds after its first."""

Leaf = Callable[[Branch, float, int], Findings | None]
"""Enumerates a subtree under a cutoff. None if that takes more than the work given."""


@dataclass
class Goal:
    cutoff: float
    allowance: float
    refute: bool = False

    @property
    def target(self) -> float:
        return self.cutoff + TOLERANCE / 2


@dataclass(frozen=True)
class _Step:
    """A node of a dive: the search's work on it, and its lost child with that child's gap."""

    key: Key
    work: int
    lost: Branch
    gap: float


class Search:
    """The search of one proof, whose pieces it is given one by one."""

    def __init__(self, tree: Tree, sizes: Sizes, leaf: Leaf) -> None:
        self._tree, self._sizes, self._leaf = tree, sizes, leaf
        self._random = random.Random(0)
        self._leaf_work = self._dive_work = 0
        self._goal = Goal(0.0, 0)
        self._open: list[tuple[Branch, float]] = []
        self._bound = 0.0
        self._hopeless = math.inf
        self.finds: dict[PricedAttack, None] = {}
        self.root_bound = tree.bound(tree.root)  # which also gathers the cuts that all pieces need

    @property
    def work(self) -> int:
        return self._tree.work + self._leaf_work

    def explore(self, branch: Branch, goal: Goal) -> list[Subtree]:
        """Search a subtree until the goal's allowance is spent. Returns what is left, in order."""
        self._goal, self._open, self.finds = goal, [], {}
        goal.allowance += self.work
        if not branch.position:
            self._plunge()
        with self._tree.returning():
            self._explore(branch, top=True)
        return [Subtree(rest.position, round(work), self._bound) for rest, work in self._open]

    def estimate(self, cutoff: float, most: int, hopeless: float) -> float:
        """The work of the whole tree, by a few dives: one at least, and more within `most` work.

        It is infinite if the dives alone take `hopeless` work.
        """
        self._goal, dives = Goal(cutoff, self.work + most), list[float]()
        self._hopeless, began = self.work + hopeless, self.work
        self._plunge()
        while not dives or self.work < self._goal.allowance:
            with self._tree.returning():
                dives.append(self._dive(self._tree.root, top=True))
            if len(dives) >= SAMPLES and self.work - began > DIVE_SHARE * fmean(dives):
                break
        return fmean(dives)

    def _explore(self, branch: Branch, top: bool = False) -> bool:
        """Search a chain. If it is paused, return False, with the rest noted as open."""
        tree, chain = self._tree, list[tuple[Key, int]]()
        examined = self._start(branch, top)
        while examined:
            key = self._sizes.key(examined)
            chain.append((key, self.work))
            component = self._choose(examined, key)
            with tree.returning():
                finished = self._explore(tree.child(examined.branch, component, LOST))
            kept = tree.child(examined.branch, component, KEPT)
            if not finished or self.work >= self._goal.allowance:
                self._open.append((kept, self._guess(kept, key)))
                if top:
                    self._bound = max(tree.bound(examined.branch), self._goal.cutoff)
                return False
            examined = self._settle(kept)
            if examined and self._walked(examined, 0.0):
                break
        self._sizes.branched((key, self.work - before) for key, before in chain)
        return True

    def _start(self, branch: Branch, top: bool) -> Examined | None:
        """The first node of a chain, unless it is cleared or its subtree is enumerated."""
        walk, node = self._sizes.by_walking(branch), self._node_work
        if walk < SURE_WALK * node and self._enumerate(branch):
            return None
        examined = self._settle(
            branch, COLD_ROUNDS if top else ROUNDS * (walk > DOUBTFUL_WALK * node)
        )
        branching = examined and self._sizes.by_branching(self._sizes.key(examined), SAMPLES)
        return None if examined and self._walked(examined, branching or 0.0) else examined

    def _walked(self, examined: Examined, branching: float) -> bool:
        """Enumerate a subtree if it is tiny, or quicker than `branching`. Whether it was."""
        most = min(max(branching, 2 * SURE_WALK * self._node_work), LONGEST_WALK)
        return self._sizes.by_walking(examined.branch) < most and self._enumerate(examined.branch)

    def _settle(self, branch: Branch, rounds: int = ROUNDS) -> Examined | None:
        """What is left of the node, unless it is cleared or is a single attack."""
        if branch.free.any():
            examined = self._tree.narrow(branch, self._goal.target, rounds)
            if examined.cleared:
                return None
            if (branch := examined.branch).free.any():
                return examined
        self._enumerate(branch)
        return None

    def _choose(self, examined: Examined, key: Key) -> int:
        size = self._sizes.by_branching(key) or self._sizes.by_walking(examined.branch) / 100
        return self._tree.choose(examined, self._goal.target, size > STRONG_FROM * self._node_work)

    def _enumerate(self, branch: Branch) -> bool:
        goal, most = self._goal, 2 * LONGEST_WALK
        findings = self._leaf(branch, goal.cutoff, most)
        work = findings.work if findings else most
        self._leaf_work += work
        if branch.free.any():
            self._sizes.walked(branch, work if findings else 4 * work)
        for found in findings.attacks if findings else ():
            self.finds[found] = None
            if beats(found.cost, goal.cutoff):
                goal.cutoff = found.cost
                if goal.refute:
                    goal.allowance = min(goal.allowance, self.work + GRACE)
        return findings is not None

    @property
    def _node_work(self) -> float:
        return self._tree.work / max(self._tree.examined, 20)

    def _plunge(self) -> None:
        """Lose the heaviest component each time. A cutoff that is far too low clears nothing."""
        tree = self._tree
        with tree.returning():
            examined = self._settle(tree.root, 0)
            while examined:
                branch = tree.child(examined.branch, tree.heaviest(examined), LOST)
                if self._sizes.by_walking(branch) < SECOND / 20 and self._enumerate(branch):
                    return
                examined = self._settle(branch, 0)

    def _guess(self, branch: Branch, parent: Key) -> float:
        """The work of a subtree that is left open."""
        before = self.work
        if self._sizes.by_branching(parent) is None or self._dive_work < DIVE_SHARE * before:
            with self._tree.returning():
                dived = self._dive(branch)
            self._dive_work += self.work - before
            return self._sizes.by_branching(parent) or dived
        return self._sizes.by_branching(parent) or 0.0

    def _dive(self, branch: Branch, top: bool = False) -> float:
        """Follow a chain, and let one of its lost children stand for all (after Knuth, 1975)."""
        tree, began = self._tree, self.work
        with tree.returning():
            examined = self._start(branch, top)
            known = examined and self._sizes.by_branching(self._sizes.key(examined), 3 * SAMPLES)
            if known and not top:
                return self.work - began + known
            own, chain = self.work - began, list[_Step]()
            while examined:
                if self.work > self._hopeless:
                    return math.inf
                step, examined = self._step(examined)
                chain.append(step)
        if not chain:
            return own
        # A child's chain is about as long as its gap is wide, and so on at each further loss.
        power = min(max(self._sizes.losses(branch) - 2, 0.5), 12)
        widest = 1 + max(step.gap for step in chain)
        weights = [(0.1 + step.gap / widest) ** power for step in chain]
        (place,) = self._random.choices(range(len(chain)), weights)
        scale, total, sizes = self._dive(chain[place].lost) / weights[place], 0.0, []
        if scale == math.inf:
            return math.inf
        for step, weight in zip(chain[::-1], weights[::-1], strict=True):
            total += step.work + scale * weight
            sizes.append((step.key, total))
        self._sizes.branched(sizes)
        return own + total

    def _step(self, examined: Examined) -> tuple[_Step, Examined | None]:
        """Gauge a node's lost child, and go on to its kept one."""
        tree, began = self._tree, self.work
        key = self._sizes.key(examined)
        component = self._choose(examined, key)
        lost, choosing = tree.child(examined.branch, component, LOST), self.work - began
        with tree.returning():
            gap = tree.narrow(lost, self._goal.target, GAUGE_ROUNDS).gap
        began = self.work
        kept = self._settle(tree.child(examined.branch, component, KEPT))
        return _Step(key, choosing + self.work - began, lost, gap), kept
