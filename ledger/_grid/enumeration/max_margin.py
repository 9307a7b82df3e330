"""The max-margin dispatch: one that spends most of the allowed load shed on keeping lines light."""

import math
from collections.abc import Collection
from enum import Enum
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ledger._base.arrays import Floats
from ledger._grid.dc.model import Target
from ledger._grid.dc.operator import Operator
from ledger._grid.dc.topology import near_links
from ledger._grid.enumeration.controls import Controls
from ledger._grid.enumeration.equations import Equations
from ledger._grid.enumeration.estimate import are_few, max_margin_work, walk_work
from ledger._grid.enumeration.islands import makes_island
from ledger._problem.costs import SECOND, TOLERANCE

BANDS = ((0.3, 1.0), (0.25, 4.0), (0.2, 16.0))
"""The top parts of a line's rating, each with its charge per MW on a line of median rating."""
TOP_BANDS = ((0.2, 4.0), (0.15, 16.0))
"""The same for a short proof. Few lines are so full, and each line in a band takes a pivot."""
FAR_BANDS = ((0.1, 16.0),)
"""The same for a line more than NEAR links from every target, whose flow hardly changes."""
HELD_BANDS = ((0.6, 4.0), (0.25, 16.0), (0.15, 48.0))
"""The same for the targets' own lines, if they are few. The less they carry, the less their loss
moves, and an island that they feed with nothing is in balance."""
NEAR = 3
SHED_CHARGE = 0.2
SHARES = (0.95, 0.1)
"""The share of the spare load shed that the dispatch may use, if no target makes an island and if
all do. The rest is kept for rebalancing islands."""
STEP = 1.2
"""Cutoffs within this factor of each other share a dispatch."""
SHORT_STEP = 2.0
"""The same for a short proof."""
QUICK, PROOF_SHARE = SECOND // 10, 0.05
"""A proof is short if the LP with all BANDS would take more than this, and than this share."""
MANY_ATTACKS = 300_000
"""With fewer, it does not pay to empty the lines of few targets."""


class Style(Enum):
    """The bands that a proof repays: all, the top ones, or the top ones and HELD_BANDS."""

    FULL, SHORT, EMPTYING = range(3)


class Margin(NamedTuple):
    """The shed that a max-margin dispatch may use, and its bands."""

    allowed_shed: float
    style: Style


class MaxMarginDispatches:
    """The max-margin dispatches of one grid and its targets, which are kept from proof to proof."""

    def __init__(
        self,
        equations: Equations,
        controls: Controls,
        operator: Operator,
        targets: Collection[Target],
    ) -> None:
        self._equations, self._controls = equations, controls
        self._solved: dict[Margin, Floats] = {}
        self._targets = targets
        splitting = sum(makes_island(equations.labels[list(target.links)]) for target in targets)
        self._share = float(np.interp(splitting, (0, max(len(targets), 1)), SHARES))
        held = [link for target in targets for link in target.links]
        self._held = np.unique(np.array(held, np.int64))
        self.near = np.zeros(equations.width, bool)
        self.near[: equations.grid.links] = near_links(equations.grid, held, NEAR)
        operator.forget()
        self._least_shed = operator.shed(())
        capacity = equations.grid.capacity
        self._running = np.flatnonzero((operator.dispatch()[2] > capacity / 2)[capacity != 0])

    def choose_style(self, losses: int) -> Style:
        """Choose the bands for a proof of up to this many losses."""
        links, count = self._equations.grid.links, len(self._targets)
        attacks = min(math.comb(count, min(losses, count // 2)), 10**18)
        if are_few(len(self._held), self._equations.width) and attacks > MANY_ATTACKS:
            return Style.EMPTYING
        most = max(QUICK, PROOF_SHARE * walk_work(links, self._targets, attacks))
        return Style.SHORT if self.work(Style.FULL) > most else Style.FULL

    def work(self, style: Style) -> int:
        return max_margin_work(self._equations.grid.links, len(self._held), style != Style.FULL)

    def margin(self, cutoff: float, style: Style) -> Margin:
        spare = min(self._share * (cutoff - self._least_shed), 1e15)
        if spare < TOLERANCE:
            return Margin(self._least_shed + TOLERANCE / 8, style)
        step = SHORT_STEP if style == Style.SHORT else STEP
        return Margin(self._least_shed + step ** math.floor(math.log(spare, step)), style)

    def settings(self, margin: Margin) -> Floats:
        """Return the dispatch for a margin. It is checked, and repaired, like any other."""
        if margin not in self._solved:
            self._solved[margin] = self._solve(margin)
        return self._solved[margin]

    def _solve(self, margin: Margin) -> Floats:
        controls, highs = self._controls, self._build_lp(margin)
        highs.setBasis(self._make_basis(highs.getNumCol()))
        for _ in range(2):  # the second time, from HiGHS's own start
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                settings: Floats = np.array(highs.getSolution().col_value[: len(controls.low)])
                return settings.clip(controls.low, controls.high)
            highs.clearSolver()
        return np.zeros(len(controls.low))

    def _build_lp(self, margin: Margin) -> highspy.Highs:
        """Build the LP. Its columns are the controls, the unknowns, then each band each way."""
        equations, controls, inputs = self._equations, self._controls, self._controls.inputs
        size, count, exposed = equations.size, len(controls.low), equations.exposed
        blocks = [-sparse.csc_array((inputs.values, inputs.rows, inputs.starts), (size, count))]
        blocks.append(equations.matrix)
        free = np.concatenate([equations.ratings, np.full(equations.grid.buses, np.inf)])
        costs = [SHED_CHARGE * controls.weight / (controls.weight.max() or 1.0), np.zeros(size)]
        widths = []
        typical = np.median(equations.ratings[exposed]) if exposed.any() else 1.0
        near_bands = BANDS if margin.style == Style.FULL else TOP_BANDS
        emptied = np.zeros(equations.width, bool)
        if margin.style == Style.EMPTYING:
            emptied[self._held] = np.isfinite(equations.ratings[self._held])
        near, far = exposed & self.near & ~emptied, exposed & ~self.near
        for chosen, bands in (emptied, HELD_BANDS), (near, near_bands), (far, FAR_BANDS):
            lines = np.flatnonzero(chosen)
            ratings = equations.ratings[lines]
            for band, charge in bands:
                free[lines] = (free[lines] - band * ratings).clip(0)
                blocks += [equations.matrix[:, lines], -equations.matrix[:, lines]]
                widths += [band * ratings] * 2
                costs += [charge * typical / ratings] * 2
        matrix = sparse.csr_array(sparse.hstack(blocks))
        low = np.concatenate([controls.low, -free, *map(np.zeros_like, widths)])

        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex is faster here
        columns, demand = np.arange(len(low), dtype=np.int32), controls.demand
        highs.addVars(len(low), low, np.concatenate([controls.high, free, *widths]))
        highs.changeColsCost(len(low), columns, np.concatenate(costs))
        starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        highs.addRows(size, demand, demand, matrix.nnz, starts, indices, matrix.data)
        highs.addRow(-np.inf, margin.allowed_shed, count, columns[:count], controls.weight)
        return highs

    def _make_basis(self, columns: int) -> highspy.HighsBasis:
        """Make a basis of the unknowns, with the units that the operator runs at full output."""
        status = highspy.HighsBasisStatus
        size, count = self._equations.size, len(self._controls.low)
        statuses = [status.kLower] * columns
        statuses[count : count + size] = [status.kBasic] * size
        for unit in self._running:
            statuses[unit] = status.kUpper
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = statuses, [status.kLower] * size + [status.kBasic]
        return basis
