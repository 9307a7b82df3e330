"""Scouts: cheap ways to find an attack that beats a defense, so that it needs no proof."""

import random
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ledger._attacker import Attacker, proposals
from ledger._costs import SECOND, Names, PricedAttack, beats, names, rank

REMNANTS = 10  # priced in one sortie
SHRUNK = 2  # finds to shrink in one sortie
TRIES = 12  # additions to try on one attack
QUICK = SECOND // 10  # the most work for a local search that was given none


@dataclass(frozen=True)
class Mission:
    """Find attacks within the budget that avoid the defense and beat the floor."""

    defense: Names
    budget: float
    floor: float
    known: tuple[PricedAttack, ...]
    pool_size: int
    effort: int
    """The work that the slower scouts may spend."""
    siege: int
    """The work that a proof at a lower level may spend, as the very last scout."""
    seed: int


class Sortie:
    """One mission under way: what it has priced, and the work that it has done."""

    def __init__(self, attacker: Attacker, mission: Mission) -> None:
        self.attacker, self.mission = attacker, mission
        self.random = random.Random(mission.seed)
        self.targets = attacker.rules.targets(mission.defense, mission.budget)
        avoids = set(mission.defense).isdisjoint
        self.priced = {found.attack: found for found in mission.known if avoids(found.attack)}
        self.finds: list[PricedAttack] = []
        self.lean: set[Names] = set()
        """Attacks that are not worth trying to shrink."""
        self.work = 0

    def price(self, attack: Iterable[str]) -> PricedAttack:
        key = names(attack)
        if key not in self.priced:
            self.priced[key] = found = self.attacker.price(key)
            self.work += self.attacker.pricing_work
            if beats(found.cost, self.mission.floor):
                self.finds.append(found)
        return self.priced[key]

    def affords(self, attack: Iterable[str]) -> bool:
        return self.attacker.rules.affords(attack, self.mission.budget)


Scout = Callable[[Sortie], None]
"""Prices whichever attacks it thinks promising."""


def scout(attacker: Attacker, mission: Mission) -> tuple[tuple[PricedAttack, ...], int]:
    """Send the scouts in turn until one finds something. The finds, and the work."""
    attacker.forget()
    sortie = Sortie(attacker, mission)
    for send in attacker.scouts():
        send(sortie)
        if sortie.finds:
            break
    finds = sorted(sortie.finds, key=rank)[: mission.pool_size + 1]
    finds[:SHRUNK] = [_shrink(sortie, found) for found in finds[:SHRUNK]]
    return tuple(sorted(set(finds), key=rank)), sortie.work


def _shrink(sortie: Sortie, found: PricedAttack) -> PricedAttack:
    """Drop each component that adds nothing: a smaller attack rules out more defenses."""
    for name in () if found.attack in sortie.lean else found.attack:
        smaller = sortie.price(_without(found.attack, name))
        if smaller.cost >= found.cost:
            found = smaller
    return found


def remnants(sortie: Sortie) -> None:
    for attack in remnants_of(sortie, REMNANTS):
        sortie.price(attack)


def remnants_of(sortie: Sortie, count: int) -> list[Names]:
    """What the defense leaves of some of the known attacks that it barely hits."""
    hardened = set(sortie.mission.defense)
    hit = [found.attack for found in sortie.mission.known if not hardened.isdisjoint(found.attack)]
    sortie.random.shuffle(hit)
    hit.sort(key=lambda attack: len(hardened.intersection(attack)))
    return list(dict.fromkeys(names(set(attack) - hardened) for attack in hit))[:count]


def the_games_own(sortie: Sortie) -> None:
    attacker, mission = sortie.attacker, sortie.mission
    for attack in proposals(
        attacker, attacker.game.scouts, frozenset(mission.defense), mission.budget
    ):
        sortie.price(attack)


def local_search(sortie: Sortie, work: int = 0) -> None:
    """Add, drop and swap components around the dearest attacks met, best first."""
    uses = Counter(name for found in sortie.mission.known for name in found.attack)
    weights = [uses[name] + 0.1 for name in sortie.targets]
    allowed = set(sortie.targets)
    limit = sortie.work + max(work, min(60 * sortie.attacker.pricing_work, QUICK))
    expanded: set[Names] = set()
    sortie.price(())
    while sortie.targets and sortie.work < limit and not sortie.finds:
        fresh = [found for found in sortie.priced.values() if found.attack not in expanded]
        if not fresh:
            return
        # An attack with budget to spare may yet gain, so it counts for more than it costs now.
        cheapest = min(sortie.targets, key=sortie.attacker.rules.attack_cost.__getitem__)
        roomy = [found for found in fresh if sortie.affords((*found.attack, cheapest))]
        attack = min(roomy if roomy and len(expanded) % 3 else fresh, key=rank).attack
        expanded.add(attack)
        sortie.work += len(fresh)
        if not sortie.affords((*attack, cheapest)):
            for name in attack:
                sortie.price(_without(attack, name))
            continue
        hinted = [name for name in sortie.attacker.promising(attack) if name in allowed]
        for name in hinted[:TRIES] + sortie.random.choices(sortie.targets, weights, k=TRIES):
            if name not in attack and sortie.affords((*attack, name)):
                sortie.price((*attack, name))


def _without(attack: Names, name: str) -> Names:
    return tuple(other for other in attack if other != name)
