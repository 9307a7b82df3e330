"""The default master: the defense that leaves least of the worst known attack, and the lower bound.

Without savings this is the paper's SS-NDMIP, since the defense must hit the longest prefix of A_H.
The same table of cuts also tells the least money that holds every known attack to some loss.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import TYPE_CHECKING, Any

from ledger._attacker.attacker import Attacker
from ledger._attacker.workers import Result
from ledger._log.evaluated import Entry
from ledger._problem.costs import SECOND, Names, beats, ceiling, names
from ledger._problem.spending import common_unit, just_under
from ledger._search.context import Context, iteration_seed

if TYPE_CHECKING:
    from ledger._search.masters.cuts import CutTable

EASIER_GOAL = 0.8  # of the way from the lower bound up to the best value
WORK_BEFORE_SCOUTING = SECOND // 40  # the most for a question, once a defense is worth scouting


@dataclass(frozen=True)
class Bottleneck:
    minimal: Names
    """A defense that holds every known attack to `floor`, and can spare no component."""
    padded: Names
    """The same with the components that it could spare, which makes it harder to refute."""
    floor: float
    lower_bound: float
    """No defense within the budget holds every known attack below this."""
    work: int

    @property
    def optimal(self) -> bool:
        return not beats(self.floor, self.lower_bound)


def find_bottleneck(context: Context, allowance: int) -> Bottleneck:
    """Find the best defense against what is known. Past the allowance, it may not be optimal."""
    state = context.state
    assert state.lower_bound is not None
    starts, most = (state.candidate, state.best), ceiling(state.spec.defense_budget)
    return _ask(context, state.lower_bound, _find_best, *starts, most, allowance)


def cheapest(context: Context, loss: float, start: Names, enough: float = 0.0) -> tuple[Names, int]:
    """Find the cheapest defense that holds every known attack to the loss, with the work.

    There must be such a defense. Any that costs `enough` or less will do, and `start` wins a tie.
    """
    with context.phase("next defense"):
        return _ask(context, loss, _find_cheapest, start, enough)


def _ask(context: Context, loss: float, question: Callable[..., Result], *args: Any) -> Result:
    """Run `question(cuts, *args)` in a worker, on the known attacks that beat this loss."""
    state = context.state
    worse = list(takewhile(lambda found: beats(found.cost, loss), state.losses()))
    known = worse, state.cuts, loss, iteration_seed(state)
    return context.call(partial(_answer, question), known, *args)


def _answer(
    question: Callable[..., Result], attacker: Attacker, known: Sequence[Any], *args: Any
) -> Result:
    from ledger._search.masters.cuts import CutTable

    return question(CutTable(attacker, *known), *args)


def _find_best(
    cuts: "CutTable", best: Names, proved: Entry | None, most: float, allowance: int
) -> Bottleneck:
    from ledger._search.masters.descent import just_below

    lower = cuts.lowest
    while beats(floor := cuts.worst(best), lower):
        best = cuts.descend(best, most, just_below(floor))
        best = min(best, proved.defense, key=cuts.worst) if proved else best
        if not beats(floor := cuts.worst(best), lower):
            break
        goal = just_below(floor)
        better, settled = cuts.decide(most, goal, allowance)
        if not settled:  # a lower goal is easier to rule out, and still gives a bound
            goal = lower + EASIER_GOAL * (goal - lower)
            better, settled = cuts.decide(most, goal, allowance // 3)
        if better is None:
            lower = cuts.next_above(goal) if settled else lower
            break
        best = better
        # With a game's own savings a bound takes long, and the scouts will likely beat this.
        is_new = not proved or beats(proved.response.cost, cuts.worst(best))
        if cuts.attacker.offers_savings and is_new:
            allowance = min(allowance // 8, WORK_BEFORE_SCOUTING)
    return Bottleneck(cuts.minimal(best, floor), best, floor, lower, cuts.work)


def _find_cheapest(cuts: "CutTable", start: Names, enough: float) -> tuple[Names, int]:
    costs, spent = cuts.attacker.rules.harden_cost, cuts.attacker.rules.spent
    unit = common_unit(costs[n] for found in cuts.attacks for n in found.attack if n in costs)
    best = cuts.minimal(cuts.completed(start), cuts.lowest)
    while spent(best) > ceiling(enough) and (less := just_under(spent(best), unit)) is not None:
        near = names(set(best) - {max(best, key=costs.__getitem__)})
        if (cheaper := cuts.within(ceiling(less), near)) is None:
            break
        best = cuts.minimal(cheaper, cuts.lowest)
    return best, cuts.work
