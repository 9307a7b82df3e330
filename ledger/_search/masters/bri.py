"""The next defense in `bri` and `bri-ss`: the published MIPs, with the paper's equation numbers."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ledger._attacker.attacker import Attacker
from ledger._base.errors import SolverError
from ledger._log.events import AttacksPriced
from ledger._log.fold import State
from ledger._problem.contracts import Candidate, Optimal
from ledger._problem.costs import SECOND, Names, PricedAttack, beats, ceiling, names
from ledger._search.context import Context, iteration_seed
from ledger._search.masters.bottleneck import find_bottleneck
from ledger._solvers.request import Request

if TYPE_CHECKING:
    from ledger._solvers.program import Program


@dataclass(frozen=True)
class NextDefenseProblem:
    budget: float
    defenses: list[Names]
    """D_E."""
    responses: list[Names]
    """A_E."""
    costly: list[Names]
    """The other attacks that must be hit."""
    history: list[Names] | None
    """A_H by falling cost for the SS-NDMIP, or None for BRI's."""
    seed: int


def next_defense(context: Context, suboptimal: bool) -> Candidate | Optimal:
    state = context.state
    while best := state.best:
        u = best.response.cost
        with context.phase("next defense"):
            defense = context.call(solve, _problem(state, best.response, suboptimal))
        if defense is None:
            return Optimal(best.defense, u)
        # (3): D must make A* cheaper. If it does not, what it leaves of A* must be hit too.
        left = names(set(best.response.attack) - set(defense))
        with context.phase("pricing"):
            remnant = state.history.get(left) or context.call(Attacker.evaluate, left)
        if beats(u, remnant.cost):
            return Candidate(defense, lower_bound(context))
        context.record(AttacksPriced((remnant,)))
    return Candidate((), lower_bound(context))


def _problem(state: State, worst: PricedAttack, suboptimal: bool) -> NextDefenseProblem:
    """Pose the next-defense MIP. Its A_H is the pools; only (3) uses other known attacks."""
    pooled = state.pooled if suboptimal else set()
    costly = (found.attack for found in state.reaching(worst.cost))
    return NextDefenseProblem(
        budget=state.spec.defense_budget,
        defenses=[entry.defense for entry in state.evaluated],
        responses=[entry.response.attack for entry in state.evaluated],
        costly=[a for a in costly if a in pooled or set(a) <= set(worst.attack)],
        history=[a.attack for a in state.ranked() if a.attack in pooled] if suboptimal else None,
        seed=iteration_seed(state),
    )


def lower_bound(context: Context) -> float:
    """Work out the lower bound for the record. These algorithms make no use of it."""
    with context.phase("lower bound"):
        return find_bottleneck(context, SECOND // 100).lower_bound


def solve(attacker: Attacker, problem: NextDefenseProblem) -> Names | None:
    """Find a defense that meets the conditions. Return None once it is proved that none does."""
    from ledger._solvers.program import Program

    to_hit = problem.responses + problem.costly
    costs = list_choices(attacker, to_hit + (problem.history or []), problem.budget)
    if any(costs.keys().isdisjoint(attack) for attack in to_hit):
        return None
    model = build(problem, costs)
    request = Request("defense", problem.seed)
    return solve_within(attacker, Program.compile(model, model.x), costs, problem.budget, request)


def list_choices(attacker: Attacker, attacks: list[Names], budget: float) -> dict[str, float]:
    """List the components of these attacks that the budget can harden, with their costs."""
    most, seen = ceiling(budget), set[str]().union(*attacks)
    return {n: cost for n, cost in attacker.rules.harden_cost.items() if n in seen and cost <= most}


def solve_within(
    attacker: Attacker, program: "Program", costs: dict[str, float], budget: float, request: Request
) -> Names | None:
    """Solve a master's MIP within the budget. Return None if it is proved infeasible."""
    program = program.within(costs, budget)
    while (outcome := attacker.solver.solve(program, request)).solutions:
        _, defense = outcome.solutions[0]
        if attacker.rules.spent(defense) <= ceiling(budget):
            return names(defense)
        program = program.exclude(defense)  # over the budget, by less than the solver can see
    if not outcome.finished:
        raise SolverError("The next-defense MIP was not solved. Resume with another --solver.")
    return None


def build(problem: NextDefenseProblem, costs: dict[str, float]) -> Any:
    """Build the MIP, in which x = 1 hardens a component. `solve` adds the budget."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(list(costs), domain=pyo.Binary)

    def hits(attack: Names) -> Any:
        return sum(model.x[name] for name in attack if name in costs)

    model.new = pyo.ConstraintList()  # (10e)
    for defense in problem.defenses:
        model.new.add(sum(model.x[name] for name in costs if name not in defense) >= 1)
    model.hit = pyo.ConstraintList()  # (4), and (3) or (5)
    for attack in dict.fromkeys(problem.responses + problem.costly):
        model.hit.add(hits(attack) >= 1)

    if problem.history is None:  # BRI chases the attacker
        uses = Counter(name for attack in problem.responses for name in attack)
        chase = sum(uses[name] * model.x[name] for name in costs)
        model.objective = pyo.Objective(expr=chase, sense=pyo.maximize)
        return model

    history = problem.history  # BRI-SS hits the longest prefix of A_H
    model.b = pyo.Var(range(len(history)), domain=pyo.Binary)
    model.intersect = pyo.Constraint(
        model.b.index_set(), rule=lambda m, i: hits(history[i]) >= m.b[i]
    )
    model.prefix = pyo.Constraint(range(len(history) - 1), rule=lambda m, i: m.b[i] >= m.b[i + 1])
    model.objective = pyo.Objective(expr=sum(model.b.values()), sense=pyo.maximize)
    return model
