"""What the search needs from the process that runs it."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol

from ledger._attacker.attacker import Attacker
from ledger._attacker.workers import Result, Waiter
from ledger._log.events import AttacksPriced, Event
from ledger._log.fold import State
from ledger._problem.contracts import Candidate, Optimal
from ledger._problem.costs import Names
from ledger._problem.rules import AttackBudget


@dataclass(frozen=True)
class Algorithm:
    """One way to run Algorithm 1. `masters.ALGORITHMS` lists them."""

    name: str
    next_defense: Callable[["Context"], Candidate | Optimal]
    """Its master, line 2 of Algorithm 1: choose the next defense, or say that none is left."""
    pools: bool
    """Whether it keeps suboptimal attacks."""
    published: bool
    """Whether it stays as published: a best response with no cutoff, and each MILP whole."""
    needs_recourse: bool = False
    """Whether it needs `Game.recourse`."""


class Host(Waiter, Protocol):
    """What a proof needs, whether the search or the audit makes it."""

    attacker: Attacker
    """It gives only rules and estimates. Anything that takes time goes through `call`."""
    budget: AttackBudget

    def call(self, task: Callable[..., Result], *args: Any) -> Result:
        """Run `task(attacker, *args)` in a worker. Raises if the process must stop."""


class Context(Host, Protocol):
    algorithm: Algorithm
    state: State
    wants_upper_bounds: bool
    """Whether to finish a proof even after it has refuted its defense."""

    def record(self, event: Event) -> None:
        """Append an event, and apply it to the state."""

    def map(self, task: Callable[..., Result], items: Sequence[Any]) -> Iterator[Result]:
        """Yield `task(attacker, item)` for each item, in order, from all local workers."""

    def phase(self, name: str) -> AbstractContextManager[None]:
        """Count the time within to this phase."""

    def take_seconds(self) -> dict[str, float]:
        """Return the seconds of each phase since the last call."""

    def check_limits(self) -> None:
        """Raise if no further iteration may begin."""

    def check_forecast(self) -> None:
        """Say how long the open proof will take. Raise if the user must first agree to that."""


def price_new(context: Context, attacks: Iterable[Names]) -> None:
    """Evaluate and record those of these attacks that are not yet known."""
    if new := [attack for attack in dict.fromkeys(attacks) if attack not in context.state.history]:
        with context.phase("pricing"):
            context.record(AttacksPriced(context.call(Attacker.evaluate_all, new)))


def iteration_seed(state: State, salt: str = "") -> int:
    """Make a seed from the run's seed and the iteration alone, so that a resumed run repeats."""
    text = f"{state.spec.seed} {state.iterations + 1} {salt}"
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4]) >> 2
