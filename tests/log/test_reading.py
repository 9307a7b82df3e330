"""Inspecting runs, and starting from the attacks of another."""

import os
import secrets
import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

import pytest

import ledger
from ledger._log.reader import connect, file_uri
from tests.support import cli
from tests.support.ledgers import (
    HERE,
    Valuables,
    events,
    faults,
    forge,
    here,
    last,
    rows,
    solved,
    write_rows,
)


def test_no_file_hides_the_other_runs(tmp_path):
    sound = solved("sound", Valuables())
    runs, data = sound.parent, sound.read_bytes()
    (runs / "empty.sqlite").touch()
    (runs / "text.sqlite").write_text("not a database " * 100)
    (runs / "cut.sqlite").write_bytes(data[: len(data) // 2])
    (runs / "folder.sqlite").mkdir()
    if hasattr(os, "mkfifo"):
        os.mkfifo(runs / "pipe.sqlite")
        (runs / "link.sqlite").symlink_to("nowhere")
    for name, columns in (("other", "a, b"), ("alike", "seq, type, at, payload, hash")):
        with closing(sqlite3.connect(runs / f"{name}.sqlite")) as db, db:
            db.execute(f"CREATE TABLE events ({columns})")
            db.execute("INSERT INTO events DEFAULT VALUES")
    history = events(odd := solved("odd", Valuables()))
    last(history, "IterationFinished")["proof"] = "thorough"
    forge(odd, history)

    document = cli.ledger_json("inspect", cwd=tmp_path)
    assert [run["run_id"] for run in document["runs"]] == ["sound"]
    assert len(document["unreadable"]) == len(list(runs.iterdir())) - 1
    assert "sound" in cli.ledger("inspect", cwd=tmp_path).stdout


def test_a_windows_share_is_no_host_in_the_uri():
    share = PureWindowsPath(r"\\server\my runs\a.sqlite")
    assert file_uri(share) == "file:////server/my%20runs/a.sqlite"
    assert file_uri(PureWindowsPath(r"C:\runs\a?.sqlite")) == "file:///C:/runs/a%3F.sqlite"


def test_commits_go_through_the_cache_of_a_macs_drive():
    with closing(connect(solved(game=Valuables()), "rw", 1)) as db:
        assert db.execute("PRAGMA fullfsync").fetchone() == (1,)


def test_the_state_as_of_an_iteration(tmp_path):
    solved(game=Valuables(4), k=1, h=2, algorithm="bri")
    state = cli.ledger_json("inspect", "run", "--iteration", 2, cwd=tmp_path)
    assert state["upper_bound"] == 30
    assert [found["cost"] for found in state["responses"]] == [30, 40]
    assert state["defenses"][1] == []
    assert {40, 30, 0} <= {found["cost"] for found in state["history"]}
    assert (
        "no iteration 9"
        in cli.ledger("inspect", "run", "--iteration", 9, cwd=tmp_path, code=2).stderr
    )


def imported(path):
    return {tuple(a["attack"]): a["cost"] for a in last(events(path), "AttacksImported")["attacks"]}


def test_a_warm_start_prices_afresh_and_drops_what_no_longer_fits():
    solved("before", Valuables(), k=2, h=4)
    game = Valuables(6)
    game.data["item6"] = 1
    attacks = imported(path := solved("after", game, k=2, h=1, warm_start="before"))
    assert any("item6" in attack for attack in attacks)
    assert attacks == {attack: sum(game.data[name] for name in attack) for attack in attacks}
    assert ledger.open_run(path).answer.cost == 40 + 30
    assert not faults(path, game=game, deep=True)


def test_a_warm_start_from_a_changed_grid():
    solved("before")
    game = ledger.read_case("ieee14", load_scale=1.2, hardened=["1-2-1"])
    warm, cold = solved("warm", game, warm_start="before"), solved("cold", game)
    assert len(imported(warm)) > 1
    assert ledger.open_run(warm).answer.cost == pytest.approx(ledger.open_run(cold).answer.cost)
    assert not faults(warm)


@pytest.mark.parametrize("seq", [1, 2])
def test_a_warm_start_rescues_the_attacks_on_both_sides_of_the_damage(seq):
    path = solved("damaged", Valuables())
    expected = imported(solved("whole", Valuables(), warm_start=path))
    table = rows(path)
    table[seq - 1][3] = "lost"
    write_rows(path, table)
    notices = []
    rescued = solved(
        "new", Valuables(), warm_start=path, progress=lambda p: notices.append(p.notice)
    )
    assert imported(rescued) == expected
    assert any("damaged" in notice for notice in notices if notice)


def test_a_warm_start_from_a_truncated_file():
    path = solved("damaged", Valuables(40), k=2, h=12)
    path.write_bytes(path.read_bytes()[:-4096])
    assert len(imported(solved("new", Valuables(40), h=1, warm_start=path))) > 1
    path.write_bytes(path.read_bytes()[:4096])
    with pytest.raises(ledger.DamagedLedgerError, match="Drop --warm-start"):
        solved("newer", Valuables(40), warm_start=path)


def test_a_resume_under_another_solver_is_recorded():
    path = solved(proof=1, algorithm="bri-ss", options=here(max_iterations=1))
    answer = ledger.resume(path, options=here(solver="highs"))
    assert answer.cost == pytest.approx(ledger.open_run(solved("exact")).answer.cost)
    assert [event["solver"] for event in events(path) if "solver" in event] == ["scip", "highs"]
    assert not faults(path)


def test_a_run_that_stops_after_every_iteration_makes_the_same_ones():
    def steps(path):
        return [(i.defense, i.attack, i.pool) for i in ledger.open_run(path).iterations]

    straight = solved("straight", k=3, h=3, options=HERE)
    for _ in range(len(steps(straight)) + 1):
        halting = solved("halting", k=3, h=3, options=here(max_iterations=1))
    assert steps(halting) == steps(straight)


def test_two_runs_that_draw_the_same_id_get_a_ledger_each(monkeypatch):
    draw, ids = secrets.token_hex, iter(["7f3a", "7f3a", "0000"])
    monkeypatch.setattr(secrets, "token_hex", lambda n: next(ids) if n == 2 else draw(n))
    game, options = ledger.read_case("ieee14"), ledger.Options(workers=0, max_iterations=0)
    first, second = (ledger.solve(game, 1, 1, seed=seed, options=options) for seed in (0, 1))
    assert first.run_id.endswith("7f3a") and second.run_id != first.run_id
