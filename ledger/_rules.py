"""The rules of a game: which components may be hardened or attacked, and at what cost."""

import math
from collections import Counter
from collections.abc import Collection, Iterable

from ledger._costs import Names, ceiling, names
from ledger._errors import GameError, InputError, nearest
from ledger._game import Component


class Rules:
    def __init__(self, components: Iterable[Component | str]) -> None:
        self.components = tuple(Component(c) if isinstance(c, str) else c for c in components)
        _check(self.components)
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

    def admit(
        self, attack: Iterable[str], defense: Collection[str], budget: float, source: str
    ) -> Names:
        """An attack that a game's own code proposed, once it is known to keep the rules."""
        attack = list(attack)
        for name in attack:
            if name in defense:
                fault = f"uses {name}, which is hardened"
            elif name not in self.attack_cost:
                fault = f"uses {name!r}, which is no component that can be attacked"
            else:
                continue
            hint = "" if name in defense else nearest(str(name), self.attack_cost)
            raise GameError(f"The game's {source} {fault}: {attack}.{hint} Correct the game.")
        if not self.affords(set(attack), budget):
            raise GameError(
                f"The game's {source} breaks the attack budget of {budget:g}: {sorted(attack)}. "
                "Correct the game."
            )
        return names(attack)


def _check(components: tuple[Component, ...]) -> None:
    for component in components:
        if not isinstance(component, Component) or not isinstance(component.name, str):
            raise InputError(f"{component!r} is no component. Give a name (str) or a Component.")
        for cost in (component.harden_cost, component.attack_cost):
            if cost is not None and not 0 <= cost < math.inf:
                raise InputError(
                    f"Component {component.name} has a cost of {cost}. "
                    "Give a finite cost of 0 or more, or None to rule it out."
                )
    for name, count in Counter(c.name for c in components).items():
        if count > 1:
            raise InputError(f"{count} components are named {name}. Give each a name of its own.")
