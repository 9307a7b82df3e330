"""`--proof auto`: exact where that is quick, else cap 1, raised while the evidence asks for it."""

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
    attacks = attacker.counter(attacker.rules.targets((), attack_budget), attack_budget).total
    quick = attacker.proof_work(levels.EXACT, attacks) <= EXACT_WORK
    return levels.EXACT if quick else levels.LADDER[0]


def deeper_level(context: Context, optimal: Optimal) -> str | None:
    """The next cap, if this one understates an attack near the answer and work is left to try."""
    state = context.state
    higher = [level for level in levels.LADDER if levels.cap(level) > levels.cap(state.level)]
    # Release 1.0's `auto` began the published algorithms at the paper's level, for good.
    if state.spec.level == levels.PAPER or not (state.auto and higher and state.caps_bind):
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
