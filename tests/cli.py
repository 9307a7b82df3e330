"""Running the real command, as a user would."""

import json
import subprocess
import sys

COMMAND = [sys.executable, "-m", "ledger_cli"]


def ledger(*arguments, cwd, code=0, **options):
    """Run `ledger` in a folder, whose runs/ gets the ledgers, and check the exit code."""
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, (done.returncode, done.stdout, done.stderr)
    return done


def ledger_json(*arguments, cwd, code=0):
    return json.loads(ledger(*arguments, "--json", cwd=cwd, code=code).stdout)


def start(*arguments, cwd, **options):
    """Start `ledger` without waiting for it."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], cwd=cwd, **pipes | options)
