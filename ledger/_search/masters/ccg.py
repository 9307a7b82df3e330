"""The next defense in `ccg`: column-and-constraint generation.

min   η
s.t.  η ≥ the cost of the recourse to A \\ D        for each A in A_E, with variables of its own
      D within the budget
"""

from typing import Any

from ledger._attacker.attacker import Attacker
from ledger._attacker.own_code import guarded
from ledger._base.errors import GameError
from ledger._log.fold import State
from ledger._problem.contracts import Candidate, Optimal
from ledger._problem.costs import Names, beats, names
from ledger._search.context import Context, iteration_seed, price_new
from ledger._search.masters import bri
from ledger._solvers.request import Request


def next_defense(context: Context) -> Candidate | Optimal:
    """Return the master's optimum, unless that does no better than u against A_E.

    The master's own bound rests on the big-M of its blocks, and no audit could check it. So the
    run ends only once every defense leaves some attack that was evaluated at u or more.
    """
    state = context.state
    if not state.best:
        return Candidate((), bri.lower_bound(context))
    budget, intact = state.spec.defense_budget, state.history[()].cost
    with context.phase("next defense"):
        defense: Names | None = context.call(
            solve, _responses(state), budget, intact, iteration_seed(state)
        )
    while defense is not None:
        remnants = sorted(names(set(attack) - set(defense)) for attack in _responses(state))
        price_new(context, remnants)
        worst = max(state.history[attack].cost for attack in remnants)
        if not state.best or beats(state.best.response.cost, worst):
            return Candidate(defense, bri.lower_bound(context))
        with context.phase("lower bound"):
            defense = context.call(bri.solve, _cover(state, state.best.response.cost))
    return Optimal(state.best.defense, state.best.response.cost)


def build(attacker: Attacker, attacks: list[Names], costs: dict[str, float], intact: float) -> Any:
    """Build the master, in which x = 1 hardens a component. `solve` adds the budget."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(list(costs), domain=pyo.Binary)
    model.eta = pyo.Var(bounds=(intact, None))  # no defense stops the empty attack
    model.recourse = pyo.Block(range(len(attacks)))
    model.worst = pyo.ConstraintList()
    for block, attack in zip(model.recourse.values(), attacks, strict=True):
        lost = {name: 1 - model.x[name] if name in costs else 1 for name in attack}
        model.worst.add(model.eta >= attacker.game.recourse(block, lost))
    model.objective = pyo.Objective(expr=model.eta, sense=pyo.minimize)
    return model


def solve(
    attacker: Attacker, attacks: list[Names], budget: float, intact: float, seed: int
) -> Names:
    """Find the defense within the budget that does best against these attacks."""
    from ledger._solvers.program import Program

    if not (costs := bri.list_choices(attacker, attacks, budget)):
        return ()
    model = guarded("recourse", lambda: build(attacker, attacks, costs, intact))
    program = guarded("recourse", lambda: Program.compile(model, model.x))
    defense = bri.solve_within(attacker, program, costs, budget, Request("master", seed))
    if defense is not None:
        return defense
    raise GameError(
        "The master problem of ccg is infeasible. The game's recourse must be feasible whatever "
        "is lost: correct it, or resume with another --solver."
    )


def _responses(state: State) -> list[Names]:
    return list(dict.fromkeys(entry.response.attack for entry in state.evaluated))


def _cover(state: State, u: float) -> bri.NextDefenseProblem:
    """Pose the problem of hitting every known attack that costs u or more."""
    return bri.NextDefenseProblem(
        budget=state.spec.defense_budget,
        defenses=[],
        responses=_responses(state),
        costly=[found.attack for found in state.reaching(u)],
        history=None,
        seed=iteration_seed(state),
    )
