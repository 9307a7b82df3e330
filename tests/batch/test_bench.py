"""Benches: their design, their shards, and which runs may enter a figure."""

import csv
import math
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path
from statistics import mean, stdev
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

import ledger
from ledger._batch.bench import measuring, output
from ledger._games import record
from ledger._runner import forecast, session
from ledger_cli.views.bench import show_bench, show_bench_as_markdown
from tests.support import cli
from tests.support.games import weak_line_game
from tests.support.ledgers import Valuables


def options(**more):
    return ledger.Options(**{"workers": 0, "solver": "scip"} | more)


def bench(cases="ieee14", k=1, h=None, **more):
    return ledger.bench(cases, k, h, **{"options": options()} | more)


def files():
    return {path.name: path.read_bytes() for path in Path("runs").glob("*")}


@pytest.fixture
def no_warm_up(monkeypatch):
    """These tests time nothing."""
    monkeypatch.setattr(measuring, "warm_up", lambda *_: None)


pytestmark = pytest.mark.usefixtures("no_warm_up")


def test_the_figures_are_those_of_the_ledgers():
    result = bench(Valuables(), 2, seeds=2, seed=5)
    assert (result.status, result.planned, result.finished, result.notes) == ("solved", 6, 6, ())
    (row,) = result.comparisons
    assert (row.attack_budget, row.defense_budget, row.proof, row.agree) == (2, 2, "exact", True)
    means = {}
    for each in row.measurements:
        runs = [ledger.open_run(run_id) for run_id in each.runs]
        assert [run.events[0]["payload"]["seed"] for run in runs] == [5, 6]
        assert {(run.answer.algorithm, run.answer.proof) for run in runs} == {
            (each.algorithm, "exact")
        }
        assert each.costs == (50 + 40, 50 + 40)
        seconds, iterations = zip(
            *((r.answer.seconds, len(r.iterations)) for r in runs), strict=True
        )
        assert (each.seconds.mean, each.seconds.deviation) == pytest.approx(
            (mean(seconds), stdev(seconds))
        )
        assert each.mean_pool == pytest.approx(
            mean(len(i.pool) for r in runs for i in r.iterations)
        )
        assert each.iterations.mean == mean(iterations)
        assert each.seconds_per_iteration == pytest.approx(sum(seconds) / sum(iterations))
        assert {name: ratio.seconds for name, ratio in each.ratios.items()} == pytest.approx(
            {name: other / mean(seconds) for name, other in means.items()}
        )
        assert sys.platform == "win32" or each.peak_memory_mb > 20
        means[each.algorithm] = mean(seconds)
    assert list(means) == ["bri", "bri-ss", "bri-ss-lazy"]


def test_one_level_serves_every_algorithm():
    (row,) = bench(proof=2).comparisons
    assert [ledger.open_run(m.runs[0]).answer.proof for m in row.measurements] == ["cap-2"] * 3


def test_shards_share_out_the_runs_and_combine():
    design = {"h": [0, 1], "algorithms": ["bri-ss-lazy", "bri"]}
    parts = [bench(**design, shard=(i, 3)) for i in (3, 1, 2)]
    assert [(part.status, part.finished) for part in parts] == [("solved", n) for n in (1, 3, 4)]
    before = files()
    assert bench(**design) == parts[-1]
    assert files() == before
    assert len(before) == 4


def test_an_unfinished_run_enters_no_figure():
    stopped = bench(k=2, algorithms="bri", options=options(max_iterations=1))
    assert (stopped.status, stopped.finished, len(files())) == ("stopped", 0, 1)
    (row,) = stopped.comparisons
    assert (row.agree, row.measurements[0].seconds, row.measurements[0].runs) == (None, None, ())
    done = bench(k=2, algorithms="bri")
    assert (done.bench_id, done.status, done.finished) == (stopped.bench_id, "solved", 1)


def test_a_signal_ends_the_bench():
    with pytest.raises(ledger.Interrupted, match="same bench again"):
        bench(progress=lambda _: signal.raise_signal(signal.SIGTERM))
    assert len(files()) == 1


