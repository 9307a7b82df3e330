"""Watching a run, showing how it ended, and choosing the exit code."""

from collections.abc import Callable
from contextlib import suppress

import typer

import ledger
from ledger_cli.views.answer import show_answer
from ledger_cli.views.console import print_json
from ledger_cli.views.live import Watcher, watching


def watch(work: Callable[[Watcher], ledger.Answer], as_json: bool) -> None:
    try:
        with watching() as watcher:
            answer = work(watcher)
        code = exit_code(answer)
    except ledger.Interrupted as stop:
        answer, code = stop.answer, 128 + stop.signal_number
    except ledger.LedgerError as error:
        if error.ledger:
            with suppress(ledger.LedgerError):
                present(ledger.open_run(error.ledger).answer, as_json)
        raise
    with suppress(OSError):  # after SIGHUP there is no terminal
        present(answer, as_json)
    raise typer.Exit(code)


def present(answer: ledger.Answer, as_json: bool) -> None:
    if as_json:
        print_json(answer)
    else:
        show_answer(answer)


def exit_code(answer: ledger.Answer) -> int:
    return 0 if answer.status == "solved" or answer.reason == "gap" else 3
