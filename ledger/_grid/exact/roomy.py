"""The roomy dispatch: one that spends some of the allowed load shed on keeping lines light."""

import highspy
import numpy as np
from scipy import sparse

from ledger._grid.arrays import Floats
from ledger._grid.exact.controls import Controls
from ledger._grid.exact.equations import Equations

FREE_LOADING = 0.35
PENALTIES = ((0.3, 1.0), (0.25, 6.0), (0.1, 30.0))
"""Each further band of a line's rating, and the charge per rating's worth of flow in it."""
SHED_PENALTY = 0.05


def roomy_settings(equations: Equations, controls: Controls, most_shed: float) -> Floats | None:
    """Only a starting point, which is checked like any other. None if the LP fails."""
    size, count = equations.size, len(controls.low)
    exposed = np.flatnonzero(equations.exposed)
    ratings = equations.ratings[exposed]
    inputs = controls.inputs
    # Columns: the controls, the unknowns of the equations, then each band in each direction.
    blocks = [-sparse.csc_array((inputs.values, inputs.rows, inputs.starts), (size, count))]
    limits = np.concatenate([equations.ratings, np.full(equations.grid.buses, np.inf)])
    limits[exposed] *= FREE_LOADING
    blocks.append(equations.matrix)
    low, high = [controls.low, -limits], [controls.high, limits]
    typical = np.median(ratings) if len(ratings) else 1.0
    costs = [SHED_PENALTY * controls.weight / max(controls.weight.max(), 1e-300), np.zeros(size)]
    for band, charge in PENALTIES:
        for sign in (1, -1):
            blocks.append(sign * equations.matrix[:, exposed])
            low.append(np.zeros(len(exposed)))
            high.append(band * ratings)
            costs.append(charge * typical / ratings)
    matrix = sparse.csr_array(sparse.hstack(blocks))

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    columns = np.arange(matrix.shape[1], dtype=np.int32)
    highs.addVars(len(columns), np.concatenate(low), np.concatenate(high))
    highs.changeColsCost(len(columns), columns, np.concatenate(costs))
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    highs.addRows(size, controls.demand, controls.demand, matrix.nnz, starts, indices, matrix.data)
    highs.addRow(-np.inf, most_shed, count, columns[:count], controls.weight)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return np.clip(np.array(highs.getSolution().col_value[:count]), controls.low, controls.high)
