"""The audit of one ledger. A kind of game adds its own checks by subclassing `Auditor`."""

import os
import signal
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ledger._audit import origin
from ledger._audit.claims import check_bounds, check_budgets, check_costs, check_cuts
from ledger._audit.fold import Fold, ProvedDefense
from ledger._audit.lower_bound import check_lower_bound, check_spend
from ledger._audit.scenarios import check_scenarios
from ledger._audit.upper_bound import UpperBound
from ledger._audit.verdict import Verdict
from ledger._base.errors import DamagedLedgerError
from ledger._base.files import PathLike, read_file
from ledger._base.text import examples
from ledger._log import reader
from ledger._log.events import KindEvent, RunStarted
from ledger._log.fold import State, replay
from ledger._problem.contracts import BuiltInGame, Game
from ledger._problem.kinds import kind_named
from ledger._problem.levels import EXACT
from ledger._runner.options import Options
from ledger._runner.progress import Watcher
from ledger._runner.session import Limits, Session
from ledger._runner.signals import Signals
from ledger._runner.supervisor import Signalled, Supervisor

UNCHECKED_FIELDS = {
    "how the search ran": (
        *("format", "run_id", "plan", "algorithm", "pool_size", "seed", "proof", "auto", "replans"),
        *("solver", "solver_settings", "versions", "options", "refute", "work", "at", "seconds"),
        *("peak_memory_mb", "reason", "message", "caps_bind", "open"),
    ),
    "free text": ("name", "credit", "encoding", "notes", "warnings"),
}
"""The stored fields that no check reads in full, and on which no result rests."""


@dataclass(frozen=True)
class AuditRequest:
    """The arguments of `audit` that apply to each of the runs that it checks."""

    deep: bool
    head: str | None
    case: PathLike | None
    certificate: PathLike | None
    game: Game | None
    options: Options
    limits: Limits
    progress: Watcher | None


def audit_run(path: Path, request: AuditRequest) -> Verdict:
    """Check the ledger's file, and then let the auditor of its kind of game check the rest."""
    verdict = Verdict(path.stem)
    try:
        contents = reader.salvage(path, check_file=True)
    except DamagedLedgerError:
        damage = "it is not a ledger, or it is truncated or its header is damaged"
        contents = reader.Contents([], [], damage)
    origin.check_file(verdict, contents)
    if request.head:
        origin.check_head(verdict, contents, request.head)
    if not contents.events or not isinstance(run := contents.events[0], RunStarted):
        verdict.unchecked.append("Everything else: the first event, with the game, is not sound.")
        return verdict
    auditor = kind_named(run.game.kind).load("audit") or Auditor
    auditor(path, request, verdict, contents, run).check_all()
    return verdict


