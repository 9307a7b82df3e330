"""Gurobi's licence, and a pool larger than a solver can count."""

from functools import cache
from unittest import mock

import gurobipy
import pytest

import ledger
from ledger._solvers import gurobi
from tests.support.ledgers import here


def solve(solver, **question):
    game, options = ledger.read_case("ieee14"), here(solver=solver)
    return ledger.solve(game, 1, 1, algorithm="bri-ss", proof=1, options=options, **question)


@pytest.fixture
def environments(monkeypatch):
    """Counts the environments that are opened from here on."""
    monkeypatch.setattr(gurobi, "_environment", cache(gurobi._environment.__wrapped__))
    with mock.patch("gurobipy.Env", wraps=gurobipy.Env) as opened:
        yield opened


def test_one_environment_serves_every_milp(environments):
    try:
        gurobi._environment()
    except gurobipy.GurobiError as error:
        pytest.skip(str(error))
    assert solve("gurobi", pool_size=3_000_000_000).iterations > 1
    assert environments.call_count == 1


def test_gurobis_own_reason_is_passed_on(environments):
    environments.side_effect = gurobipy.GurobiError(10009, "Request denied: use limit exceeded")
    with pytest.raises(ledger.SolverError, match=r"use limit exceeded.*--solver scip"):
        solve("gurobi")


def test_a_pool_of_three_billion():
    assert solve("scip", pool_size=3_000_000_000).status == "solved"
