"""The max-margin dispatch: one that spends most of the allowed load shed on keeping lines light."""

import math
from functools import cached_property

import highspy
import numpy as np
from scipy import sparse

from ledger._games.grid.dc.model import Floats
from ledger._games.grid.dc.operator import Operator
from ledger._games.grid.exact.enumeration.controls import Controls
from ledger._games.grid.exact.enumeration.equations import Equations
from ledger._problem.costs import TOLERANCE

BANDS = ((0.3, 1.0), (0.25, 4.0), (0.2, 16.0))
"""The top parts of a line's rating, each with its charge per MW on a line of median rating."""
SHED_CHARGE = 0.2
SHARE = 0.95
"""Of the shed that a cutoff allows beyond the least, the most to spend. Islands need the rest."""
STEP = 1.2
"""Cutoffs within this factor of each other share a dispatch."""


class MaxMarginDispatches:
    """Each depends on the grid and its allowed shed alone, so they outlive a proof."""

    def __init__(self, equations: Equations, controls: Controls) -> None:
        self._equations, self._controls = equations, controls
        self._solved: dict[float, Floats] = {}

    @cached_property
    def _least_shed(self) -> float:
        return Operator(self._equations.grid).shed(())

    def allowed_shed(self, cutoff: float) -> float:
        spare = min(SHARE * (cutoff - self._least_shed), 1e15)
        if spare < TOLERANCE:
            return self._least_shed + TOLERANCE / 8
        return self._least_shed + STEP ** math.floor(math.log(spare, STEP))

    def settings(self, allowed_shed: float) -> Floats:
        """Only a starting point: it is checked, and repaired, like any other dispatch."""
        if allowed_shed not in self._solved:
            self._solved[allowed_shed] = _solve(self._equations, self._controls, allowed_shed)
        return self._solved[allowed_shed]


def _solve(equations: Equations, controls: Controls, allowed_shed: float) -> Floats:
    size, count, inputs = equations.size, len(controls.low), controls.inputs
    exposed = np.flatnonzero(equations.exposed)
    ratings = equations.ratings[exposed]
    free = np.concatenate([equations.ratings, np.full(equations.grid.buses, np.inf)])
    free[exposed] *= 1 - sum(band for band, _ in BANDS)

    # Columns: the controls, the unknowns of the equations, then each band in each direction.
    blocks = [-sparse.csc_array((inputs.values, inputs.rows, inputs.starts), (size, count))]
    blocks.append(equations.matrix)
    low, high = [controls.low, -free], [controls.high, free]
    costs = [SHED_CHARGE * controls.weight / (controls.weight.max() or 1.0), np.zeros(size)]
    typical = np.median(ratings) if len(ratings) else 1.0
    for band, charge in BANDS:
        for sign in (1, -1):
            blocks.append(sign * equations.matrix[:, exposed])
            low.append(np.zeros(len(exposed)))
            high.append(band * ratings)
            costs.append(charge * typical / ratings)
    matrix = sparse.csr_array(sparse.hstack(blocks))

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex is faster here
    columns = np.arange(matrix.shape[1], dtype=np.int32)
    highs.addVars(len(columns), np.concatenate(low), np.concatenate(high))
    highs.changeColsCost(len(columns), columns, np.concatenate(costs))
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    highs.addRows(size, controls.demand, controls.demand, matrix.nnz, starts, indices, matrix.data)
    highs.addRow(-np.inf, allowed_shed, count, columns[:count], controls.weight)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return np.zeros(count)
    settings: Floats = np.array(highs.getSolution().col_value[:count])
    return settings.clip(controls.low, controls.high)
