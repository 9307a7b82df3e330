"""The rules of a game: which components may be hardened or attacked, and at what cost."""

import math
import random
from collections import Counter
from collections.abc import Collection, Iterable
from decimal import Decimal
from numbers import Real

from ledger._base.errors import GameError, InputError, nearest
from ledger._problem.costs import Names, ceiling, names
from ledger._problem.game import Component

SAMPLED = 64  # components in a random attack, at most


class Rules:
    def __init__(self, components: Iterable[Component | str]) -> None:
        self.components = tuple(map(_checked, components))
        for name, count in Counter(c.name for c in self.components).items():
            if count > 1:
                raise InputError(f"{count} components are named {name}. Give each its own name.")
        self.attack_cost = {
            c.name: c.attack_cost for c in self.components if c.attack_cost is not None
        }
        self.harden_cost = {
            c.name: c.harden_cost for c in self.components if c.harden_cost is not None
        }

    def targets(self, defense: Collection[str], budget: float) -> Names:
        """The components that an attack on this defense can use."""
        most, hardened = ceiling(budget), set(defense)
        return names(
            n for n, cost in self.attack_cost.items() if cost <= most and n not in hardened
        )

    def affords(self, attack: Iterable[str], budget: float) -> bool:
        return sum(self.attack_cost.get(name, math.inf) for name in attack) <= ceiling(budget)

    def spent(self, defense: Iterable[str]) -> float:
        return math.fsum(self.harden_cost.get(name, math.inf) for name in defense)

    def samples(self, budget: float, count: int) -> list[Names]:
        """Random attacks that spend the budget, the same in every process."""
        rng, targets, attacks = random.Random(0), self.targets((), budget), []
        for _ in range(count):
            attack: Names = ()
            for name in rng.sample(targets, min(len(targets), SAMPLED)):
                if self.affords((*attack, name), budget):
                    attack += (name,)
            attacks.append(names(attack))
        return attacks

    def admit(
        self, attack: Iterable[str], defense: Collection[str], budget: float, source: str
    ) -> Names:
        """An attack that a game's own code proposed, once it is known to keep the rules."""
        attack = list(attack)
        for name in attack:
            if not isinstance(name, str):
                fault = f"holds {name!r}, which is not a name (str): {attack}."
            elif name in defense:
                fault = f"uses {name}, which is hardened: {attack}."
            elif name not in self.attack_cost:
                fault = f"uses {name!r}, which is no component that can be attacked: {attack}."
                fault += nearest(name, self.attack_cost)
            else:
                continue
            raise GameError(f"The game's {source} {fault} Correct the game.")
        if not self.affords(set(attack), budget):
            raise GameError(
                f"The game's {source} breaks the attack budget of {budget:g}: {sorted(attack)}. "
                "Correct the game."
            )
        return names(map(str, attack))


def _checked(given: object) -> Component:
    """A component in plain Python types, where a user's may be numpy's."""
    component = Component(given) if isinstance(given, str) else given
    if not (isinstance(component, Component) and isinstance(component.name, str)):
        raise InputError(f"{given!r} is no component. Give a name (str) or a Component.")
    name = str(component.name)
    harden, attack = (_cost(name, c) for c in (component.harden_cost, component.attack_cost))
    return Component(name, harden, attack, str(component.label))


def _cost(name: str, cost: object) -> float | None:
    if cost is None:
        return None
    if not (isinstance(cost, float | Real | Decimal) and 0 <= float(cost) < math.inf):
        raise InputError(
            f"Component {name} has a cost of {cost!r}. "
            "Give a finite cost of 0 or more, or None to rule it out."
        )
    return float(cost)
