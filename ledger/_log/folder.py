"""The folder of runs: naming a new ledger, and finding the one that a user means."""

import os
import re
import secrets
import shlex
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from ledger._base.errors import InputError, nearest
from ledger._base.files import PathLike
from ledger._log.events import Plan, RunStarted
from ledger._log.reader import read

SUFFIX = ".sqlite"
LATEST = "latest"


def runs_folder(runs_dir: PathLike | None) -> Path:
    return Path(runs_dir or os.environ.get("LEDGER_RUNS_DIR") or "runs").expanduser()


def ledger_path(run_id: str, runs_dir: PathLike | None) -> Path:
    return runs_folder(runs_dir) / f"{run_id}{SUFFIX}"


def reference(path: Path) -> str:
    """Return what to type in a shell for a ledger: its id if that finds it, else its path."""
    at_home = path.resolve() == ledger_path(path.stem, None).resolve()
    return shlex.quote(path.stem if at_home else str(path))


def new_id(subject: str, detail: str, runs_dir: PathLike | None) -> str:
    """Make an unused id such as 20261225-1412-rts-gmlc-k4-h4-7f3a, which sorts by time (UTC)."""
    while True:
        run_id = f"{datetime.now(UTC):%Y%m%d-%H%M}-{slug(subject)}-{detail}-{secrets.token_hex(2)}"
        if not any(runs_folder(runs_dir).glob(f"{run_id}*")):
            return run_id


def slug(subject: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]+", "-", subject)[:40].strip("-") or "game"


def budget_tag(attack_budget: float | None, defense: float, letter: str = "h") -> str:
    """Word the budgets for a run's id, such as k4-h2.5."""
    attack = "" if attack_budget is None else f"k{attack_budget:.15g}-"
    return f"{attack}{letter}{defense:.15g}".replace("+", "")


def check_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]*", name) or len(name.encode()) > 160 or name == LATEST:
        raise InputError(
            f"'{name}' cannot name a run. Use up to 160 letters, digits, dots, dashes and "
            f"underscores, start with a letter or digit, and avoid the word {LATEST}."
        )
    return name


def ledgers(runs_dir: PathLike | None) -> list[Path]:
    """List every file that may be a ledger, by name."""
    folder = runs_folder(runs_dir)
    try:
        return sorted(path for path in folder.iterdir() if path.suffix == SUFFIX)
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"Cannot list {folder}: {error.strerror}. Check --runs-dir.") from None


def matches(run_id: PathLike, runs_dir: PathLike | None) -> list[Path]:
    """Find the ledgers, at least one, meant by an id, a part of one, `latest` or a path."""
    text, paths = os.fspath(run_id), []
    with suppress(OSError):  # such as a name too long for a file
        for path in (ledger_path(text, runs_dir), runs_folder(runs_dir) / text):
            if path.suffix == SUFFIX and path.is_file():
                return [path]
        if text != LATEST and Path(text).is_file():
            return [Path(text)]
        paths = ledgers(runs_dir)
    found = _latest(paths) if text == LATEST else [p for p in paths if text and text in p.stem]
    if not found:
        raise InputError(
            f"There is no run '{text}' in {runs_folder(runs_dir)}."
            f"{nearest(text, (path.stem for path in paths))} "
            "Run `ledger inspect` to list the runs, or pass --runs-dir."
        )
    return found


def find(run_id: PathLike, runs_dir: PathLike | None) -> Path:
    first, *others = found = matches(run_id, runs_dir)
    if others:
        some = ", ".join(path.stem for path in found[-4:])
        raise InputError(
            f"'{run_id}' matches {len(found)} runs, such as {some}. Give more of the id."
        )
    return first


def _latest(paths: list[Path]) -> list[Path]:
    started = []
    for path in paths:
        with suppress(InputError):
            started.append((read(path, limit=1).rows[0].at, path))
    return [max(started)[1]] if started else []


def plan_of(path: Path) -> Plan | None:
    """Return the sweep or bench of this ledger. A ledger that was renamed has none."""
    started = read(path, limit=1).events[0]
    assert isinstance(started, RunStarted)
    return started.plan if started.run_id == path.stem else None


def plan_named(name: str, runs_dir: PathLike | None) -> Plan | None:
    """Find the sweep or bench with this id, if any of its runs has begun."""
    for path in ledgers(runs_dir):
        if path.stem.startswith(f"{name}-"):
            with suppress(InputError):  # another of its runs may be sound
                if (plan := plan_of(path)) and plan.id == name:
                    return plan
    return None
