"""Sweeps: the curve, the attacks that points hand on, and one id for the whole."""

import json
import math
import os
import signal
from itertools import combinations, groupby
from pathlib import Path

import msgspec
import pytest
from rich.console import Console

import ledger
from ledger_cli.parsing import parse_budgets
from ledger_cli.views.progress import _panel
from tests.support import cli
from tests.support.grids import plain_shed, random_network
from tests.support.ledgers import rows, write_rows
from tests.support.reference import needs_shared, public_case

HERE = ("--workers", 0, "--solver", "scip")


def options(**more):
    return ledger.Options(workers=0, solver="scip", **more)


class Loads(ledger.Game):
    """An attack costs the sum of its loads, so the defender hardens the largest."""

    name, unit = "loads", "MW"

    def __init__(self, loads=(50, 30, 20, 8, 1), price=1):
        self.data = dict(zip("abcde", loads, strict=True))
        self.components = [ledger.Component(name, harden_cost=price) for name in self.data]

    def cost(self, attack):
        return sum(self.data[name] for name in attack)


def costly_loads():
    return Loads(price=2e6)


def sweep(game=None, k=2, h=range(4), name="curve", **more):
    return ledger.sweep(game or Loads(), k, h, name=name, **{"options": options()} | more)


def costs(result):
    return [point.cost for point in result.points]


def events(answer, kind):
    return [e["payload"] for e in ledger.open_run(answer.ledger).events if e["type"] == kind]


def history(answer):
    run = ledger.open_run(answer.ledger)
    return {found.attack for found in run.snapshot(answer.iterations).history}


def files():
    return {path.name: path.read_bytes() for path in Path("runs").glob("*")}


def test_points_are_ordinary_runs_in_order():
    result = sweep(k=[2, 1], h=[3, 0, 1, 1])
    assert (result.status, result.attack_budgets, result.defense_budgets) == (
        "solved",
        (1, 2),
        (0, 1, 3),
    )
    assert costs(result) == [50, 30, 8, 80, 50, 9]
    assert [p.run_id for p in result.points] == [
        f"curve-k{k}-h{h}" for k in (1, 2) for h in (0, 1, 3)
    ]
    for point in result.points:
        assert ledger.open_run(point.run_id).answer == point
        plan = events(point, "RunStarted")[0]["plan"]
        assert (plan["id"], plan["settings"]["defense_budgets"]) == ("curve", [0, 1, 3])
    assert ledger.open_sweep("curve") == result


def test_gains_are_over_the_point_before_at_the_same_k():
    result = sweep(Loads(price=2), k=[1, 2], h=[0, 1, 4])
    assert [gain and msgspec.structs.astuple(gain) for gain in result.gains] == [
        *(None, (0, 0, None), (30, 4, 7.5)),
        *(None, (0, 0, None), (52, 4, 13)),
    ]


@pytest.mark.parametrize("algorithm", ["bri-ss-lazy", "bri-ss", "bri"])
def test_a_curve_equals_brute_force(algorithm):
    network = random_network(0, extra=2)
    Path("grid.json").write_bytes(msgspec.json.encode(network))
    links = range(len(network.links))
    shed = {a: plain_shed(network, a) for size in range(3) for a in combinations(links, size)}
    expected = [
        min(
            max(cost for a, cost in shed.items() if len(a) <= k and not set(a) & set(defense))
            for defense in combinations(links, h)
        )
        for k in (1, 2)
        for h in range(4)
    ]
    result = sweep(ledger.read_case("grid.json"), [1, 2], algorithm=algorithm, proof="exact")
    assert costs(result) == pytest.approx(expected, abs=1e-3)
    assert len({round(cost) for cost in expected}) > 3


def test_a_point_starts_from_all_earlier_attacks():
    known = set()
    for point in sweep(k=[1, 2]).points:
        imports = events(point, "AttacksImported")
        assert {tuple(a["attack"]) for each in imports for a in each["attacks"]} == known
        known |= history(point)
    assert len(known) > 5


def test_imported_attacks_are_priced_once_for_all_points():
    source = ledger.solve(Loads(), 3, 0, algorithm="bri-ss", options=options())
    game = Loads((1, 8, 20, 30, 50))
    result = sweep(game, 3, warm_start=source.run_id)
    assert costs(result) == [100, 58, 29, 9]
    taken = events(result.points[0], "AttacksImported")[0]
    assert taken["run_id"] == source.run_id
    assert {"attack": ["a", "b", "c"], "cost": 29} in taken["attacks"]
    pricing = [
        ledger.open_run(p.ledger).iterations[0].seconds.get("pricing") for p in result.points
    ]
    assert pricing[0] is not None
    assert pricing[1:] == [None] * 3


