"""The public face of a run. Reading one needs no solver."""

from collections import Counter
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec

from ledger._base.errors import InputError
from ledger._base.files import PathLike
from ledger._log import folder
from ledger._log.answer import Answer
from ledger._log.events import (
    IterationFinished,
    PieceFinished,
    ProofLevelChanged,
    StretchStarted,
)
from ledger._log.fold import replay
from ledger._log.history import History
from ledger._problem.costs import Names, PricedAttack
from ledger._problem.kinds import kind_named
from ledger._problem.levels import AUTO, EXACT


class Iteration(msgspec.Struct, frozen=True):
    """One iteration of the search."""

    number: int
    """Its number, counted from 1."""
    defense: Names
    """The defense that it tried."""
    attack: Names
    """The worst attack that it found on that defense."""
    cost: float
    """The loss from that attack."""
    proof: str | None
    """The level at which the attack is a best response, if it is more than the worst known."""
    pool: tuple[PricedAttack, ...]
    """The other attacks that it kept."""
    lower_bound: float
    """The run's lower bound after it."""
    upper_bound: float | None
    """The run's upper bound after it, if a proof that counts has given one."""
    seconds: dict[str, float]
    """Its seconds, by phase."""
    elapsed: float
    """Seconds from the start of the run to the end of this iteration, without the pauses."""


class Snapshot(msgspec.Struct, frozen=True):
    """The solver's state just after an iteration."""

    iteration: Iteration
    """The iteration."""
    defenses: tuple[Names, ...]
    """D_E, the defenses whose best response is known."""
    responses: tuple[PricedAttack, ...]
    """A_E, their best responses in the same order."""
    history: tuple[PricedAttack, ...]
    """A_H, all known attacks, the worst first."""
    upper_bound: float | None
    """The upper bound u."""


class Run:
    """A ledger as it stood when it was opened. `open_run` makes one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        """The path of the ledger."""
        self.id = path.stem
        """The run's id."""
        self._history = History(path)

    @property
    def answer(self) -> Answer:
        """What the run has found and proved so far."""
        return self._history.answer

    @cached_property
    def ac(self) -> Any:
        """The latest `AcCheck` of the run's defense, or None if there is none."""
        read = kind_named(self._history.spec.game.kind).load("check")
        return read(self._history) if read else None

    @cached_property
    def iterations(self) -> tuple[Iteration, ...]:
        """The finished iterations, in order."""
        history, solution, iterations = self._history, self._history.state.solution, []
        level, auto = history.spec.level, history.spec.proof == AUTO
        solved_under_cap = solution is not None and solution.level != EXACT
        for event, elapsed in zip(history.events, history.elapsed, strict=True):
            if isinstance(event, ProofLevelChanged):
                level, auto = event.level, event.auto
            elif isinstance(event, IterationFinished):
                fields = {name: getattr(event, name) for name in Iteration.__struct_fields__[:-1]}
                if auto and level != EXACT and not solved_under_cap:
                    fields["upper_bound"] = None  # it rests on a big-M that the user did not name
                iterations.append(Iteration(**fields, elapsed=round(elapsed, 3)))
        return tuple(iterations)

    @property
    def pieces(self) -> int:
        """How many pieces of the proof under way are finished."""
        return len(self._history.state.proof.finished) if self._history.state.proof else 0

    @property
    def events(self) -> list[dict[str, Any]]:
        """The rows of the table `events`, with each payload parsed."""
        return [
            row._asdict() | {"payload": msgspec.json.decode(row.payload)}
            for row in self._history.rows
        ]

    @property
    def seconds_by_phase(self) -> dict[str, float]:
        """The seconds that each phase took, the longest first."""
        total: Counter[str] = Counter()
        for iteration in self.iterations:
            total.update(iteration.seconds)
        if unreported := self._unreported_proof_seconds():
            total.update({"proof": unreported})
        rest = max(self._history.elapsed[-1] - sum(total.values()), 0.0)
        return {
            name: round(seconds, 3) for name, seconds in [*total.most_common(), ("other", rest)]
        }

    def snapshot(self, iteration: int) -> Snapshot:
        """Rebuild the solver's state as it stood after an iteration.

        Args:
            iteration: Its number, counted from 1.

        Returns:
            D_E, A_E, A_H and u.

        Raises:
            InputError: The run has no such iteration.
        """
        events = self._history.events
        ends = [i for i, event in enumerate(events) if isinstance(event, IterationFinished)]
        if not 1 <= iteration <= len(ends):
            remedy = f"Choose from 1 to {len(ends)}." if ends else "It has finished none yet."
            raise InputError(f"Run {self.id} has no iteration {iteration}. {remedy}")
        state = replay(events[: ends[iteration - 1] + 1])
        return Snapshot(
            iteration=self.iterations[iteration - 1],
            defenses=tuple(entry.defense for entry in state.evaluated),
            responses=tuple(entry.response for entry in state.evaluated),
            history=tuple(state.ranked()),
            upper_bound=state.upper_bound,
        )

    def _unreported_proof_seconds(self) -> float:
        """Add up the proving that no iteration reports, since an earlier process did it."""
        earlier = current = 0.0
        for event, (before, at) in zip(
            self._history.events[1:], pairwise(self._history.elapsed), strict=True
        ):
            if isinstance(event, PieceFinished):
                current += at - before
            elif isinstance(event, StretchStarted):
                earlier, current = earlier + current, 0.0
            elif isinstance(event, IterationFinished):
                current = 0.0
        return earlier + current

    def __repr__(self) -> str:
        return f"<Run {self.id}>"


def open_run(run_id: PathLike, *, runs_dir: PathLike | None = None) -> Run:
    """Open a run for reading. This needs no solver.

    Args:
        run_id: Its id, a unique part of that, `latest`, or the path of its ledger.
        runs_dir: Where the ledgers are. By default `LEDGER_RUNS_DIR`, else `./runs`.

    Returns:
        The run as it stands now.

    Raises:
        InputError: There is no such run, or there are several.
        DamagedLedgerError: Its ledger is damaged.
    """
    return Run(folder.find(run_id, runs_dir))


def list_runs(*, runs_dir: PathLike | None = None) -> tuple[list[Answer], dict[str, str]]:
    """List the runs in a folder.

    Args:
        runs_dir: Where the ledgers are. By default `LEDGER_RUNS_DIR`, else `./runs`.

    Returns:
        Every run's answer, the newest first; and for each file that cannot be read, the reason.

    Raises:
        InputError: The folder cannot be listed.
    """
    answers: list[tuple[str, Answer]] = []
    unreadable = {}
    for path in folder.ledgers(runs_dir):
        try:
            run = History(path)
            answers.append((run.rows[0].at, run.answer))
        except InputError as error:
            unreadable[str(path)] = str(error)
    answers.sort(key=lambda started: started[0], reverse=True)
    return [answer for _, answer in answers], unreadable
