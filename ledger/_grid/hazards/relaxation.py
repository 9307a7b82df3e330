"""The master's LP relaxation, kept warm from one node of the tree to the next."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np

from ledger._base.arrays import Floats
from ledger._base.errors import SolverError
from ledger._grid.hazards.events import Path, ShedCut
from ledger._grid.hazards.master import CutRows, MasterProgram
from ledger._solvers import highs

Status = highspy.HighsModelStatus
MARGIN = 1e-5
"""This is taken off the scaled objective, so that the LP's rounding cannot raise a bound."""
SPARE_ROWS = 80
"""Once the LP holds more cuts than this that do not bind, the older half of those leave it."""
PIVOTS_PER_SOLVE = 20
"""Starting a solve takes about as long as this many pivots."""


class Relaxed(NamedTuple):
    """A node's bound, and the LP's solution unless that bound is past the level that was asked."""

    bound: float
    values: Floats | None = None


class Relaxation:
    """An LP that takes in a DC cut when it is broken, and drops it again when it is slack."""

    def __init__(self, master: MasterProgram) -> None:
        program, self._master = master.program, master
        self.binaries, self.work = len(program.choices), 0
        self._highs = highs.load(replace(program, integer=np.zeros_like(program.integer)))
        options = {
            "presolve": "off",
            "simplex_scale_strategy": 0,
            "simplex_dual_edge_weight_strategy": 1,  # Devex has no set-up cost
            "dual_feasibility_tolerance": 1e-9,
        }
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
        self._pools = [master.cuts, CutRows.of([], master.cuts.reliefs.shape[1])]
        self._new: list[ShedCut] = []
        self._sides: dict[tuple[int, int], float] = {}
        """The right-hand side of each cut that is in the LP, by its pool and its place there."""
        self.used: set[int] = set()
        """The places of the new cuts that have been in the LP."""

    def add(self, cuts: Sequence[ShedCut]) -> None:
        """Keep some new cuts beside those that were given."""
        self._new += cuts
        self._pools[1] = self._pools[1].joined(CutRows.of(cuts, self._pools[1].reliefs.shape[1]))

    def list_used_cuts(self) -> list[ShedCut]:
        """List the new cuts on which some bound may rest."""
        return [self._new[place] for place in sorted(self.used)]

    def solve(self, path: Path, level: float, leeway: float) -> Relaxed:
        """Bound the plans below a node. A cut is left out if only `leeway` of it is unmet."""
        low, high = np.zeros(self.binaries), self._master.program.high[: self.binaries].copy()
        low[[column for column in path if column > 0]] = 1.0
        high[[-column for column in path if column < 0]] = 0.0
        self._highs.changeColsBounds(self.binaries, np.arange(self.binaries), low, high)
        is_first = True
        while (bound := self._run()) <= level:
            self._solution = self._highs.getSolution()
            values = np.array(self._solution.col_value)
            if not (broken := self._find_broken_cuts(values, leeway)):
                return Relaxed(bound, values)
            if is_first:  # dropping cuts again and again could go round in a circle
                self._drop_slack_cuts()
            self._take_in(broken)
            is_first = False
        return Relaxed(bound)

    def price_sheds(self) -> Floats:
        """Give what one more MW of each damage's shed would add to the last solution's bound."""
        duals = np.array(self._solution.row_dual[: len(self._master.program.rows)])
        return self._master.price_sheds(duals)

    def _run(self) -> float:
        for _ in range(2):
            self._highs.run()
            self.work += PIVOTS_PER_SOLVE + self._highs.getInfoValue("simplex_iteration_count")[1]
            status = self._highs.getModelStatus()
            if status == Status.kInfeasible:
                return np.inf
            if status == Status.kOptimal:
                scaled = self._highs.getObjectiveValue() - self._master.program.offset
                return float((scaled - MARGIN) / self._master.scale)
            self._highs.clearSolver()  # a basis that has failed would fail again
        raise SolverError(
            f"The LP that bounds the plans ended with the status {status.name}. Look for extreme "
            "costs, ratings and weights, or stop earlier with --gap."
        )

    def _find_broken_cuts(self, values: Floats, leeway: float) -> list[tuple[int, int]]:
        """Find each damage's most broken cut, unless the LP has it and misses it by rounding."""
        sheds, shares = values[self._master.shed_columns], values[: self.binaries]
        best = sheds / (1 - leeway) + 1e-7
        found: dict[int, tuple[int, int]] = {}
        for which, pool in enumerate(self._pools):
            claims = pool.claims(shares)
            broken = np.flatnonzero(claims > best[pool.damages])
            np.maximum.at(best, pool.damages[broken], claims[broken])
            for row in broken[claims[broken] == best[pool.damages[broken]]].tolist():
                found[pool.damages[row]] = which, row
        return [cut for cut in found.values() if cut not in self._sides]

    def _take_in(self, cuts: Sequence[tuple[int, int]]) -> None:
        for which, row in cuts:
            pool = self._pools[which]
            guards, reliefs, self._sides[which, row] = pool.row(row)
            columns = np.append(guards, self._master.shed_columns[pool.damages[row]])
            values = np.append(reliefs, 1.0)
            self._highs.addRow(self._sides[which, row], np.inf, len(columns), columns, values)
            if which:
                self.used.add(row)

    def _drop_slack_cuts(self) -> None:
        first, cuts = len(self._master.program.rows), list(self._sides)
        excess = np.subtract(self._solution.row_value[first:], list(self._sides.values()))
        if len(slack := np.flatnonzero(excess > 1e-3)) > SPARE_ROWS:
            older = slack[: len(slack) // 2]
            self._highs.deleteRows(len(older), older + first)
            for place in older:
                del self._sides[cuts[place]]
