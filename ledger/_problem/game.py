"""What a game must offer: components, a cost, and if it likes a best response and scouts."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from msgspec import Struct


class Component(Struct, frozen=True, omit_defaults=True, gc=False):
    """Something to harden or attack. A cost of None means that this cannot be done."""

    name: str
    harden_cost: float | None = 1.0
    attack_cost: float | None = 1.0
    label: str = ""
    """Shown beside the name."""


class Game(ABC):
    """An interdiction game. Set `components` and define `cost`; the rest is optional.

    The cost must depend only on which components are destroyed. It need not be monotone.
    """

    name: str = "game"
    unit: str = ""
    components: Sequence[Component | str] = ()
    """A bare name costs 1 to harden and 1 to attack."""
    data: Any = None
    """Whatever defines this instance, as JSON data. The ledger keeps it and notices a change."""

    @abstractmethod
    def cost(self, attack: frozenset[str]) -> float:
        """What the defender loses when these components are destroyed."""

    def best_response(self, defense: frozenset[str], budget: float) -> Iterable[Iterable[str]]:
        """Attacks within the budget that avoid the defense, the worst of all among them.

        The others are the pool. An `exact` proof takes it on trust that none is worse. Left
        undefined, the best response is found by enumeration.
        """
        raise NotImplementedError

    def recourse(self, block: Any, lost: Mapping[str, Any]) -> Any:
        """The defender's cost after one attack, as a linear expression to minimize, for `ccg`.

        Args:
            block: An empty Pyomo block, for the defender's variables and linear constraints.
            lost: For each component of the attack, a linear expression or a number that is 1 if
                it is destroyed and 0 if it is hardened. All other components are intact.
        """
        raise NotImplementedError

    def scouts(self, defense: frozenset[str], budget: float) -> Iterable[Iterable[str]]:
        """Quick guesses at costly attacks within the budget that avoid the defense."""
        return ()

    def savings(self, attack: frozenset[str]) -> Mapping[str, float]:
        """For each component of the attack, the most that hardening it can take off the cost.

        They must add up: without any of its components, the attack still costs at least its own
        cost less their savings. The lower bound takes that on trust, and the audit checks it.
        """
        raise NotImplementedError


class Remarks(Struct, frozen=True, omit_defaults=True):
    """What a reader of any answer must know about the game."""

    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    hardened: tuple[str, ...] = ()
    """Components that were hardened before the run."""
