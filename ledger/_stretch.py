"""One process's stretch of work on a run: it gives the search its ledger, workers and limits."""

import platform
import signal
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from ledger._answer import warnings_of
from ledger._errors import GameError, LedgerError, StorageError
from ledger._events import (
    AttacksPriced,
    Event,
    IterationFinished,
    Reason,
    StretchStarted,
    StretchStopped,
)
from ledger._progress import Progress
from ledger._runs import Run
from ledger._session import Session
from ledger._store.writer import Writer
from ledger._workers import Result

TICK = 0.1  # seconds between looks at the signals, the clock and the screen
LAST_WAIT = 0.6  # seconds that a signal leaves for the last commit


class Stop(Exception):
    def __init__(self, reason: Reason, message: str) -> None:
        self.reason, self.message = reason, message


class Stretch:
    """The search's `Context`. Its user must hold the run's lock."""

    def __init__(self, session: Session, run: Run) -> None:
        self.state = run._state
        self.attacker, self.provers = session.attacker, session.provers
        self.wants_upper_bounds = session.options.gap > 0
        self._session, self._run_id = session, run.id
        self._writer = Writer(run.path, run._contents.rows[-1])
        self._phase = "starting"
        self._seconds: Counter[str] = Counter()
        self._proved: list[tuple[float, float]] = []
        self._shown = 0.0

    def perform(self, work: Callable[[], None]) -> None:
        """Do the work between a start and a stop, both recorded, however it ends."""
        try:
            self.record(self._started())
            work()
            self._stop(Stop("solved", "Solved."))
        except Stop as stop:
            self._stop(stop)
        except KeyboardInterrupt:
            self._session.signals.received = self._session.signals.received or signal.SIGINT
            self._stop(self._signalled())
        except StorageError:
            raise
        except Exception as error:
            message = str(error) if isinstance(error, LedgerError) else repr(error)
            self._stop(Stop("error", message))
            if isinstance(error, LedgerError):
                error.ledger = str(self._writer.path)
            raise
        finally:
            self._writer.close()

    def record(self, event: Event) -> None:
        self._writer.append(event)
        self.state.apply(event)
        if self.state.refuted and not isinstance(event, StretchStopped):
            entry, found = self.state.refuted
            raise GameError(
                f"The game's best response to the defense {list(entry.defense)} costs "
                f"{entry.response.cost:.10g}, and so misses the attack {list(found.attack)}, which "
                f"costs {found.cost:.10g}. No proof of this run counts. Correct the game, "
                f"and start a new run with --warm-start {self._run_id}."
            )
        if isinstance(event, StretchStarted | AttacksPriced):
            for warning in warnings_of(self.state):
                self.tell(f"Warning: {warning}")
        if isinstance(event, IterationFinished):
            if self._session.limits.iterations:
                self._session.limits.iterations -= 1
            self._show()

    def call(self, task: Callable[..., Result], *args: Any) -> Result:
        self._tick()
        return self.wait([self._session.workers.submit(task, *args)])[0].result()

    def wait(self, futures: Collection["Future[Result]"]) -> list["Future[Result]"]:
        while not (done := wait(futures, TICK, FIRST_COMPLETED).done):
            self._tick()
        return [future for future in futures if future in done]

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        self._phase, self._proved, began = name, [], time.monotonic()
        yield
        self._seconds[name] += time.monotonic() - began  # type: ignore[assignment]
        self._proved = []

    def take_seconds(self) -> dict[str, float]:
        seconds, self._seconds = self._seconds, Counter()
        return {name: round(value, 4) for name, value in seconds.items()}

    def show_proved(self, share: float) -> None:
        self._proved.append((time.monotonic(), share))
        self._tick()

    def check_limits(self) -> None:
        self._tick()
        lower, upper, gap = (
            self.state.lower_bound,
            self.state.upper_bound,
            self._session.options.gap,
        )
        if (
            gap
            and upper is not None
            and lower is not None
            and upper - lower <= abs(upper) * gap / 100
        ):
            raise Stop("gap", f"Stopped with the bounds within {gap:g} % of each other.")
        if self._session.limits.iterations == 0:
            raise Stop("max-iterations", "Stopped at the limit on iterations.")

    def tell(self, notice: str) -> None:
        if notice not in self._session.told:
            self._session.told.add(notice)
            self._show(notice)

    def _tick(self) -> None:
        """Raise if the process must stop, and keep the watcher up to date."""
        session = self._session
        while True:
            self._writer.check()
            if session.signals.received:
                raise self._signalled()
            if session.limits.deadline is not None and time.monotonic() > session.limits.deadline:
                raise Stop("time-limit", "Stopped at the time limit.")
            if session.compiling:
                self.tell("Compiling the kernels. Only the first run does this; it takes a minute.")
            if time.monotonic() - self._shown > TICK:
                self._show()
            if not self._writer.blocked or self._flush():
                return

    def _flush(self) -> bool:
        if self._writer.blocked:
            self.tell(
                f"Waiting to write: another program is reading {self._writer.path}. "
                "Close its query or transaction."
            )
            self._show()
        return self._writer.flush()

    def _signalled(self) -> Stop:
        return Stop(
            "signal", f"Stopped by {signal.Signals(self._session.signals.received or 0).name}."
        )

    def _stop(self, stop: Stop) -> None:
        outage, worst = None, self.state.worst_attack
        if worst and stop.reason in ("solved", "gap", "max-iterations"):
            with suppress(Stop, KeyboardInterrupt), self.phase("explaining"):
                outage = self.call(type(self.attacker).explain, worst.attack)
        self.record(StretchStopped(stop.reason, stop.message, self._session.peak_memory_mb, outage))
        deadline = None
        while not self._flush():
            if self._session.signals.received:
                deadline = deadline or time.monotonic() + LAST_WAIT
                if self._writer.blocked and time.monotonic() > deadline:
                    self.tell("The last second of work was not written. A resume will redo it.")
                    return

    def _started(self) -> StretchStarted:
        session = self._session
        versions = {"ledger": version("ledger-solver"), "python": platform.python_version()}
        versions |= {name: version(name) for name in ("highspy", "numba", "pyomo")}
        return StretchStarted(
            solver=session.solver.name,
            versions=versions | session.solver.version(),
            solver_settings=session.solver.settings(),
            options=asdict(session.options) | {"workers": self.provers.size},
        )

    def _show(self, notice: str | None = None) -> None:
        self._shown, state = time.monotonic(), self.state
        if self._session.progress:
            progress = Progress(
                run_id=self._run_id,
                phase="compiling" if self._session.compiling else self._phase,
                iteration=state.iterations,
                lower_bound=state.lower_bound,
                upper_bound=state.upper_bound,
                unit=state.run.game.unit,
                level=state.proof.started.level if state.proof else state.level,
                defense=state.candidate,
                attacks=len(state.history),
                elapsed=self._shown - self._session.limits.began,
                proved=self._proved[-1][1] if self._proved else None,
                remaining=self._remaining(),
                notice=notice,
            )
            self._session.progress(progress)

    def _remaining(self) -> float | None:
        """At the pace of the later half so far, since a proof begins with its hardest attacks."""
        if len(self._proved) < 4:
            return None
        (then, before), (now, share) = self._proved[len(self._proved) // 2], self._proved[-1]
        return (1 - share) * (now - then) / (share - before) if share > before else None
