"""One process's work on a run: it gives the search its ledger, workers and limits."""

import platform
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version

from ledger._base.errors import GameError, LedgerError, StorageError
from ledger._base.text import amount
from ledger._log.events import (
    AttacksPriced,
    Event,
    IterationFinished,
    StretchStarted,
    StretchStopped,
)
from ledger._log.fold import State
from ledger._log.history import History
from ledger._log.statement import lower_bound_sentence
from ledger._log.writer import Writer
from ledger._problem.costs import Names, beats
from ledger._problem.levels import EXACT
from ledger._runner.forecast import WORTH_TELLING, Forecast
from ledger._runner.session import Session
from ledger._runner.supervisor import Signalled, Stop, Supervisor
from ledger._search.bounds import survey_answer
from ledger._search.masters import algorithm_named
from ledger._solvers.solver import PACKAGES

LAST_WAIT = 0.6  # seconds that a signal leaves for the last commit


class Recorder(Supervisor):
    """The search's `Context`. Its user must hold the run's lock."""

    def __init__(self, session: Session, run: History) -> None:
        super().__init__(session, run.id, run.state)
        self.algorithm = algorithm_named(run.spec.algorithm)
        self.wants_upper_bounds = session.options.gap > 0
        self._writer = Writer(run.path, run.rows[-1])

    def perform(self, work: Callable[[], None]) -> None:
        """Do the work between a start and a stop, both recorded, however it ends."""
        try:
            self.record(self._started())
            work()
            self._stop(Stop("solved", "Solved."))
        except Stop as stop:
            self._stop(stop)
        except KeyboardInterrupt:
            self.session.signals.received = self.session.signals.received or signal.SIGINT
            self._stop(Signalled(self.session.signals.received))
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
                f"and start a new run with --warm-start {self.run_id}."
            )
        if isinstance(event, StretchStarted | AttacksPriced):
            for warning in self.state.warnings:
                self.tell(f"Warning: {warning}")
        if isinstance(event, IterationFinished):
            if self.session.limits.iterations:
                self.session.limits.iterations -= 1
            self.show()

    def announce_long_enumeration(self) -> None:
        """Warn at once of a very long proof. Only a game without a tree knows of it so early."""
        if self.state.level == EXACT and not self.state.proof:
            forecast = Forecast(self.session, self.budget, None)
            if forecast.long and not self.attacker.branches:
                self.tell(forecast.sentence)

    def check_forecast(self) -> None:
        state, proof = self.state, self.state.proof
        if not proof or proof.started.level != EXACT:
            return
        forecast = Forecast(self.session, self.budget, proof)
        if forecast.hopeless and not proof.has_begun:
            raise Stop("forecast", f"Stopped before the proof. {forecast.refusal}")
        if forecast.long and state.auto and not (proof.has_begun or state.stopped_on_forecast):
            choice = "Resume to make that proof, or add --proof 1 for one under a big-M."
            raise Stop("forecast", f"Stopped before the proof. {forecast.sentence} {choice}")
        if forecast.seconds > WORTH_TELLING:
            self.tell(f"{_describe_plan(state, proof.started.defense)} {forecast.sentence}")

    def check_limits(self) -> None:
        self.tick()
        lower, upper = self.state.lower_bound, self.state.upper_bound
        gap = self.session.options.gap
        target = self.state.spec.target_loss
        if (
            gap
            and upper is not None
            and lower is not None
            and (target is None or not beats(upper, target))
            and upper - lower <= abs(upper) * gap / 100
        ):
            raise Stop("gap", f"Stopped with the bounds within {gap:g} % of each other.")
        if self.session.limits.iterations == 0:
            raise Stop("max-iterations", "Stopped at the limit on iterations.")

    def tick(self) -> None:
        """Do as the supervisor does, and also wait while a reader holds up the ledger."""
        while True:
            self._writer.check()
            super().tick()
            if not self._writer.blocked or self._flush():
                return

    def _flush(self) -> bool:
        if self._writer.blocked:
            self.tell(
                f"Waiting to write: another program is reading {self._writer.path}. "
                "Close its query or transaction."
            )
            self.show()
        return self._writer.flush()

    def _stopped(self, stop: Stop) -> Event:
        outage, worst = None, self.state.worst_attack
        if worst and stop.reason in ("solved", "gap", "max-iterations", "forecast"):
            with suppress(Stop, KeyboardInterrupt), self.phase("explaining"):
                outage = self.call(type(self.attacker).explain, worst.attack)
                survey_answer(self, self.state.defense)
        return StretchStopped(stop.reason, stop.message, self.session.peak_memory_mb, outage)

    def _stop(self, stop: Stop) -> None:
        self.record(self._stopped(stop))
        deadline = None
        while not self._flush():
            if self.session.signals.received:
                deadline = deadline or time.monotonic() + LAST_WAIT
                if self._writer.blocked and time.monotonic() > deadline:
                    self.tell("The last second of work was not written. A resume will redo it.")
                    return

    def _started(self) -> Event:
        session = self.session
        versions = {"ledger": version("ledger-solver"), "python": platform.python_version()}
        packages = "highspy", "numba", "pyomo", PACKAGES[session.solver.name]
        return StretchStarted(
            solver=session.solver.name,
            versions=versions | {name: version(name) for name in packages},
            solver_settings=session.solver.settings(),
            options=asdict(session.options) | {"workers": self.provers.size},
        )


def _describe_plan(state: State, defense: Names) -> str:
    """Give the plan whose exact proof begins, with the bounds that hold without that proof."""
    unit, known = state.spec.game.unit, next(state.missed(defense)).cost
    bounds = f"at least {amount(known, unit)}"
    if bounded := state.bounded.get(defense):
        bounds += f", and at most {amount(bounded.bound, unit)}"
    return (
        f"The plan so far hardens {', '.join(defense) or 'nothing'}. Its worst loss is {bounds}. "
        f"{lower_bound_sentence(state.lower_bound, unit)}"
    )
