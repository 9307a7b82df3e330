"""An attacker model in Pyomo: on each solver, and with each fault that must not pass for proof."""

import pyomo.environ as pyo
import pytest

import ledger
from tests.support.depots import Modelled, Responding
from tests.support.games import ALGORITHMS, SOLVERS, BruteForce, here


def solve(game, k=2, h=2, solver="scip", **more):
    return ledger.solve(game, k, h, name="a", options=here(solver), **more)


class Edited(Modelled):
    def __init__(self, edit):
        super().__init__()
        self.edit = edit

    def attacker_model(self):
        self.edit(model := super().attacker_model())
        return model


def replace(model, name, component):
    model.del_component(name)
    model.add_component(name, component)


def add(model, term):
    model.total.set_value(model.total.expr + term)


def unbounded(model):
    model.free = pyo.Var()
    add(model, model.free)


def overstated(model):
    """Only for one attack, which is too small for a random sample to meet."""
    model.bonus = pyo.Var(bounds=(0, 1))
    for name, attacked in model.attacked.items():
        model.rows.add(model.bonus <= (attacked if name == "c" else 1 - attacked))
    add(model, 1000 * model.bonus)


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_solver_equals_brute_force(solver):
    game = Modelled(4, offset=-500)
    attack = dict.fromkeys("abcdef", 1.5) | {"g": None}
    game.components = [ledger.Component(name, 1, cost) for name, cost in attack.items()]
    answer = solve(game, 4.5, 2, solver, algorithm="bri-ss")
    assert answer.solver == solver
    BruteForce(game.components, game.cost, 4.5).check(answer)


def test_the_pool_comes_from_the_solver():
    solve(Modelled(), 3, 0, algorithm="bri-ss")
    first = ledger.open_run("a").iterations[0]
    assert first.pool
    assert all(found.cost == Modelled().cost(found.attack) <= first.cost for found in first.pool)


def test_a_model_may_have_numbers_for_names_and_no_constraints():
    class Values(ledger.PyomoGame):
        components = ("0", "1", "2", "3", "4")

        def cost(self, attack):
            return sum(map(int, attack))

        def attacker_model(self):
            model = pyo.ConcreteModel()
            model.attacked = pyo.Var(range(5), domain=pyo.Binary)
            total = sum(i * model.attacked[i] for i in range(5))
            model.total = pyo.Objective(expr=total, sense=pyo.maximize)
            return model

    answer = solve(Values())
    assert (answer.defense, answer.cost) == (("3", "4"), 3)


def refused(game, message, **more):
    with pytest.raises(ledger.GameError, match=message):
        solve(game, **more)
    answer = ledger.open_run("a").answer
    assert (answer.status, answer.proof) == ("failed", None)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.total.set_sense(pyo.minimize), "minimizes"),
        (lambda m: m.total.deactivate(), "has 0 active objectives"),
        (lambda m: add(m, m.attacked["a"] * m.attacked["b"]), "not linear in total"),
        (lambda m: m.rows.add(pyo.exp(m.attacked["a"]) <= 3), r"not linear in rows\[71\]"),
        (lambda m: m.del_component("attacked"), "no indexed variable named attacked"),
        (lambda m: m.attacked.__delitem__("c"), r"no variable attacked\['c'\]"),
        (lambda m: replace(m, "attacked", pyo.Var([*"habcdefg"])), "no such component"),
        (lambda m: setattr(m.attacked["c"], "domain", pyo.UnitInterval), "not a free binary"),
        (lambda m: m.attacked["c"].fix(0), "not a free binary"),
        (lambda m: m.missing, "attacker_model failed with AttributeError"),
        (lambda m: m.rows.add(sum(m.attacked.values()) <= 1), r"infeasible under the attack \["),
        (lambda m: add(m, 1), "values the empty attack at"),
        (lambda m: add(m, -m.attacked["e"]), r"'e'.*may be too small"),
        (overstated, r"values the attack \['c'\] at"),
    ],
)
def test_a_faulty_model_is_named(edit, message, capfd):
    refused(Edited(edit), message)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (unbounded, "unbounded under the empty attack"),
        (lambda m: m.rows.add(sum(m.trip.values()) <= -1), "infeasible under the empty attack"),
    ],
)
def test_a_model_without_an_optimum_is_named(edit, message, solver):
    refused(Edited(edit), message, solver=solver)


@pytest.mark.parametrize("algorithm", ALGORITHMS[:2])
def test_a_small_big_m_is_named(algorithm):
    game = Modelled()
    game.big = 5
    refused(game, "may be too small", algorithm=algorithm)


def test_the_dual_of_integer_recourse_is_named():
    class Relaxed(ledger.PyomoGame):
        """One of two items fits the knapsack, but one and a half fit its relaxation."""

        components = ("a", "b")

        def cost(self, attack):
            return -4 * (len(attack) < 2)

        def attacker_model(self):
            model = pyo.ConcreteModel()
            model.attacked = pyo.Var(self.components, domain=pyo.Binary)
            model.dual = pyo.Var(["room", "a", "b"], domain=pyo.NonNegativeReals)
            room, a, b = model.dual.values()
            model.rows = pyo.ConstraintList()
            for name in self.components:
                model.rows.add(2 * room + model.dual[name] >= 4 * (1 - model.attacked[name]))
            model.total = pyo.Objective(expr=-3 * room - a - b, sense=pyo.maximize)
            return model

    refused(Relaxed(), r"at -6, but its cost is -4\..*integer variables.*best_response")


def test_what_is_no_model_is_named():
    game = Modelled()
    game.attacker_model = lambda: None
    refused(game, "returned NoneType")


def test_a_game_has_one_best_response():
    class Both(Responding, Modelled):
        pass

    with pytest.raises(ledger.InputError, match="Keep one"):
        solve(Both())
