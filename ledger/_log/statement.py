"""What an answer has proved, in plain words.

A lower bound rests only on attacks that were evaluated, so it always holds. An upper bound may rest
on a big-M. A sentence that needs the upper bound must then either name that condition or not be
said: the defense may lose more than its figure, and so need not be the best or the cheapest.
"""

from collections.abc import Iterator

from ledger._base.text import amount, duration
from ledger._log.fold import State
from ledger._problem import levels
from ledger._problem.costs import SECOND, beats


def word_claims(state: State, resume_command: str) -> Iterator[str]:
    """Yield what the run has proved, a sentence at a time."""
    if state.spec.game.footprints:
        yield "Only attacks that lie within one footprint count."
    yield from _word_spending(state)
    yield lower_bound_sentence(state.lower_bound, state.spec.game.unit)
    yield from _word_upper_bounds(state, resume_command)


def lower_bound_sentence(lower: float | None, unit: str) -> str:
    if lower is None:
        return "Nothing is proved yet."
    return f"No defense within the budget can hold the loss below {amount(lower, unit)}."


def _word_spending(state: State) -> Iterator[str]:
    """Say what a target loss takes, and whether the defense of a solved run is the cheapest."""
    spec, unit, solution = state.spec, state.spec.game.unit, state.solution
    if spec.target_loss is not None:
        target, budget = amount(spec.target_loss, unit), amount(spec.defense_budget)
        if solution and beats(solution.response.cost, spec.target_loss):
            yield f"The target of {target} is out of reach: nothing stops this attack."
        else:
            yield f"Holding the loss to {target} takes a budget of {budget} or more."
    if not solution:
        return
    if not state.spend_minimized:
        yield "The spend was not minimized: a cheaper defense may do as well."
    elif solution.level == levels.EXACT:
        yield "No cheaper defense does as well."
    else:
        yield f"No cheaper defense can hold the loss to {amount(solution.response.cost, unit)}."


def _word_upper_bounds(state: State, resume_command: str) -> Iterator[str]:
    """Say what the defense's proof covers and, unless that is exact, what is sure without it."""
    unit, proved = state.spec.game.unit, state.proved
    if proved:
        holds = f"This one holds it to {amount(proved.response.cost, unit)} against every attack"
        if proved.level == levels.EXACT:
            yield f"{holds} within the budget."
            return
        yield f"{holds} whose prices stay within a big-M of {levels.cap(proved.level):g}."
        if state.caps_bind:
            yield "That big-M understates some attack met in this run, so it may hide a worse one."
    elif state.lower_bound is not None:
        yield "This defense is only a candidate: a worse attack on it may exist."
    worst, bound, work = state.worst_attack, state.exact_upper_bound, state.exact_work
    if worst and bound is not None and work is not None:
        yield (
            f"Its worst loss is at least {amount(worst.cost, unit)}, and under no circumstances "
            f"more than {amount(bound, unit)}; closing that gap would take roughly "
            f"{duration(max(work / SECOND, 1))} on one worker."
        )
    if proved:
        yield f"To remove that condition, run: {resume_command} --proof exact"
