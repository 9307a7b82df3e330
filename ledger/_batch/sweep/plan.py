"""A sweep's plan and the paths of its points, and which sweep a RUN_ID means."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from ledger._base.errors import DamagedLedgerError, InputError
from ledger._base.files import PathLike
from ledger._runner.options import RunSpec
from ledger._state.events import Plan
from ledger._store import folder
from ledger._store.folder import plan_named, plan_of
from ledger._store.history import History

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
class SweepPlan:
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
    def points(self) -> dict[Path, RunSpec]:
        """In the order of solving, in which every attack found stays affordable."""
        attack_budgets, defense_budgets, *method = msgspec.structs.astuple(self.settings)
        if (count := len(attack_budgets) * len(defense_budgets)) > MOST_POINTS:
            raise InputError(
                f"This sweep has {count:,} points, and the most is {MOST_POINTS:,}. "
                "Give fewer budgets, or a larger step."
            )
        return {
            self._path(f"{self.plan.id}-{folder.budget_tag(k, h)}"): RunSpec.checked(k, h, *method)
            for k in attack_budgets
            for h in defense_budgets
        }

    @property
    def lock(self) -> Path:
        """Held from the first point to the last. No ledger has this path."""
        return self._path(self.plan.id)

    def runs(self) -> list[History]:
        return [History(path) for path in self.points if path.exists()]

    def _path(self, run_id: str) -> Path:
        return folder.ledger_path(run_id, self.folder)


def is_sweep(run_id: PathLike, runs_dir: PathLike | None = None) -> bool:
    """Whether a RUN_ID means a whole sweep. A point's own id or path means that point."""
    with suppress(InputError):  # whoever opens it as a run will say what is wrong
        return _meant(os.fspath(run_id), runs_dir) is not None
    return False


def find_sweep(sweep_id: PathLike, runs_dir: PathLike | None) -> SweepPlan:
    if sweep_plan := _meant(os.fspath(sweep_id), runs_dir):
        return sweep_plan
    path = folder.find(sweep_id, runs_dir)
    if sweep_plan := _sweep_of(path):
        return sweep_plan
    raise InputError(f"Run {path.stem} is no point of a sweep. Open or resume it as a run.")


def _meant(text: str, runs_dir: PathLike | None) -> SweepPlan | None:
    paths = folder.matches(text, runs_dir)
    if text == folder.LATEST:
        return _sweep_of(paths[0])
    if any(text not in path.stem or text == path.stem for path in paths):
        return None
    if (plan := plan_named(text, runs_dir)) and plan.kind == "sweep":
        return SweepPlan(plan, folder.runs_folder(runs_dir))
    sweep_plan = _sweep_of(paths[0])
    return (
        sweep_plan
        if sweep_plan and text in sweep_plan.plan.id and {*paths} <= {*sweep_plan.points}
        else None
    )


def _sweep_of(path: Path) -> SweepPlan | None:
    plan = plan_of(path)
    return SweepPlan(plan, path.parent) if plan and plan.kind == "sweep" else None
