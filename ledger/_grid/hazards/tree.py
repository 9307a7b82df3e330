"""Branch and cut, for a master that is too hard to solve anew in each iteration.

A DC cut holds only near the plan that it was found at. So the tree finds cuts where its own nodes
lie, and keeps its leaves from one iteration to the next. A task takes some leaves, and branches
until all below them are bounded above a level.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ledger._base.arrays import Floats, Ints
from ledger._grid.hazards.cuts import claimed_shed
from ledger._grid.hazards.events import Gains, Growth, Path, Subtree
from ledger._grid.hazards.master import MasterProgram
from ledger._grid.hazards.relaxation import Relaxation, Relaxed
from ledger._grid.hazards.separation import FindCut
from ledger._problem.costs import Names

LEEWAY = 0.03
"""At a fractional solution, a cut is left out of the LP if no more than this share is unmet."""
WHOLE = 1e-6
"""A share this near to 0 or 1 counts as whole."""
CUTS_PER_ROUND, WAIT = 5, 0.4
"""A round seeks cuts for so many damages. The next waits until the master has had this share of a
round's work."""
WORTH_ANOTHER_ROUND = 0.02
"""A round that closes this share of a node's gap is followed by another at once."""
TRIED_BRANCHES, RELIABLE = 8, 2
"""Of the best candidates for a branch, so many are tried until each has so many known gains."""
MOST_WORK = 250_000
"""After this much work, counted in pivots of the master, a task leaves the rest for later."""


class Levels(NamedTuple):
    aim: float
    """A node whose bound is past this becomes a leaf."""
    cutoff: float
    """A leaf whose bound is past this holds no better plan."""
    beyond: float
    """The bound that is stated for such a leaf."""


class Pseudocosts:
    """By how much it has raised the bound to fix each column at 0 and at 1, for each unit moved."""

    def __init__(self, columns: int, known: dict[int, Gains]) -> None:
        self._known, self._new = np.zeros((columns, 4)), np.zeros((columns, 4))
        for column, gains in known.items():
            self._known[column] = gains

    def note(self, step: int, share: float, gain: float) -> None:
        """Count the gain of one branch, from a solution in which the column had this share."""
        side, moved = (1, 1 - share) if step > 0 else (0, share)
        self._new[abs(step), [side, side + 2]] += max(gain, 0.0) / moved, 1

    def score(self, columns: Ints, shares: Floats) -> Floats:
        """Guess the product of the gains of both branches on each of these columns."""
        totals = self._known + self._new
        usual = totals[:, :2].sum(0) / np.maximum(totals[:, 2:].sum(0), 1) + 1e-9
        sums, counts = totals[columns, :2], totals[columns, 2:]
        gains = np.where(counts, sums / np.maximum(counts, 1), usual)
        return np.asarray(np.maximum(gains * np.c_[shares, 1 - shares], usual / 100).prod(1))

    def is_reliable(self, column: int) -> bool:
        return bool((self._known[column, 2:] + self._new[column, 2:]).min() >= RELIABLE)

    def list_new(self) -> dict[int, Gains]:
        rows = np.flatnonzero(self._new.any(1)).tolist()
        return {column: Gains(*self._new[column].tolist()) for column in rows}


