"""A worker's searches in DC for attacks that are worth solving in AC."""

from bisect import insort
from collections import deque
from collections.abc import Iterable, Sequence

from ledger._attacker.attacker import Attacker
from ledger._attacker.scouting import ScoutTask, scout, shrink
from ledger._grid.ac.events import AcCheckStarted, AcSearchFinished, AcSolved, Origin
from ledger._grid.ac.study import get_study
from ledger._problem.contracts import Piece, Query
from ledger._problem.costs import SECOND, TOLERANCE, Names, PricedAttack, beats, names, rank
from ledger._problem.levels import EXACT
from ledger._problem.rules import AttackBudget

WALK_WORK = 20 * SECOND
SCOUT_WORK = 15 * SECOND
POOL = 50  # the walk pauses after this many finds, so that its cutoff can rise


class Shortlist:
    """The worst attacks offered so far, each cut down to the components that add to its loss."""

    def __init__(self, attacker: Attacker, size: int) -> None:
        self.attacks: list[PricedAttack] = []
        self.work = 0
        self._attacker, self._size = attacker, size
        self._evaluated: dict[Names, PricedAttack] = {}

    @property
    def cutoff(self) -> float:
        """What an attack must beat to enter."""
        return self.attacks[-1].cost if len(self.attacks) == self._size else self.evaluate(()).cost

    def evaluate(self, attack: Names) -> PricedAttack:
        if attack not in self._evaluated:
            self._evaluated[attack] = self._attacker.evaluate(attack)
            self.work += self._attacker.evaluation_work
        return self._evaluated[attack]

    def offer(self, finds: Iterable[PricedAttack]) -> None:
        for found in sorted(finds, key=rank):
            if beats(found.cost, self.cutoff) and not self._holds_part_of(found):
                if (part := self.shrink(self.evaluate(found.attack))) not in self.attacks:
                    insort(self.attacks, part, key=rank)
                del self.attacks[self._size :]

    def shrink(self, found: PricedAttack) -> PricedAttack:
        """Return the attack without the components that add nothing."""
        return shrink(found, self.evaluate, TOLERANCE)

    def _holds_part_of(self, found: PricedAttack) -> bool:
        within = set(found.attack).issuperset
        return any(within(a.attack) and not beats(found.cost, a.cost) for a in self.attacks)


def search_model(
    attacker: Attacker,
    origin: Origin,
    check: AcCheckStarted,
    budget: AttackBudget,
    known: list[Names],
) -> AcSearchFinished:
    """Find the worst attacks in DC, with the true or the derated ratings."""
    model = attacker if origin == "dc" else get_study(attacker).derate(attacker.solver)
    found, exhaustive = find_worst_attacks(model, check.defense, budget, check.top, known)
    return AcSearchFinished(origin, found, exhaustive)


def find_worst_attacks(
    attacker: Attacker, defense: Names, budget: AttackBudget, count: int, known: Sequence[Names]
) -> tuple[tuple[PricedAttack, ...], bool]:
    """Return up to `count` attacks, worst first, and whether the search covered every attack.

    The `known` attacks, worst first, may meet the defense. They only give the search its start.
    """
    shortlist, targets = Shortlist(attacker, count), budget.targets(defense)
    left = dict.fromkeys(names(set(attack) - set(defense)) for attack in known)
    shortlist.offer(map(shortlist.evaluate, left))
    in_reach = attacker.proof_work(EXACT, targets, budget) <= WALK_WORK
    walks = (
        _walk(attacker.alone(scenario), shortlist, part, budget.anywhere())
        for scenario in attacker.scope
        for part in filter(None, budget.by_footprint(targets))
    )
    exhaustive = not targets or (in_reach and all(walks))
    if not exhaustive:
        _scout(attacker, shortlist, defense, budget)
    return tuple(shortlist.attacks), exhaustive


def _walk(attacker: Attacker, shortlist: Shortlist, targets: Names, budget: AttackBudget) -> bool:
    """Run the exact proof's search with the shortlist's cutoff. Return whether it ended."""
    attacker.forget()
    order = attacker.order(EXACT, targets, shortlist.attacks)
    rest, limit = Piece((), (len(order),)), shortlist.work + WALK_WORK
    while rest.start < rest.stop and shortlist.work < limit:
        allowance = limit - shortlist.work
        query = Query(order, budget, rest, shortlist.cutoff, POOL, allowance, refute=True, seed=0)
        findings = attacker.search(EXACT, query)
        shortlist.work += findings.work
        shortlist.offer(findings.attacks)
        rest = Piece(findings.reached, rest.stop)
    return rest.start >= rest.stop


def _scout(attacker: Attacker, shortlist: Shortlist, defense: Names, budget: AttackBudget) -> None:
    """Scout the defense, then the defense with each part of its worst attack added, and so on."""
    queue, seen = deque([defense]), {defense}
    limit, effort = shortlist.work + SCOUT_WORK, 2 * SECOND
    while queue and shortlist.work < limit:
        barred = queue.popleft()
        worst = next((a for a in shortlist.attacks if set(barred).isdisjoint(a.attack)), None)
        floor = worst.cost if worst else shortlist.cutoff
        known = tuple(shortlist.attacks)
        finds, work = scout(
            attacker, ScoutTask(barred, budget, floor, known, POOL, effort, shortlist.work)
        )
        shortlist.work += work + attacker.evaluation_work
        shortlist.offer(finds)
        if finds:
            queue.appendleft(barred)
        elif worst:
            effort = 0  # only the defense itself gets the slow scouts
            for wider in (names((*barred, name)) for name in worst.attack):
                if wider not in seen:
                    seen.add(wider)
                    queue.append(wider)


def offer_neighbors(
    attacker: Attacker, solve: AcSolved, defense: Names, budget: AttackBudget, taken: set[Names]
) -> list[Names]:
    """List the solve's attack with one component added or swapped, the most promising first.

    A swap comes last if a part of it is as bad, since it then tells little about this attack.
    """
    attack, study = solve.attack, get_study(attacker)
    derated, targets = study.derate(attacker.solver), budget.targets((*defense, *attack))
    derated.forget()
    shares = solve.point.shed if solve.point else {}
    shedding = [bus for bus, share in shares.items() if share > 1e-3]
    near = study.list_components_near(attack, solve.scenario, shedding)
    ranked = dict.fromkeys([*near, *derated.promising(attack), *targets])
    tried: dict[Names, None] = {}
    for other in filter(set(targets).__contains__, ranked):
        if budget.affords(larger := names((*attack, other))):
            changed = [larger]
        else:
            changed = [tuple(name for name in larger if name != out) for out in attack]
        for each in changed:
            if each not in taken and budget.affords(each):
                tried[each] = None
        if len(tried) >= POOL:
            break
    shortlist = Shortlist(derated, len(tried))

    def rank_by_promise(found: PricedAttack) -> tuple[bool, float]:
        telling = len(found.attack) > len(attack) or shortlist.shrink(found) == found
        return not telling, -round(found.cost, 2)

    return [found.attack for found in sorted(map(shortlist.evaluate, tried), key=rank_by_promise)]
