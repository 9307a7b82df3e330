"""What the search needs from the process that runs it."""

import hashlib
from collections.abc import Callable, Collection
from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import Any, Protocol

from ledger._attacker import Attacker
from ledger._events import Event
from ledger._state import State
from ledger._workers import Result, Workers


class Context(Protocol):
    state: State
    attacker: Attacker
    """For the rules and for estimates. Anything that takes time goes through `call`."""
    provers: Workers
    """Where the pieces of a proof run."""
    wants_upper_bounds: bool
    """Whether to finish a proof even after it has refuted its defense."""

    def record(self, event: Event) -> None:
        """Append an event, and apply it to the state."""

    def call(self, task: Callable[..., Result], *args: Any) -> Result:
        """Run `task(attacker, *args)` in a worker. Raises if the process must stop."""

    def wait(self, futures: Collection["Future[Result]"]) -> list["Future[Result]"]:
        """Some of the futures, once they are done. Raises if the process must stop."""

    def phase(self, name: str) -> AbstractContextManager[None]:
        """Count the time within to this phase."""

    def take_seconds(self) -> dict[str, float]:
        """The seconds by phase since the last call."""

    def show_proved(self, share: float) -> None:
        """This much of the open proof is finished."""

    def check_limits(self) -> None:
        """Raises if no further iteration may begin."""


def iteration_seed(state: State, salt: str = "") -> int:
    """From the run's seed and the iteration's number alone, so that a resumed run repeats."""
    text = f"{state.run.seed} {state.iterations + 1} {salt}"
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4]) >> 2