def test_limits_are_shared_and_a_resume_makes_the_missing_points():
    first = sweep(options=options(max_iterations=2))
    assert (first.status, first.reason) == ("stopped", "max-iterations")
    assert sum(point.iterations for point in first.points) == 2
    assert len(first.points) < 4
    assert first.resume_command == "ledger resume curve"
    with pytest.raises(ledger.InputError, match="custom game"):
        ledger.resume_sweep("curve", options=options())
    assert costs(ledger.resume_sweep("curve", game=Loads(), options=options())) == [80, 50, 28, 9]


def test_the_same_name_resumes_and_then_changes_nothing():
    assert sweep(options=options(time_limit=0)).reason == "time-limit"
    assert costs(sweep()) == [80, 50, 28, 9]
    before = files()
    assert sweep().status == "solved"
    assert files() == before


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"h": range(5)}, "defense budgets 0,1,2,3, not 0,1,2,3,4"),
        ({"k": 3}, "attack budgets 2, not 3"),
        ({"seed": 1}, "seed 0, not 1"),
        ({"algorithm": "bri"}, "algorithm bri-ss-lazy, not bri"),
        ({"game": Loads((1, 2, 3, 4, 5))}, "its game is another"),
    ],
)
def test_other_inputs_under_the_name_are_refused(other, cause):
    sweep(options=options(max_iterations=1))
    before = files()
    with pytest.raises(ledger.InputError, match=cause):
        sweep(**other)
    assert files() == before


def test_a_run_and_a_sweep_cannot_share_a_name():
    sweep(h=0)
    with pytest.raises(ledger.InputError, match="A sweep named curve exists"):
        ledger.solve(Loads(), 1, 1, name="curve", options=options())
    ledger.solve(Loads(), 2, 1, name="other-k2-h1", options=options())
    with pytest.raises(ledger.InputError, match="no part of this sweep"):
        sweep(name="other")
    with pytest.raises(ledger.InputError, match="which is no sweep"):
        sweep(name="other-k2-h1")


def test_which_ids_mean_the_sweep():
    sweep(name="north", h=[0, 1])
    sweep(name="north-east", h=0)
    for text, meant in {"north": "north", "east": "north-east", "latest": "north-east"}.items():
        assert ledger.identify(text) == "sweep"
        assert ledger.open_sweep(text).sweep_id == meant
    for text in ("north-k2-h0", "runs/north-k2-h0.sqlite", "k2-h1", "east-k2", "orth", "nothing"):
        assert ledger.identify(text) == "run"
    ledger.solve(Loads(), 1, 1, name="alone", options=options())
    assert ledger.identify("latest") == "run"
    with pytest.raises(ledger.InputError, match="no point of a sweep"):
        ledger.open_sweep("alone")


def test_a_sweep_elsewhere_says_where_it_is():
    result = sweep(runs_dir="my runs", options=options(max_iterations=0))
    assert result.resume_command == "ledger resume curve --runs-dir 'my runs'"
    assert ledger.open_sweep(result.points[0].ledger) == result


@pytest.mark.parametrize("frontier", [False, True])
@pytest.mark.parametrize("damage", ["header", "last event", "copy"])
def test_a_damaged_point_blocks_no_other(damage, frontier):
    plan = {"h": 3, "frontier": True} if frontier else {}
    first, second = [f"runs/curve-k2-h{h}.sqlite" for h in ((3, 2) if frontier else (0, 1))]

    def interrupt(progress):
        if len(progress.finished) == 1 and progress.iteration:
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(ledger.Interrupted):
        sweep(**plan, progress=interrupt)
    if damage == "last event":
        write_rows(second, [*rows(second)[:-1], [*rows(second)[-1][:-1], "0"]])
    else:
        Path(second).write_bytes(Path(first).read_bytes() if damage == "copy" else b"scrambled")
    before = Path(second).read_bytes()

    result = ledger.resume_sweep("urv", game=Loads(), options=options())
    assert (result.status, costs(result)) == ("failed", [80, 50 if frontier else 28, 9])
    assert Path(second).name in result.warnings[0]
    assert sweep(**plan) == result
    assert Path(second).read_bytes() == before
    Path(second).unlink()
    assert (costs(sweep(**plan)), sweep(**plan).warnings) == ([80, 50, 28, 9], ())


