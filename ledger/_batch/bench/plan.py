"""The runs of a bench: which are planned, and which have ended as planned."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from ledger._base.errors import InputError
from ledger._base.files import PathLike
from ledger._batch.plans import read_settings
from ledger._games.record import difference
from ledger._log import folder
from ledger._log.answer import Answer
from ledger._log.events import (
    IterationFinished,
    Plan,
    ProofLevelChanged,
    StretchStarted,
    StretchStopped,
)
from ledger._log.history import History
from ledger._problem.levels import AUTO, EXACT
from ledger._runner.options import Method, RunSpec
from ledger._runner.session import Session

LEAST_SECONDS = 0.001  # a ledger's clock is no finer


class Cell(msgspec.Struct, frozen=True):
    """One case at one pair of budgets, which every algorithm proves at the same level."""

    case: str
    attack_budget: float
    defense_budget: float
    level: str
    seeds: int

    @property
    def proof(self) -> str:
        """The level at which its runs end."""
        return EXACT if self.level == AUTO else self.level


class Trial(NamedTuple):
    """One run of a bench."""

    cell: Cell
    spec: RunSpec
    path: Path


class Sample(NamedTuple):
    """One run that finished, or went over the bench's limit for a run."""

    trial: Trial
    answer: Answer
    seconds: float
    over_limit: bool
    pooled: int
    """The number of attacks in all its pools."""
    peak_memory_mb: float | None
    workers: frozenset[int]


class BenchPlan(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A bench's whole plan, as each of its runs records it: all that would change a figure."""

    cases: dict[str, str]
    """The fingerprint of each game, by name. It only serves to make the id."""
    comparisons: list[Cell]
    algorithms: list[str]
    seed: int
    pool_size: int
    solver: str
    free_licence: bool
    """Whether the solver is Gurobi under the licence in its wheel."""
    workers: int | None
    threads: int
    cluster: bool
    gap: float
    run_limit: float | None = None
    """The seconds that one run may take."""

    def trials(self, bench_id: str, runs_dir: PathLike | None) -> Iterator[Trial]:
        """Yield the runs by cell, algorithm and seed, so that each shard gets its share of all."""
        for cell in self.comparisons:
            k, h = cell.attack_budget, cell.defense_budget
            stem = f"{bench_id}-{folder.slug(cell.case)}-{folder.budget_tag(k, h)}"
            for algorithm in self.algorithms:
                for seed in range(self.seed, self.seed + cell.seeds):
                    yield Trial(
                        cell,
                        Method.checked(algorithm, cell.level, self.pool_size, seed).spec(k, h),
                        folder.ledger_path(f"{stem}-{algorithm}-s{seed}", runs_dir),
                    )

    def read(self, trial: Trial) -> Sample | str | None:
        """Return a run's sample, or why it is left out, or None if the bench has yet to end it."""
        if not trial.path.exists():
            return None
        run = History(trial.path)
        answer, events = run.answer, run.events
        if how := self._find_departure(run, trial):
            return f"{run.id} {how}. Remove its ledger to measure it again."
        over_limit = self.run_limit is not None and answer.seconds > self.run_limit
        if not (answer.status == "solved" or over_limit or (self.gap and answer.reason == "gap")):
            return None
        peaks = [e.peak_memory_mb or 0 for e in events if isinstance(e, StretchStopped)]
        starts = [e for e in events if isinstance(e, StretchStarted)]
        return Sample(
            trial=trial,
            answer=answer,
            seconds=max(answer.seconds, LEAST_SECONDS),
            over_limit=over_limit,
            pooled=sum(len(e.pool) for e in events if isinstance(e, IterationFinished)),
            peak_memory_mb=max(peaks, default=0) or None,
            workers=frozenset(start.options["workers"] for start in starts),
        )

    def read_all(self, trials: Iterable[Trial]) -> tuple[list[Sample], list[str]]:
        """Read the samples so far, and a note on each run that is left out."""
        found = []
        for trial in trials:
            try:
                found.append(self.read(trial))
            except InputError as error:
                found.append(str(error))
        notes = [f"Left out: {each}" for each in found if isinstance(each, str)]
        return [each for each in found if isinstance(each, Sample)], notes

    def _find_departure(self, run: History, trial: Trial) -> str | None:
        """Say what `ledger resume` has done to a run that makes it another measurement."""
        by_auto = trial.cell.level == AUTO
        for event in run.events:
            if isinstance(event, ProofLevelChanged) and not (event.auto and by_auto):
                return f"was taken to the proof level {event.level}"
            if isinstance(event, StretchStarted):
                if event.solver != self.solver:
                    return f"was resumed with {event.solver}"
                if event.options["gap"] != self.gap or event.options["threads"] != self.threads:
                    return "was resumed with another --gap or --threads"
        return None


def choose_plan(
    wanted: BenchPlan, name: str | None, sessions: Mapping[str, Session], runs_dir: PathLike | None
) -> Plan:
    """Return the plan of an earlier bench of the same games and settings, or else a new one.

    The games are compared with those in its ledgers, since a fingerprint changes with their
    wording and not with their code.
    """
    if name is None:
        stems = (re.match(r"bench-[0-9a-f]{8}(?=-)", p.stem) for p in folder.ledgers(runs_dir))
        digest = hashlib.sha256(msgspec.json.encode(wanted)).hexdigest()
        ids = [f"bench-{digest[:8]}", *(stem[0] for stem in stems if stem)]
    else:
        ids = [folder.check_name(name)]
    for plan in (folder.plan_named(each, runs_dir) for each in dict.fromkeys(ids)):
        if not plan or plan.kind != "bench":
            continue
        if replace(read_settings(plan, BenchPlan), cases=wanted.cases) != wanted:
            continue
        begun = {t.cell.case: t.path for t in wanted.trials(plan.id, runs_dir) if t.path.exists()}
        changes = (
            f"its case {case} is another game ({how})"
            for case, path in begun.items()
            if (how := difference(History(path).spec.game, sessions[case].attacker))
        )
        if not (change := next(changes, None)):
            return plan
        if plan.id == ids[0]:
            raise InputError(
                f"A bench named {plan.id} exists with other inputs: {change}. "
                "Choose another --name."
            )
    return Plan("bench", ids[0], msgspec.to_builtins(wanted))
