"""The operator's problem in AC, as a nonlinear program. One serves every outage of a grid."""

from typing import Any, Generic, NamedTuple, TypeVar

import casadi
import numpy as np

from ledger._base.arrays import Floats, Ints
from ledger._grid.ac.model import AcModel

T = TypeVar("T")
Expression = Any


class Variables(NamedTuple, Generic[T]):
    """The program's variables. All but the last two have one entry for each bus."""

    voltage: T
    angle: T
    shed: T
    """The share of the load that is shed."""
    active: T
    reactive: T
    shunt: T
    shift: T
    """The phase shift of each branch."""
    transfer: T
    """The flow on each DC line."""


def count_variables(grid: AcModel) -> list[int]:
    """Count the entries in each part of `Variables`."""
    return [grid.buses] * 6 + [grid.branches, len(grid.from_bus) - grid.branches]


def find_rated(grid: AcModel) -> Ints:
    return np.flatnonzero(np.isfinite(grid.rating))


def build_program(grid: AcModel) -> dict[str, Expression]:
    """Build the program for casadi. Its parameter is 1 for each closed branch, else 0.

    The rows are the active and the reactive balance of each bus, which must be 0, and then the
    squared loading of each rated branch at its from end and at its to end, which must be at most 1.
    """
    x = Variables(*(casadi.SX.sym("x", size) for size in count_variables(grid)))
    closed = casadi.SX.sym("closed", grid.branches)
    p_from, q_from, p_to, q_to = (closed * flow for flow in _express_flows(grid, x))

    def sum_leaving(at_from: Expression, at_to: Expression) -> Expression:
        return _sum_at(grid, grid.from_bus, at_from) + _sum_at(grid, grid.to_bus, at_to)

    served, squared = 1 - x.shed, x.voltage**2
    active_balance = (
        x.active
        - served * (grid.demand.real + squared * grid.conductance)
        - sum_leaving(casadi.vertcat(p_from, x.transfer), casadi.vertcat(p_to, -x.transfer))
    )
    reactive_balance = (
        x.reactive + x.shunt * squared - served * grid.demand.imag - sum_leaving(q_from, q_to)
    )
    limited = find_rated(grid)
    loadings = [
        _pick(p**2 + q**2, limited) / grid.rating[limited] ** 2
        for p, q in ((p_from, q_from), (p_to, q_to))
    ]
    return {
        "x": casadi.vertcat(*x),
        "p": closed,
        "f": casadi.dot(x.shed, _price_shedding(grid)),
        "g": casadi.vertcat(active_balance, reactive_balance, *loadings),
    }


def _express_flows(grid: AcModel, x: Variables[Expression]) -> tuple[Expression, ...]:
    """Give P and Q into each branch at its from end and then its to end, by the π model."""
    i, j = grid.from_bus[: grid.branches], grid.to_bus[: grid.branches]
    g, b, half = grid.series.real, grid.series.imag, grid.charging / 2
    v_i, v_j = _pick(x.voltage, i), _pick(x.voltage, j)
    u_i = v_i / grid.tap
    delta = _pick(x.angle, i) - _pick(x.angle, j) - x.shift
    cos, sin = u_i * v_j * casadi.cos(delta), u_i * v_j * casadi.sin(delta)
    return (
        u_i**2 * g - cos * g - sin * b + v_i**2 * grid.from_shunt.real,
        cos * b - sin * g - u_i**2 * (b + half) - v_i**2 * grid.from_shunt.imag,
        v_j**2 * g - cos * g + sin * b + v_j**2 * grid.to_shunt.real,
        cos * b + sin * g - v_j**2 * (b + half) - v_j**2 * grid.to_shunt.imag,
    )


def _price_shedding(grid: AcModel) -> Floats:
    """Price each bus's whole load. One that weighs nothing is still served where that is free."""
    weights = grid.weight[grid.weight > 0]
    least = 1e-4 * float(weights.min(initial=1.0))
    return np.asarray(grid.weight.clip(least) * grid.load, float)


def _pick(vector: Expression, places: Ints) -> Expression:
    return vector[places.tolist(), 0]


def _sum_at(grid: AcModel, buses: Ints, flows: Expression) -> Expression:
    """Add up at each bus the flows of the links that have this end there."""
    links = flows.numel()
    pattern = casadi.Sparsity.triplet(grid.buses, links, buses[:links].tolist(), [*range(links)])
    return casadi.mtimes(casadi.DM(pattern, 1.0), flows)
