"""Where the heavy work runs: local processes, a Dask cluster, or this process."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from ledger._signals import Signals

if TYPE_CHECKING:
    from ledger._attacker import Attacker

Result = TypeVar("Result")


class Workers(Protocol):
    """Each worker keeps an Attacker for one game warm. A worker's death costs only its task."""

    @property
    def size(self) -> int:
        """How many tasks can run at once."""

    def submit(self, task: Callable[..., Result], *args: Any) -> "Future[Result]":
        """Run `task(attacker, *args)`."""

    def abandon(self, futures: Iterable["Future[Any]"]) -> None:
        """Nobody will ask for these results."""

    def close(self) -> None: ...


class InlineWorker:
    """Runs each task at once, here: for a game that cannot be pickled, and for debugging."""

    size = 1

    def __init__(self, attacker: "Attacker", signals: Signals) -> None:
        self._attacker, self._signals = attacker, signals

    def submit(self, task: Callable[..., Result], *args: Any) -> "Future[Result]":
        future: Future[Result] = Future()
        self._signals.interruptible = True
        try:
            future.set_result(task(self._attacker, *args))
        finally:
            self._signals.interruptible = False
        return future

    def abandon(self, futures: Iterable["Future[Any]"]) -> None:
        """Every task has already ended."""

    def close(self) -> None:
        """There is no process to end."""
