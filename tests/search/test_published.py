"""The published algorithms, their page in the manual, and published worst attacks."""

import inspect
from pathlib import Path

import pytest

import ledger
from ledger._attacker.attacker import attacker_of
from ledger._log.events import AttacksPriced
from ledger._log.history import History
from ledger._problem.costs import PricedAttack
from ledger._runner.workers.local import InlineWorker
from ledger._search.algorithm import algorithm_1
from ledger._search.masters import bri
from ledger._solvers.solver import Solver
from tests.support.games import SOLVERS, here
from tests.support.reference import public_case

# Worst attacks for k = 2, 3, …, from the result files of Sundar and co-authors (acopf-n-k and
# resource-constrained-nk on GitHub), with the rounding of each.
PUBLISHED = {
    "pglib_opf_case24_ieee_rts.m": (
        [194, 309, 516, 842, 1017, 1017, 1198, 1373, 1373, 1428, 1468],
        1e-3,
    ),
    "pglib_opf_case24_ieee_rts__api.m": ([400, 737, 1105, 1421, 1596], 1),
}


class Listed(ledger.Game):
    """Only the listed attacks do harm."""

    def __init__(self, costs):
        self.data = costs
        self.components = sorted(set("".join(costs)))

    def cost(self, attack):
        return self.data.get("".join(sorted(attack)), 0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_bri_ss_collects_suboptimal_attacks_and_bri_does_not(solver):
    game, pools = ledger.read_case("ieee14"), {}
    for algorithm in ("bri-ss", "bri"):
        options = here(solver, max_iterations=2)
        answer = ledger.solve(game, 3, 3, algorithm=algorithm, proof="paper", options=options)
        assert answer.proof == "cap-20"
        pools[algorithm] = [
            found
            for each in ledger.open_run(answer.run_id).iterations
            for found in each.pool
            if 0 < found.cost < each.cost
        ]
    assert len(pools["bri-ss"]) >= 1
    assert not pools["bri"]


@pytest.mark.parametrize("workers", [1, 2])
def test_the_milp_of_bri_ss_has_the_papers_heuristics_with_any_workers(workers, monkeypatch):
    purposes, solve = set(), Solver.solve

    def watched(solver, program, request):
        purposes.add(request.purpose)
        return solve(solver, program, request)

    monkeypatch.setattr(Solver, "solve", watched)
    monkeypatch.setattr(InlineWorker, "size", workers)
    game = ledger.read_case("ieee14")
    ledger.solve(game, 2, 0, algorithm="bri-ss", proof=1, options=here())
    assert "response" in purposes
    assert "proof" not in purposes


@pytest.mark.parametrize("solver", SOLVERS)
def test_constraint_5_cuts_off_a_defense_that_4_allows(solver):
    attacker = attacker_of(Listed({"ab": 10, "cd": 10}), Solver(solver))
    known = {"budget": 1, "defenses": [()], "responses": [("a", "b")], "seed": 0}
    only_4 = bri.NextDefenseProblem(**known, costly=[], history=None)
    with_5 = bri.NextDefenseProblem(**known, costly=[("c", "d")], history=[("a", "b"), ("c", "d")])
    assert bri.solve(attacker, only_4) in [("a",), ("b",)]
    assert bri.solve(attacker, with_5) is None


def test_constraint_5_saves_an_iteration():
    game = Listed({"ab": 10, "cd": 10})
    answers = [ledger.solve(game, 2, 1, algorithm=a, options=here()) for a in ("bri-ss", "bri")]
    assert [(answer.cost, answer.iterations) for answer in answers] == [(10, 1), (10, 2)]


def test_constraint_3_makes_the_defense_hit_a_remnant_that_is_no_cheaper():
    # The best response is {a, b}, but a alone or b alone does as much harm.
    class Whole(Listed):
        def best_response(self, defense, budget):
            return [{"a", "b"} - defense]

    answer = ledger.solve(Whole({"ab": 9, "a": 9, "b": 9}), 2, 1, algorithm="bri", options=here())
    assert (answer.cost, answer.iterations) == (9, 1)


def test_a_pool_keeps_what_enumeration_meets_below_the_best_response():
    game = Listed({"a": 9, "b": 7, "c": 5, "d": 3})
    ledger.solve(game, 1, 0, algorithm="bri-ss", pool_size=2, options=here())
    (first,) = ledger.open_run("latest").iterations
    assert [(found.attack, found.cost) for found in first.pool] == [(("b",), 7), (("c",), 5)]


def test_bri_ss_gains_nothing_from_attacks_that_were_in_no_pool():
    game = Listed({"ab": 10, "cd": 10})
    ledger.solve(game, 2, 1, algorithm="bri-ss", pool_size=0, options=here(max_iterations=1))
    state = History(ledger.open_run("latest").path).state
    state.apply(AttacksPriced((PricedAttack(("c", "d"), 10),)))
    problem = bri._problem(state, state.best.response, suboptimal=True)
    assert problem.costly == problem.history == [("a", "b")]


def test_the_manual_prints_the_real_algorithm_1():
    page = Path(__file__).parents[2] / "docs/researchers/algorithms.md"
    assert f"```py\n{inspect.getsource(algorithm_1)}```" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("file", "k"),
    [
        pytest.param(file, k, marks=[pytest.mark.slow] * (k > 4))
        for file, (costs, _) in PUBLISHED.items()
        for k in range(2, len(costs) + 2)
    ],
)
def test_the_worst_attacks_are_the_published_ones(file, k):
    costs, rounding = PUBLISHED[file]
    answer = ledger.solve(ledger.read_case(public_case(file)), k, 0, proof=1, options=here())
    assert answer.cost == pytest.approx(costs[k - 2], abs=rounding)