def test_another_solver_makes_another_bench():
    first = bench(algorithms="bri")
    assert bench(algorithms="bri", options=options(solver="highs")).bench_id != first.bench_id
    with pytest.raises(ledger.InputError, match="solver scip, not highs"):
        bench(algorithms="bri", name=first.bench_id, options=options(solver="highs"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"options": options(solver="highs")}, "with highs"), ({"proof": "exact"}, "level exact")],
)
def test_a_run_that_was_resumed_otherwise_is_left_out(change, cause):
    bench(algorithms="bri", proof=1, options=options(max_iterations=1))
    assert ledger.resume("latest", **{"options": options()} | change).status == "solved"
    result = bench(algorithms="bri", proof=1)
    assert (result.status, result.finished) == ("stopped", 0)
    assert cause in result.notes[0]


@pytest.mark.parametrize(("other", "agree"), [(100.0009, True), (100.0011, False)])
def test_answers_agree_within_the_papers_tolerance(other, agree):
    class Drifting(ledger.Game):
        components, loss = ("a",), 100.0

        def cost(self, attack):
            return self.loss

    def drift(now):
        game.loss = other if "bri-ss" in now.run_id else 100.0

    game = Drifting()
    result = bench(game, algorithms=["bri", "bri-ss"], progress=drift)
    assert result.comparisons[0].agree is agree
    assert any("Exact answers must agree" in note for note in result.notes) is not agree


def test_a_disagreement_is_evidence_against_the_cap():
    # A big-M of 1 hides the loss of a strong line, which only the scouts find.
    result = bench(weak_line_game(), 1, 1, algorithms=["bri", "bri-ss-lazy"], proof=1)
    assert result.comparisons[0].agree is False
    assert "to 148.5. That is evidence against cap-1" in result.notes[0]


def test_timings_under_gurobis_free_licence_may_not_be_published(monkeypatch):
    monkeypatch.setattr(measuring, "has_full_licence", lambda: False)
    result = bench(algorithms="bri-ss-lazy", options=options(solver="gurobi"))
    assert "may not be published" in result.notes[-1]


def test_the_papers_experiment(capsys):
    result = ledger.bench(paper=True, options=options(time_limit=0))
    rows = result.comparisons
    assert [(row.case, row.attack_budget, row.defense_budget, row.proof) for row in rows] == [
        (case, k, k, "cap-20")
        for case in ("rts-gmlc", "ieee118", "ieee300")
        for k in range(0, 11, 2)
    ]
    planned = Counter((m.algorithm, m.planned) for row in rows for m in row.measurements)
    assert planned == {("bri", 10): 16, ("bri-ss", 10): 16, ("bri", 1): 2, ("bri-ss", 1): 2}
    assert [i for i, row in enumerate(rows) if row.measurements[0].planned == 1] == [11, 17]
    show_bench(result)
    assert "0 of 324 runs" in capsys.readouterr().out


def test_the_papers_longest_figures_fit_the_screen(capsys):
    result = bench(algorithms=["bri-ss", "bri-ss-lazy"])
    long = {
        "planned": 10,
        "runs": ("run",) * 10,
        "seconds": ledger.Spread(33663.93, 2489.86),
        "iterations": ledger.Spread(469.9, 22.1),
        "seconds_per_iteration": 532.591,
        "mean_pool": 49.5,
        "peak_memory_mb": 2048,
    }
    row = result.comparisons[0]
    measurements = tuple(replace(each, **long) for each in row.measurements)
    row = replace(row, case="a|b", attack_budget=10, defense_budget=10, measurements=measurements)
    show_bench(result := replace(result, comparisons=(row,)))
    line = "10,10 bri-ss 10/10 33663.93 ± 2489.86 469.9 ± 22.1 532.591 49.5 2048"
    assert line in [" ".join(each.split()) for each in capsys.readouterr().out.splitlines()]
    show_bench_as_markdown(result)
    assert r"**a\|b: time and iterations**" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"cases": []}, "no cases"),
        ({"cases": 14}, "no grid"),
        ({"cases": [("ieee14", 1, -1)]}, "defense budget is -1"),
        ({"cases": Valuables(), "algorithms": ["bri", "ccg"]}, "recourse"),
        ({"cases": Valuables(), "proof": 1}, "no big-M"),
        ({"output": "figures.txt"}, "Cannot tell what to write"),
        ({"output": ["absent/figures.csv"]}, "folder does not exist"),
        ({"run_limit": -1}, "limit for a run"),
        ({"algorithms": ["bri", "lazy"]}, "no algorithm 'lazy'"),
        ({"algorithms": []}, "no algorithms"),
        ({"seeds": 0}, "number of seeds"),
        ({"seeds": 10**6}, "the most is"),
        ({"shard": (0, 2)}, "no shard 0/2"),
        ({"shard": (3, 2)}, "no shard 3/2"),
        ({"shard": "1/2"}, "Give a pair"),
        ({"name": "../up"}, "cannot name"),
        ({"cases": Valuables(200), "k": [1, 12]}, "An exact proof must clear"),
    ],
)
def test_bad_input_writes_nothing(arguments, cause):
    with pytest.raises(ledger.InputError, match=cause):
        bench(**arguments)
    assert not Path("runs").exists()