class Explorer:
    """Grows the tree below some leaves."""

    def __init__(
        self,
        master: MasterProgram,
        levels: Levels,
        gains: dict[int, Gains],
        find_cut: FindCut,
        links: int,
    ) -> None:
        self._master, self._levels, self._find_cut = master, levels, find_cut
        self._work_of_round = CUTS_PER_ROUND * links // 3
        self._lp = Relaxation(master)
        self._pseudocosts = Pseudocosts(self._lp.binaries, gains)
        self._promise = master.cuts.mean_claims(len(master.shed_columns))
        """For each damage, by how many MW a new cut is expected to be broken."""
        self._next_round = WAIT * self._work_of_round
        self._recent = np.ones(self._lp.binaries)
        """The share of each column in the last ten nodes or so."""
        self.plans: dict[Names, float] = {}
        """The plans at which the LP was whole, each with its bound."""

    def grow(self, leaves: Sequence[tuple[Path, float]]) -> Growth:
        """Branch below each leaf in turn, while the work lasts."""
        subtrees = [self._grow_below(*leaf) for leaf in leaves if self._lp.work < MOST_WORK]
        return Growth.of(subtrees, self._pseudocosts.list_new(), self._lp.list_used_cuts())

    def _grow_below(self, root: Path, known: float) -> Subtree:
        splits, bounds = [], []
        todo: list[tuple[Path, float, Relaxed | None]] = [(root, known, None)]
        while todo:
            path, bound, parent = todo.pop()
            column = 0
            if self._lp.work < MOST_WORK or not parent:
                node = self._solve_node(path, parent)
                bound = max(bound, node.bound)
                column = self._choose_column(path, node)
            splits.append(column)
            if column:
                todo += [((*path, step), bound, node) for step in (-column, column)]
            else:
                bounds.append(self._levels.beyond if bound > self._levels.cutoff else bound)
        return Subtree(root, tuple(splits), tuple(bounds))

    def _solve_node(self, path: Path, parent: Relaxed | None) -> Relaxed:
        """Solve a node's LP, with new cuts if a round is due or if the solution is a plan."""
        aim = self._levels.aim
        node = self._lp.solve(path, aim, LEEWAY)
        if node.values is not None:
            self._recent += (node.values[: self._lp.binaries] - self._recent) / 10
        if parent:
            self._note_gain(path[-1], parent, node)
        is_due = self._lp.work >= self._next_round or self._is_plan(node)
        while is_due and node.values is not None:
            self._add_cuts(node.values)
            before, node = node.bound, self._lp.solve(path, aim, LEEWAY)
            is_due = node.bound - before > WORTH_ANOTHER_ROUND * (self._levels.beyond - before)
        if self._is_plan(node):
            node = self._lp.solve(path, aim, leeway=0.0)
        if node.values is not None and self._is_plan(node):
            self.plans[self._master.plan(node.values)] = node.bound
        return node

    def _is_plan(self, node: Relaxed) -> bool:
        return node.values is not None and not len(self._list_fractional(node.values))

    def _list_fractional(self, values: Floats) -> Ints:
        return np.flatnonzero(np.abs(values[: self._lp.binaries] - 0.5) < 0.5 - WHOLE)

    def _note_gain(self, step: int, parent: Relaxed, child: Relaxed) -> None:
        assert parent.values is not None
        gain = min(child.bound, self._levels.beyond) - parent.bound
        self._pseudocosts.note(step, parent.values[abs(step)], gain)

    def _choose_column(self, path: Path, node: Relaxed) -> int:
        """Choose the column to branch on, or 0 if the node is to stay a leaf."""
        if node.values is None or not len(columns := self._list_fractional(node.values)):
            return 0
        shares, pseudocosts = node.values[columns], self._pseudocosts
        best = columns[np.argsort(-pseudocosts.score(columns, shares), kind="stable")]
        for column in best[:TRIED_BRANCHES].tolist():
            for step in () if pseudocosts.is_reliable(column) else (column, -column):
                child = self._lp.solve((*path, step), self._levels.aim, LEEWAY)
                self._note_gain(step, node, child)
        return int(columns[pseudocosts.score(columns, shares).argmax()])

    def _add_cuts(self, values: Floats) -> None:
        """Seek cuts at the LP's solution, in the damages where they promise to raise it most."""
        self._lp.work += self._work_of_round
        self._next_round, cuts = self._lp.work + WAIT * self._work_of_round, []
        shares = values[: self._lp.binaries]
        held = np.where(shares > 1 - WHOLE, 1.0, shares)
        worth = self._promise * self._lp.price_sheds()
        self._promise *= 1.05  # so that a damage which has disappointed is tried again some time
        for damage in np.argsort(-worth, kind="stable")[:CUTS_PER_ROUND].tolist():
            if worth[damage] > 0:
                cut = self._find_cut(damage, held, self._recent)
                shed = values[self._master.shed_columns[damage]]
                broken_by = claimed_shed(cut, held) - shed if cut else 0.0
                self._promise[damage] = (self._promise[damage] + max(broken_by, 0.0)) / 2
                cuts += [cut] if cut and not cut.pocket else []
        self._lp.add(cuts)
