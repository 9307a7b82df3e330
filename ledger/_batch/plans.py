"""The plan of a sweep or a bench. Each of its runs is named after it, and records all of it."""

from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from ledger._base.errors import DamagedLedgerError, InputError
from ledger._base.files import PathLike
from ledger._log import folder
from ledger._log.events import Plan
from ledger._log.folder import plan_named, plan_of
from ledger._runner.options import checked_amount

MOST_BUDGETS = 1000

T = TypeVar("T")


def list_given(given: object, most: int) -> list[Any]:
    """List one value or several. An endless series is cut off just past the most allowed."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(islice(given, most + 1))
    return [given]


def check_budgets(given: float | Iterable[float], side: str) -> list[float]:
    """Return the budgets in rising order, each once, to the 15 digits that a run's name holds."""
    values = list_given(given, MOST_BUDGETS)
    if not 1 <= len(values) <= MOST_BUDGETS:
        fault = "are too many" if values else "are no"
        raise InputError(f"There {fault} {side} budgets. Give from 1 to {MOST_BUDGETS:,}.")
    return sorted(
        {float(f"{checked_amount(value, f'The {side} budget'):.15g}") for value in values}
    )


def read_settings(plan: Plan, form: type[T]) -> T:
    try:
        return msgspec.convert(plan.settings, form)
    except msgspec.ValidationError as error:
        raise DamagedLedgerError(
            f"The plan of {plan.kind} {plan.id} cannot be read ({error}). "
            "Restore its ledgers from a copy."
        ) from None


def check_names_are_free(plan: Plan, paths: Iterable[Path], runs_dir: PathLike | None) -> None:
    """Refuse a plan whose name, or the name of one of whose runs, stands for something else."""
    remedy = "Choose another --name."
    if folder.ledger_path(plan.id, runs_dir).exists():
        raise InputError(f"A run named {plan.id} exists, which is no {plan.kind}. {remedy}")
    earlier = plan_named(plan.id, runs_dir) or plan
    if earlier.kind != plan.kind:
        raise InputError(f"A {earlier.kind} named {plan.id} exists. {remedy}")
    if differences := [
        _contrast(name.replace("_", " "), earlier.settings.get(name), value)
        for name, value in plan.settings.items()
        if earlier.settings.get(name) != value
    ]:
        raise InputError(
            f"A {plan.kind} named {plan.id} exists with other inputs: {'; '.join(differences)}. "
            f"{remedy}"
        )
    for path in paths:
        if path.exists() and plan_of(path) != plan:
            raise InputError(
                f"A run named {path.stem} exists, which is no part of this {plan.kind}. {remedy}"
            )


def _contrast(setting: str, then: object, now: object) -> str:
    values = f"{_format_setting(then)}, not {_format_setting(now)}"
    return f"{setting} {values}" if len(values) <= 80 else f"other {setting}"


def _format_setting(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_format_setting, value))
    return f"{value:.15g}" if isinstance(value, float) else str(value)
