"""Algorithm 1 of the paper, for every way to choose the next defense."""

from itertools import islice

from ledger._log.events import IterationFinished, RunSolved
from ledger._problem import levels
from ledger._problem.contracts import Candidate, Optimal
from ledger._problem.costs import rank
from ledger._search import auto
from ledger._search.best_response import Response, best_response, open_proof
from ledger._search.bounds import survey_answer, survey_early
from ledger._search.context import Context, price_new
from ledger._search.scenarios import prove_scenarios
from ledger._search.target import toward_target


def algorithm_1(context: Context) -> Optimal:
    """Find D*, the best defense. `State._finish_iteration` applies lines 4 to 7."""
    while isinstance(defense := next_defense(context), Candidate):  # line 2: (3), (10e), (4), (5)
        response = respond(context, defense)  # line 3: A_0 and the pool
        context.record(iteration(context, defense, response))  # lines 4 to 7
    return defense


def search(context: Context) -> None:
    """Solve the run, from whatever state it is in."""
    state = context.state
    price_new(context, [()])
    auto.keep_exact_proof(context)
    while not state.solution:
        optimal = algorithm_1(context)
        if state.provisional:
            plan = Candidate(optimal.defense, optimal.cost, refute=True)
            context.record(iteration(context, plan, auto.prove_exactly(context, plan)))
        else:
            survey_answer(context, optimal.defense)
            if prove_scenarios(context, optimal.defense):
                context.record(RunSolved(optimal.defense, optimal.cost, optimal.cheapest))


def next_defense(context: Context) -> Candidate | Optimal:
    """Choose the next defense. One whose proof an earlier process left open comes first."""
    survey_early(context)
    if (target := context.state.spec.target_loss) is not None:
        return open_proof(context.state) or toward_target(context, target)
    return open_proof(context.state) or context.algorithm.next_defense(context)


def respond(context: Context, candidate: Candidate) -> Response:
    if candidate.refutations:  # the scouts have beaten it, which needs no proof
        return Response(candidate.refutations, None)
    if context.state.provisional:
        return auto.try_under_cap(context, candidate)
    return best_response(context, candidate, context.state.level)


def iteration(context: Context, candidate: Candidate, answer: Response) -> IterationFinished:
    """Make the event of one iteration, with A_0 and the pool."""
    state, finds, level = context.state, answer.finds, answer.level
    # A_0 is the worst of the finds and of the known attacks that D misses.
    # A game's own best response gets no such help: if it needs any, it is wrong.
    known = islice(state.missed(candidate.defense), 0 if level and context.attacker.responds else 1)
    response, *pool = sorted({*finds, *known}, key=rank)
    pool = [found for found in pool if found in finds][: state.spec.pool_size]
    caps_bind = False
    if level and level != levels.EXACT and not state.provisional:
        with context.phase("checking caps"):
            caps_bind = state.caps_bind or context.call(
                type(context.attacker).understates, level, state.ranked()
            )
    return IterationFinished(
        number=state.iterations + 1,
        defense=candidate.defense,
        attack=response.attack,
        cost=response.cost,
        proof=level,
        caps_bind=caps_bind,
        pool=tuple(pool),
        lower_bound=candidate.lower_bound,
        upper_bound=state.upper_bound_after([response, *pool], proved=bool(level)),
        work=candidate.work,
        seconds=context.take_seconds(),
    )