def test_a_frontier_and_a_sweep_cannot_share_a_name():
    sweep(h=1, frontier=True)
    with pytest.raises(ledger.InputError, match="which is a frontier"):
        sweep(h=1)


def test_the_panel_shows_the_point_and_the_finished_ones():
    seen = []
    sweep(progress=seen.append)
    console = Console(width=80, record=True)
    console.print(_panel(next(now for now in seen if now.run_id == "curve-k2-h2")))
    shown = " ".join(console.export_text().replace("│", "").split())
    assert "k = 2, h = 0: 80 MW, spent 0 k = 2, h = 1: 50 MW, spent 1 Point 3 of 4: k = 2" in shown


def test_a_running_sweep_is_seen_and_cannot_be_taken_twice():
    seen = set()

    def look(_):
        seen.add(ledger.open_sweep("curve").status)
        with pytest.raises(ledger.InputError, match="already running"):
            sweep(h=[0, 1])

    sweep(h=[0, 1], progress=look)
    assert seen == {"running"}


def test_a_signal_stops_the_whole_sweep():
    def interrupt(progress):
        if progress.run_id == "curve-k2-h1":
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(ledger.Interrupted, match=r"resume sweep curve\.") as stop:
        sweep(progress=interrupt)
    assert stop.value.signal_number == signal.SIGTERM
    stopped = ledger.open_sweep("curve")
    assert (stopped.status, stopped.reason, len(stopped.points)) == ("stopped", "signal", 2)
    assert costs(sweep()) == [80, 50, 28, 9]


def test_a_point_that_reaches_the_gap_lets_the_next_begin():
    result = sweep(algorithm="bri", options=options(gap=100))
    assert (result.status, result.reason, len(result.points)) == ("stopped", "gap", 4)
    assert costs(sweep(algorithm="bri")) == [80, 50, 28, 9]


@pytest.fixture
def long_proofs(cap_first, monkeypatch):
    monkeypatch.setattr("ledger._runner.forecast.HOUR", 0)


@pytest.mark.parametrize(("h", "frontier"), [(range(3), False), (2, True)])
def test_long_proofs_are_put_off_until_a_resume(long_proofs, h, frontier):
    stopped = sweep(ledger.read_case("ieee14"), 2, h, frontier=frontier)
    assert (stopped.status, stopped.reason) == ("stopped", "forecast")
    assert [(point.reason, point.proof) for point in stopped.points] == [("forecast", None)] * 3
    assert stopped.gains == (None, None, None)
    for point, loss in zip(stopped.points, (200, 94.2, 34.7), strict=True):
        assert point.lower_bound <= loss + 1e-6 <= (point.upper_bound or math.inf) + 2e-6
    done = ledger.resume_sweep("curve", options=options())
    assert (done.status, {point.proof for point in done.points}) == ("solved", {"exact"})
    assert [point.cost for point in done.points] == pytest.approx([200, 94.2, 34.7])


def test_a_resume_makes_the_missing_points_before_any_long_proof(long_proofs):
    def stop_at_second_point(now):
        if now.defense_budget == 1:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(ledger.Interrupted):
        sweep(ledger.read_case("ieee14"), 2, range(3), progress=stop_at_second_point)
    seen = []
    ledger.resume_sweep("curve", options=options(), progress=seen.append)
    assert [h for h, _ in groupby(now.defense_budget for now in seen)] == [1, 2, 0, 1, 2]


def test_deepening_reaches_every_point_even_across_a_stop():
    game = ledger.read_case("ieee14")
    first = sweep(game, 1, range(4), proof=1, options=options(max_iterations=3))
    assert first.points[0].proof == "cap-1"
    assert len(first.points) < 4
    second = ledger.resume_sweep("curve", proof="exact", options=options(max_iterations=1))
    assert second.status == "stopped"
    last = ledger.resume_sweep("curve", options=options())
    assert [(point.status, point.proof) for point in last.points] == [("solved", "exact")] * 4
    assert sweep(game, 1, range(4), proof=1) == last


@needs_shared
def test_deepening_corrects_a_curve():
    sweep(ledger.read_case(public_case("weak_parallel.m")), 1, [1, 2], proof=1)
    assert costs(ledger.resume_sweep("curve", proof="exact", options=options())) == [198, 50]


