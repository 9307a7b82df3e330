"""The checks that no defense does better than the answer, and that none does as well for less.

They solve a set-covering MILP, which the search does not use.
"""

import math
from collections.abc import Iterable, Sequence

from ledger._attacker.attacker import Attacker
from ledger._audit.fold import DRIFT, Fold
from ledger._audit.verdict import Verdict, listed
from ledger._base.text import amount, counted
from ledger._problem.costs import beats, ceiling
from ledger._problem.spending import common_unit, just_under
from ledger._runner.supervisor import Supervisor
from ledger._solvers.request import Request
from ledger._solvers.solver import Solver

Attack = frozenset[str]


def check_lower_bound(verdict: Verdict, fold: Fold, supervisor: Supervisor) -> None:
    """Check only the highest bound on record, since it implies the others."""
    if not fold.lower_bounds:
        verdict.passed("lower bound", "the run claims none yet")
        return
    bound, seq = max(fold.lower_bounds, key=lambda claim: claim[0])
    costly = [
        attack
        for attack, cost in fold.known.items()
        if cost >= bound - DRIFT and fold.budgets.affords(attack)
    ]
    # The published algorithms end on a MILP of their own, so theirs goes to another solver.
    proof = fold.best.proof if fold.best and fold.algorithm and fold.algorithm.published else None
    solver = "highs" if proof and "scip" in proof.solvers else "scip"
    cuts = _list_shares(fold, bound - DRIFT)
    savings = f", {len(cuts):,} of them with savings" if cuts else ""
    question = costly, fold.budgets.harden_cost, fold.budgets.defense, solver, cuts
    with verdict.unless_out_of_time(f"The lower bound of {fold.amount(bound)}"):
        if (defense := supervisor.call(find_cover, *question)) is None:
            verdict.passed(
                "lower bound",
                f"no defense within the budget stops all known attacks with a loss of "
                f"{fold.amount(bound)} or more "
                f"(a covering MILP over {counted(len(costly), 'attack')}{savings})",
            )
            return
        left = max((c for a, c in fold.known.items() if a.isdisjoint(defense)), default=None)
        verdict.failed(
            "lower bound",
            f"event {seq} claims that no defense does better than {fold.amount(bound)}, "
            f"but the worst known attack on {listed(defense)} has the loss {fold.amount(left)}",
        )


def check_spend(verdict: Verdict, fold: Fold, supervisor: Supervisor) -> None:
    """Check that no cheaper defense does as well as the answer, or reaches the target loss."""
    target, solution = fold.spec.target_loss, fold.solution
    if target is not None:
        _check_least(verdict, "target", fold, supervisor, fold.budgets.defense, target)
    if target is not None and solution and beats(solution.cost, target):
        _check_out_of_reach(verdict, fold, solution.cost, target)
    if solution and fold.spend_minimized:
        spent = math.fsum(fold.budgets.harden_cost.get(name, 0) for name in solution.defense)
        _check_least(verdict, "spend", fold, supervisor, spent, solution.cost)


def _check_least(
    verdict: Verdict, check: str, fold: Fold, supervisor: Supervisor, spent: float, loss: float
) -> None:
    claim = f"no defense that costs less than {amount(spent)} holds the loss to {fold.amount(loss)}"
    costs = fold.budgets.harden_cost
    worse = [a for a, cost in fold.known.items() if cost > loss and fold.budgets.affords(a)]
    less = just_under(spent, common_unit([spent, *costs.values()]))
    question = worse, costs, less, "scip", _list_shares(fold, loss)
    with verdict.unless_out_of_time(f"That {claim}"):
        if less is None or (cheaper := supervisor.call(find_cover, *question)) is None:
            verdict.passed(check, claim)
        else:
            fault = f"the run claims that {claim}, but {listed(cheaper)} stops every worse attack"
            verdict.failed(check, fault)


def _check_out_of_reach(verdict: Verdict, fold: Fold, cost: float, target: float) -> None:
    claim = f"no defense reaches {fold.amount(target)}, or does better than {fold.amount(cost)}"
    unstoppable = [c for a, c in fold.known.items() if a.isdisjoint(fold.budgets.harden_cost)]
    worst = max(unstoppable, default=-math.inf)
    if beats(worst, target) and worst >= cost - DRIFT:
        verdict.passed("out of reach", claim)
    else:
        verdict.failed("out of reach", f"the run claims that {claim}, but no attack shows that")


def _list_shares(fold: Fold, loss: float) -> list[dict[str, float]]:
    """For each cut above the loss, give the share of its excess that each component saves."""
    return [
        {name: min(saving / excess, 1.0) for name, saving in savings.items() if saving > 0}
        for attack, savings in fold.cuts.items()
        if (excess := fold.known[attack] - loss) > 0 and fold.budgets.affords(attack)
    ]


def find_cover(
    _: Attacker,
    attacks: list[Attack],
    costs: dict[str, float],
    budget: float,
    solver: str,
    cuts: Sequence[dict[str, float]] = (),
) -> frozenset[str] | None:
    """Find a defense within the budget that hits every attack, or None if there is none.

    Its shares in each of the `cuts`, whose attacks are among the others, must also add up to 1.
    """
    import numpy as np

    from ledger._solvers.program import Constraint, Program

    most = ceiling(budget)
    rows = _drop_supersets(
        frozenset(n for n in a if costs.get(n, math.inf) <= most) for a in attacks
    )
    if not rows or not rows[0]:
        return None if rows else frozenset()
    cuts = [{n: s for n, s in cut.items() if costs.get(n, math.inf) <= most} for cut in cuts]
    if any(sum(cut.values()) < 1 for cut in cuts):
        return None
    column = {name: i for i, name in enumerate(sorted(frozenset[str]().union(*rows, *cuts)))}
    harden_costs = np.array([costs[name] for name in column])
    scale = harden_costs.max() or 1.0
    program = Program(
        objective=-harden_costs / scale,
        offset=0.0,
        rows=tuple(
            Constraint(sorted(map(column.__getitem__, r)), [1.0] * len(r), 1, np.inf) for r in rows
        ),
        low=np.zeros(len(column)),
        high=np.ones(len(column)),
        integer=np.ones(len(column), bool),
        choices=column,
    )
    for cut in cuts:
        program = program.require(cut, low=1)
    # The cutoff errs towards the defender, and exact arithmetic then has the last word.
    request = Request("proof", cutoff=-most / scale - 1e-4)
    while True:
        outcome = Solver(solver).solve(program, request)
        close = [chosen for value, chosen in outcome.solutions if value >= -most / scale - 2e-4]
        if not close:
            return None
        for chosen in close:
            short = [cut for cut in cuts if sum(cut[n] for n in cut if n in chosen) < 1]
            if short:
                program = program.require({n: 1.0 for n in short[0] if n not in chosen}, low=1)
            elif math.fsum(costs[name] for name in chosen) <= most:
                return chosen
            else:
                program = program.require(dict.fromkeys(chosen, 1.0), high=len(chosen) - 1)


def _drop_supersets(attacks: Iterable[Attack]) -> list[Attack]:
    """Keep the attacks that contain no other, shortest first. What hits them hits the rest."""
    kept: list[Attack] = []
    shorter: list[Attack] = []
    for attack in sorted(set(attacks), key=lambda attack: (len(attack), sorted(attack))):
        if kept and len(kept[-1]) < len(attack):
            shorter = kept[:]
        if not any(map(attack.issuperset, shorter)):
            kept.append(attack)
    return kept
