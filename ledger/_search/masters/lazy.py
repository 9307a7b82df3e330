"""The next defense in `bri-ss-lazy`: one that hits the worst attacks and survives the scouts."""

from dataclasses import replace
from itertools import islice

from ledger._attacker.attacker import Attacker
from ledger._attacker.scouting import ScoutTask, scout
from ledger._attacker.trees import QUICK_ESTIMATE_WORK, worth_surveying
from ledger._log.events import AttacksPriced
from ledger._log.fold import State
from ledger._problem.contracts import Candidate, Optimal
from ledger._problem.costs import SECOND, UNLIMITED, Names, PricedAttack, beats, names, rank
from ledger._problem.levels import EXACT
from ledger._search.best_response import expected_work, prepare_workers
from ledger._search.bounds import survey
from ledger._search.context import Context, iteration_seed
from ledger._search.masters.bottleneck import Bottleneck, cheapest, find_bottleneck
from ledger._search.masters.savings import add_cuts, price_worst_remnants

BOUND_WORK = SECOND // 400  # for proving the lower bound in an ordinary iteration
LEAST_SCOUT_WORK = SECOND // 5
SCOUT_SHARE = 0.25  # of a proof's work, to spend on making it unnecessary
MOST_SCOUT_WORK = 2 * SECOND
WORK_PER_PROOF = 4  # a refuted defense is proved only after this many times its work
MAX_PARALLEL_SCOUTS = 4  # more scouts than this mostly find the same attacks
SMALLEST_SPLIT = 4  # an attack with fewer components has few parts, which the scouts find


def next_defense(context: Context) -> Candidate | Optimal:
    state, scouts = context.state, _Scouts(context)
    prepare_workers(context, scouts.proof_work)
    # Proving that no defense does better is most of the master's work, and the scouts can do
    # without. So it gets a small allowance; as much as a proof takes once they find nothing; and
    # all that it needs to beat D*, or to show that nothing does.
    for allowance in (_bound_work(state), scouts.proof_work, UNLIMITED):
        add_cuts(context)
        with context.phase("next defense"):
            found = find_bottleneck(context, allowance)
        scouts.work += found.work
        if (best := state.best) and not beats(best.response.cost, found.floor):
            if not found.optimal:
                continue
            # L = u, so D* is optimal; but a cheaper defense may be as good.
            found = replace(found, minimal=best.defense, floor=best.response.cost)
        else:
            context.check_limits()
            if refuted := scouts.refute(found.padded, found, thorough=False):
                return refuted
        if found.optimal:  # the spend is settled now, so that the next proof can be the last
            defense, work = cheapest(context, found.floor, found.minimal)
            found, scouts.work = replace(found, minimal=defense), scouts.work + work
            if (entry := state.entry(defense)) and not beats(entry.response.cost, found.floor):
                price_worst_remnants(context, [set(defense) - {name} for name in defense])
                return Optimal(defense, entry.response.cost, cheapest=True)
        context.check_limits()
        if refuted := scouts.refute(found.minimal, found, thorough=True):
            return refuted
        if found.optimal or allowance >= scouts.proof_work:
            break
    price_worst_remnants(context, [found.minimal])
    refute = found.optimal and not context.wants_upper_bounds
    return Candidate(found.minimal, found.lower_bound, refute, work=scouts.work)


