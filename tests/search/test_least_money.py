"""The cheapest of the best defenses, target losses and frontiers, against brute force."""

import math
import random
from functools import cache
from pathlib import Path

import pytest

import ledger
from ledger._problem.spending import common_unit, just_under
from tests.support import cli
from tests.support.games import ALGORITHMS, BruteForce, Table, affordable, here, random_grid_game
from tests.support.ledgers import events, faults, forge, last

grid_game = cache(random_grid_game)


def frontier(truth, most):
    """Each spend at which the worst loss falls, with that loss."""
    plans = (
        (round(sum(truth.harden_costs[name] for name in defense), 9), truth.worst(defense))
        for defense in affordable(truth.harden_costs, most)
    )
    steps = []
    for spent, loss in sorted(plans):
        if not steps or loss < steps[-1][1] - 1e-3:
            steps.append((spent, loss))
    return steps


def near(pairs):
    return [pytest.approx(pair, abs=1e-3) for pair in pairs]


def priced_table(seed):
    game, rng = Table(2 * seed, size=8, levels=12), random.Random(seed)
    costs = [rng.choice([0, 1.25e6, 2e6, 3.1e6, rng.uniform(1e6, 4e6), None]) for _ in range(8)]
    game.components = [ledger.Component(f"c{i}", cost) for i, cost in enumerate(costs)]
    return game, BruteForce(game.components, game.cost, 2)


class Sheds(ledger.Game):
    """One shed is lost. Hardening the barn, or both the hut and the mill, is what helps."""

    unit = "MW"
    components = (
        ledger.Component("barn", 5),
        ledger.Component("hut", 2),
        ledger.Component("well", None),
    )

    def cost(self, attack):
        if attack == {"barn", "hut"}:
            return 90
        return max(({"barn": 40, "hut": 0, "well": 10}[name] for name in attack), default=0)


@pytest.mark.parametrize("seed", range(6))
def test_the_answer_is_the_cheapest_of_the_best_on_grids(seed):
    game, truth = grid_game(seed, 2)
    answer = ledger.solve(game, 2, 3.4, proof="exact", options=here())
    assert [(answer.spent, answer.cost)] == near(frontier(truth, 3.4)[-1:])
    assert answer.spend_minimized


@pytest.mark.parametrize("seed", range(20))
def test_the_answer_is_the_cheapest_of_the_best_in_dollars(seed):
    game, truth = priced_table(seed)
    answer = ledger.solve(game, 2, 7e6, pool_size=seed % 3, options=here())
    assert [(answer.spent, answer.cost)] == near(frontier(truth, 7e6)[-1:])


def test_the_least_spend_costs_no_second_proof():
    answer = ledger.solve(Sheds(), 2, 4, options=here())
    assert (answer.defense, answer.cost) == (("hut",), 40)
    game = Sheds()
    game.cost = lambda attack: 90 * (attack == {"barn", "hut"})
    game.scouts = lambda defense, budget: [] if defense & {"barn", "hut"} else [["barn", "hut"]]
    answer = ledger.solve(game, 2, 7, options=here())
    proved = [each.defense for each in ledger.open_run(answer.ledger).iterations if each.proof]
    assert proved == [("hut",)]


@pytest.mark.parametrize("algorithm", ["bri", "bri-ss"])
def test_a_published_algorithm_says_that_it_did_not_minimize(algorithm):
    answer = ledger.solve(Sheds(), 2, 7, algorithm=algorithm, options=here())
    assert not answer.spend_minimized
    assert "The spend was not minimized" in answer.statement


@pytest.mark.parametrize(
    ("seed", "algorithm", "proof"),
    [(seed, ALGORITHMS[seed % 3], "exact" if seed < 3 else 500) for seed in range(6)],
)
def test_targets_and_frontiers_on_grids(seed, algorithm, proof):
    game, truth = grid_game(seed, 2)
    steps, how = frontier(truth, 2.1), {"algorithm": algorithm, "proof": proof, "options": here()}
    answer = ledger.solve(game, 2, None, target_loss=steps[-1][1] + 0.01, **how)
    assert [(answer.spent, answer.cost)] == near(steps[-1:])
    curve = ledger.sweep(game, 2, 2.1, frontier=True, **how)
    assert [(point.spent, point.cost) for point in curve.points] == near(steps)


