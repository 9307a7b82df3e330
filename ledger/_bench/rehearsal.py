"""Before a run is timed, its worker solves a tiny case, which compiles and imports all it needs."""

import time
from collections.abc import Callable, Collection
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import asdict, replace
from typing import Any

from ledger._attacker import Attacker
from ledger._bench.design import Trial
from ledger._events import FORMAT, Event, RunStarted
from ledger._grid.game import read_case
from ledger._levels import EXACT, LADDER
from ledger._options import Question
from ledger._progress import Progress
from ledger._record import record_of
from ledger._search.loop import search
from ledger._session import Session
from ledger._signals import Signals
from ledger._state import State
from ledger._stretch import TICK
from ledger._workers import InlineWorker, Result, Workers


def rehearse(session: Session, trial: Trial) -> None:
    """Returns early at a signal, a limit or a failure, which the run itself then records."""
    cluster = [session.provers] * session.provers.size if session.options.scheduler else []
    deadline = session.limits.deadline
    with suppress(KeyboardInterrupt):  # a signal, while the task runs in this process
        tasks = [pool.submit(_solve_tiny, trial.question) for pool in (session.workers, *cluster)]
        while wait(tasks, TICK).not_done and not session.signals.received:
            if deadline is not None and time.monotonic() > deadline:
                return
            _show(session, trial)


def _solve_tiny(attacker: Attacker, question: Question) -> None:
    level = EXACT if question.proof == EXACT else LADDER[0]
    tiny = replace(question, attack_budget=2, defense_budget=1, proof=level, seed=0)
    game = read_case("ieee14")
    started = RunStarted(FORMAT, "", **asdict(tiny), level=level, plan=None, game=record_of(game))
    search(_Unrecorded(State(started), game._attacker(attacker.solver)))


class _Unrecorded:
    """A `Context` with no ledger, no limits and no other process."""

    wants_upper_bounds = False

    def __init__(self, state: State, attacker: Attacker) -> None:
        self.state, self.attacker = state, attacker
        self.provers: Workers = InlineWorker(attacker, Signals())

    def record(self, event: Event) -> None:
        self.state.apply(event)

    def call(self, task: Callable[..., Result], *args: Any) -> Result:
        return task(self.attacker, *args)

    def wait(self, futures: Collection["Future[Result]"]) -> list["Future[Result]"]:
        return list(futures)

    def phase(self, name: str) -> AbstractContextManager[None]:
        return nullcontext()

    def take_seconds(self) -> dict[str, float]:
        return {}

    def show_proved(self, share: float) -> None:
        """Nobody watches."""

    def check_limits(self) -> None:
        """There are none."""


def _show(session: Session, trial: Trial) -> None:
    if session.progress:
        progress = Progress(
            run_id=trial.path.stem,
            phase="compiling" if session.compiling else "warming up",
            iteration=0,
            lower_bound=None,
            upper_bound=None,
            unit=session.record.unit,
            level=trial.cell.level,
            defense=(),
            attacks=0,
            elapsed=time.monotonic() - session.limits.began,
            proved=None,
            remaining=None,
            notice=None,
        )
        session.progress(progress)