@dataclass
class Auditor:
    """Checks a run of any game against an attacker, with the cheap checks first."""

    path: Path
    request: AuditRequest
    verdict: Verdict
    contents: reader.Contents
    run: RunStarted

    def __post_init__(self) -> None:
        self.events = [*enumerate(self.contents.events[1:], 2), *self.contents.doubtful]
        """The events after the first, by number. Those past a break in the hash chain are
        included, because they often show what was changed."""
        self.game: Game | None = None
        """The run's game, if it can be had and has passed its check."""
        self.certified = False
        """Whether a certificate has proved the run's bounds."""

    def check_all(self) -> None:
        verdict, request, payload = self.verdict, self.request, self.contents.rows[0].payload
        origin.check_name(verdict, self.run)
        self.game = origin.check_game(
            verdict, payload, self.run.game, request.game, self.find_data_faults
        )
        if request.case is not None:
            self._check_case(os.fspath(request.case))
        self._check_event_types()
        if self.contents.damage:
            verdict.unchecked.append(
                "What the damage hides. The other checks speak only of the events that can be read."
            )
        self.check_results()
        if request.deep and self.game is None:
            verdict.could_not("What --deep asks for: the game is needed to prove anything again.")
        if self.game is not None and (stated := " ".join(self.list_assumptions(self.game))):
            verdict.unchecked.append(
                f"That the study's assumptions are yours. By its data: {stated}"
            )
        if request.case is None and not self.run.game.custom:
            verdict.unchecked.append(
                "That the recorded data come from your case file. Use --case FILE."
            )
        if request.head is None:
            verdict.unchecked.append(
                "That this is the ledger that a report quotes, with nothing cut off. "
                "Use --head HASH."
            )
        groups = (f"{what} ({', '.join(names)})" for what, names in UNCHECKED_FIELDS.items())
        verdict.unchecked.append(f"Stored fields on which no result rests: {' and '.join(groups)}.")

    def check_results(self) -> None:
        """Check the losses and both bounds. A kind with no attacker replaces this method."""
        verdict, game, deep = self.verdict, self.game, self.request.deep
        scenarios = game._scenario_count if isinstance(game, BuiltInGame) else 1
        fold = Fold(self.run, self.events, self.run.game.scenarios or scenarios)
        check_budgets(verdict, fold)
        state = replay([self.run, *(event for _, event in self.events)])
        check_bounds(verdict, fold, state)
        # A proof that is repeated should not rely on the solver that made it.
        used = fold.best.proof.solvers if fold.best and fold.best.proof else set()
        with self.start_workers(state, "highs" if "scip" in used else "scip") as supervisor:
            if game is not None:
                with supervisor.phase("costs"):
                    check_costs(verdict, fold, supervisor)
                    check_cuts(verdict, fold, supervisor, deep)
            with supervisor.phase("lower bound"):
                check_lower_bound(verdict, fold, supervisor)
                check_spend(verdict, fold, supervisor)
            self.check_own_results(fold, supervisor)
            if game is not None:
                self._check_upper_bounds(fold, supervisor)
        verdict.unchecked += self._list_unchecked_bounds(fold)

    def check_own_results(self, fold: Fold, supervisor: Supervisor) -> None:
        """Check what only this kind of game records, and the certificate if one was given."""
        if self.request.certificate is not None:
            self.verdict.failed("certificate", "no run of this kind of game has a certificate")

    def find_data_faults(self, game: Game) -> Iterable[str]:
        """List the ways in which the data of the rebuilt game contradict each other."""
        return ()

    def list_assumptions(self, game: Game) -> Iterable[str]:
        """List what the game's data assume, as sentences for the user to confirm."""
        return self.run.game.remarks.assumptions

    def hash_case(self, name: str) -> str | None:
        """Return the SHA-256 of the case that the user named, or None if it is not a file."""
        return read_file(Path(name).expanduser())[1].sha256

    def reread_case(self, name: str, digest: str | None) -> None:
        """Compare the recorded data with one of the run's inputs, if this kind can read it."""
        verdict = self.verdict
        if isinstance(self.game, BuiltInGame) and (parts := self.game._reread(name)):
            origin.judge_case(verdict, name, origin.compare_records(parts, name), same_file=True)
        elif digest is None:
            verdict.failed("case", f"event 1 holds no sound game to compare with {name}")
        else:
            recorded_name = dict(origin.find_sources(self.run.game.data))[digest]
            verdict.passed("case", f"{name} has the SHA-256 of the run's input {recorded_name}")
            verdict.unchecked.append(f"That the recorded data are what {name} holds.")

    @contextmanager
    def start_workers(self, state: State, solver: str) -> Iterator[Supervisor]:
        """Start workers that hold the run's game, and end them when the block ends."""
        request = self.request
        session = Session(
            _PlaceholderGame() if self.game is None else self.game,
            replace(request.options, solver=solver),
            request.progress,
            request.limits,
            # With no worker to end, catching a signal would only make it wait for the solver.
            signals=Signals() if request.options.workers == 0 else None,
        )
        try:
            with session, suppress(Signalled):
                yield Supervisor(session, self.verdict.run_id, state)
        finally:
            # There is nothing to save, so once the workers are gone a signal takes its course.
            if session.signals.received not in (None, signal.SIGINT):
                signal.raise_signal(session.signals.received or 0)
        if session.signals.received:
            raise KeyboardInterrupt

    def _check_case(self, name: str) -> None:
        sources, digest = dict(origin.find_sources(self.run.game.data)), self.hash_case(name)
        if digest and digest not in sources:
            known = ", ".join(f"{file} with {sha256[:12]}" for sha256, file in sources.items())
            fault = f"{name} has the SHA-256 {digest[:12]}, but event 1 names {known or 'no file'}"
            self.verdict.failed("case", fault)
        else:
            self.reread_case(name, digest)
        if others := [file for sha256, file in sources.items() if sha256 != digest]:
            self.verdict.unchecked.append(f"The run's other inputs: {examples(others, 8)}.")

    def _check_event_types(self) -> None:
        """Report the events of another kind of game, and keep them from the other checks."""
        own = kind_named(self.run.game.kind).load("state").EVENTS
        if foreign := {
            seq: f"event {seq} is a {type(event).__name__}, which this kind of game does not have"
            for seq, event in self.events
            if isinstance(event, KindEvent) and not isinstance(event, own)
        }:
            self.verdict.failed("events", *foreign.values())
            self.events = [(seq, event) for seq, event in self.events if seq not in foreign]

    def _check_upper_bounds(self, fold: Fold, supervisor: Supervisor) -> None:
        verdict, deep, best, state = self.verdict, self.request.deep, fold.answer, supervisor.state
        if best:
            proved = UpperBound(verdict, fold, supervisor, best)
            with supervisor.phase("spot check"):
                proved.spot_check(seed=self.contents.rows[-1].hash)
            if deep:
                with supervisor.phase("deep"):
                    proved.prove_again()
            check_scenarios(verdict, fold, supervisor, deep)
        bound = state.exact_upper_bound
        if bound is not None and not (best and best.level == EXACT):
            seq = next((seq for seq, e in fold.bounded.items() if e.bound == bound), 0)
            claim = ProvedDefense(seq, state.defense, (), bound, EXACT, None)
            with supervisor.phase("exact upper bound"):
                UpperBound(verdict, fold, supervisor, claim).check_unproved(deep)

    def _list_unchecked_bounds(self, fold: Fold) -> Iterator[str]:
        level, deep = fold.answer.level if fold.answer else None, self.request.deep
        if self.game is None:
            custom = self.run.game.custom
            remedy = "Pass the run's game with --game." if custom else "The game cannot be rebuilt."
            yield f"The losses, on which both bounds rest, and the upper bound. {remedy}"
            if fold.cuts:
                yield "The game's savings, on which the lower bound rests."
        if self.certified:
            return
        if fold.bounded and not deep and level != EXACT:
            yield "The exact upper bound in full: it is taken on trust. Use --deep."
        if level is None:
            yield "The plan's worst loss: the run has not proved it yet."
        if level and not deep:
            yield "The upper bound in full: each piece's bound is taken on trust. Use --deep."
        if level and level != EXACT:
            yield f"Attacks beyond the big-M: a proof at {level} leaves them out."


class _PlaceholderGame(Game):
    """Lets a worker start without the run's game, for the checks that evaluate no attack."""

    components = ("nothing",)

    def cost(self, attack: frozenset[str]) -> float:
        raise NotImplementedError
