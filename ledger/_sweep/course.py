"""A sweep's plan and the paths of its points, and which sweep a RUN_ID means."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from ledger._errors import DamagedLedgerError, InputError
from ledger._events import Plan
from ledger._options import Question
from ledger._plans import plan_named, plan_of
from ledger._runs import Run
from ledger._store import folder
from ledger._store.folder import PathLike

MOST_POINTS = 1000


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

    def _path(self, run_id: str) -> Path:
        return folder.ledger_path(run_id, self.folder)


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