FAMILY = """
import ledger

class Sums(ledger.Game):
    name, components = "sums", ["a", "b", "c"]

    def cost(self, attack):
        return sum(self.data[name] for name in attack)

def games():
    for values in ([1, 2, 3], [4, 5, 6]):
        game = Sums()
        game.data = dict(zip("abc", values))
        yield game
"""

WARM_UP = """
import ledger
from numba.core import event
from ledger._runner.precompile import solve_tiny_case
from ledger._runner.options import Method
from ledger._attacker.attacker import attacker_of
from ledger._solvers.solver import Solver

game = ledger.read_case("rts-gmlc")
spec = Method.checked("bri-ss-lazy", "{proof}", 50, 0).spec({k}, {k})
solve_tiny_case(attacker_of(game, Solver("scip")), spec)
with event.install_recorder("numba:compiler_lock") as recorder:  # also held to load from the cache
    ledger.solve(game, {k}, {k}, proof="{proof}", options=ledger.Options(workers=0, solver="scip"))
print(len(recorder.buffer))
"""


@pytest.mark.slow
@pytest.mark.parametrize(("k", "proof"), [(3, "exact"), (6, "1")])
def test_a_warm_up_leaves_nothing_to_compile(k, proof):
    script = WARM_UP.format(k=k, proof=proof)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "0", done.stderr


def test_any_games_with_their_own_budgets_give_a_table_and_a_picture():
    games = (each for each in [Valuables(4), (Valuables(5), 1, 2)])
    result = bench(games, 2, 1, algorithms=["bri", "bri-ss"], output=["runs.CSV", "profile.svg"])
    assert [(row.case, row.attack_budget, row.agree) for row in result.comparisons] == [
        ("valuables-1", 2, True),
        ("valuables-2", 1, True),
    ]
    rows = list(csv.DictReader(Path("runs.CSV").read_text("utf-8-sig").splitlines()))
    assert sorted((row["case"], row["algorithm"], float(row["upper_bound"])) for row in rows) == [
        (case, algorithm, cost)
        for case, cost in (("valuables-1", 30 + 20), ("valuables-2", 30))
        for algorithm in ("bri", "bri-ss")
    ]
    assert [int(row["iterations"]) for row in rows] == [
        len(ledger.open_run(row["run"]).iterations) for row in rows
    ]
    assert "Performance profile over 2 problems" in Path("profile.svg").read_text("utf-8")


def test_a_name_is_no_formula():
    game = Valuables(2)
    game.name = "=1+1"
    bench(game, algorithms="bri", output="runs.csv")
    assert Path("runs.csv").read_text("utf-8-sig").splitlines()[1].startswith("'=1+1,")


def test_the_profile_compares_each_problem_with_its_best_time():
    times = {1: {"a": 2, "b": 6}, 2: {"a": 8, "b": 4}, 3: {"a": 0, "b": 5}, 4: {"a": 0, "b": 0}}
    samples = [
        SimpleNamespace(
            trial=SimpleNamespace(cell="cell", spec=SimpleNamespace(seed=seed, algorithm=name)),
            seconds=seconds,
            over_limit=not seconds,
        )
        for seed, each in (times | {5: {"a": 1}}).items()
        for name, seconds in each.items()
    ]
    assert output.find_time_ratios(samples, ["a", "b"]) == {
        "a": [1, 2, math.inf, math.inf],
        "b": [1, 1, 3, math.inf],
    }


