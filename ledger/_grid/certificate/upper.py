"""The proof of the upper bound: a tree of attacks for one scenario and footprint.

A split names a component, which its first child loses and its second keeps. A leaf is either one
attack with its dispatch, or a whole subtree with envelopes. The checker has accepted each leaf
before it is written. A *chain* is a node, its kept child, and so on down to a leaf.
"""

import random
from collections import defaultdict
from collections.abc import Generator
from contextlib import closing, nullcontext, suppress
from itertools import compress
from typing import NamedTuple

import numpy as np

from ledger._attacker.counting import AttackCounter
from ledger._base.arrays import Floats
from ledger._base.errors import SolverError
from ledger._base.text import amount
from ledger._grid.attacker import MOST_TREE_BUSES
from ledger._grid.certificate import checker
from ledger._grid.certificate.claim import Claim, Problem, compressed, packed
from ledger._grid.certificate.parts import Part, Size
from ledger._grid.certificate.witnesses import Witnesses
from ledger._grid.enumeration.estimate import evaluation_work
from ledger._grid.envelope.lookahead import PLAIN_HOPS
from ledger._grid.envelope.reduction import WIDEST_SPAN, Link, ReducedGrid
from ledger._grid.envelope.tree import COLD_ROUNDS, ROUNDS, Tree, TreeNode
from ledger._problem.contracts import Position
from ledger._problem.costs import SECOND
from ledger._problem.subtrees import KEPT, LOST

STRONG_FROM = 3
"""A split repays strong branching if this many losses are left."""
SAMPLE, DIVES, DIVE_WORK = 30, 16, SECOND
"""An estimate of the size makes at most so many dispatches and dives, each kind in such work."""
GRAIN = 1e-8
"""Angles are rounded to this many MW on the stiffest line, so that they compress."""


class _Step(NamedTuple):
    """A node of a chain: a split if it has a `lost` child, and otherwise a leaf."""

    node: TreeNode
    record: bytes = b""
    """The node's numbers in the file. A single attack has none until its dispatch is found."""
    lost: TreeNode | None = None
    gap: float = 0.0


