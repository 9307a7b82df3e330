"""The max-margin dispatch: one that spends most of the allowed load shed on keeping lines light."""

import math
from collections.abc import Collection

import highspy
import numpy as np
from scipy import sparse

from ledger._games.grid.dc.model import Floats, Target
from ledger._games.grid.dc.nearness import near_links
from ledger._games.grid.dc.operator import Operator
from ledger._games.grid.exact.enumeration.controls import Controls
from ledger._games.grid.exact.enumeration.equations import Equations
from ledger._games.grid.exact.enumeration.islands import splits
from ledger._problem.costs import TOLERANCE

BANDS = ((0.3, 1.0), (0.25, 4.0), (0.2, 16.0))
"""The top parts of a line's rating, each with its charge per MW on a line of median rating."""
FAR_BANDS = ((0.1, 16.0),)
"""The same for a line more than NEAR links from every target, whose flow hardly changes."""
NEAR = 3
SHED_CHARGE = 0.2
SHARES = (0.95, 0.1)
"""Of the shed that a cutoff allows beyond the least, the most to spend if no target makes an
island, and if all do. Islands need the rest."""
STEP = 1.2
"""Cutoffs within this factor of each other share a dispatch."""
SHORT_STEP = 4.0
"""The same for attacks of one or two losses, whose whole proof takes no longer than this LP."""


class MaxMarginDispatches:
    """Each depends on the grid, the targets and its allowed shed alone, so they outlive a proof."""

    def __init__(
        self,
        equations: Equations,
        controls: Controls,
        operator: Operator,
        targets: Collection[Target],
    ) -> None:
        self._equations, self._controls = equations, controls
        self._solved: dict[float, Floats] = {}
        splitting = sum(splits(equations.labels[list(target.links)]) for target in targets)
        self._share = float(np.interp(splitting, (0, max(len(targets), 1)), SHARES))
        held = [link for target in targets for link in target.links]
        self._near = np.zeros(equations.width, bool)
        self._near[: equations.grid.links] = near_links(equations.grid, held, NEAR)
        operator.forget()
        self._least_shed = operator.shed(())
        capacity = equations.grid.capacity
        self._running = np.flatnonzero((operator.dispatch()[2] > capacity / 2)[capacity != 0])

    def allowed_shed(self, cutoff: float, losses: int) -> float:
        """For a proof over attacks of up to this many losses."""
        spare = min(self._share * (cutoff - self._least_shed), 1e15)
        if spare < TOLERANCE:
            return self._least_shed + TOLERANCE / 8
        step = STEP if losses > 2 else SHORT_STEP
        return self._least_shed + step ** math.floor(math.log(spare, step))

    def settings(self, allowed_shed: float) -> Floats:
        """Only a starting point: it is checked, and repaired, like any other dispatch."""
        if allowed_shed not in self._solved:
            self._solved[allowed_shed] = self._solve(allowed_shed)
        return self._solved[allowed_shed]

    def _solve(self, allowed_shed: float) -> Floats:
        controls, highs = self._controls, self._program(allowed_shed)
        highs.setBasis(self._power_flow_basis(highs.getNumCol()))
        for _ in range(2):  # the second time, from HiGHS's own start
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                settings: Floats = np.array(highs.getSolution().col_value[: len(controls.low)])
                return settings.clip(controls.low, controls.high)
            highs.clearSolver()
        return np.zeros(len(controls.low))

    def _program(self, allowed_shed: float) -> highspy.Highs:
        """Its columns are the controls, the unknowns, then each band in each direction."""
        equations, controls, inputs = self._equations, self._controls, self._controls.inputs
        size, count, exposed = equations.size, len(controls.low), equations.exposed
        blocks = [-sparse.csc_array((inputs.values, inputs.rows, inputs.starts), (size, count))]
        blocks.append(equations.matrix)
        free = np.concatenate([equations.ratings, np.full(equations.grid.buses, np.inf)])
        costs = [SHED_CHARGE * controls.weight / (controls.weight.max() or 1.0), np.zeros(size)]
        widths = []
        typical = np.median(equations.ratings[exposed]) if exposed.any() else 1.0
        for chosen, bands in (self._near, BANDS), (~self._near, FAR_BANDS):
            lines = np.flatnonzero(exposed & chosen)
            ratings = equations.ratings[lines]
            for band, charge in bands:
                free[lines] -= band * ratings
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
        highs.addRow(-np.inf, allowed_shed, count, columns[:count], controls.weight)
        return highs

    def _power_flow_basis(self, columns: int) -> highspy.HighsBasis:
        """The unknowns are basic, and the units that the operator runs are at full output."""
        status, size, count = (
            highspy.HighsBasisStatus,
            self._equations.size,
            len(self._controls.low),
        )
        statuses = [status.kLower] * columns
        statuses[count : count + size] = [status.kBasic] * size
        for unit in self._running:
            statuses[unit] = status.kUpper
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = statuses, [status.kLower] * size + [status.kBasic]
        return basis
