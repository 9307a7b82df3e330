"""Running the command, as a user would."""

import contextlib
import io
import json
import subprocess
import sys
from itertools import pairwise
from unittest import mock

from ledger_cli.main import main

COMMAND = [sys.executable, "-m", "ledger_cli"]


def ledger(*arguments, cwd=".", code=0, **options):
    """Run `ledger` in a folder, whose runs/ gets the ledgers, and check the exit code.

    It runs in this process, unless `options` for a new one are given or it imports a game.
    """
    words = list(map(str, arguments))
    if options or any(":" in game for flag, game in pairwise(words) if flag == "--game"):
        done = subprocess.run(
            [*COMMAND, *words], cwd=cwd, capture_output=True, text=True, timeout=600, **options
        )
    else:
        done = _in_process(words, cwd)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, (done.returncode, done.stdout, done.stderr)
    return done


def _in_process(words, cwd):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    code = 0
    with (
        contextlib.chdir(cwd),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        mock.patch("sys.argv", ["ledger", *words]),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    return subprocess.CompletedProcess(
        words, code, *(s.buffer.getvalue().decode() for s in (out, err))
    )


def ledger_json(*arguments, cwd=".", code=0):
    return json.loads(ledger(*arguments, "--json", cwd=cwd, code=code).stdout)


def start(*arguments, cwd, **options):
    """Start `ledger` without waiting for it."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], cwd=cwd, **pipes | options)
