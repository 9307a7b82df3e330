import pytest

import ledger
from ledger._games.registry import attacker_of
from ledger._search.masters import ndmip
from ledger._solvers.solver import Solver
from tests.support.games import SOLVERS, here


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
        answer = ledger.solve(game, 3, 3, algorithm=algorithm, proof=20, options=here(solver))
        assert (answer.cost, answer.proof) == (pytest.approx(75.4), "cap-20")  # by brute force
        pools[algorithm] = [
            found
            for each in ledger.open_run(answer.run_id).iterations
            for found in each.pool
            if 0 < found.cost < each.cost
        ]
    assert len(pools["bri-ss"]) >= 3
    assert not pools["bri"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_constraint_5_cuts_off_a_defense_that_4_allows(solver):
    attacker = attacker_of(Listed({"ab": 10, "cd": 10}), Solver(solver))
    known = {"budget": 1, "defenses": [()], "responses": [("a", "b")], "seed": 0}
    only_4 = ndmip.Problem(**known, costly=[], history=None)
    with_5 = ndmip.Problem(**known, costly=[("c", "d")], history=[("a", "b"), ("c", "d")])
    assert ndmip.solve(attacker, only_4) in [("a",), ("b",)]
    assert ndmip.solve(attacker, with_5) is None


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
