"""The application: its commands, and how an error becomes a message and an exit code."""

import io
import os
import re
import sys
from typing import Annotated

import typer

import ledger
from ledger_cli.commands import cases, inspecting, results, solving
from ledger_cli.groups import expand_groups
from ledger_cli.views.console import checked_output, complain

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in (
    solving.solve,
    solving.resume,
    inspecting.inspect,
    results.audit,
    results.certify,
    results.verify,
    results.ac,
    cases.case,
    cases.evaluate,
    cases.rank,
    solving.sweep,
    results.compare,
    results.report,
    solving.bench,
):
    app.command()(expand_groups(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"ledger {version('ledger-solver')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", metavar="", callback=_print_version, help="Print the version."),
    ] = False,
) -> None:
    """Which lines should be hardened? Try: ledger solve rts-gmlc -k 4 -h 4"""


def main() -> None:
    # As in the workers: on matrices this small, threads mostly wait for each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a bus name may not fit the terminal's encoding
            stream.reconfigure(errors="replace")
    try:
        with checked_output():
            app(_with_bare_h_as_help(sys.argv[1:]), prog_name="ledger")
    except ledger.LedgerError as error:
        complain(str(error))
        sys.exit(2 if isinstance(error, ledger.InputError) else 1)
    except MemoryError:
        complain("Out of memory. Try fewer --workers, or a smaller --area.")
        sys.exit(1)


def _with_bare_h_as_help(arguments: list[str]) -> list[str]:
    """Take an -h without a number for --help. With one, it is the defense budget."""
    following = [*arguments[1:], "--end"]
    return [
        "--help" if argument == "-h" and re.match("--?[a-z]", after) else argument
        for argument, after in zip(arguments, following, strict=False)
    ]
