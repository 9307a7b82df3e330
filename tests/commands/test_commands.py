import csv
import io
import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import msgspec
import pytest

from ledger import Progress
from ledger._grid.network import Branch, Bus, Generator, Network
from ledger_cli.views.console import err
from ledger_cli.views.progress import _panel
from tests.support.cli import ledger, ledger_json, start
from tests.support.games import weak_line_game

SMALL = ["ieee14", "-k", 2, "-h", 2, "--workers", 0]


@pytest.fixture
def weak(tmp_path):
    Path("weak.json").write_bytes(msgspec.json.encode(weak_line_game()._study.network))
    return "weak.json"


def test_solve_shows_the_answer_and_what_was_proved(tmp_path, weak):
    done = ledger("solve", weak, "-k", 1, "-h", 2, cwd=tmp_path)
    text = " ".join(done.stdout.split())
    assert "No defense within the budget can hold the loss below 60 MW." in text
    assert "1-2-1 1-2-1 148.5 MW" in text  # hardened, and the attack that it alone blocks
    assert "Shed through islanding, at bus 3 (60.0 MW)." in text
    assert "iteration 1: lower 0 MW" in done.stderr
    assert "\x1b" not in done.stdout + done.stderr
    assert max(map(len, done.stdout.splitlines())) <= 80


def test_a_limit_exits_with_3_and_the_same_name_resumes(tmp_path):
    command = ["solve", *SMALL, "--name", "job"]
    stopped = ledger_json(*command, "--max-iterations", 1, cwd=tmp_path, code=3)
    assert (stopped["status"], stopped["proof"]) == ("stopped", None)
    assert stopped["upper_bound"] == stopped["exact_upper_bound"] >= 200  # bus 1 cut off
    solved = ledger_json(*command, cwd=tmp_path)
    assert (solved["run_id"], solved["cost"], solved["proof"]) == ("job", 34.7, "exact")
    assert ledger_json("resume", "latest", cwd=tmp_path) == solved
    refused = ledger(*command, "--seed", 5, cwd=tmp_path, code=2)
    assert "its seed is 0, not 5" in refused.stderr
    assert [path.name for path in Path("runs").iterdir()] == ["job.sqlite"]


