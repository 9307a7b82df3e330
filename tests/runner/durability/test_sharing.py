"""One writer, many readers."""

import json
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest

import ledger
from tests.runner.forks import ended, started
from tests.support import cli
from tests.support.ledgers import faults
from tests.support.processes import (
    GAME,
    GATED_COST,
    SOLVE_GATED,
    close_gate,
    event_types,
    open_gate,
    until,
)


def test_of_two_resumes_one_runs_and_can_be_followed(tmp_path):
    close_gate()
    ended(*SOLVE_GATED, "--max-iterations", 0, "--workers", 0, code=3)
    with started("resume", "run", *GAME) as one, started("resume", "run", *GAME) as other:
        until(lambda: one.poll() is not None or other.poll() is not None)
        refused, running = (other, one) if one.poll() is None else (one, other)
        assert refused.returncode == 2
        assert "already running" in Path("stderr").read_text()
        assert [answer.status for answer in ledger.list_runs()[0]] == ["running"]

        until(lambda: "IterationFinished" in event_types())
        with cli.start("inspect", "run", "--follow", "--json", cwd=tmp_path) as follower:
            first = follower.stderr.readline()
            open_gate()
            lines, answer = [first, *follower.stderr], json.load(follower.stdout)
        assert running.wait() == follower.returncode == 0
    assert (answer["status"], answer["cost"]) == ("solved", GATED_COST)
    numbers = [line.split(":")[0] for line in lines if line.startswith("iteration")]
    assert numbers == [f"iteration {n + 1}" for n in range(answer["iterations"])]
    assert event_types().count("StretchStarted") == 2


@pytest.mark.parametrize("hold", [0, pytest.param(60, marks=pytest.mark.slow)])
def test_neither_an_open_cursor_nor_inspecting_in_a_loop_fails_a_run(hold):
    close_gate()
    with started(*SOLVE_GATED) as process:
        until(lambda: event_types().count("ProofStarted") == 2)
        with closing(sqlite3.connect("runs/run.sqlite", timeout=30)) as db:
            cursor = db.execute("SELECT * FROM events")
            cursor.fetchone()
            open_gate()
            until(lambda: "Waiting to write" in Path("stderr").read_text())
            time.sleep(hold)
            assert cli.ledger_json("inspect", "run", cwd=Path.cwd())["status"] == "running"
            cursor.close()
        until(lambda: ledger.open_run("run").answer.status != "running", pause=0)
        assert process.wait() == 0
    assert ledger.open_run("run").answer.cost == GATED_COST
    assert not faults("run")
