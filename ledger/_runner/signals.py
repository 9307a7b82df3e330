"""Ctrl-C, SIGTERM and SIGHUP become a request to stop, which the search meets at a safe point."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any, Self

from ledger._log.answer import Answer

SIGNALS = [
    getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, n)
]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, SIGTERM or SIGHUP stopped a run. The stop is recorded, and it can be resumed."""

    def __init__(self, signal_number: int, answer: Answer) -> None:
        super().__init__(f"{answer.message} To go on, resume run {answer.run_id}.")
        self.signal_number = signal_number
        """The number of the signal."""
        self.answer = answer
        """What the run had found and proved by then."""


class Signals:
    """Catches the signals while it is entered, if that happens on the main thread."""

    def __init__(self) -> None:
        self.received: int | None = None
        self._interrupts = False
        self._before: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in SIGNALS:
                under_nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
                if not under_nohup:
                    self._before[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            with suppress(TypeError):  # a handler that Python did not set cannot be restored
                signal.signal(number, handler)

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """Let a signal raise, since nothing else can stop a game or a solver in this process."""
        self._interrupts = True
        try:
            yield
        finally:
            self._interrupts = False

    def _note(self, number: int, _: FrameType | None) -> None:
        self.received = self.received or number
        if self._interrupts:
            self._interrupts = False
            raise KeyboardInterrupt