def test_a_run_over_its_limit_enters_no_figure_and_the_bench_goes_on(capsys):
    endless = {"cases": Valuables(60), "k": 8, "algorithms": ["bri", "bri-ss"], "run_limit": 0}
    result = bench(**endless, options=options(time_limit=600), output="runs.csv")
    assert (result.status, result.finished) == ("solved", 2)
    (row,) = result.comparisons
    assert [(each.over_limit, each.runs, each.seconds) for each in row.measurements] == [
        (1, (), None)
    ] * 2
    assert (row.agree, Path("runs.csv").read_text("utf-8").count("over limit")) == (None, 2)
    before = files()
    show_bench(bench(**endless))
    assert files() == before
    assert "2 runs over the limit" in capsys.readouterr().out


@pytest.mark.parametrize("name", [None, "mine"])
def test_a_bench_goes_on_when_only_the_fingerprint_of_its_case_has_changed(name, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(session, "record_of", lambda g: replace(record.record_of(g), fingerprint="0"))
        begun = bench(name=name, shard=(1, 3))
    done = bench(name=name)
    assert (done.bench_id, done.finished, len(files())) == (begun.bench_id, 3, 3)


def test_a_bench_at_auto_ends_exactly_and_goes_on_past_a_long_proof(cap_first, monkeypatch):
    monkeypatch.setattr(forecast, "HOUR", 0)
    stopped = bench(k=2, h=[0, 1], algorithms="bri-ss-lazy")
    assert (stopped.status, stopped.finished, len(files())) == ("stopped", 0, 2)
    done = bench(k=2, h=[0, 1], algorithms="bri-ss-lazy")
    assert (done.status, done.notes) == ("solved", ())
    for row in done.comparisons:
        assert row.proof == ledger.open_run(row.measurements[0].runs[0]).answer.proof == "exact"


def test_an_output_replaces_an_earlier_one_but_no_input():
    Path("arcs.csv").write_text(arcs := "from,to,length,delay\ns,t,5,9\n")
    game = ledger.read_roads("arcs.csv", "s", "t")
    with pytest.raises(ledger.InputError, match="may be an input"):
        bench(game, algorithms="bri", output="arcs.csv")
    assert Path("arcs.csv").read_text() == arcs and not Path("runs").exists()
    for seeds in (1, 2):
        bench(game, algorithms="bri", seeds=seeds, output="runs.csv")
        assert len(Path("runs.csv").read_text("utf-8").splitlines()) == 1 + seeds


def test_another_game_makes_another_bench():
    class Doubled(Valuables):
        def cost(self, attack):
            return 2 * super().cost(attack)

    first = bench(Valuables(3), algorithms="bri")
    assert bench(Valuables(4), algorithms="bri").bench_id != first.bench_id
    with pytest.raises(ledger.InputError, match="valuables is another game"):
        bench(Doubled(3), algorithms="bri")


def test_the_command_with_a_function_that_yields_games(tmp_path):
    Path("family.py").write_text(FAMILY)
    command = ("bench", "--game", "family.py:games", "-k", 1, "--algorithm", "bri", "--workers", 1)
    lines = cli.ledger(*command, "--markdown", "-o", "runs.csv", cwd=tmp_path).stdout
    assert "| sums-1 | 1,1 | exact | 2 |" in lines
    assert "| sums-2 | 1,1 | exact | 5 |" in lines
    assert len(Path("runs.csv").read_text("utf-8").splitlines()) == 3


def test_the_command(tmp_path):
    command = ("bench", "ieee14", "-k", 1, "--algorithm", "bri,bri-ss-lazy", "--workers", 0)
    part = cli.ledger_json(*command, "--shard", "2/2", cwd=tmp_path)
    assert [len(each["runs"]) for each in part["comparisons"][0]["measurements"]] == [0, 1]
    markdown = cli.ledger(*command, "--markdown", cwd=tmp_path).stdout
    assert "| 1,1 | bri | 1/1 |" in markdown
    assert "| yes | bri-ss-lazy vs bri |" in markdown
    assert "2 of 2 runs" in cli.ledger("inspect", part["bench_id"], cwd=tmp_path).stdout
    assert "Give I/N" in cli.ledger(*command, "--shard", "2", cwd=tmp_path, code=2).stderr
