"""`--proof auto` ends with an exact proof, but may look for its plan under a big-M first.

An exact proof is wasted on a defense that is then refuted, and a capped one refutes most of those
sooner. While the run works under that cap it is `provisional`: no answer rests on its proofs.
"""

from ledger._attacker.attacker import Attacker
from ledger._log.events import ProofLevelChanged
from ledger._problem.contracts import Candidate
from ledger._problem.costs import SECOND
from ledger._problem.levels import EXACT, FIRST_CAP
from ledger._problem.rules import AttackBudget
from ledger._search.best_response import Response, best_response, expected_work
from ledger._search.bounds import survey_answer
from ledger._search.context import Context

QUICK_ENUMERATION = 240 * SECOND
CAPPED_SHARE = 0.1  # of an exact proof's work, to spend on a capped one first
MOST_CAPPED_WORK = 1200 * SECOND
ESTIMATE_ERROR = 3  # a capped proof is often this many times quicker than expected


def first_level(attacker: Attacker, budget: AttackBudget) -> str:
    """Choose the level at which `auto` begins, before anything is known of the tree."""
    if not attacker.capped:
        return EXACT
    exact, capped = (
        attacker.proof_work(level, budget.targets(), budget) for level in (EXACT, FIRST_CAP)
    )
    return FIRST_CAP if exact > max(QUICK_ENUMERATION, capped / CAPPED_SHARE) else EXACT


def try_under_cap(context: Context, candidate: Candidate) -> Response:
    """Find a best response under the cap, unless that is hardly quicker than an exact one."""
    state, targets = context.state, context.budget.targets(candidate.defense)
    if context.algorithm.published:  # it needs a proof in every iteration, so any gain pays
        allowance = expected_work(context, EXACT, targets)
    else:
        survey_answer(context, candidate.defense)
        allowance = min(CAPPED_SHARE * expected_work(context, EXACT, targets), MOST_CAPPED_WORK)
    if state.proof or expected_work(context, state.level, targets) < ESTIMATE_ERROR * allowance:
        response = best_response(context, candidate, state.level, allowance)
        assert state.proof
        if response.level or state.proof.is_refuted(next(state.missed(candidate.defense)).cost):
            return response
    return prove_exactly(context, candidate)


def prove_exactly(context: Context, plan: Candidate) -> Response:
    """Leave the cap for good, and prove the plan that was found under it."""
    context.record(ProofLevelChanged(EXACT, auto=True))
    return best_response(context, plan, EXACT)


def keep_exact_proof(context: Context) -> None:
    """Leave the cap at once if the ledger has an exact proof under way, so that it goes on."""
    state = context.state
    if state.provisional and state.proof and state.proof.started.level == EXACT:
        context.record(ProofLevelChanged(EXACT, auto=True))
