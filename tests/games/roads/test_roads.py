"""The shortest-path game against brute force, priced by Bellman and Ford's method."""

import math
import random
from importlib.resources import files
from pathlib import Path

import pytest

import ledger
from ledger_cases.roads import road_grid
from tests.support import cli
from tests.support.games import ALGORITHMS, BruteForce, here

HERE = here()
HEADER = "from,to,length,delay,harden_cost,attack_cost"
KINDS = {  # the ranges of lengths and of delays
    "small delays": ((1, 10), (0, 3)),
    "like delays": ((0, 10), (1, 10)),
    "large delays": ((1, 100), (1, 200)),
    "ties": ((1, 1), (1, 1)),
    "ties and cuts": ((1, 1), (100, 100)),
}


def streets(rows, columns):
    nodes = [(i, j) for i in range(rows) for j in range(columns)]
    steps = ((0, 1), (1, 0), (0, -1), (-1, 0))
    ends = [((i, j), (i + a, j + b)) for i, j in nodes for a, b in steps]
    return [
        (i * columns + j, m * columns + n)
        for (i, j), (m, n) in ends
        if 0 <= m < rows and 0 <= n < columns
    ]


def drawn(rng, ends, kind, costs=(1,), unit=1):
    lengths, delays = KINDS[kind]
    return [
        (*pair, rng.randint(*lengths) * unit, rng.randint(*delays) * unit, *rng.choices(costs, k=2))
        for pair in ends
    ]


def game_on(arcs, source, target):
    Path("arcs.csv").write_text("\n".join([HEADER, *(",".join(map(str, arc)) for arc in arcs)]))
    return ledger.read_roads("arcs.csv", source, target)


def distance(arcs, delayed, source, target):
    far, changed = {source: 0}, True
    while changed:
        changed = False
        for i, (tail, head, length, delay, *_) in enumerate(arcs):
            through = far.get(tail, math.inf) + length + delay * (i in delayed)
            if through < far.get(head, math.inf):
                far[head], changed = through, True
    return far[target]


def instance(seed):
    """A grid, or a chain with random arcs, which may be parallel or loops."""
    rng = random.Random(seed)
    if seed % 2:
        ends, target = streets(2, 4), 7
    else:
        extra = [(rng.randrange(6), rng.randrange(6)) for _ in range(11)]
        ends, target = [(i, i + 1) for i in range(5)] + extra, 5
    costs = (0, 1, 1, 1, 1.5, 2, 2, 3) if seed % 3 == 0 else (1,)
    arcs = drawn(rng, ends, list(KINDS)[seed % 5], costs, unit=0.1 if seed % 7 == 0 else 1)
    return arcs, game_on(arcs, 0, target), target


def brute_force(arcs, game, target, k):
    index = {component.name: i for i, component in enumerate(game.components)}
    components = [ledger.Component(name, *arcs[i][4:]) for name, i in index.items()]
    return BruteForce(components, lambda a: distance(arcs, {index[n] for n in a}, 0, target), k)


@pytest.mark.parametrize("seed", range(10))
def test_every_algorithm_equals_brute_force(seed):
    arcs, game, target = instance(seed)
    k, h = 1 + (seed + 1) % 3, 2 + seed % 2
    truth = brute_force(arcs, game, target, k)
    for algorithm in ALGORITHMS:
        answer = ledger.solve(game, k, h, algorithm=algorithm, options=HERE)
        assert answer.proof == "exact"
        truth.check(answer)


@pytest.mark.parametrize(
    "seeds", [range(10, 30), pytest.param(range(30, 600), marks=pytest.mark.slow)]
)
def test_the_best_response_is_the_worst_attack(seeds):
    for seed in seeds:
        arcs, game, target = instance(seed)
        k, rng = 3 if seed % 3 == 0 else 4, random.Random(seed)
        truth = brute_force(arcs, game, target, k)
        for size in range(8):
            defense = frozenset(c.name for c in rng.sample(game.components, size))
            attacks = [frozenset(attack) for attack in game.best_response(defense, k)]
            assert all(attack in truth.costs and attack.isdisjoint(defense) for attack in attacks)
            assert truth.costs[attacks[0]] == pytest.approx(truth.worst(defense)), seed