class AttackTree:
    """A tree with one leaf for each attack."""

    def __init__(
        self, problem: Problem, claim: Claim, footprint: int, lp: Witnesses, slack: float
    ) -> None:
        costs = problem.open_to_attack(claim.defense, footprint)
        self.root, self.grid = TreeNode.root(costs, claim.attack_budget), lp.checked
        self.most_loss = claim.upper_bound + slack
        self._names, self._claim, self._lp, self._leaf_work = problem.names, claim, lp, 0
        power_flow = min(self.grid.buses, checker.MOST_DENSE) ** 3 // 20_000
        self._dispatch_work = evaluation_work(len(self.grid.b)) + 300 + power_flow

    @property
    def work(self) -> int:
        return self._leaf_work

    def prove(self, position: Position, allowance: int) -> Part:
        """Write the subtree at a position, depth first, until this much work is spent."""
        records, leaves, end = [], 0, self.work + allowance
        unvisited: list[Position] = []
        with closing(self._walk(self.root.follow(position), COLD_ROUNDS)) as steps:
            for step in steps:
                records.append(step.record or self._dispatch(step.node))
                if step.lost:
                    unvisited.append((*step.lost.position[:-1], KEPT))
                    continue
                leaves += 1
                if self.work >= end or not unvisited:
                    break
                unvisited.pop()
        return Part(compressed(*records), leaves, tuple(unvisited))

    def estimate_size(self) -> Size:
        """Count the attacks, and take their size from the dispatches of a few."""
        targets = np.flatnonzero(self.root.free)
        attacks = AttackCounter(self.root.costs[targets].tolist(), self._claim.attack_budget).total
        sample = [self.root.child(target, LOST) for target in targets[:SAMPLE].tolist()]
        return Size(attacks * self._measure_dispatch(sample), 0.0, float(attacks))

    def _measure_dispatch(self, attacks: list[TreeNode]) -> float:
        count = max(min(SAMPLE, DIVE_WORK // self._dispatch_work), 1)
        return _mean_bytes([self._dispatch(node) for node in attacks[:count]])

    def _walk(self, node: TreeNode, rounds: int) -> Generator[_Step]:
        """Yield the nodes of a subtree in the order of the file."""
        with closing(self._follow_chain(node, rounds)) as chain:
            for step in chain:
                yield step
                if step.lost:
                    yield from self._walk(step.lost, ROUNDS)

    def _follow_chain(self, node: TreeNode, rounds: int) -> Generator[_Step]:
        while node.free.any():
            component = int(node.free.argmax())
            yield _Step(node, packed(component), node.child(component, LOST))
            node = node.child(component, KEPT)
        yield _Step(node)

    def _dispatch(self, node: TreeNode) -> bytes:
        self._leaf_work += self._dispatch_work
        if (loss := self._lp.lose(node.lost)) > self.most_loss:
            names = ", ".join(compress(self._names, node.lost)) or "nothing"
            raise SolverError(
                f"The upper bound of {amount(self._claim.upper_bound)} does not hold: to lose "
                f"{names} costs {amount(loss)}. Resume the run with --proof exact, or if it was "
                "exact, check it with `ledger audit --deep`."
            )
        return packed(*self._lp.leaf(self.most_loss))


class EnvelopeTree(AttackTree):
    """A tree in which a leaf may hold many attacks. It raises Unproved if the grid allows none."""

    def __init__(
        self, problem: Problem, claim: Claim, footprint: int, lp: Witnesses, slack: float
    ) -> None:
        super().__init__(problem, claim, footprint, lp, slack)
        if not self.root.free.any() or self.grid.buses > MOST_TREE_BUSES:
            raise checker.Unproved("there is no target, or the grid is too large for the LP")
        self.form = checker.Envelopes(self.grid, self.root.free, PLAIN_HOPS)
        self.reduced = _reduce(self.form, self.root)
        self.tree = Tree(self.reduced, claim.attack_budget, plain=True)
        self._target = claim.upper_bound + 0.6 * slack
        self.tree.bound(self.root)  # which gathers the cuts that all parts need

    @property
    def work(self) -> int:
        return self._leaf_work + self.tree.proposer.work

    def estimate_size(self) -> Size:
        """Take the mean of a few random dives from the root (Knuth, 1975)."""
        rng, end = random.Random(0), self.work + DIVE_WORK
        dives, seen = list[Floats](), list[_Step]()
        while not dives or (len(dives) < DIVES and self.work < end):
            dives.append(self._dive(self.root, rng, seen, end + DIVE_WORK))
        attacks, cleared = np.mean(dives, axis=0).tolist()
        size = attacks * self._measure_dispatch([leaf.node for leaf in seen if not leaf.record])
        size += cleared * _mean_bytes([leaf.record for leaf in seen if leaf.record])
        return Size(size, cleared, attacks)

    def _dive(self, node: TreeNode, rng: random.Random, seen: list[_Step], hurry_at: int) -> Floats:
        """Estimate a subtree's single attacks and its other leaves, and add some to `seen`.

        One lost child of the chain is drawn to stand for all, and more likely if its gap is wide.
        """
        counts, children, weights = np.zeros(2), [], []
        for step in self._follow_chain(node, ROUNDS, hurry_at):
            if step.lost and step.lost.free.any():
                children.append(step.lost)
                weights.append((1 + min(step.gap, 1e6)) ** min(_count_losses(step.lost) / 2, 3))
            else:
                seen.append(_Step(step.lost) if step.lost else step)
                counts[1 if seen[-1].record else 0] += 1
        if children:
            (drawn,) = rng.choices(range(len(children)), weights)
            share = weights[drawn] / sum(weights)
            counts += self._dive(children[drawn], rng, seen, hurry_at) / share
        return counts

    def _follow_chain(
        self, node: TreeNode, rounds: int, hurry_at: float = np.inf
    ) -> Generator[_Step]:
        """Yield the nodes of a chain, which ends at the first that envelopes clear.

        An LP may take far longer than the dispatches that it could save. So after one that fails,
        some nodes are split without an LP. Once the work passes `hurry_at`, ever more are.
        """
        tree, gap, to_skip, stride = self.tree, 0.0, 0, 0
        with tree.returning() if node.free.any() else nullcontext():
            while node.free.any():
                if to_skip:
                    component, to_skip = tree.choose(node, self._target, False), to_skip - 1
                else:
                    before = self.work
                    examined = tree.examine(node, self._target, rounds)
                    if not examined and (record := self.pack_envelopes(node)):
                        yield _Step(node, record)
                        return
                    gap, hurried = examined.gap if examined else 0.0, self.work > hurry_at
                    strong = _count_losses(node) >= STRONG_FROM and gap > 0 and not hurried
                    component = tree.choose(node, self._target, strong)
                    to_skip = stride = 2 * stride + 1 if hurried else 0
                    if not node.child(component, LOST).free.any():
                        to_skip = max(to_skip, (self.work - before) // (2 * self._dispatch_work))
                yield _Step(node, packed(component), node.child(component, LOST), gap)
                node, rounds = node.child(component, KEPT), ROUNDS
            yield _Step(node)

    def pack_envelopes(self, node: TreeNode) -> bytes | None:
        """Return the leaf for the angles that were last tested, if the checker accepts it."""
        form, test = self.form, self.tree.proposer.test
        lower, upper = test.lower.envelope, test.upper.envelope
        angles = np.r_[lower.held, lower.angles, -upper.angles] * self.reduced.unit_reactance
        grain = 2.0 ** np.floor(np.log2(GRAIN / form.b.max()))
        forth, back = test.dc_flows.reshape(-1, 2).T
        row = np.append(np.round(angles / grain) * grain, forth - back)
        self._leaf_work += 2000 + 10 * len(form.b)
        with suppress(*checker.FAULTS), np.errstate(all="ignore"):
            loss = form.most_loss(node.lost, node.free, node.costs, node.left, row, self._target)
            return packed(checker.ENVELOPES, row) if loss <= self.most_loss else None
        return None


def _reduce(form: checker.Envelopes, root: TreeNode) -> ReducedGrid:
    """Take the checker's own reduction, so that the LP's angles fit the grid that it tests."""
    grid, holders, stiffness = form.grid, defaultdict(set), form.b[~form.dc]
    if not len(stiffness) or stiffness.max() > WIDEST_SPAN * stiffness.min():
        raise checker.Unproved("the susceptances differ too widely")
    for component, link in zip(grid.holder, form.part_of[grid.held], strict=True):
        if root.free[component]:
            holders[link].add(component)
    lines, dc_lines = [], []
    for link, a, c, b, rating in zip(form.links, form.a, form.c, form.b, form.rating, strict=True):
        held = frozenset(holders[link])
        if b:
            lines.append(Link((a, c), 1 / b, rating, held))
        else:
            dc_lines.append(Link((a, c), np.inf, grid.high[link], held))
            dc_lines.append(Link((c, a), np.inf, -grid.low[link], held))
    unit = 1 / float(np.median(stiffness))
    return ReducedGrid(form.load, form.capacity, form.weight, lines, dc_lines, root.costs, unit)


def _count_losses(node: TreeNode) -> float:
    return node.left / max(float(node.costs[node.free].mean()), 1e-9)


def _mean_bytes(records: list[bytes]) -> float:
    return len(compressed(*records)) / len(records) if records else 0.0
