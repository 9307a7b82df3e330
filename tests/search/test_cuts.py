"""Games that offer savings, and the branch and bound of the master, against brute force."""

import random
from pathlib import Path

import numpy as np
import pytest

import ledger
from ledger._problem.costs import UNLIMITED
from ledger._search.masters.cover import solve_cover
from ledger._search.masters.cuts import CutTable
from tests.search.test_least_money import frontier, near
from tests.support.games import BruteForce, affordable, here
from tests.support.ledgers import events, faults, forge


class Towns(ledger.Game):
    """A town is lost with the last of the stations that serve it."""

    def __init__(self, seed):
        rng = random.Random(seed)
        costs = [1, 1, 1.5, 0.7, 2, 0, None] if seed % 2 else [1]
        self.components = [ledger.Component(name, rng.choice(costs)) for name in "abcdefghi"]
        self.data = [
            (rng.sample("abcdefghi", rng.randint(1, 3)), rng.randint(1, 40)) for _ in range(25)
        ]

    def cost(self, attack):
        return sum(demand for stations, demand in self.data if attack.issuperset(stations))

    def savings(self, attack):
        return {n: self.cost(attack) - self.cost(attack - {n}) for n in attack}


@pytest.mark.parametrize("seed", range(60))
def test_the_branch_and_bound_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    savings = rng.integers(1, 9 if seed % 2 else 2, (10, 30)) * (rng.random((10, 30)) < 0.5) * 1.0
    needs = rng.integers(1, 9 if seed % 2 else 2, 30) * 1.0
    costs = rng.choice([[1.0], [0, 1e6, 1.3e6, 2.1e6, 3e6], rng.random(9)][seed % 3], 10)
    covers = [
        costs[list(chosen)].sum()
        for chosen in affordable(dict(enumerate(costs)), costs.sum() * 2)
        if (savings[list(chosen)].sum(axis=0) >= needs).all()
    ]
    least = min(covers, default=costs.sum())
    cover, settled, _ = solve_cover(savings, needs, costs, least * (1 + 1e-12), UNLIMITED)
    assert (cover is not None, settled) == (bool(covers), True)
    if covers:
        assert (savings[cover].sum(axis=0) >= needs).all()
        assert costs[cover].sum() == pytest.approx(least)
    if least:
        assert solve_cover(savings, needs, costs, least * (1 - 1e-9), UNLIMITED)[:2] == (None, True)
    assert (
        solve_cover(savings, needs, costs, least * (1 + 1e-12), 0)[:2] != (None, True) or not covers
    )


@pytest.mark.parametrize("seed", range(12))
def test_budgets_targets_and_frontiers_equal_brute_force(seed, monkeypatch):
    if seed % 3 == 0:  # the branch and bound must then find every defense
        monkeypatch.setattr(CutTable, "descend", lambda cuts, start, *_: start)
    game = Towns(seed)
    truth = BruteForce(game.components, game.cost, 4)
    steps = frontier(truth, 3.5)
    answer = ledger.solve(game, 4, 3.5, options=here())
    truth.check(answer)
    assert [(answer.spent, answer.cost)] == near(steps[-1:])
    assert set(answer.blocks) == set(answer.defense)
    assert any(event["type"] == "CutsAdded" for event in events(answer.ledger))
    assert not faults(answer.ledger, game=game, deep=True)
    if seed < 6:
        answer = ledger.solve(game, 4, None, target_loss=steps[-1][1], options=here())
        assert [(answer.spent, answer.cost)] == near(steps[-1:])
        assert not faults(answer.ledger, game=game)
        curve = ledger.sweep(game, 4, 3.5, frontier=True, options=here())
        assert [(point.spent, point.cost) for point in curve.points] == near(steps)
        beyond = ledger.solve(game, 4, None, target_loss=-1, options=here())
        assert (beyond.target_met, beyond.cost) == (False, truth.optimum(99))


def test_a_run_with_cuts_resumes_as_if_it_had_not_stopped():
    whole = ledger.solve(Towns(0), 4, 3, options=here())
    for _ in range(whole.iterations + 1):
        answer = ledger.solve(Towns(0), 4, 3, name="parts", options=here(max_iterations=1))
    tried = [[i.defense for i in ledger.open_run(a.ledger).iterations] for a in (whole, answer)]
    assert (answer.status, tried[0]) == ("solved", tried[1])


@pytest.mark.parametrize(
    ("savings", "cause"),
    [
        (lambda game, attack: dict.fromkeys(attack, 0), "takes at most 0 off"),
        (lambda game, attack: {}, "leave out"),
        (lambda game, attack: dict.fromkeys(attack, float("nan")), "finite"),
        (lambda game, attack: 3, "savings failed with TypeError"),
    ],
)
def test_wrong_savings_end_the_run(savings, cause):
    with pytest.raises(ledger.GameError, match=cause):
        ledger.solve(type("Wrong", (Towns,), {"savings": savings})(0), 4, 3, options=here())


def test_savings_that_fail_only_on_a_large_part_end_the_resume_too():
    class Whole(ledger.Game):
        components = ("a", "b", "c")

        def cost(self, attack):
            return 10 * bool(attack) + len(attack)

        def savings(self, attack):
            return dict.fromkeys(attack, 1 if len(attack) == 3 else 20)

        def scouts(self, defense, budget):
            yield set("abc") - defense

    for _ in range(2):
        with pytest.raises(ledger.GameError, match=r"takes at most 3 off .* but it takes 13"):
            ledger.solve(Whole(), 3, 3, name="whole", options=here())


@pytest.mark.parametrize(("factor", "check"), [(0.5, "cuts"), (50, "lower bound"), (-1, "bounds")])
def test_the_audit_finds_forged_savings(factor, check):
    path = Path(ledger.solve(Towns(0), 4, 3, options=here()).ledger)
    history = events(path)
    for cut in (cut for event in history for cut in event.get("cuts", ())):
        cut["savings"] = [factor * saving for saving in cut["savings"]]
    forge(path, history)
    assert check in faults(path, game=Towns(0))
