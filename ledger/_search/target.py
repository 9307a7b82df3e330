"""A target loss: the budget starts at 0, and rises only when the known attacks force it up.

Any algorithm then works at the budget so far. What it has proved of a defense still holds at a
higher one, and the run ends once the optimum at that budget meets the target.
"""

from dataclasses import replace

from ledger._log.events import BudgetRaised
from ledger._problem.contracts import Candidate, Optimal
from ledger._problem.costs import Names, beats, ceiling
from ledger._search.context import Context
from ledger._search.masters.bottleneck import cheapest


def toward_target(context: Context, target: float) -> Candidate | Optimal:
    """Choose the next defense, after raising the budget as far as the known attacks demand."""
    _raise_budget(context, target)
    choice = context.algorithm.next_defense(context)
    if isinstance(choice, Candidate):
        return choice
    if not beats(choice.cost, target):
        return replace(choice, cheapest=True)
    if not beats(choice.cost, _within_reach(context, target)):
        return choice
    # The algorithm has ruled the budget out by what it learnt while it chose.
    defense = _raise_budget(context, target)
    assert context.state.lower_bound is not None
    return Candidate(defense, context.state.lower_bound)


def _raise_budget(context: Context, target: float) -> Names:
    """Raise the budget until a defense hits every known attack above the target; return it."""
    state = context.state
    budget = state.spec.defense_budget
    defense, _ = cheapest(context, _within_reach(context, target), state.candidate, budget)
    if (spent := context.attacker.rules.spent(defense)) > ceiling(budget):
        context.record(BudgetRaised(float(f"{spent:.15g}")))
    return defense


def _within_reach(context: Context, target: float) -> float:
    """Return the target, or the least loss that is not known to be out of reach."""
    unstoppable = next(context.state.missed(context.attacker.rules.harden_cost))
    return unstoppable.cost if beats(unstoppable.cost, target) else target
