"""Where an audit's computing is done: in workers, which a signal or the time limit can end."""

import time
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from ledger._attacker import Attacker
from ledger._audit.fold import Fold
from ledger._costs import SECOND, Names, PricedAttack
from ledger._progress import Progress
from ledger._session import Session
from ledger._workers import Result

TICK = 0.1  # seconds between looks at the signals, the clock and the screen


class OutOfTime(Exception):
    pass


class Desk:
    def __init__(self, session: Session, run_id: str, fold: Fold) -> None:
        self.attacker, self.workers = session.attacker, session.workers
        self.done: float | None = None
        """The share of the check under way that is finished."""
        self._session, self._run_id, self._fold = session, run_id, fold
        self._check = ""
        self._shown = 0.0

    def begin(self, check: str) -> None:
        self._check, self.done, self._shown = check, None, 0.0

    def submit(self, task: Callable[..., Result], *args: Any) -> "Future[Result]":
        self._tick()
        return self.workers.submit(task, *args)

    def wait(self, futures: Collection["Future[Result]"]) -> list["Future[Result]"]:
        while not (done := wait(futures, TICK, FIRST_COMPLETED).done):
            self._tick()
        return [future for future in futures if future in done]

    def call(self, task: Callable[..., Result], *args: Any) -> Result:
        return self.wait([self.submit(task, *args)])[0].result()

    def prices(self, attacks: Sequence[Names]) -> Iterator[PricedAttack]:
        """In the order given. Another worker joins only where it would repay its start."""
        work = self.attacker.pricing_work
        size = max(SECOND // 10 // work, 1)
        workers = min(self.workers.size, len(attacks) * work // (3 * SECOND) + 1)
        running: list[Future[tuple[PricedAttack, ...]]] = []
        for start in range(0, len(attacks), size):
            self.done = start / len(attacks)
            running.append(self.submit(Attacker.price_all, attacks[start : start + size]))
            last = start + size >= len(attacks)
            while len(running) >= (1 if last else workers):
                yield from self.wait([running.pop(0)])[0].result()

    def _tick(self) -> None:
        session, now = self._session, time.monotonic()
        if session.signals.received:
            raise KeyboardInterrupt
        if session.limits.deadline is not None and now >= session.limits.deadline:
            raise OutOfTime
        if session.progress and now - self._shown > TICK:
            self._shown, fold, best = now, self._fold, self._fold.best
            progress = Progress(
                run_id=self._run_id,
                phase="compiling" if session.compiling else self._check,
                iteration=fold.iterations,
                lower_bound=max(fold.lower_bounds)[0] if fold.lower_bounds else None,
                upper_bound=best.cost if best else None,
                unit=fold.run.game.unit,
                level=best.level if best else fold.run.level,
                defense=best.defense if best else (),
                attacks=len(fold.known),
                elapsed=now - session.limits.began,
                proved=self.done,
                remaining=None,
                notice=None,
            )
            session.progress(progress)
