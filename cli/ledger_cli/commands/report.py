from pathlib import Path
from typing import Annotated

from typer import Option

import ledger
from ledger_cli import options as opt
from ledger_cli.views.console import out, print_json


def report(
    run_id: opt.RunId,
    *,
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A page (.html), or the attacks as a contingency list (.csv, or PSS/E's .con).",
        ),
    ],
    no_attacks: Annotated[
        bool, opt.flag("--no-attacks", "Leave the attacks and their effects out of the page.")
    ] = False,
    runs_dir: opt.RunsDir = None,
    as_json: opt.Json = False,
) -> None:
    """Write a report on a run or a sweep, to hand on."""
    path = ledger.report(run_id, output, attacks=not no_attacks, runs_dir=runs_dir)
    if as_json:
        return print_json({"report": str(path), "attacks": not no_attacks})
    caution = "" if no_attacks else " It lists weak points, so share it with care."
    return out.print(f"Wrote {path}.{caution}", soft_wrap=True)
