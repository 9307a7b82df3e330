"""The operator's LP: the least load shed that DC power flow allows. It gives every stored cost."""

from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from ledger._base.errors import SolverError
from ledger._games.grid.dc.model import DcModel, Floats

MILLI = 1e-3  # angles are in milliradians, which keeps the coefficients near 1


class Operator:
    """One HiGHS model, kept warm: an outage changes only bounds.

    Columns are flows, load shed, generation and angles. Rows are Ohm's law, then power balance.
    """

    def __init__(self, grid: DcModel) -> None:
        self.grid = grid
        self._lost: frozenset[int] = frozenset()
        self._basis: Any = None
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # no set-up cost
        self._ohm_low, self._ohm_high = self._build()

    def shed(self, lost: Iterable[int]) -> float:
        """The least weighted load shed once these links are lost."""
        self._lose(frozenset(lost))
        self._solve()
        return max(float(self._highs.getObjectiveValue()), 0.0)

    def dispatch(self) -> tuple[Floats, Floats, Floats]:
        """The flows, load shed and generation behind the last call of `shed`, in MW."""
        values = np.array(self._highs.getSolution().col_value)
        n, m = self.grid.buses, self.grid.links
        return values[:m], values[m : m + n], values[m + n : m + 2 * n]

    def flow_prices(self) -> Floats:
        """What one more MW of each link's limit would have saved in the last call of `shed`."""
        return np.array([abs(d) for d in self._highs.getSolution().col_dual[: self.grid.links]])

    def bus_prices(self) -> Floats:
        """What one more MW of load at each bus would have cost in the last call of `shed`."""
        return np.array(self._highs.getSolution().row_dual[self.grid.links :])

    def forget(self) -> None:
        """Go back to one fixed warm start. Costs never depend on it, but dispatches can."""
        if self._basis is None:
            intact = Operator(self.grid)
            intact.shed(())
            self._basis = intact._highs.getBasis()
        self._lose(frozenset())
        self._highs.clearSolver()
        self._highs.setBasis(self._basis)

    def _build(self) -> tuple[Floats, Floats]:
        grid, n, m = self.grid, self.grid.buses, self.grid.links
        link, bus = np.arange(m), np.arange(n)
        shed, generation, angle, balance = m + bus, m + n + bus, m + 2 * n + bus, m + bus
        tie, dc = np.isinf(grid.susceptance), grid.susceptance == 0
        slope = np.where(tie, 1.0, grid.susceptance * MILLI)
        line = grid.from_bus != grid.to_bus  # a loop on one bus cancels out of the rows below
        entries = [
            # Ohm's law: b·(θ_from − θ_to) − flow = b·shift. A tie has no flow in its row.
            (link[line], angle[grid.from_bus][line], slope[line]),
            (link[line], angle[grid.to_bus][line], -slope[line]),
            (link, link, np.where(tie, 0.0, -1.0)),
            # Power balance: inflow − outflow + shed + generation = load.
            (balance[grid.to_bus][line], link[line], np.ones(line.sum())),
            (balance[grid.from_bus][line], link[line], -np.ones(line.sum())),
            (balance, shed, np.ones(n)),
            (balance, generation, np.ones(n)),
        ]
        rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        by_row = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[by_row], np.arange(m + n))

        shift = slope * grid.shift / MILLI  # the operator may move it between 0 and its setting
        ohm_low = np.where(dc, -np.inf, np.minimum(shift, 0.0))
        ohm_high = np.where(dc, np.inf, np.maximum(shift, 0.0))
        free = np.full(n, np.inf)
        self._highs.addVars(
            m + 3 * n,
            np.concatenate([grid.low, np.zeros(2 * n), -free]),
            np.concatenate([grid.high, grid.load, grid.capacity, free]),
        )
        self._highs.changeColsCost(n, shed.astype(np.int32), grid.weight)
        self._highs.addRows(
            m + n,
            np.concatenate([ohm_low, grid.load]),
            np.concatenate([ohm_high, grid.load]),
            len(values),
            starts.astype(np.int32),
            columns[by_row].astype(np.int32),
            values[by_row],
        )
        return ohm_low, ohm_high

    def _lose(self, lost: frozenset[int]) -> None:
        self._restore(np.array(sorted(self._lost - lost), np.int32))
        self._remove(np.array(sorted(lost - self._lost), np.int32))
        self._lost = lost

    def _remove(self, links: NDArray[np.int32]) -> None:
        zero, free = np.zeros(len(links)), np.full(len(links), np.inf)
        self._highs.changeColsBounds(len(links), links, zero, zero)
        self._highs.changeRowsBounds(len(links), links, -free, free)

    def _restore(self, links: NDArray[np.int32]) -> None:
        self._highs.changeColsBounds(len(links), links, self.grid.low[links], self.grid.high[links])
        self._highs.changeRowsBounds(len(links), links, self._ohm_low[links], self._ohm_high[links])

    def _solve(self) -> None:
        # The LP is always feasible and bounded, so any other outcome is numerical: start afresh.
        for method in ("simplex", "simplex", "ipm"):
            self._highs.setOptionValue("solver", method)
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                return
            self._highs.clearSolver()
        raise SolverError(
            f"HiGHS could not solve the operator's LP ({status.name}). "
            "Check the case for extreme reactances or ratings with `ledger case`."
        )