def test_an_attack_may_be_very_large():
    game = game_on([(i, i + 1, 1, 2, 1, 0) for i in range(1100)], 0, 1100)
    assert game.cost(frozenset(game.best_response(frozenset({"0-1"}), 0)[0])) == 1100 + 2 * 1099


def test_a_large_grid_of_equal_roads():
    """Two arcs leave the source and two reach the target. Every other cut has four or more."""
    game = game_on(drawn(random.Random(0), streets(30, 30), "ties and cuts"), 0, 899)
    assert ledger.solve(game, 4, 0, options=HERE).cost == 58 + 200
    assert ledger.solve(game, 2, 2, options=HERE).cost == 58


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_large_grid_is_solved_within_a_minute(kind, tmp_path):
    arcs = drawn(random.Random(1), streets(30, 30), kind)
    index = {c.name: i for i, c in enumerate(game_on(arcs, 0, 899).components)}
    command = "solve arcs.csv --game shortest-path --source 0 --target 899 -k 4 -h 4"
    answer = cli.ledger_json(*command.split(), "--time-limit", "60s", cwd=tmp_path)
    assert answer["proof"] == "exact"
    assert answer["cost"] == distance(arcs, {index[name] for name in answer["attack"]}, 0, 899)


class DualMilp(ledger.PyomoGame):
    """The textbook attacker, which maximizes the target's potential."""

    def __init__(self, arcs, target):
        self.arcs, self.target = arcs, target
        self.components = [str(i) for i in range(len(arcs))]

    def cost(self, attack):
        return distance(self.arcs, set(map(int, attack)), 0, self.target)

    def attacker_model(self):
        import pyomo.environ as pyo

        model = pyo.ConcreteModel()
        model.attacked = pyo.Var(range(len(self.arcs)), domain=pyo.Binary)
        model.far = pyo.Var(range(self.target + 1))
        model.far[0].fix(0)
        model.rows = pyo.ConstraintList()
        for i, (tail, head, length, delay, *_) in enumerate(self.arcs):
            model.rows.add(model.far[head] - model.far[tail] <= length + delay * model.attacked[i])
        model.length = pyo.Objective(expr=model.far[self.target], sense=pyo.maximize)
        return model


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_grid_beyond_brute_force_equals_the_dual_milp(kind):
    arcs = drawn(random.Random(2), streets(7, 7), kind)
    by_milp = ledger.solve(DualMilp(arcs, 48), 4, 4, options=ledger.Options(solver="scip"))
    assert ledger.solve(game_on(arcs, 0, 48), 4, 4, options=HERE).cost == by_milp.cost


def test_the_ledger_alone_is_enough_to_resume(tmp_path):
    arcs, game, target = instance(1)
    command = f"solve arcs.csv --game shortest-path --source 0 --target {target} -k 2 -h 2"
    stopped = cli.ledger_json(*command.split(), "--max-iterations", 1, cwd=tmp_path, code=3)
    Path("arcs.csv").unlink()
    answer = ledger.resume(stopped["run_id"], options=HERE)
    brute_force(arcs, game, target, 2).check(answer)
    assert answer.assumptions == ("The loss is the length of the shortest path from 0 to 7.",)
    assert ledger.audit(answer.run_id).ok


def test_another_journey_is_another_game():
    ledger.solve(ledger.read_roads("road-grid", "B2", "G7"), 1, 0, name="trip", options=HERE)
    with pytest.raises(ledger.InputError, match="not the game of run trip"):
        ledger.resume("trip", game=ledger.read_roads("road-grid", "B2", "G6"), options=HERE)


def test_the_bundled_grid_is_what_its_script_makes():
    assert (files("ledger_cases") / "road-grid.csv").read_text() == road_grid()
    assert len(ledger.read_roads("road-grid", "A1", "H8").components) == 4 * 8 * 7
