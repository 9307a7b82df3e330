"""Algorithm 1 of the paper: one loop for `bri`, `bri-ss` and `bri-ss-lazy`."""

from collections.abc import Sequence
from itertools import islice

from ledger import _levels as levels
from ledger._attacker import Attacker
from ledger._costs import PricedAttack, rank
from ledger._events import AttacksPriced, IterationFinished, ProofLevelChanged, RunSolved
from ledger._search import lazy, published
from ledger._search.candidate import Candidate, Optimal
from ledger._search.context import Context
from ledger._search.deepening import TRIAL_WORK, deeper_level
from ledger._search.proof import best_response, open_proof, start_proof


def search(run: Context) -> None:
    """Iterate until the run is solved, from whatever state it is in."""
    state = run.state
    next_defense = lazy.next_defense if state.lazy else published.next_defense
    if () not in state.history:
        with run.phase("pricing"):
            run.record(AttacksPriced((run.call(Attacker.price, ()),)))

    while not state.solution:
        # A proof that an earlier process left open comes first.
        choice = open_proof(state) or next_defense(run)
        if isinstance(choice, Optimal):  # no D meets (3), (10e), (4) and (5)
            conclude(run, choice)
        elif choice.refutations:  # the scouts have beaten D, which needs no ABR
            finish_iteration(run, choice, choice.refutations, None)
        else:
            start_proof(run, choice, state.level)  # records L, which may close the gap
            run.check_limits()
            finds, proved = best_response(run)  # ABR(D)
            finish_iteration(run, choice, finds, state.level if proved else None)


def finish_iteration(
    run: Context, candidate: Candidate, finds: Sequence[PricedAttack], proof: str | None
) -> None:
    """Record A_0 and the pool. Applying the event updates u, D_E, A_E and A_H."""
    state = run.state
    # A_0 is the dearest of the finds and of the known attacks that D misses.
    # A game's own best response gets no such help: if it needs any, it is wrong.
    known = islice(state.missed(candidate.defense), 0 if proof and run.attacker.responds else 1)
    response, *pool = sorted({*finds, *known}, key=rank)
    pool = [found for found in pool if found in finds][: state.run.pool_size]
    caps_bind = False
    if proof and proof != levels.EXACT:
        with run.phase("checking caps"):
            caps_bind = state.caps_bind or run.call(
                type(run.attacker).understates, proof, state.ranked()
            )
    run.record(
        IterationFinished(
            number=state.iterations + 1,
            defense=candidate.defense,
            attack=response.attack,
            cost=response.cost,
            proof=proof,
            caps_bind=caps_bind,
            pool=tuple(pool),
            lower_bound=candidate.lower_bound,
            upper_bound=state.upper_bound_after([response, *pool], proved=bool(proof)),
            work=candidate.work,
            seconds=run.take_seconds(),
        )
    )


def conclude(run: Context, optimal: Optimal) -> None:
    """Declare D* optimal, unless `auto` first tries it at a higher cap and learns something."""
    state = run.state
    if level := deeper_level(run, optimal):
        run.check_limits()
        candidate = Candidate(optimal.defense, optimal.cost, refute=True)
        start_proof(run, candidate, level)
        finds, proved = best_response(run, TRIAL_WORK - state.trial_work)
        if proved:
            run.record(ProofLevelChanged(level, auto=True))
        if proved or state.entry(optimal.defense) is None:
            finish_iteration(run, candidate, finds, level if proved else None)
            return
    run.record(RunSolved(optimal.defense, optimal.cost))
