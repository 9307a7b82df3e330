"""The next defense in `bri-ss-lazy`: one that hits the worst attacks and survives the scouts."""

from dataclasses import replace
from itertools import islice

from ledger._attacker.scouting import ScoutTask, scout
from ledger._problem.costs import SECOND, UNLIMITED, Names, PricedAttack, beats, rank
from ledger._problem.levels import EXACT
from ledger._search.best_response import expected_work
from ledger._search.candidate import Candidate, Optimal
from ledger._search.context import Context, iteration_seed
from ledger._search.masters.bottleneck import Bottleneck, find_bottleneck
from ledger._search.masters.cheapest import cheapest
from ledger._state.events import AttacksPriced
from ledger._state.fold import State

BOUND_WORK = SECOND // 400  # for proving the lower bound in an ordinary iteration
LEAST_SCOUT_WORK = SECOND // 5
SCOUT_SHARE = 0.25  # of a proof's work, to spend on making it unnecessary
MOST_SCOUT_WORK = 2 * SECOND
CAPPED_SHARE = 0.05  # of an exact proof's work, to spend on a capped one first
MOST_CAPPED_WORK = 60 * SECOND
PARTIES = 4  # more scouts than this mostly find the same attacks


def next_defense(context: Context) -> Candidate | Optimal:
    state = context.state
    targets = context.attacker.rules.targets(state.candidate, state.spec.attack_budget)
    proof_work = expected_work(context, state.level, targets)
    thorough = int(min(proof_work * SCOUT_SHARE, MOST_SCOUT_WORK))
    capped_work = (
        int(min(proof_work * CAPPED_SHARE, MOST_CAPPED_WORK)) if state.level == EXACT else 0
    )
    limit = int(min(max(proof_work * SCOUT_SHARE, LEAST_SCOUT_WORK), UNLIMITED))
    survivors: set[Names] = set()
    work = 0

    # Proving that no defense hits more is most of the hitting set's work, and the scouts can do
    # without. So it gets a small allowance, and all that it needs once they find nothing.
    for allowance in (_bound_work(state), UNLIMITED):
        with context.phase("next defense"):
            found = find_bottleneck(context, allowance)
        if (best := state.best) and not beats(best.response.cost, found.floor):
            if not found.optimal:
                work += found.work
                continue
            proved = replace(found, minimal=best.defense, floor=best.response.cost)
            found = _cheapest_optimum(context, proved)
            found = replace(found, padded=found.minimal)
            if entry := state.entry(found.minimal):
                return Optimal(entry.defense, entry.response.cost, cheapest=True)
        elif found.optimal:  # settled now, so that the proof that follows can be the last
            found = _cheapest_optimum(context, found)
        work += found.work
        context.check_limits()

        for defense, effort in {
            found.padded: (0, 0),
            found.minimal: (thorough, capped_work),
        }.items():
            if defense in survivors:
                continue
            with context.phase("scouts"):
                finds, spent = _send_scouts(
                    context, _scout_task(state, defense, found.floor, limit, *effort)
                )
            work += spent
            if finds and _proof_is_due(state, proof_work):
                context.record(AttacksPriced(finds))
                return Candidate(found.minimal, found.lower_bound, work=work)
            if finds:
                return Candidate(defense, found.lower_bound, refutations=finds, work=work)
            survivors.add(defense)
        if found.optimal:
            break
    return Candidate(found.minimal, found.lower_bound, not context.wants_upper_bounds, work=work)


def _bound_work(state: State) -> int:
    """1, 2, 1, 4, 1, 2, 1, 8, … units; and at each power of two, a share of all work so far."""
    number = state.iterations + 1
    units = number & -number
    return BOUND_WORK * units + (state.work // 10 if units == number else 0)


def _send_scouts(context: Context, task: ScoutTask) -> tuple[tuple[PricedAttack, ...], int]:
    """Once a run has shown itself to be long, several workers send the quick scouts first."""
    parties = min(context.provers.size, PARTIES) if context.state.work > 3 * SECOND else 1
    reports = []
    if parties > 1:
        quick = [
            replace(task, effort=0, capped_work=0, seed=task.seed + 1 + i) for i in range(parties)
        ]
        away = [context.provers.submit(scout, each) for each in quick]
        reports = [context.wait([future])[0].result() for future in away]
    if not any(finds for finds, _ in reports):
        reports.append(context.call(scout, task))
    finds = {found for finds, _ in reports for found in finds}
    return tuple(sorted(finds, key=rank)), sum(work for _, work in reports)


def _cheapest_optimum(context: Context, found: Bottleneck) -> Bottleneck:
    """No defense does better than this one against the known attacks, but one may cost less."""
    defense, work = cheapest(context, found.floor, found.minimal)
    return replace(found, minimal=defense, work=found.work + work)


def _proof_is_due(state: State, proof_work: float) -> bool:
    """Whether to complete a best response now, so that a stopped run has an upper bound."""
    since = state.work - state.work_at_last_proof
    return since > max(state.work_at_last_proof, proof_work, SECOND)


def _scout_task(
    state: State, defense: Names, floor: float, limit: int, effort: int, capped_work: int
) -> ScoutTask:
    known: list[PricedAttack] = [*state.ranked()[:100], *islice(state.missed(defense), 30)]
    worse = [found for found in state.ranked() if beats(found.cost, floor)]
    return ScoutTask(
        defense=defense,
        budget=state.spec.attack_budget,
        floor=floor,
        known=tuple(dict.fromkeys(known + worse[:: len(worse) // 300 + 1])),
        pool_size=state.spec.pool_size,
        limit=limit,
        effort=effort,
        capped_work=capped_work,
        seed=iteration_seed(state, " ".join(defense)),
    )
