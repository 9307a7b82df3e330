"""The contract of a best-response oracle, which searches a proof one piece at a time.

A proof puts the components that may be attacked in an order. An attack's *position* is the rising
tuple of its components' places in that order. Positions compare as tuples do, which is the order
of a depth-first walk: (), (0,), (0, 1), (0, 2), (1,), (1, 2), (2,). A piece is a range of them.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Protocol

from msgspec import Struct

from ledger._problem.costs import Names, PricedAttack, rank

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
    budget: float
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
    """An estimate."""
    bound: float
    """No attack in it exceeds this."""


class Findings(Struct, frozen=True):
    """No attack from the piece's start up to `reached` beats both the cutoff and all `attacks`."""

    attacks: tuple[PricedAttack, ...]
    """The `pool` of what the search evaluated. Some may not beat the cutoff."""
    reached: Position
    work: int
    open: tuple[Subtree, ...] = ()
    """The rest of a subtree that was not finished, in order."""


class Oracle(Protocol):
    def order(self, targets: Names, known: Sequence[PricedAttack]) -> tuple[str, ...]:
        """All of `targets`, in the best order to search. `known` attacks come worst first."""

    def search(self, query: Query) -> Findings:
        """Search a piece from its start. A failure raises; it never passes for a finished piece."""


def pool(evaluated: Iterable[PricedAttack], query: Query) -> tuple[PricedAttack, ...]:
    """The worst of these attacks, and the next `pool_size`."""
    return tuple(sorted(evaluated, key=rank)[: query.pool_size + 1])


def by_frequency(targets: Names, known: Sequence[PricedAttack]) -> tuple[str, ...]:
    """An order for any oracle: first the components that the known costly attacks use most."""
    uses = Counter(name for found in known for name in found.attack)
    return tuple(sorted(targets, key=lambda name: -uses[name]))
