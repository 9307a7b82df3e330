"""What a game, a best-response oracle and a master must each offer to the search.

An oracle proves a best response one piece at a time. It puts the components that may be attacked
in an order, and an attack's *position* is the rising tuple of its components' places in that
order. Positions compare as tuples do, which is the order of a depth-first walk: (), (0,), (0, 1),
(0, 2), (1,), (1, 2), (2,). A piece is a range of positions.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

from msgspec import Struct

from ledger._problem.costs import Names, PricedAttack
from ledger._problem.rules import AttackBudget, Component

# Games


class Game(ABC):
    """An interdiction game. Set `components` and define `cost`; the rest is optional.

    The cost must depend only on which components are destroyed. It need not be monotone.
    """

    name: str = "game"
    """What runs of this game are called."""
    unit: str = ""
    """The unit of its cost."""
    components: Sequence[Component | str] = ()
    """What can be hardened or attacked. A bare name costs 1 to harden and 1 to attack."""
    data: Any = None
    """Whatever defines this instance, as JSON data. The ledger keeps it and notices a change."""

    @abstractmethod
    def cost(self, attack: frozenset[str]) -> float:
        """Return what the defender loses when these components are destroyed."""

    def best_response(self, defense: frozenset[str], budget: float) -> Iterable[Iterable[str]]:
        """Return attacks within the budget that avoid the defense, the worst of all among them.

        The others are the pool. An `exact` proof takes it on trust that none is worse. Left
        undefined, the best response is found by enumeration.
        """
        raise NotImplementedError

    def recourse(self, block: Any, lost: Mapping[str, Any]) -> Any:
        """Return the defender's cost after one attack, as a linear expression, for `ccg`.

        Args:
            block: An empty Pyomo block, for the defender's variables and linear constraints.
            lost: For each component of the attack, a linear expression or a number that is 1 if
                it is destroyed and 0 if it is hardened. All other components are intact.
        """
        raise NotImplementedError

    def scouts(self, defense: frozenset[str], budget: float) -> Iterable[Iterable[str]]:
        """Return quick guesses at costly attacks within the budget that avoid the defense."""
        return ()

    def savings(self, attack: frozenset[str]) -> Mapping[str, float]:
        """Return, for each component of the attack, the most that hardening it takes off the cost.

        They must add up: without any of its components, the attack still costs at least its own
        cost less their savings. The lower bound takes that on trust, and the audit checks it.
        """
        raise NotImplementedError


class PyomoGame(Game):
    """A game whose best response is your own MILP.

    Set `components`, and define `cost` and `attacker_model`. Scouts are optional.
    """

    @abstractmethod
    def attacker_model(self) -> Any:
        """Return a linear Pyomo model with a binary `attacked[name]` for each component.

        With `attacked` fixed to any attack within the budget, its maximum must be that attack's
        cost. Ledger adds the budget and the defense, and takes the pool from the solver.
        """


class Remarks(Struct, frozen=True, omit_defaults=True):
    """What a reader of any answer must know about the game."""

    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    hardened: tuple[str, ...] = ()
    """The components that were hardened before the run."""


class BuiltInGame(Game):
    """A game that comes with Ledger, so that a ledger can rebuild it from its `data`.

    The methods start with an underscore because instances are handed to users.
    """

    _footprints: Mapping[str, Names] = {}
    """If there are any, an attack must lie within one."""
    _scenario_count = 1

    @classmethod
    @abstractmethod
    def _from_data(cls, data: Any) -> Self:
        """Rebuild the game from its `data`, as they come back from JSON."""

    def _identity(self) -> object:
        """Return all that the game's costs depend on. Games with equal ones are the same game."""
        return self.data

    def _remarks(self) -> Remarks:
        return Remarks()

    def _reread(self, file: str) -> Mapping[str, tuple[Sequence[object], Sequence[object]]]:
        """For the audit, give each list in the data beside what its file holds now, by name."""
        return {}


# Oracles

Position = tuple[int, ...]


class Piece(Struct, frozen=True, order=True):
    """The attacks from `start` up to, but without, `stop`. All of them are () to (len(order),).

    Either end may be a position that is over the budget, and so no attack.
    """

    start: Position
    stop: Position


class Query(Struct, frozen=True):
    """Which attacks in this piece cost more than the cutoff?"""

    order: tuple[str, ...]
    budget: AttackBudget
    piece: Piece
    cutoff: float
    pool_size: int
    allowance: int
    """The work after which to stop, even if the piece is not finished."""
    refute: bool
    """Whether many attacks over the cutoff, soon, are worth more than the very worst."""
    seed: int
    """The same for all pieces of one proof. An oracle forgets its history when this changes."""
    branching: bool = False
    """Whether the piece is a subtree, for a `TreeOracle`."""
    pooling: bool = False
    """Whether suboptimal attacks are worth effort of their own, as in the paper's algorithms."""


class Subtree(Struct, frozen=True):
    """A part of a proof by branching. `subtrees.py` says what its positions mean."""

    node: Position
    work: int
    """An estimate of the work that searching it takes."""
    bound: float
    """No attack in it costs more than this."""


class Findings(Struct, frozen=True):
    """No attack from the piece's start up to `reached` beats both the cutoff and all `attacks`."""

    attacks: tuple[PricedAttack, ...]
    """The worst of the attacks that the search evaluated. Some may not beat the cutoff."""
    reached: Position
    work: int
    open: tuple[Subtree, ...] = ()
    """The rest of a subtree that was not finished, in order."""


class Oracle(Protocol):
    def order(self, targets: Names, known: Sequence[PricedAttack]) -> tuple[str, ...]:
        """Put all targets in the best order to search. The known attacks come worst first."""

    def search(self, query: Query) -> Findings:
        """Search a piece from its start. A failure raises; it never passes for a finished piece."""


class TreeOracle(Protocol):
    """An oracle that proves by branching."""

    def survey(
        self, order: Sequence[str], budget: AttackBudget, cutoff: float, most: int
    ) -> Subtree | None:
        """Bound and size the whole tree, with about this much work. None if it has no bound."""

    def search(self, query: Query) -> Findings:
        """Search the subtree at the piece's start. Any part that is left is in `Findings.open`."""


class Partition(Protocol):
    """How an oracle's proof is best divided into pieces."""

    grain: float
    """Pieces begin no larger than this share of one worker's part."""

    def first(self, pieces: Sequence[Piece]) -> Piece:
        """Choose which of these pieces, given in order, to search first."""

    def share(self, piece: Piece) -> float:
        """Return the part of the whole proof that this piece is."""

    def cut(self, piece: Piece) -> Position | None:
        """Return a position within the piece, or None if the piece is better left whole."""

    def allowance(self, work_done: float) -> int:
        """Return the work to allow one piece, once each worker has done this much."""


# Masters


@dataclass(frozen=True)
class Candidate:
    """A defense to try."""

    defense: Names
    lower_bound: float
    refute: bool = False
    """Whether its best response may be given up once a worse attack is found."""
    refutations: tuple[PricedAttack, ...] = ()
    """What the scouts found against it."""
    work: int = 0


@dataclass(frozen=True)
class Optimal:
    """A defense in D_E on which no other can improve."""

    defense: Names
    cost: float
    cheapest: bool = False
    """Whether it is also proved that no cheaper defense does as well."""