def test_a_time_limit_stops_a_run_inside_a_milp(tmp_path):
    command = ["solve", "ieee300", "-k", 6, "-h", 6, "--algorithm", "bri", "--time-limit", "3s"]
    answer = ledger_json(*command, cwd=tmp_path, code=3)
    assert (answer["reason"], answer["proof"]) == ("time-limit", None)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["solve", "nowhere.m", "-k", 1, "-h", 1], "nowhere.m"),
        (["solve", "ieee18", "-k", 1, "-h", 1], "ieee118"),
        (["solve", "empty.m", "-k", 1, "-h", 1], "empty"),
        (["solve", "notes.txt", "-k", 1, "-h", 1], "notes.txt"),
        (["solve", "ieee14", "-k", -1, "-h", 1], "0 or more"),
        (["solve", "ieee14", "-k", 1, "-h", -2], "0 or more"),
        (["solve", "ieee14", "-k", "nan", "-h", 1], "finite"),
        (["solve", *SMALL, "--proof", "0.5"], "not a proof level"),
        (["solve", *SMALL, "--solver", "cplex"], "scip"),
        (["solve", *SMALL, "--algorithm", "briss"], "Did you mean bri-ss"),
        (["solve", *SMALL, "--time-limit", "soon"], "15m"),
        (["solve", *SMALL, "--name", "../up"], "cannot name a run"),
        (["solve", *SMALL, "--hardened", "1-9"], "1-9"),
        (["solve", *SMALL, "--hardened", "@nowhere.txt"], "no file nowhere.txt"),
        (["solve", *SMALL, "--runs-dir", "notes.txt/runs"], "--runs-dir"),
        (["solve", *SMALL, "--warm-start", "nobody"], "no run 'nobody'"),
        (["resume", "nobody"], "ledger inspect"),
        (["inspect", "notes.txt"], "not a ledger"),
        (["evaluate", "ieee14", "--out", "1-2-7"], "Did you mean 1-2-1"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(tmp_path, arguments, named):
    Path("empty.m").touch()
    Path("notes.txt").write_text("Nothing but notes.\n" * 20)
    done = ledger(*arguments, "--json", cwd=tmp_path, code=2)
    assert named in done.stderr
    assert not done.stdout
    assert not list(tmp_path.glob("runs/*"))


def test_a_bare_h_asks_for_help(tmp_path):
    assert "--defense-budget" in ledger("solve", "ieee14", "-h", cwd=tmp_path).stdout


def test_case_and_evaluate(tmp_path, weak):
    case = ledger_json("case", weak, "--load-scale", 0.5, cwd=tmp_path)
    assert (case["buses"], case["branches"], case["load_mw"]) == (4, 5, 190)
    outage = ledger_json("evaluate", weak, "--out", "2-1-1,1-4", cwd=tmp_path)
    assert outage["shed_by_bus"] == {"2": pytest.approx(148.5), "4": 20}
    assert (outage["binding"], len(outage["islands"])) == (["1-2-3"], 2)


def test_a_template_can_be_cut_to_the_targets(tmp_path):
    done = ledger("case", "rts-gmlc", "--template", "--area", 3, "--min-kv", 230, cwd=tmp_path)
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert "312-323-1" in {row["component"] for row in rows}
    assert all("3" in row["area"] and row["kv"] == "230" for row in rows)


def test_solve_gives_the_warnings_of_case(tmp_path, weak):
    warnings = ledger_json("case", weak, "--load-scale", 2, cwd=tmp_path)["warnings"]
    done = ledger("solve", weak, "--load-scale", 2, "-k", 0, "-h", 0, "--json", cwd=tmp_path)
    assert any("before any attack" in warning for warning in warnings)
    assert json.loads(done.stdout)["warnings"] == warnings
    assert all(warning in done.stderr for warning in warnings)


def test_a_bus_name_stays_text(tmp_path):
    buses = (Bus(1, name="[red]x[/]"), Bus(2, 10.0, name="\x1b[2Jgone:smile:"))
    network = Network("names", 100.0, buses, (Generator(1, 50.0),), (Branch(1, 2, "1", 0.1),))
    Path("names.json").write_bytes(msgspec.json.encode(network))
    done = ledger("solve", "names.json", "-k", 1, "-h", 0, "--workers", 0, cwd=tmp_path)
    assert "[red]x[/]" in done.stdout
    assert "gone:smile:" in done.stdout
    assert "\x1b" not in done.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_the_live_panel_without_colour_if_asked(tmp_path):
    screen, terminal = os.openpty()
    command = ["solve", *SMALL, "--name", "seen"]
    env = os.environ | {"TERM": "xterm", "NO_COLOR": "1", "COLUMNS": "80"}
    process = start(*command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=terminal, env=env)
    os.close(terminal)
    shown = b""
    with suppress(OSError):  # how Linux ends a terminal's output
        while chunk := os.read(screen, 4096):
            shown += chunk
    assert process.wait() == 0
    assert all(word in shown.decode() for word in ("seen", "Lower bound", "Candidate"))
    assert b"\x1b[3" not in shown


def test_the_panel_shows_the_gap_and_how_far_the_proof_is():
    now = Progress(
        run_id="seen",
        phase="proof",
        iteration=3,
        lower_bound=150,
        upper_bound=200,
        unit="MW",
        level="exact",
        defense=("[red]x[/]",),
        attacks=7,
        elapsed=10,
        proved=0.25,
        remaining=30,
        notice=None,
    )
    with err.capture() as shown:
        err.print(_panel(now))
    text = shown.get()
    assert all(part in text for part in ("(gap 25.0%)", "25.0%, about 30 s left", "[red]x[/]"))


@pytest.mark.parametrize("arguments", [["--help"], ["inspect"], ["inspect", "latest"]])
def test_reading_a_ledger_imports_no_solver(tmp_path, arguments):
    ledger("solve", "ieee14", "-k", 0, "-h", 0, "--workers", 0, cwd=tmp_path)
    env = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    lines = ledger(*arguments, cwd=tmp_path, env=env).stderr.splitlines()
    imported = {line.split("|")[-1].strip() for line in lines}
    assert "ledger" in imported
    assert not imported & {"numpy", "numba", "pyomo", "highspy", "pyscipopt", "sqlite_utils"}
