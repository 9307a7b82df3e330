"""The next defense in `bri-ss-lazy`: one that hits the dearest attacks and survives the scouts."""

from itertools import islice

from ledger._costs import SECOND, UNLIMITED, Names, PricedAttack, beats
from ledger._events import AttacksPriced
from ledger._search.bottleneck import Bottleneck, find_bottleneck, minimal
from ledger._search.candidate import Candidate, Optimal
from ledger._search.context import Context, iteration_seed
from ledger._search.proof import expected_work
from ledger._search.scouting import Mission, scout
from ledger._state import State

BOUND_WORK = SECOND // 200  # for proving the lower bound in an ordinary iteration
SCOUT_SHARE = 0.1  # of a proof's work, to spend on making it unnecessary
MOST_SCOUT_WORK = 5 * SECOND


def next_defense(run: Context) -> Candidate | Optimal:
    state = run.state
    targets = run.attacker.rules.targets(state.candidate, state.run.attack_budget)
    proof_work = expected_work(run, state.level, targets)
    thorough = int(min(proof_work * SCOUT_SHARE, MOST_SCOUT_WORK))
    survivors: set[Names] = set()
    work = 0

    # Proving that no defense hits more is most of the hitting set's work, and the scouts can do
    # without. So it gets 1, 2, 1, 4, 1, 2, 1, 8, … units, and all it needs once they find nothing.
    number = state.iterations + 1
    for allowance in (BOUND_WORK * (number & -number), UNLIMITED):
        with run.phase("next defense"):
            found = find_bottleneck(run, allowance)
        work += found.work
        if (best := state.best) and not beats(best.response.cost, found.floor):
            if not found.optimal:
                continue
            found = _pruned(state, found, best.defense, best.response.cost)
            if entry := state.entry(found.minimal):
                return Optimal(entry.defense, entry.response.cost)
        run.check_limits()

        for defense, effort in {found.padded: 0, found.minimal: thorough}.items():
            if defense in survivors:
                continue
            with run.phase("scouts"):
                finds, spent = run.call(scout, _mission(state, defense, found.floor, effort))
            work += spent
            if finds and _proof_is_due(state, proof_work):
                run.record(AttacksPriced(finds))
                return Candidate(found.minimal, found.lower_bound, work=work)
            if finds:
                return Candidate(defense, found.lower_bound, refutations=finds, work=work)
            survivors.add(defense)
        if found.optimal:
            break
    return Candidate(found.minimal, found.lower_bound, not run.wants_upper_bounds, work=work)


def _pruned(state: State, found: Bottleneck, defense: Names, u: float) -> Bottleneck:
    """L = u, so D* is optimal; but a part of it may be as good."""
    dearer = [each.attack for each in state.ranked() if beats(each.cost, u)]
    part = minimal(defense, dearer)
    return Bottleneck(part, part, u, found.lower_bound, found.work)


def _proof_is_due(state: State, proof_work: float) -> bool:
    """Whether to complete a best response now, so that a stopped run has an upper bound."""
    since = state.work - state.work_at_last_proof
    return since > max(state.work_at_last_proof, proof_work, SECOND)


def _mission(state: State, defense: Names, floor: float, effort: int) -> Mission:
    known: list[PricedAttack] = [*state.ranked()[:100], *islice(state.missed(defense), 30)]
    dearer = [found for found in state.ranked() if beats(found.cost, floor)]
    return Mission(
        defense=defense,
        budget=state.run.attack_budget,
        floor=floor,
        known=tuple(dict.fromkeys(known + dearer[:: len(dearer) // 300 + 1])),
        pool_size=state.run.pool_size,
        effort=effort,
        seed=iteration_seed(state, " ".join(defense)),
    )