@pytest.mark.parametrize("seed", range(12))
def test_targets_and_frontiers_in_dollars(seed):
    game, truth = priced_table(seed)
    steps, how = frontier(truth, math.inf), {"algorithm": ALGORITHMS[seed % 3], "options": here()}
    spent, loss = steps[len(steps) // 2]
    answer = ledger.solve(game, 2, None, target_loss=loss + seed % 2 / 2, **how)
    assert [(answer.spent, answer.cost), (answer.defense_budget, loss)] == near([(spent, loss)] * 2)
    assert (answer.status, answer.target_met, answer.spend_minimized) == ("solved", True, True)
    assert not faults(answer.ledger, game=game)

    beyond = ledger.solve(game, 2, None, target_loss=steps[-1][1] - 1, **how)
    assert (beyond.status, beyond.target_met, beyond.cost) == ("solved", False, steps[-1][1])
    assert all(truth.harden_costs[name] is None for name in beyond.attack)
    assert not faults(beyond.ledger, game=game)

    curve = ledger.sweep(game, 2, 6e6, frontier=True, **how)
    assert [(point.spent, point.cost) for point in curve.points] == near(frontier(truth, 6e6))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_target_and_a_frontier_resume_after_each_iteration(algorithm):
    game, truth = priced_table(4)
    steps, how = frontier(truth, 8e6), {"algorithm": algorithm, "options": here(max_iterations=1)}
    for _ in range(60):  # the same name resumes
        answer = ledger.solve(game, 2, None, target_loss=steps[-1][1], name="target", **how)
        curve = ledger.sweep(game, 2, 8e6, frontier=True, name="steps", **how)
        if answer.status == curve.status == "solved":
            break
    assert answer.iterations > 1
    assert [(answer.spent, answer.cost)] == near(steps[-1:])
    assert [(point.spent, point.cost) for point in curve.points] == near(steps)
    assert not faults("steps", game=game)


def test_a_gap_never_ends_a_run_short_of_its_target():
    answer = ledger.solve(Sheds(), 2, None, target_loss=10, algorithm="bri", options=here(gap=100))
    assert (answer.target_met, answer.spent) == (True, 5)


def test_the_audit_finds_a_spend_that_is_not_the_least():
    game = Sheds()
    game.cost = lambda attack: 90 * (attack == {"barn", "hut"})
    for target, check in ((None, "spend"), (0, "target")):
        answer = ledger.solve(
            game, 2, None if target == 0 else 7, target_loss=target, options=here()
        )
        path, history = Path(answer.ledger), events(answer.ledger)
        assert (answer.defense, faults(path)) == (("hut",), {})
        for event in history:
            for key, old, new in (("defense", "hut", "barn"), ("order", "barn", "hut")):
                if key in event and event["defense"]:
                    event[key] = [new if name == old else name for name in event[key]]
            if event["type"] == "BudgetRaised":
                event["defense_budget"] = 5
        forge(path, history)
        assert "costs less than 5" in faults(path)[check]


def test_the_audit_finds_a_target_that_was_given_up():
    path = Path(ledger.solve(Sheds(), 2, None, target_loss=40, options=here()).ledger)
    history = events(path)
    last(history, "RunStarted")["target_loss"] = 20
    forge(path, history)
    assert list(faults(path)) == ["out of reach"]


@pytest.mark.parametrize(
    ("spent", "costs", "budget"),
    [
        (3, [1, 1], 2),
        (0.1 + 0.2, [0.1, 0.2], 0.2),
        (8_880_000, [1.25e6, 3e4, 0], 8_870_000),
        (1, [1 / 3, 1], 0.999999999),
        (0, [0], None),
    ],
)
def test_the_next_lower_budget(spent, costs, budget):
    assert just_under(spent, common_unit(costs)) == budget


def test_the_commands():
    case = ("ieee14", "-k", 2, "--workers", 0)
    answer = cli.ledger_json("solve", *case, "--target-loss", 50)
    assert (answer["spent"], answer["cost"]) == (2, pytest.approx(34.7))
    shown = cli.ledger("solve", *case, "--target-loss", 50, "--unhardenable", "1-2,1-5", code=1)
    assert "out of reach" in shown.stdout
    assert "200 MW" in shown.stdout
    curve = cli.ledger_json("sweep", *case, "-h", 2.5, "--frontier")
    assert [(p["spent"], p["cost"]) for p in curve["points"]] == near(enumerate([200, 94.2, 34.7]))
    for words, cause in {
        ("solve",): "either a defense budget",
        ("solve", "-h", 1, "--target-loss", 5): "either a defense budget",
        ("solve", "--target-loss", "nan"): "finite",
        ("sweep", "-h", "0..3", "--frontier"): "only the largest",
    }.items():
        assert cause in cli.ledger(*words, *case, code=2).stderr