class _Scouts:
    """The scouting for one next defense, with all the work that choosing it has taken."""

    def __init__(self, context: Context) -> None:
        self._context, state = context, context.state
        targets = context.budget.targets(state.candidate)
        self._proof_work = expected_work(context, state.level, targets)
        self.proof_work = int(state.last_proof_work or min(self._proof_work, UNLIMITED))
        self._survivors: set[tuple[Names, bool]] = set()
        self.work = 0

    def refute(self, defense: Names, found: Bottleneck, thorough: bool) -> Candidate | None:
        """Send the scouts. If they beat the floor, return the candidate that records that."""
        context = self._context
        if {(defense, thorough), (defense, True)} & self._survivors:
            return None
        limit = int(min(max(self._proof_work * SCOUT_SHARE, LEAST_SCOUT_WORK), UNLIMITED))
        effort = int(min(self._proof_work * SCOUT_SHARE, MOST_SCOUT_WORK)) if thorough else 0
        task = _scout_task(context, defense, found.floor, limit, effort)
        with context.phase("scouts"):
            finds, work = _send_scouts(context, task)
        self.work += work
        if not finds:
            if thorough and effort < MOST_SCOUT_WORK and self._estimate_grows(defense):
                return self.refute(defense, found, thorough)
            self._survivors.add((defense, thorough))
            return None
        self.work += _price_parts(context, finds[0].attack)
        if self._proof_is_due(defense):
            context.record(AttacksPriced(finds))
            return Candidate(found.minimal, found.lower_bound, work=self.work)
        return Candidate(defense, found.lower_bound, refutations=finds, work=self.work)

    def _proof_is_due(self, defense: Names) -> bool:
        """Tell whether to prove a refuted defense all the same, to give a stopped run its loss."""
        state = self._context.state
        since = state.work - state.work_at_last_proof
        wait = max(state.work_at_last_proof, WORK_PER_PROOF * self._proof_work, SECOND)
        return since > wait and not self._estimate_grows(defense)

    def _estimate_grows(self, defense: Names) -> bool:
        """Survey this defense's tree, and tell whether its proof is far longer than was thought.

        The last survey may be of a weaker defense, whose high cutoff makes a tree far smaller.
        """
        context, state = self._context, self._context.state
        targets, before = context.budget.targets(defense), self._proof_work
        if state.level != EXACT or defense in state.bounded:
            return False
        if worth_surveying(context.attacker, targets, context.budget):
            survey(context, defense, targets, QUICK_ESTIMATE_WORK)
            self._proof_work = expected_work(context, EXACT, targets)
        return self._proof_work > 2 * before


def _bound_work(state: State) -> int:
    """Allow the master some work for the lower bound in an ordinary iteration.

    The allowance runs 1, 2, 1, 4, 1, 2, 1, 8, … units, so that a hard bound is proved now and then.
    At each power of two it gains a tenth of all the work so far.
    """
    number = state.iterations + 1
    units = number & -number
    return BOUND_WORK * units + (state.work // 10 if units == number else 0)


def _send_scouts(context: Context, task: ScoutTask) -> tuple[tuple[PricedAttack, ...], int]:
    """Send the scouts. In a long run, several workers first send the quick ones at once."""
    parallel = (
        min(context.provers.size, MAX_PARALLEL_SCOUTS) if context.state.work > 3 * SECOND else 1
    )
    reports = []
    if parallel > 1:
        quick = [replace(task, effort=0, seed=task.seed + 1 + i) for i in range(parallel)]
        running = [context.provers.submit(scout, each) for each in quick]
        reports = [context.wait([future])[0].result() for future in running]
    if not any(finds for finds, _ in reports):
        reports.append(context.call(scout, task))
    finds = {found for finds, _ in reports for found in finds}
    return tuple(sorted(finds, key=rank)), sum(work for _, work in reports)


def _scout_task(
    context: Context, defense: Names, floor: float, limit: int, effort: int
) -> ScoutTask:
    state = context.state
    known: list[PricedAttack] = [*state.ranked()[:100], *islice(state.missed(defense), 30)]
    worse = [found for found in state.ranked() if beats(found.cost, floor)]
    return ScoutTask(
        defense=defense,
        budget=context.budget,
        floor=floor,
        known=tuple(dict.fromkeys(known + worse[:: len(worse) // 300 + 1])),
        pool_size=state.spec.pool_size,
        limit=limit,
        effort=effort,
        seed=iteration_seed(state, " ".join(defense)),
    )


def _price_parts(context: Context, attack: Names) -> int:
    """Record ever smaller parts of the attack that beat a defense, and return the work.

    While some defense hits every known attack, the lower bound cannot move. Parts are harder to
    hit, and each takes one evaluation where a new attack takes a scouting.
    """
    if len(attack) < SMALLEST_SPLIT or context.state.cuts:
        return 0
    with context.phase("pricing"):
        parts = context.call(_evaluate_chain, attack)
    if new := [found for found in parts if found.attack not in context.state.history]:
        context.record(AttacksPriced(tuple(sorted(new, key=rank))))
    return (len(parts) + len(attack)) * context.attacker.evaluation_work


def _evaluate_chain(attacker: Attacker, attack: Names) -> tuple[PricedAttack, ...]:
    """Evaluate a chain of parts of an attack, which drops its least useful components first."""
    attacker.forget()
    order = sorted(attack, key=lambda name: attacker.evaluate(set(attack) - {name}).cost)
    return attacker.evaluate_all(names(order[:size]) for size in range(1, len(attack)))
