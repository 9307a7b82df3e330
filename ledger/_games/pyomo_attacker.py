"""The attacker of a `PyomoGame`: the user's MILP, held to the game's cost wherever they meet."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ledger._attacker.attacker import Attacker
from ledger._attacker.milp import MilpOracle
from ledger._attacker.own_code import guarded
from ledger._attacker.pieces import Branches
from ledger._base.errors import GameError, InputError
from ledger._problem.contracts import Findings, Oracle, Partition, PyomoGame, Query
from ledger._problem.costs import SECOND, TOLERANCE, Names, PricedAttack, names
from ledger._problem.rules import AttackBudget, Rules
from ledger._solvers.program import Constraint, Program
from ledger._solvers.request import Outcome, Request
from ledger._solvers.solver import Solver

SAMPLES = 8  # random attacks on which the model is tried before its first proof
KNOWN = 3  # worst known attacks on which it is tried before each proof
RELATIVE_TOLERANCE = 1e-6  # a solver's own

UNDERSTATED = (
    " If the defender's problem has integer variables, the dual of its relaxation only bounds the "
    "cost: subclass Game, with a cut loop as its best_response, as the manual does for knapsack "
    "fortification. Otherwise a big-M or a bound may be too small."
)


class PyomoAttacker(Attacker):
    game: PyomoGame

    def __init__(self, game: PyomoGame, solver: Solver) -> None:
        super().__init__(game, solver)
        if self.responds:
            raise InputError("This game has a best_response and an attacker_model. Keep one.")

    def new_oracle(self, level: str) -> Oracle:
        model = guarded("attacker_model", self.game.attacker_model)
        return _CheckedOracle(self, _compile(model, self.rules))

    def partition(self, level: str, order: Sequence[str], budget: AttackBudget) -> Partition:
        return Branches(len(order))

    def proof_work(self, level: str, targets: Sequence[str], budget: AttackBudget) -> float:
        return SECOND  # as for a game's own best response: nothing better is known


@dataclass(frozen=True, kw_only=True)
class _WatchedSolver(Solver):
    check: Callable[[Iterable[str]], None]

    def solve(self, program: Program, request: Request) -> Outcome:
        outcome = super().solve(program, request)
        for _, attack in outcome.solutions[:1]:
            self.check(attack)
        return outcome


class _CheckedOracle:
    """Compares the user's MILP with the game's cost, on its optima and on costly attacks."""

    def __init__(self, attacker: Attacker, program: Program) -> None:
        self._attacker, self._program = attacker, program
        self._checked: set[Names] = set()
        self._budget: AttackBudget | None = None
        solver = _WatchedSolver(attacker.solver.name, attacker.solver.threads, check=self._check)
        self._milp = MilpOracle(Attacker(attacker.game, solver), program)
        self._check(())

    def order(self, targets: Names, known: Sequence[PricedAttack]) -> tuple[str, ...]:
        for found in known[:KNOWN]:
            self._check(found.attack)
        return self._milp.order(targets, known)

    def search(self, query: Query) -> Findings:
        if self._budget != query.budget:
            for attack in query.budget.samples(SAMPLES):
                self._check(attack)
            self._budget = query.budget
        findings = self._milp.search(query)
        for found in findings.attacks[:1]:
            self._check(found.attack)
        return findings

    def _check(self, destroyed: Iterable[str]) -> None:
        """Compare the model's value of one fixed attack with its cost, and raise if they differ."""
        if (attack := names(destroyed)) in self._checked:
            return
        cost = self._attacker.evaluate(attack).cost
        absurd = 1e4 * (1 + abs(cost))
        value = self._value(attack, absurd)
        what = f"the attack {list(attack)}" if attack else "the empty attack"
        if value is None:
            raise GameError(
                f"The attacker model is infeasible under {what}, or values it far above its cost. "
                "It must allow every attack: leave the budget and the defense to Ledger."
            )
        if value > absurd * (1 - 10 * RELATIVE_TOLERANCE):
            raise GameError(
                f"The attacker model is unbounded under {what}, or values it far above its cost "
                f"of {cost:.10g}. Look for a missing constraint or bound."
            )
        if not math.isclose(value, cost, rel_tol=RELATIVE_TOLERANCE, abs_tol=TOLERANCE):
            raise GameError(
                f"The attacker model values {what} at {value + 0.0:.10g}, but its cost is "
                f"{cost:.10g}. Correct the model or the cost, so that they agree."
                + (UNDERSTATED if value < cost else "")
            )
        self._checked.add(attack)

    def _value(self, attack: Names, most: float) -> float | None:
        """Solve for one attack, up to a limit: not every solver tells unbounded from infeasible."""
        program = self._program.fix(attack, self._program.choices.keys() - set(attack))
        columns = np.flatnonzero(program.objective)
        gains = program.objective[columns].tolist()
        limit = Constraint(columns.tolist(), gains, -math.inf, most - program.offset)
        program = replace(program, rows=(*program.rows, limit))
        solutions = self._attacker.solver.solve(program, Request("response")).solutions
        return solutions[0][0] if solutions else None


def _compile(model: Any, rules: Rules) -> Program:
    import pyomo.environ as pyo
    from pyomo.repn import generate_standard_repn

    if not isinstance(model, pyo.Model) or not model.is_constructed():
        raise GameError(
            f"The game's attacker_model returned {type(model).__name__}. "
            "Return a Pyomo ConcreteModel, or an instance of an abstract one."
        )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise GameError(
            f"The attacker model has {len(objectives)} active objectives. Give it one: the cost."
        )
    if objectives[0].sense != pyo.maximize:
        raise GameError(
            "The attacker model minimizes. The attacker wants a high cost: set sense=maximize, "
            "and replace any inner minimization by its dual."
        )
    choices = _choices(model, rules)
    try:
        return Program.compile(model, choices)
    except Exception as error:
        bodies = [(objectives[0], objectives[0].expr)]
        bodies += [(c, c.body) for c in model.component_data_objects(pyo.Constraint, active=True)]
        for part, body in bodies:
            if not generate_standard_repn(body, compute_values=False, quadratic=False).is_linear():
                raise GameError(
                    f"The attacker model is not linear in {part.name}. Linearize it, "
                    "or write a best_response that calls a solver of your own."
                ) from error
        raise GameError(
            f"The attacker model is not a feasible MILP ({' '.join(str(error).split())}). "
            "Correct the model."
        ) from error


def _choices(model: Any, rules: Rules) -> dict[str, Any]:
    """Find each component's binary. An index may be a number, as 7 for the component "7"."""
    import pyomo.environ as pyo

    attacked = model.component("attacked")
    if not isinstance(attacked, pyo.Var) or not attacked.is_indexed():
        raise GameError(
            "The attacker model has no indexed variable named attacked. "
            "Add model.attacked = Var(names, domain=Binary), over the components' names."
        )
    choices = {str(index): variable for index, variable in attacked.items()}
    for name in rules.attack_cost:
        if name not in choices:
            raise GameError(
                f"The attacker model has no variable attacked[{name!r}]. "
                "Index attacked by the components' names."
            )
    components = {component.name for component in rules.components}
    for name, variable in choices.items():
        if name not in components:
            raise GameError(
                f"The attacker model has attacked[{name!r}], but the game has no such component. "
                "Remove the variable, or add the component."
            )
        free = variable.is_integer() and variable.bounds == (0, 1) and not variable.fixed
        if name in rules.attack_cost and not free:
            raise GameError(
                f"The attacker model's attacked[{name!r}] is not a free binary. Give it "
                "domain=Binary; to rule a component out, give that attack_cost=None."
            )
    return choices
