"""ABR(D), line 3 of Algorithm 1: a proof in pieces, each recorded as it ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from msgspec.structs import replace

from ledger._attacker import trees
from ledger._attacker.attacker import Attacker
from ledger._log.events import ProofStarted
from ledger._log.fold import OpenProof, ProofEvent, State
from ledger._problem.contracts import Candidate, Piece, Query
from ledger._problem.costs import SECOND, UNLIMITED, PricedAttack
from ledger._problem.levels import EXACT
from ledger._search.bounds import record_bound, survey
from ledger._search.context import Context, iteration_seed
from ledger._search.prover import SHORT, Prover

KNOWN = 200  # attacks that guide a proof
LEAST_SAMPLED, MOST_SAMPLED = 20 * SECOND, 10**10 * SECOND
"""An enumeration is sampled if the formula puts it between these. A longer one is hopeless."""
FORMULA_ERROR = 10  # the factor by which that formula may be off


@dataclass(frozen=True)
class Response:
    """The attacks that were found on a defense."""

    finds: Sequence[PricedAttack]
    level: str | None
    """The level at which it is proved that no other attack is worse, if it is."""


def best_response(
    context: Context, candidate: Candidate, level: str, most_work: float = UNLIMITED
) -> Response:
    """Find the best response to a defense, or as much of it as this much work allows."""
    proof = _start_proof(context, candidate, level)  # records L, which may close the gap
    context.check_limits()
    context.check_forecast()
    with context.phase("proof"):
        complete = _prove(context, proof, int(min(most_work, UNLIMITED)))
    return Response(proof.finds, level if complete else None)


def open_proof(state: State) -> Candidate | None:
    """Return the defense whose proof at the run's level is under way, if there is one."""
    if state.proof and (started := state.proof.started).level == state.level:
        return Candidate(started.defense, started.lower_bound, started.refute)
    return None


def expected_work(context: Context, level: str, targets: tuple[str, ...]) -> float:
    """Estimate the work of one proof. For an exact one, the last survey may lower that."""
    state = context.state
    work = context.attacker.proof_work(level, targets, context.budget)
    if level == EXACT and work > trees.SHORT_WALK and state.bounded:
        return min(work, next(reversed(state.bounded.values())).work)
    return work


def prepare_workers(context: Context, proof_work: float) -> None:
    """Have idle workers build the MILP, which takes seconds, before the proof needs it."""
    if context.state.level != EXACT and proof_work > SHORT:
        context.provers.prepare(Attacker.prepare, context.state.level)


def _start_proof(context: Context, candidate: Candidate, level: str) -> OpenProof:
    """Begin a proof, unless this very one is open."""
    state, defense = context.state, candidate.defense
    attacker, budget = context.attacker, context.budget
    order, root = budget.targets(defense), None
    started = ProofStarted(defense, level, candidate.refute, candidate.lower_bound, order)
    begun = state.proof and state.proof.started
    same = begun and (begun.defense, begun.level, begun.in_blocks)
    if state.proof and same == (defense, level, attacker.in_blocks):  # format 2 had no blocks
        return state.proof
    surveys = level == EXACT and trees.worth_surveying(attacker, order, budget)
    if attacker.in_blocks:
        if surveys:
            survey(context, defense, order, trees.QUICK_ESTIMATE_WORK)
        work = expected_work(context, level, order)
        context.record(replace(started, in_blocks=True, expected_work=work))
    else:
        # A MILP needs an order only to be split by.
        divisible = not context.algorithm.published
        if level == EXACT or (divisible and expected_work(context, level, order) > SHORT):
            with context.phase("proof"):
                known = list(islice(state.missed(defense), KNOWN))
                order = context.call(Attacker.order, level, order, known)
        if surveys:
            root = survey(context, defense, order, trees.MOST_SURVEY_WORK)
        started = replace(started, order=order, root=root)
        context.record(_choose_method(context, started) if level == EXACT else started)
    assert state.proof
    return state.proof


def _choose_method(context: Context, started: ProofStarted) -> ProofStarted:
    """Keep the tree's root only if it beats enumeration, which is sampled if it may be long."""
    attacker, budget, order, root = context.attacker, context.budget, started.order, started.root
    work = attacker.proof_work(EXACT, order, budget)
    tree_wins = root and root.work * FORMULA_ERROR < work
    if tree_wins or not (attacker.uneven_attacks and LEAST_SAMPLED < work < MOST_SAMPLED):
        return replace(started, root=trees.if_quicker(attacker, root, order, budget))
    allowance = int(min(work / 1000, SECOND / 4))
    cutoff = next(context.state.missed(started.defense)).cost
    seed = iteration_seed(context.state, EXACT)
    query = Query(order, budget, Piece((), ()), cutoff, 1, allowance, False, seed)
    with context.phase("proof"):
        sampled = context.call(_sample_work, query)
    if root and root.work < sum(sampled):
        return started
    return replace(started, root=None, sampled_work=sampled)


def _sample_work(attacker: Attacker, query: Query) -> tuple[float, ...]:
    counter = attacker.counter(query.order, query.budget)
    return counter.sample_work(lambda piece: attacker.search(EXACT, replace(query, piece=piece)))


def _prove(context: Context, proof: OpenProof, limit: int) -> bool:
    """Search what is left of a proof, until it is refuted or its work reaches the limit."""
    state, defense = context.state, proof.started.defense

    def record(event: ProofEvent) -> None:
        context.record(event)
        if (frontier := proof.frontier) and frontier.open:
            record_bound(context, defense, frontier.bound, frontier.work_left)

    return Prover(
        context,
        proof,
        known=[*islice(state.missed(defense), KNOWN), state.history[()]],
        pool_size=state.spec.pool_size,
        seed=iteration_seed(state, proof.started.level),
        record=record,
        earlier=tuple(state.cleared),
        published=context.algorithm.published,
        limit=limit,
    ).run()
