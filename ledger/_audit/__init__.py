"""The audit, which checks a ledger's claims against its events and its game."""

import re
from contextlib import suppress
from pathlib import Path

from ledger._audit.auditor import AuditRequest, audit_run
from ledger._audit.verdict import Audit, Check, Verdict, join_verdicts
from ledger._base.errors import InputError, LedgerError
from ledger._base.files import PathLike
from ledger._base.text import quoted
from ledger._batch.sweep.plan import find_sweep, is_sweep
from ledger._games.record import rebuild, same_game
from ledger._log import folder, reader
from ledger._log.events import GameRecord, Plan, RunStarted
from ledger._problem.contracts import Game
from ledger._runner.options import Options
from ledger._runner.progress import Watcher
from ledger._runner.session import Limits

__all__ = ["Audit", "Check", "audit"]


def audit(
    run_id: PathLike,
    *,
    deep: bool = False,
    head: str | None = None,
    case: PathLike | None = None,
    certificate: PathLike | None = None,
    game: Game | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    runs_dir: PathLike | None = None,
    progress: Watcher | None = None,
) -> Audit:
    """Check a run, or every point of a sweep, and name what was left unchecked.

    A fault, even a damaged file, is reported and not raised.

    Args:
        run_id: A run or a sweep: its id, a unique part of one, `latest`, or a ledger's path.
        deep: Whether to prove the upper bound again.
        head: A hash that a report quotes.
        case: The file that the run should come from.
        certificate: A certificate, which should be about this run and prove its bounds.
        game: The run's custom game, without which no cost can be checked.
        time_limit: Seconds, after which the checks that remain are left unchecked.
        workers: How many local processes to use. By default, the usable cores.
        runs_dir: The folder of the ledgers.
        progress: Called with a `Progress` several times a second.

    Returns:
        Each check with its result, and what was left unchecked.

    Raises:
        InputError: There is no such run or file, or a head or a certificate was given for a sweep.
    """
    options = Options(workers=workers, time_limit=time_limit)
    head = None if head is None else _parse_head(head)
    if certificate is not None and not Path(certificate).is_file():
        raise InputError(f"There is no file {certificate}. Name one that `ledger certify` wrote.")
    request = AuditRequest(deep, head, case, certificate, game, options, Limits(options), progress)
    if not is_sweep(run_id, runs_dir):
        return join_verdicts([audit_run(folder.find(run_id, runs_dir), request)])
    sweep = find_sweep(run_id, runs_dir)
    planned = list(sweep.points)
    if head or certificate is not None:
        what = "head" if head else "certificate"
        raise InputError(f"A {what} belongs to one run. Name a point, such as {planned[0].stem}.")
    by_path = {path: audit_run(path, request) for path in planned if path.exists()}
    _check_points(by_path, sweep.plan)
    verdicts = list(by_path.values())
    if missing := len(planned) - len(verdicts):
        for verdict in verdicts:
            verdict.unchecked.insert(0, f"{missing} of the {len(planned)} points: no ledger yet.")
    return join_verdicts(verdicts)


def _parse_head(head: str) -> str:
    if not re.fullmatch("[0-9a-f]{12,64}", text := head.strip().lower()):
        raise InputError(f"'{head}' is not a head. Give the hash, or at least its first 12 digits.")
    return text


def _check_points(verdicts: dict[Path, Verdict], plan: Plan) -> None:
    """Check that each file of a sweep is the point that it is named for, on the same game."""
    first: RunStarted | None = None
    for path, verdict in verdicts.items():
        if not all(check.ok for check in verdict.checks if check.name in ("point", "game")):
            continue
        with suppress(LedgerError):  # the check `file` has named the damage
            run = reader.read(path, limit=1).events[0]
            assert isinstance(run, RunStarted)
            if (run.run_id, run.plan) != (path.stem, plan):
                verdict.failed("point", f"the file holds {quoted(run.run_id)}, of another plan")
            elif first and not _is_same_game(first.game, run.game):
                verdict.failed("point", f"its game is not that of {first.run_id}")
            else:
                verdict.passed("point", "it has the budgets in its name, and the sweep's game")
                first = first or run


def _is_same_game(one: GameRecord, other: GameRecord) -> bool:
    """Compare the games themselves, since two releases may record one game differently."""
    if one.fingerprint == other.fingerprint:
        return True
    game = rebuild(other)
    return game is not None and same_game(one, game)
