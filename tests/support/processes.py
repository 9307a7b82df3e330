"""Watching the real command from outside, and leaving nothing of it behind."""

import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from tests.support import cli

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

PATIENCE = 120  # seconds; only a hang comes near it

GATED = '''
import os, time
import ledger

class Gated(ledger.Game):
    """Its best responses wait while the file `closed` exists, so a test decides when it ends."""
    components = list("abcdef")

    def cost(self, attack):
        return sum("abcdef".index(name) + 1 for name in attack)

    def best_response(self, defense, budget):
        while defense and os.path.exists("closed"):
            time.sleep(0.02)
        return [sorted(set(self.components) - defense)[-budget:]]
'''
GAME = ["--game", "gated:Gated", "--workers", 1, "--solver", "scip"]
SOLVE_GATED = ["solve", "-k", 2, "-h", 2, "--algorithm", "bri", "--name", "run", *GAME]
GATED_COST = 4 + 3


def close_gate():
    Path("gated.py").write_text(GATED)
    Path("closed").touch()


def open_gate():
    Path("closed").unlink()


def until(condition, pause=0.02):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
    return value


def event_types(run="run"):
    if not Path("runs", f"{run}.sqlite").exists():
        return []
    with closing(sqlite3.connect(f"runs/{run}.sqlite", timeout=PATIENCE)) as db:
        return [kind for (kind,) in db.execute("SELECT type FROM events ORDER BY seq")]


@contextmanager
def started(*arguments, **options):
    """The command, with its standard error in the file `stderr`, which no pipe can hold up."""
    with Path("stderr").open("a") as errors:
        process = cli.start(*arguments, cwd=Path.cwd(), stderr=errors, **options)
    with process:
        try:
            yield process
        finally:
            process.kill()
    assert "Traceback" not in Path("stderr").read_text()


def children(process):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(process.pid).children(recursive=True)
    return []


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def crash_inside_a_commit(path):
    """Leave what SIGKILL leaves: a journal, and a file with half of a transaction in it."""
    script = (
        "import os, sqlite3, sys\n"
        "db = sqlite3.connect(sys.argv[1], isolation_level=None)\n"
        "db.execute('PRAGMA cache_size = 1'), db.execute('BEGIN')\n"
        "for _ in range(50):\n"
        "    db.execute('INSERT INTO events SELECT max(seq) + 1, 1, 1, zeroblob(9999), 1 "
        "FROM events')\n"
        "os._exit(0)"
    )
    size = path.stat().st_size
    subprocess.run([sys.executable, "-c", script, path], check=True)
    assert Path(f"{path}-journal").exists()
    assert path.stat().st_size > size
