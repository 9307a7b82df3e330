"""What choosing the next defense can lead to."""

from dataclasses import dataclass

from ledger._problem.costs import Names, PricedAttack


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
