"""A sweep as its ledgers tell it: the curve of cost against budget. Reading needs no solver."""

import os
import shlex
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from ledger._answer import Answer, Status, whole
from ledger._costs import beats
from ledger._errors import DamagedLedgerError, InputError
from ledger._events import Plan
from ledger._options import Question
from ledger._plans import plan_named, plan_of
from ledger._runs import Run
from ledger._store import folder
from ledger._store.folder import PathLike
from ledger._store.lock import is_locked
from ledger._wording import amount

MOST_POINTS = 1000


class Sweep(msgspec.Struct, frozen=True, kw_only=True):
    """What a sweep has found and proved so far."""

    sweep_id: str
    status: Status
    reason: str | None
    """Why the last process stopped, as in `Answer`."""
    attack_budgets: tuple[float, ...]
    defense_budgets: tuple[float, ...]
    points: tuple[Answer, ...]
    """Those that have begun, by attack budget and then by defense budget."""
    resume_command: str
    warnings: tuple[str, ...]
    """About the curve. Those about the game are in each point."""

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        document: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(self))
        return document


class Settings(msgspec.Struct, frozen=True):
    """A sweep's whole plan, as each of its points records it."""

    attack_budgets: list[float]
    defense_budgets: list[float]
    algorithm: str
    proof: str
    pool_size: int
    seed: int


@dataclass(frozen=True)
class Course:
    """A sweep's plan, and the folder of its ledgers."""

    plan: Plan
    folder: Path

    @property
    def settings(self) -> Settings:
        try:
            return msgspec.convert(self.plan.settings, Settings)
        except msgspec.ValidationError as error:
            raise DamagedLedgerError(
                f"The plan of sweep {self.plan.id} cannot be read ({error}). "
                "Restore its ledgers from a copy."
            ) from None

    @property
    def points(self) -> dict[Path, Question]:
        """In the order of solving, in which every attack found stays affordable."""
        attack_budgets, defense_budgets, *method = msgspec.structs.astuple(self.settings)
        if (count := len(attack_budgets) * len(defense_budgets)) > MOST_POINTS:
            raise InputError(
                f"This sweep has {count:,} points, and the most is {MOST_POINTS:,}. "
                "Give fewer budgets, or a larger step."
            )
        return {
            self._path(f"{self.plan.id}-{folder.budget_tag(k, h)}"): Question.checked(k, h, *method)
            for k in attack_budgets
            for h in defense_budgets
        }

    @property
    def lock(self) -> Path:
        """Held from the first point to the last. No ledger has this path."""
        return self._path(self.plan.id)

    def runs(self) -> list[Run]:
        return [Run(path) for path in self.points if path.exists()]

    def read(self) -> Sweep:
        live, settings = is_locked(self.lock), self.settings
        points = tuple(run.answer for run in self.runs())
        status, reason = _standing(points, len(self.points))
        at_home = self.folder.resolve() == folder.runs_folder(None).resolve()
        where = [] if at_home else ["--runs-dir", str(self.folder)]
        return Sweep(
            sweep_id=self.plan.id,
            status="running" if live else status,
            reason=None if live else reason,
            attack_budgets=tuple(map(whole, settings.attack_budgets)),
            defense_budgets=tuple(map(whole, settings.defense_budgets)),
            points=points,
            resume_command=shlex.join(["ledger", "resume", self.plan.id, *where]),
            warnings=_contradictions(points),
        )

    def _path(self, run_id: str) -> Path:
        return folder.ledger_path(run_id, self.folder)


def open_sweep(sweep_id: PathLike, *, runs_dir: PathLike | None = None) -> Sweep:
    """Open a sweep by its id, a unique part of one, `latest`, or any of its points."""
    return find_course(sweep_id, runs_dir).read()


def is_sweep(run_id: PathLike, runs_dir: PathLike | None = None) -> bool:
    """Whether a RUN_ID means a whole sweep. A point's own id or path means that point."""
    with suppress(InputError):  # whoever opens it as a run will say what is wrong
        return _meant(os.fspath(run_id), runs_dir) is not None
    return False


def find_course(sweep_id: PathLike, runs_dir: PathLike | None) -> Course:
    if course := _meant(os.fspath(sweep_id), runs_dir):
        return course
    path = folder.find(sweep_id, runs_dir)
    if course := _course_of(path):
        return course
    raise InputError(f"Run {path.stem} is no point of a sweep. Open or resume it as a run.")


def _meant(text: str, runs_dir: PathLike | None) -> Course | None:
    paths = folder.matches(text, runs_dir)
    if text == folder.LATEST:
        return _course_of(paths[0])
    if any(text not in path.stem or text == path.stem for path in paths):
        return None
    if (plan := plan_named(text, runs_dir)) and plan.kind == "sweep":
        return Course(plan, folder.runs_folder(runs_dir))
    course = _course_of(paths[0])
    return course if course and text in course.plan.id and {*paths} <= {*course.points} else None


def _course_of(path: Path) -> Course | None:
    plan = plan_of(path)
    return Course(plan, path.parent) if plan and plan.kind == "sweep" else None


def _standing(points: tuple[Answer, ...], planned: int) -> tuple[Status, str | None]:
    for point in points:
        if point.status != "solved" and point.reason != "gap":
            return point.status, point.reason
    if len(points) < planned:  # it ended between two points
        return "stopped", None
    solved = all(point.status == "solved" for point in points)
    return ("solved", "solved") if solved else ("stopped", "gap")


def _contradictions(points: tuple[Answer, ...]) -> tuple[str, ...]:
    """A lower bound also holds with more attack or less defense, where a cap may have missed it."""
    found = []
    for point in points:
        floors = [
            other.lower_bound
            for other in points
            if other.lower_bound is not None
            and other.attack_budget <= point.attack_budget
            and other.defense_budget >= point.defense_budget
        ]
        if point.upper_bound is not None and beats(max(floors), point.upper_bound):
            found.append(
                f"At k = {amount(point.attack_budget)}, h = {amount(point.defense_budget)}, the "
                f"proof at {point.proof} gives {amount(point.upper_bound, point.unit)}, but "
                f"another point shows that it is at least {amount(max(floors), point.unit)}. "
                "Resume with a deeper --proof."
            )
    return tuple(found)
