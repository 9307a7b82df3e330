"""Scouts: cheap ways to find an attack that beats a defense, so that it needs no proof."""

import random
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from ledger._problem.costs import SECOND, UNLIMITED, Names, PricedAttack, beats, names, rank
from ledger._problem.rules import AttackBudget, Rules

REMNANTS_TRIED = 10
FINDS_SHRUNK = 2
ADDITIONS_TRIED = 12
QUICK_SEARCH_WORK = SECOND // 10


class Scouted(Protocol):
    """What the scouts need of an `Attacker`."""

    rules: Rules
    evaluation_work: int

    def evaluate(self, attack: Iterable[str]) -> PricedAttack: ...
    def guesses(self, defense: Names, budget: AttackBudget) -> list[Names]: ...
    def promising(self, attack: Names) -> Sequence[str]: ...
    def scouts(self) -> "Sequence[Scout]": ...
    def forget(self) -> None: ...


@dataclass(frozen=True)
class ScoutTask:
    """Find attacks within the budget that avoid the defense and beat the floor."""

    defense: Names
    budget: AttackBudget
    floor: float
    known: tuple[PricedAttack, ...]
    pool_size: int
    effort: int
    """The work that the slower scouts may spend."""
    seed: int
    limit: int = UNLIMITED
    """The work after which no scout starts or goes on: beyond it, a proof is the better buy."""


class ScoutState:
    """One task under way: what it has evaluated, and the work that it has done."""

    def __init__(self, attacker: Scouted, task: ScoutTask) -> None:
        self.attacker, self.task = attacker, task
        self.random = random.Random(task.seed)
        self.targets = task.budget.targets(task.defense)
        avoids = set(task.defense).isdisjoint
        self.evaluated = {found.attack: found for found in task.known if avoids(found.attack)}
        self.finds: list[PricedAttack] = []
        self.lean: set[Names] = set()
        """The attacks that are not worth trying to shrink."""
        self.work = 0

    def evaluate(self, attack: Iterable[str]) -> PricedAttack:
        key = names(attack)
        if key not in self.evaluated:
            self.evaluated[key] = found = self.attacker.evaluate(key)
            self.work += self.attacker.evaluation_work
            if beats(found.cost, self.task.floor):
                self.finds.append(found)
        return self.evaluated[key]

    @property
    def spent(self) -> bool:
        return self.work >= self.task.limit

    def affords(self, attack: Iterable[str]) -> bool:
        return self.task.budget.affords(attack)


Scout = Callable[[ScoutState], None]
"""A scout evaluates whichever attacks it thinks promising."""


def scout(attacker: Scouted, task: ScoutTask) -> tuple[tuple[PricedAttack, ...], int]:
    """Send the scouts in turn until one finds something. Return the finds and the work."""
    attacker.forget()
    scouting = ScoutState(attacker, task)
    for send in attacker.scouts():
        send(scouting)
        if scouting.finds or scouting.spent:
            break
    finds = sorted(scouting.finds, key=rank)[: task.pool_size + 1]
    for place, found in enumerate(finds[:FINDS_SHRUNK]):
        if found.attack not in scouting.lean:
            finds[place] = shrink(found, scouting.evaluate)
    return tuple(sorted(set(finds), key=rank)), scouting.work


def shrink(
    found: PricedAttack, evaluate: Callable[[Names], PricedAttack], slack: float = 0.0
) -> PricedAttack:
    """Drop each component that adds at most `slack`: a smaller attack rules out more defenses."""
    smallest = found
    for name in found.attack:
        smaller = evaluate(_without(smallest.attack, name))
        if smaller.cost >= smallest.cost - slack:
            smallest = smaller
    # The cost is not monotone, so a component that was kept may add nothing now.
    return found if smallest is found else shrink(smallest, evaluate, slack)


def try_remnants(scouting: ScoutState) -> None:
    for attack in list_remnants(scouting, REMNANTS_TRIED):
        if scouting.spent:
            return
        scouting.evaluate(attack)


def list_remnants(scouting: ScoutState, count: int) -> list[Names]:
    """List what the defense leaves of some known attacks, those that it barely hits first."""
    hardened = set(scouting.task.defense)
    hit = [found.attack for found in scouting.task.known if not hardened.isdisjoint(found.attack)]
    scouting.random.shuffle(hit)
    hit.sort(key=lambda attack: len(hardened.intersection(attack)))
    return list(dict.fromkeys(names(set(attack) - hardened) for attack in hit))[:count]


def try_guesses(scouting: ScoutState) -> None:
    """Evaluate what the game's own scouts propose."""
    for attack in scouting.attacker.guesses(scouting.task.defense, scouting.task.budget):
        scouting.evaluate(attack)


def search_locally(scouting: ScoutState) -> None:
    """Add, drop and swap components around the worst attacks met, best first."""
    uses = Counter(name for found in scouting.task.known for name in found.attack)
    weights = [uses[name] + 0.1 for name in scouting.targets]
    allowed = set(scouting.targets)
    limit = scouting.work + min(60 * scouting.attacker.evaluation_work, QUICK_SEARCH_WORK)
    expanded: set[Names] = set()
    scouting.evaluate(())
    while scouting.targets and scouting.work < limit and not (scouting.finds or scouting.spent):
        fresh = [found for found in scouting.evaluated.values() if found.attack not in expanded]
        if not fresh:
            return
        # An attack with budget to spare may yet gain, so it counts for more than it costs now.
        cheapest = min(scouting.targets, key=scouting.attacker.rules.attack_cost.__getitem__)
        unspent = [found for found in fresh if scouting.affords((*found.attack, cheapest))]
        attack = min(unspent if unspent and len(expanded) % 3 else fresh, key=rank).attack
        expanded.add(attack)
        scouting.work += len(fresh)
        if not scouting.affords((*attack, cheapest)):
            for name in attack:
                scouting.evaluate(_without(attack, name))
            continue
        hinted = [name for name in scouting.attacker.promising(attack) if name in allowed]
        drawn = scouting.random.choices(scouting.targets, weights, k=ADDITIONS_TRIED)
        for name in hinted[:ADDITIONS_TRIED] + drawn:
            if name not in attack and scouting.affords((*attack, name)) and not scouting.spent:
                scouting.evaluate((*attack, name))


def _without(attack: Names, name: str) -> Names:
    return tuple(other for other in attack if other != name)
