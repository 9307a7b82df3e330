"""The least load shed that AC power flow allows, as Ipopt finds it: a local optimum."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import casadi
import numpy as np

from ledger._base.arrays import Flags, Floats, Ints
from ledger._grid.ac.events import AcLimit, AcStatus, OperatingPoint
from ledger._grid.ac.model import AcModel, Remains
from ledger._grid.ac.program import Variables, build_program, count_variables, find_rated

SETTINGS = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 300,
    "tol": 1e-8,
    "constr_viol_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-6,
    "acceptable_compl_inf_tol": 1e-7,
    "honor_original_bounds": "yes",
}
ATTEMPTS = (("monotone", 0.0), ("adaptive", 0.9))
"""How Ipopt lowers its barrier, and the share of the load that is shed at its start."""
STATUSES: dict[str, AcStatus] = {
    "Solve_Succeeded": "converged",
    "Solved_To_Acceptable_Level": "converged",
    "Infeasible_Problem_Detected": "infeasible",
}
MAX_LIMITS = 6  # how many binding limits are named
LEAST_WORTH = 0.02  # a limit is named if it is worth this share of the highest one's worth
LEAST_SHED = 0.005  # an island counts as shedding load above this many MW


@dataclass(frozen=True)
class AcDispatch:
    """The outcome of one outage. Unless it converged, it says nothing but its status."""

    status: AcStatus
    loss: float | None = None
    """Weighted MW."""
    shed_mw: float | None = None
    binding: tuple[AcLimit, ...] = ()
    point: OperatingPoint | None = None


class AcOperator:
    """Each solve starts flat, so that its result never depends on those before it."""

    def __init__(self, grid: AcModel) -> None:
        self.grid = grid
        self._get_solver = cache(partial(_make_solver, build_program(grid)))

    def dispatch(self, remains: Remains) -> AcDispatch:
        """Solve each island by itself. Those that DC lines join go together."""
        grid = self.grid
        is_branch = np.arange(len(remains.closed)) < grid.branches
        synchronous = grid.islands(remains.closed & is_branch)
        powered = self._find_powered(remains, synchronous)
        islands = grid.islands(remains.closed & powered[grid.from_bus] & powered[grid.to_bus])
        loads = np.bincount(islands, grid.load * powered)
        main = synchronous == np.bincount(synchronous, grid.load).argmax()
        total = self._split(np.zeros(sum(count_variables(grid))))
        short: list[tuple[float, list[AcLimit]]] = []
        for island in np.flatnonzero(loads):
            live = islands == island
            status, result = self._solve(remains, live, synchronous)
            if status == "converged":
                x = self._split(result["x"])
                for whole, part in zip(total, x, strict=True):
                    whole += part
                if (loss := grid.loss(x.shed)) > LEAST_SHED:  # else its prices are only noise
                    short.append((loss, _select_notable(list(self._price_limits(remains, result)))))
            elif status != "infeasible" or main[live].any():
                return AcDispatch(status)
        total.shed[total.voltage == 0] = 1.0  # no source, or cut off with no operating point
        short.sort(key=lambda each: -each[0])
        return self._make_dispatch(total, synchronous, [it for _, limits in short for it in limits])

    def _find_powered(self, remains: Remains, islands: Ints) -> Flags:
        """Find the buses whose island has a source: a unit, a negative load or a DC line."""
        grid = self.grid
        supplies = (grid.demand.real + grid.conductance < 0) | (remains.active[1] > 0)
        lines = grid.branches + np.flatnonzero(remains.closed[grid.branches :])
        supplies[grid.from_bus[lines]] = supplies[grid.to_bus[lines]] = True
        return np.isin(islands, islands[supplies])

    def _solve(self, remains: Remains, live: Flags, islands: Ints) -> tuple[AcStatus, Any]:
        grid = self.grid
        closed = remains.closed & live[grid.from_bus] & live[grid.to_bus]
        low, high = np.hstack(self._bound_variables(remains, live, closed, islands))
        balance = np.tile(np.where(live, 0.0, np.inf), 2)  # the other buses' rows are free
        loadings = np.ones(2 * len(find_rated(grid)))
        status: AcStatus = "not-converged"
        for barrier, shed in ATTEMPTS:
            start = self._split(np.zeros(len(low)))
            start.voltage[:], start.shed[:] = 1.0, shed
            solver = self._get_solver(barrier)
            result = solver(
                x0=np.concatenate(start).clip(low, high),
                p=closed[: grid.branches].astype(float),
                lbx=low,
                ubx=high,
                lbg=np.concatenate([-balance, -np.inf * loadings]),
                ubg=np.concatenate([balance, loadings]),
            )
            ending = solver.stats()["return_status"]
            if ending == "NonIpopt_Exception_Thrown":  # casadi swallows Ctrl-C
                raise KeyboardInterrupt
            if (status := STATUSES.get(ending, status)) == "converged":
                break
        return status, {name: value.full().ravel() for name, value in result.items()}

    def _bound_variables(
        self, remains: Remains, live: Flags, closed: Flags, islands: Ints
    ) -> Variables[Floats]:
        """Fix at 0 whatever lies outside the island, and one angle in each part of it."""
        grid = self.grid
        turns = live.copy()
        turns[np.unique(islands, return_index=True)[1]] = False
        return Variables(
            voltage=np.where(live, grid.voltage, 0.0),
            angle=np.where(turns, [[-np.inf], [np.inf]], 0.0),
            shed=np.where(live & ((grid.demand != 0) | (grid.conductance != 0)), [[0], [1]], 0.0),
            active=np.where(live, remains.active, 0.0),
            reactive=np.where(live, remains.reactive, 0.0),
            shunt=np.where(live, grid.shunt, 0.0),
            shift=np.where(closed[: grid.branches], grid.shift, 0.0),
            transfer=np.where(closed[grid.branches :], grid.transfer, 0.0),
        )

    def _split(self, values: Floats) -> Variables[Floats]:
        return Variables(*np.split(values, np.cumsum(count_variables(self.grid))[:-1]))

    def _price_limits(self, remains: Remains, result: Any) -> Iterator[tuple[float, AcLimit]]:
        """Yield each limit's price times its size, which is what widening it would save.

        A reactive limit of 0, as solar plants often have, takes the size of the demand not met.
        """
        grid, network = self.grid, self.grid.network
        x, price = self._split(result["x"]), self._split(result["lam_x"])
        ratings = 2 * result["lam_g"][2 * grid.buses :].reshape(2, -1).sum(axis=0)
        for branch, worth in zip(find_rated(grid), ratings, strict=True):
            yield worth, AcLimit("rating", network.branches[branch].name)
        unmet = x.shed @ abs(grid.demand.imag)
        reactive = abs(price.reactive) * np.where(abs(x.reactive) < 1e-6, unmet, abs(x.reactive))
        for i in np.flatnonzero(x.voltage):
            bus = str(network.buses[i].number)
            yield -price.voltage[i] * x.voltage[i], AcLimit("low-voltage", bus)
            yield price.voltage[i] * x.voltage[i], AcLimit("high-voltage", bus)
            if remains.has_unit[i]:
                yield reactive[i], AcLimit("reactive", bus)
                yield price.active[i] * x.active[i], AcLimit("capacity", bus)

    def _make_dispatch(
        self, x: Variables[Floats], islands: Ints, limits: list[AcLimit]
    ) -> AcDispatch:
        grid, base = self.grid, self.grid.network.base_mva
        dark = x.voltage == 0
        costs = np.bincount(islands, grid.weight * grid.load * dark)
        cut_off = [
            AcLimit("island", str(grid.network.buses[np.argmax(grid.load * (islands == i))].number))
            for i in np.argsort(-costs)[: np.count_nonzero(costs)]
        ]
        point = OperatingPoint(
            voltage=tuple(x.voltage.round(12).tolist()),
            angle=tuple(x.angle.round(12).tolist()),
            shed=_drop_zeros(x.shed, 8),
            active=_drop_zeros(x.active * base, 5),
            reactive=_drop_zeros(x.reactive * base, 5),
            shunt=_drop_zeros(x.shunt * base, 5),
            shift=_drop_zeros(x.shift, 12),
            transfer=_drop_zeros(x.transfer * base, 5),
        )
        loss, shed_mw = round(grid.loss(x.shed), 3), round(float(grid.load @ x.shed) * base, 3)
        return AcDispatch("converged", loss, shed_mw, (*cut_off, *limits)[:MAX_LIMITS], point)


def _make_solver(program: dict[str, Any], barrier: str) -> Any:
    options = {"ipopt": SETTINGS | {"mu_strategy": barrier}, "print_time": False}
    options |= {"show_eval_warnings": False, "calc_lam_p": False}
    return casadi.nlpsol("shed", "ipopt", program, options)


def _select_notable(worths: list[tuple[float, AcLimit]]) -> list[AcLimit]:
    """Put ratings first, since a voltage limit binds wherever a higher voltage would cut losses."""
    most = max((worth for worth, _ in worths), default=0.0)
    notable = [(worth, limit) for worth, limit in worths if worth > LEAST_WORTH * most]
    notable.sort(key=lambda each: (each[1].kind != "rating", -each[0]))
    return list(dict.fromkeys(limit for _, limit in notable))


def _drop_zeros(values: Floats, digits: int) -> dict[int, float]:
    return {i: value for i, value in enumerate(values.round(digits).tolist()) if value}
