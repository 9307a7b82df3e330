"""The one wait loop: it watches the signals and the deadline, and reports progress."""

import signal
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from functools import partial
from typing import Any

from ledger._attacker.attacker import Attacker
from ledger._attacker.scenarios import run_within
from ledger._attacker.workers import Result
from ledger._log.events import Reason
from ledger._log.fold import State
from ledger._problem.costs import SECOND, Names, PricedAttack
from ledger._problem.levels import EXACT
from ledger._runner.progress import Progress
from ledger._runner.session import Session

TICK = 0.1  # seconds between looks at the signals, the clock and the screen


class Stop(Exception):
    """The process must stop working on its run."""

    def __init__(self, reason: Reason, message: str) -> None:
        self.reason, self.message = reason, message


class OutOfTime(Stop):
    def __init__(self) -> None:
        super().__init__("time-limit", "Stopped at the time limit.")


class Signalled(Stop):
    def __init__(self, number: int) -> None:
        super().__init__("signal", f"Stopped by {signal.Signals(number).name}.")


class Supervisor:
    """Runs tasks on a session's workers, for the run whose `state` it shows."""

    def __init__(self, session: Session, run_id: str, state: State) -> None:
        self.session, self.run_id, self.state = session, run_id, state
        self.attacker, self.provers = session.attacker, session.provers
        self.budget = self.attacker.budget(state.spec.attack_budget)
        self._phase = "starting"
        self._seconds: Counter[str] = Counter()
        self._done: list[tuple[float, float]] = []
        self._shown = 0.0

    def call(self, task: Callable[..., Result], *args: Any) -> Result:
        self.tick()
        return self.wait([self.session.workers.submit(task, *args)])[0].result()

    def wait(self, futures: Collection[Future[Result]]) -> list[Future[Result]]:
        while not (done := wait(futures, TICK, FIRST_COMPLETED).done):
            self.tick()
        return [future for future in futures if future in done]

    def map(
        self, task: Callable[..., Result], items: Sequence[Any], workers: int | None = None
    ) -> Iterator[Result]:
        """Yield `task(attacker, item)` for each item, in order, from up to this many workers."""
        pool = self.session.workers
        running: list[Future[Result]] = []
        try:
            for count, item in enumerate(items, 1):
                self.show_done((count - 1 - len(running)) / len(items))
                running.append(pool.submit(task, item))
                while len(running) >= (1 if count == len(items) else workers or pool.size):
                    yield self.wait(running[:1])[0].result()
                    del running[0]
        finally:
            pool.abandon(running)

    def evaluate_all(
        self, attacks: Sequence[Names], scope: range | None = None
    ) -> Iterator[PricedAttack]:
        """Evaluate attacks in order. Another worker joins only where it would repay its start."""
        work = self.attacker.evaluation_work
        size = max(SECOND // 10 // work, 1)
        batches = [attacks[start : start + size] for start in range(0, len(attacks), size)]
        workers = min(self.session.workers.size, len(attacks) * work // (3 * SECOND) + 1)
        task = partial(run_within, scope or self.attacker.scope, Attacker.evaluate_all)
        for batch in self.map(task, batches, workers):
            yield from batch

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        self._phase, self._done, began = name, [], time.monotonic()
        yield
        self._seconds[name] += time.monotonic() - began  # type: ignore[assignment]
        self._done = []

    def take_seconds(self) -> dict[str, float]:
        seconds, self._seconds = self._seconds, Counter()
        return {name: round(value, 4) for name, value in seconds.items()}

    @property
    def done(self) -> float | None:
        """The share of the phase under way that is finished."""
        return self._done[-1][1] if self._done else None

    def show_done(self, share: float) -> None:
        self._done.append((time.monotonic(), share))
        self.tick()

    def tell(self, notice: str) -> None:
        if notice not in self.session.told:
            self.session.told.add(notice)
            self.show(notice)

    def tick(self) -> None:
        """Raise if the process must stop, and keep the watcher up to date."""
        session = self.session
        if session.signals.received:
            raise Signalled(session.signals.received)
        if session.limits.deadline is not None and time.monotonic() >= session.limits.deadline:
            if session.workers.compiling:
                session.compiler.finish_alone()
                self.tell("The kernels go on compiling in the background, for the next run.")
            raise OutOfTime
        if session.workers.compiling:
            self.tell("Compiling the kernels. Only the first run does this; it takes a while.")
            if self.state.level == EXACT:
                session.compiler.work_ahead()
        if time.monotonic() - self._shown > TICK:
            self.show()

    def show(self, notice: str | None = None) -> None:
        self._shown, state = time.monotonic(), self.state
        if self.session.progress:
            progress = Progress(
                run_id=self.run_id,
                phase="compiling" if self.session.workers.compiling else self._phase,
                iteration=state.iterations,
                lower_bound=state.lower_bound,
                upper_bound=state.upper_bound,
                unit=state.spec.game.unit,
                level=state.proof.started.level if state.proof else state.level,
                defense=state.candidate,
                attacks=len(state.history),
                elapsed=self._shown - self.session.limits.began,
                proved=self.done,
                remaining=self._remaining(),
                notice=notice,
                attack_budget=state.spec.attack_budget if state.has_attacker else None,
                defense_budget=state.defense_budget,
            )
            self.session.progress(progress)

    def _remaining(self) -> float | None:
        """Estimate the seconds left at the later half's pace, since a proof begins slowly."""
        if len(self._done) < 4:
            return None
        (then, before), (now, share) = self._done[len(self._done) // 2], self._done[-1]
        return (1 - share) * (now - then) / (share - before) if share > before else None
