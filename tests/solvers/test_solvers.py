import random

import pyomo.environ as pyo
import pytest

import ledger
from ledger._solvers import gurobi
from ledger._solvers.program import Program
from ledger._solvers.request import Outcome, Request
from ledger._solvers.solver import Solver
from tests.support.games import SOLVERS, here, weak_line_game


def knapsack(items, rows=1, seed=0):
    rng = random.Random(seed)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(list(items), domain=pyo.Binary)
    model.gain = pyo.Objective(expr=7 + sum(v * model.x[n] for n, v in items.items()), sense=-1)
    model.limits = pyo.ConstraintList()
    for _ in range(rows - 1):
        model.limits.add(
            sum(rng.randrange(50, 99) * x for x in model.x.values()) <= 37 * len(items)
        )
    return Program.compile(model, model.x)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_cutoff_an_exclusion_and_a_budget(solver):
    program = knapsack({"a": 5, "b": 4, "c": 2}).within({"a": 2e6, "b": 1e6, "c": 1e6}, 3e6)
    solve = Solver(solver).solve
    assert solve(program, Request("proof", cutoff=15.5)).solutions[0] == (16, {"a", "b"})
    assert solve(program.exclude(frozenset("ab")), Request("response")).solutions[0][0] == 14
    assert solve(program.exclude(frozenset("a")), Request("response")).solutions[0][0] == 16
    nothing_better = solve(program, Request("proof", cutoff=16.5))
    assert nothing_better.finished
    assert all(value <= 16 for value, _ in nothing_better.solutions)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_node_limit_is_no_proof(solver):
    rng = random.Random(1)
    program = knapsack({str(i): rng.randrange(900, 999) for i in range(120)}, rows=25)
    assert not Solver(solver).solve(program, Request("proof", nodes=2)).finished


@pytest.mark.parametrize("algorithm", ["bri-ss-lazy", "bri"])
def test_a_solver_that_gives_up_fails_the_run_and_another_can_finish_it(algorithm, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Solver, "solve", lambda *_: Outcome(False, [], 0))
        with pytest.raises(ledger.LedgerError):
            ledger.solve(weak_line_game(), 1, 1, algorithm=algorithm, proof=999, options=here())
    failed = ledger.open_run("latest").answer
    assert (failed.status, failed.upper_bound) == ("failed", None)
    answer = ledger.resume("latest", options=here("highs"))
    assert (answer.cost, answer.solver) == (pytest.approx(148.5), "highs")


@pytest.mark.parametrize("solver", SOLVERS[2:])
def test_gurobis_free_licence_is_never_chosen_and_its_limit_names_scip(solver):
    if gurobi.has_full_licence():
        pytest.skip("this machine has a full licence")
    assert Solver.named("auto").name == "scip"
    with pytest.raises(ledger.SolverError, match=r"too large.*--solver scip"):
        game = ledger.read_case("ieee300")
        ledger.solve(game, 1, 1, algorithm="bri", proof=1, options=here(solver))
