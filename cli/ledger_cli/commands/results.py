"""The commands that take a run's answer further: they check it, compare it or report on it."""

import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

import ledger
from ledger_cli import options as opt
from ledger_cli.groups import OptionGroup
from ledger_cli.options import flag, option
from ledger_cli.parsing import parse_budget, parse_plans
from ledger_cli.views.ac import show_check
from ledger_cli.views.checks import GO_ON, show_audit, show_certificate, show_verification
from ledger_cli.views.comparison import show_comparison
from ledger_cli.views.console import out, print_json, tell, warn
from ledger_cli.views.progress import verifying, watching, watching_steps

NO_LICENCE = "scip"  # the solver of a command without --solver, which must take no licence seat
_PLAN = option(
    "NAME=LIST",
    "A plan of your own: names joined by commas, @FILE, or another run's id. Repeatable.",
)
_CERTIFICATE = option("FILE", "The file to write.", "--output", "-o", default=...)
_REPORT = option(
    "FILE",
    "A page (.html), a workbook (.xlsx), a map layer (.geojson), "
    "or the attacks as a contingency list (.csv, or PSS/E's .con).",
    "--output",
    "-o",
    default=...,
)


class _AuditOptions(opt.Limits):
    deep: bool = flag("--deep", "Prove the upper bound again, in full.")
    head: str | None = option("HASH", "Find the event whose hash a report quotes.")
    case: str | None = option("FILE", "Check that the run was made from this file.")
    certificate: str | None = option("FILE", "Check that this certificate proves this run.")
    game: ledger.Game | None = opt.OWN_GAME
    runs_dir: opt.File = None


def audit(run_id: opt.RunId, *, request: _AuditOptions, as_json: bool = opt.JSON) -> None:
    """Check the claims of a run or a sweep, and list what was left unchecked."""
    with watching_steps("auditing") as progress:
        result = ledger.audit(run_id, **request, progress=progress)
    (print_json if as_json else show_audit)(result)
    raise typer.Exit(1 if not result.ok else 0 if result.complete else 3)


def certify(
    run_id: opt.SingleRunId,
    *,
    output: Path = _CERTIFICATE,
    force: bool = flag("--force", "Go ahead even above 200 MB or a million leaves."),
    limits: opt.Limits,
    runs_dir: opt.File = None,
    as_json: bool = opt.JSON,
) -> None:
    """Write a proof of a run's bounds that anyone can check without Ledger."""
    options = ledger.Options(solver=NO_LICENCE, **limits)
    try:
        with watching_steps("certifying") as progress:
            written = ledger.certify(
                run_id, output, force=force, runs_dir=runs_dir, options=options, progress=progress
            )
    except ledger.Interrupted as stop:
        tell(f"Stopped. {GO_ON}")
        raise typer.Exit(128 + stop.signal_number) from None
    (print_json if as_json else show_certificate)(written)
    raise typer.Exit(0 if written.ok else 3)


def _print_checker(wanted: bool) -> None:
    if wanted:
        sys.stdout.buffer.write(ledger.checker_source().encode())
        raise typer.Exit


def verify(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="What `ledger certify` wrote.")],
    *,
    checker: bool = flag(
        "--checker",
        "Print checker.py, which does this with numpy alone.",
        callback=_print_checker,
        is_eager=True,
    ),
    as_json: bool = opt.JSON,
) -> None:
    """Check a certificate, and say which problem it proves."""
    with verifying() as progress:
        result = ledger.verify(file, progress=progress)
    (print_json if as_json else show_verification)(result)
    raise typer.Exit(0 if result.ok else 1)


class _AcOptions(OptionGroup):
    top: int | None = option("N", "How many attacks to check. By default 60.")
    voltage: Sequence[float] | None = opt.VOLTAGE
    case: str | None = option("FILE", "The run's case, if its ledger has no AC data.")
    replan: bool = flag("--replan", "Choose the defense again, with the AC losses, in a new run.")
    runs_dir: opt.File = None


def ac(
    run_id: opt.SingleRunId, *, request: _AcOptions, limits: opt.Limits, as_json: bool = opt.JSON
) -> None:
    """Check a run's plan under AC power flow, and if wanted improve it."""
    options = ledger.Options(solver=NO_LICENCE, **limits)
    check: ledger.AcCheck | None
    try:
        with watching_steps("checking") as progress:
            check = ledger.check_ac(run_id, **request, options=options, progress=progress)
        code = 0 if check.complete else 3
    except ledger.Interrupted as stop:
        check, code = ledger.open_run(stop.answer.ledger).ac, 128 + stop.signal_number
    with suppress(OSError):  # after SIGHUP there is no terminal
        if check:
            (print_json if as_json else show_check)(check)
    raise typer.Exit(code)


class _CompareOptions(OptionGroup):
    each: bool = flag(
        "--each", "For each hardened component: the loss without it, and what could replace it."
    )
    proof: str | None = opt.PROOF
    runs_dir: opt.File = None


def compare(
    run_id: opt.SingleRunId,
    *,
    plan: opt.Texts = _PLAN,
    request: _CompareOptions,
    as_json: bool = opt.JSON,
    process: opt.Process,
) -> None:
    """Prove the worst loss of other plans beside the best, or what each of its parts is worth."""
    plans, options = parse_plans(plan), ledger.Options(**process)
    try:
        with watching() as progress:
            result = ledger.compare(run_id, plans, **request, options=options, progress=progress)
    except ledger.Interrupted as stop:
        tell(str(stop))
        raise typer.Exit(128 + stop.signal_number) from None
    (print_json if as_json else show_comparison)(result)
    raise typer.Exit(0 if result.status == "solved" else 3)


class _ReportOptions(OptionGroup):
    coordinates: opt.File = option("FILE", "A table of bus, latitude and longitude.")
    point: float | None = option(
        "H", "Feature the sweep's point at this budget.", parser=parse_budget
    )
    title: str | None = option("TEXT", "The report's heading.")
    currency: str | None = option("SIGN", "What stands before money, such as € or USD.")
    top: int | None = option("N", "List only the N worst attacks.")
    open: bool = flag("--open", "Open the report once it is written.")
    runs_dir: opt.File = None


def report(
    run_id: opt.RunId,
    *,
    output: Path = _REPORT,
    no_attacks: bool = flag("--no-attacks", "Leave the attacks and their effects out."),
    request: _ReportOptions,
    as_json: bool = opt.JSON,
) -> None:
    """Write a report on a run or a sweep. It never replaces an input or a ledger."""
    with warnings.catch_warnings(record=True) as notes:
        path = ledger.report(run_id, output, attacks=not no_attacks, **request)
    warn(note.message for note in notes)
    if as_json:
        return print_json({"report": str(path), "attacks": not no_attacks})
    caution = "" if no_attacks else " It lists weak points, so share it with care."
    return out.print(f"Wrote {path}.{caution}", soft_wrap=True)
