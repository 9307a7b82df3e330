"""`--proof auto`: exact where that is quick, else cap 1, raised while the evidence asks for it.

What a proof by branching takes is known only once there is a defense. So a run whose enumeration
would be long begins at cap 1, and goes on to `exact` if the survey of its answer allows.
"""

from ledger._attacker.attacker import Attacker
from ledger._problem import levels
from ledger._problem.costs import SECOND
from ledger._search.candidate import Optimal
from ledger._search.context import Context

EXACT_WORK = 240 * SECOND  # two minutes on two cores
TRIAL_WORK = 40 * SECOND  # for all of a run's tries at higher caps
NEAR = 0.1  # an attack is near the answer when its cost is within this share of it


def auto_level(attacker: Attacker, attack_budget: float) -> str:
    """The level at which `auto` begins."""
    if not attacker.capped:
        return levels.EXACT
    targets = attacker.rules.targets((), attack_budget)
    quick = attacker.proof_work(levels.EXACT, targets, attack_budget) <= EXACT_WORK
    return levels.EXACT if quick else levels.LADDER[0]


def deeper_level(context: Context, optimal: Optimal) -> tuple[str, int] | None:
    """A level at which to try the answer, and the work to allow that."""
    state = context.state
    # Release 1.0's `auto` began the published algorithms at the paper's level, for good.
    if not state.auto or state.level == levels.EXACT or state.spec.level == levels.PAPER:
        return None
    surveyed, spare = state.bounded.get(optimal.defense), 2 * EXACT_WORK - state.trial_work
    if surveyed and surveyed.work <= min(EXACT_WORK, spare):
        return levels.EXACT, spare
    cap = _next_cap(context, optimal)
    return (cap, TRIAL_WORK - state.trial_work) if cap else None


def _next_cap(context: Context, optimal: Optimal) -> str | None:
    """The next cap, if this one understates an attack near the answer and work is left to try."""
    state = context.state
    higher = [level for level in levels.LADDER if levels.cap(level) > levels.cap(state.level)]
    if not (higher and state.caps_bind):
        return None
    if 2 * state.last_proof_work > TRIAL_WORK - state.trial_work:
        return None
    near = [a for a in state.ranked() if abs(a.cost - optimal.cost) <= NEAR * optimal.cost]
    with context.phase("checking caps"):
        return (
            higher[0]
            if context.call(type(context.attacker).understates, state.level, near)
            else None
        )