def test_a_point_that_contradicts_another_is_reported():
    class Blind(Loads):
        """Misses the worst attack, but only the first time that it is asked."""

        asked = False

        def best_response(self, defense, budget):
            asked, self.asked = self.asked, True
            return [[min(set("abcde") - defense)] if asked else ["e"]]

    assert sweep(Loads(), 1, [0, 1], name="sound").warnings == ()
    result = sweep(Blind(), 1, [0, 1], algorithm="bri")
    assert "k = 1, h = 0" in "".join(result.warnings)


@pytest.mark.parametrize(
    ("k", "h", "cause"),
    [
        ([], 1, "no attack budgets"),
        (1, [1, -1], "defense budget is -1"),
        (1, "0..3", "defense budget is '0..3'"),
        (1, [float("nan")], "defense budget is nan"),
        (1, range(10**9), "too many defense budgets"),
        (range(40), range(40), "1,600 points"),
    ],
)
def test_bad_budgets_write_nothing(k, h, cause):
    with pytest.raises(ledger.InputError, match=cause):
        sweep(k=k, h=h)
    assert not Path("runs").exists()


def test_a_hopeless_last_point_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("ledger._grid.attacker.MOST_TREE_BUSES", 0)
    with pytest.raises(ledger.InputError, match="An exact proof must clear"):
        sweep(ledger.read_case("ieee300"), [1, 12], 0, proof="exact")
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("text", "budgets"),
    [
        ("2, 4", [2, 4]),
        ("0..3,10", [0, 1, 2, 3, 10]),
        ("0..0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("0.5..2", [0.5, 1.5]),
        ("0..12e6:5e6", [0, 5e6, 1e7]),
        ("0,100,200", [0, 100, 200]),
    ],
)
def test_ranges(text, budgets):
    assert parse_budgets("-h", text) == budgets


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((text, "Give budgets") for text in ("", "1,", "-1", "0-10", "1...3", "nan", "1:2")),
        ("3..1", "does not rise"),
        ("0..1:0", "does not rise"),
        ("0..50e6", "larger step, such as 0..50e6:5000000"),
        ("1,000,000", "Commas separate budgets"),
    ],
)
def test_bad_ranges(text, cause):
    with pytest.raises(ledger.InputError, match=cause):
        parse_budgets("-h", text)


def test_the_command_stops_resumes_and_inspects(tmp_path, monkeypatch):
    game = ("--game", f"{__file__}:costly_loads")
    command = ("sweep", *game, "-k", 2, "-h", "0..6e6:2e6", *HERE)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
    stopped = cli.ledger_json(*command, "--max-iterations", 2, cwd=tmp_path, code=3)
    assert stopped["status"] == "stopped"
    shown = cli.ledger("resume", "latest", *game, *HERE, cwd=tmp_path).stdout
    lines = [line.replace("█", "").split() for line in shown.splitlines()]
    assert ["h", "Spent", "Loss", "Gain", "Per", "million", "Proof", "Curve"] in lines
    assert ["4,000,000", "4,000,000", "28", "22", "11", "exact"] in lines
    assert max(map(len, shown.splitlines())) <= 80

    whole = cli.ledger_json("inspect", stopped["sweep_id"], "--follow", cwd=tmp_path)
    assert [point["cost"] for point in whole["points"]] == [80, 50, 28, 9]
    assert cli.ledger_json("inspect", "h2000000", cwd=tmp_path)["cost"] == 50
    refusal = cli.ledger("inspect", stopped["sweep_id"], "--events", cwd=tmp_path, code=2)
    assert "Name a point" in refusal.stderr


def test_the_command_prints_the_sweep_at_a_signal(tmp_path):
    process = cli.start("sweep", "ieee300", "-k", 8, "-h", "8,9", "--json", cwd=tmp_path)
    try:
        # On a busy machine, a line about reading the case comes first.
        assert any(line.startswith("run ") for line in process.stderr)
        process.terminate()
        document = json.loads(process.communicate(timeout=60)[0])
    finally:
        process.kill()
    assert process.returncode == 128 + signal.SIGTERM
    assert (document["reason"], len(document["points"])) == ("signal", 1)


def test_the_curve_of_case118():
    result = sweep(ledger.read_case(public_case("case118.m")), 2, range(13))
    assert costs(result) == [110, 104, 48, 42, 42, 41, 41, 39, 37, 34, 34, 34, 33]
    assert {point.proof for point in result.points} == {"exact"}
