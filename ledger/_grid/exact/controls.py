"""What a dispatch sets: generation, load shed, free links and phase shifts."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ledger._grid.arrays import Floats
from ledger._grid.exact.equations import NOISE, Columns, Equations, respond
from ledger._grid.exact.vectors import aligned, padded

TABLE_ENTRIES = 16_000_000
"""Grids whose tables would be larger solve the sparse system each time."""


class Controls(NamedTuple):
    """The right-hand side of the equations is `demand` + `inputs` × settings."""

    low: Floats
    high: Floats
    weight: Floats
    """The cost of each unit of a setting, which is 0 for all but load shed."""
    demand: Floats
    inputs: Columns
    responses: Floats
    """The flows that one unit of each control causes in the intact grid. Empty on a huge grid."""
    sensitivities: Floats
    """The transpose of `responses`."""


def controls_of(equations: Equations) -> Controls:
    grid, width = equations.grid, equations.width
    units, loads = np.flatnonzero(grid.capacity), np.flatnonzero(grid.load)
    free = np.flatnonzero(equations.free)
    shifters = np.flatnonzero((grid.shift != 0) & ~equations.irremovable)
    shift = grid.shift[shifters] * equations.typical_susceptance
    row = sparse.eye_array(equations.size, format="csc")
    bus = row[:, width:]
    transfer = row[:, free] + bus[:, grid.to_bus[free]] - bus[:, grid.from_bus[free]]
    kinds = [  # inputs, low, high, weight
        (bus[:, units], 0.0, grid.capacity[units], 0.0),
        (bus[:, loads], 0.0, grid.load[loads], grid.weight[loads]),
        (transfer, grid.low[free], grid.high[free], 0.0),
        (row[:, shifters], np.minimum(shift, 0.0), np.maximum(shift, 0.0), 0.0),
    ]
    used = sum(kind[0].shape[1] for kind in kinds)
    count = padded(used, 32)
    kinds.append((sparse.csc_array((equations.size, count - used)), 0.0, 0.0, 0.0))
    inputs = Columns.of(sparse.hstack([kind[0] for kind in kinds]))
    low, high, weight = (
        np.concatenate([np.broadcast_to(kind[part], kind[0].shape[1]) for kind in kinds])
        for part in (1, 2, 3)
    )
    demand = np.concatenate([np.zeros(width), -grid.load])
    if count * width > TABLE_ENTRIES:
        return Controls(low, high, weight, demand, inputs, aligned(0, width), aligned(0, count))

    responses, sensitivities = aligned(count, width), aligned(width, count)
    residuals = np.zeros(count)
    respond(equations.system, inputs, responses, residuals)
    responses[residuals > NOISE] = np.nan  # no dispatch that moves this control will pass a check
    sensitivities[:] = responses.T
    return Controls(low, high, weight, demand, inputs, responses, sensitivities)
