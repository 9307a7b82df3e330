"""A user's own game: solved, resumed, loaded by the command line, and caught when it is wrong."""

import math
import os
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import ledger
from tests.support import cli, depots
from tests.support.depots import Depots, Modelled, Responding, Scouted
from tests.support.games import ALGORITHMS, BruteForce, here

HERE = here()
ONE_STEP = here(max_iterations=1)
SOURCE = Path(depots.__file__).read_text()
SCRIPT = f"""{SOURCE}
answer = ledger.solve(Responding(), 2, 2, options=ledger.Options(workers=1, solver="scip"))
print(answer.cost)
"""


def optimum(game, k=2, h=2):
    return BruteForce([*map(ledger.Component, game.depots)], game.cost, k).optimum(h)


def altered(game, **members):
    vars(game).update(members)
    return game


def python(*arguments, **options):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


@pytest.mark.parametrize(("turn", "kind"), list(enumerate([Depots, Responding, Scouted, Modelled])))
def test_each_kind_of_game_equals_brute_force_in_silence(turn, kind, capfd):
    for seed, k, h, offset in [(1, 3, 2, 0), (2, 2, 3, -1000), (3, 0, 1, 0)]:
        algorithm = ALGORITHMS[(turn + seed) % 3]  # each pair meets once
        game = kind(seed, offset)
        answer = ledger.solve(game, k, h, algorithm=algorithm, options=HERE)
        assert (answer.status, answer.proof, answer.unit) == ("solved", "exact", "km")
        assert answer.cost == answer.lower_bound == optimum(game, k, h)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_costs_may_be_uneven_and_a_loss_may_help(algorithm):
    harden = dict(zip("abcdefg", [1, 2, None, 0.5, 1.5, 0, 1], strict=True))
    attack = dict(zip("abcdefg", np.array([1, 2, 1, 1, 3, 1, 0]), strict=True)) | {"b": None}
    components = [ledger.Component(name, harden[name], attack[name]) for name in harden]
    game = altered(Depots(), components=components, cost=lambda a: math.sin(Depots().cost(a)))
    answer = ledger.solve(game, 3, 2, algorithm=algorithm, options=HERE)
    BruteForce(components, game.cost, 3).check(answer)


def test_the_games_scouts_are_heard():
    """No local search finds the one attack that does harm."""
    names, needle = [f"n{i}" for i in range(30)], ("n11", "n23", "n7")
    game = altered(
        Depots(),
        components=names,
        cost=lambda attack: 5 * attack.issuperset(needle),
        scouts=lambda defense, budget: [needle] if defense.isdisjoint(needle) else [],
    )
    first = ledger.open_run(ledger.solve(game, 3, 1, options=HERE).run_id).iterations[0]
    assert (first.attack, first.proof) == (needle, None)


@pytest.mark.parametrize(
    "way", ["script", *(pytest.param(w, marks=pytest.mark.slow) for w in ("-c", "-"))]
)
def test_workers_need_no_main_guard(way):
    Path("script").write_text(SCRIPT)
    done = python(way, *[SCRIPT] * (way == "-c"), input=SCRIPT)
    assert (done.stdout, done.stderr) == (f"{optimum(Depots()):.1f}\n", "")


def test_a_module_may_solve_while_it_is_imported():
    Path("study.py").write_text(SCRIPT)
    done = python("-c", "import study")
    assert (done.stdout, done.stderr) == (f"{optimum(Depots()):.1f}\n", "")


def test_a_game_that_cannot_be_pickled_runs_in_this_process():
    game = altered(Depots(), lock=threading.Lock())
    assert ledger.solve(game, 2, 2).cost == optimum(game)


def test_a_run_resumes_once_it_is_given_its_game():
    assert ledger.solve(Responding(), 2, 2, name="a", options=ONE_STEP).status == "stopped"
    assert len(ledger.open_run("a").iterations) == 1
    with pytest.raises(ledger.InputError, match="Pass it again"):
        ledger.resume("a", options=HERE)
    shuffled = altered(Responding(), components=set("abcdefg"))
    assert ledger.resume("a", game=shuffled, options=HERE).cost == optimum(Depots())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"components": list("abcdef")}, "components or data"),
        ({"components": [ledger.Component(n, 2) for n in "abcdefg"]}, "components or data"),
        ({"data": {}}, "components or data"),
        ({"offset": 0.01}, r"the attack \[\] cost"),
        ({"cost": lambda a: Depots().cost(a) + (a == {"b", "f"})}, r"\['b', 'f'\] cost"),
    ],
)
def test_a_changed_game_is_refused(change, message):
    head = ledger.solve(Depots(), 2, 2, name="a", options=ONE_STEP).head
    with pytest.raises(ledger.InputError, match=message):
        ledger.resume("a", game=altered(Depots(), **change), options=HERE)
    assert ledger.open_run("a").answer.head == head


def test_data_may_be_what_a_modeller_has_at_hand():
    data = {(1, np.int64(2)): np.arange(2), 3: {"y", "x"}, "z": (np.float32(0.5), None)}
    game = altered(Depots(), data=data, components=np.array(list("abcdefg")))
    started = ledger.open_run(ledger.solve(game, 1, 0, options=HERE).run_id).events[0]
    stored = {"(1, 2)": [0, 1], "3": ["x", "y"], "z": [0.5, None]}
    assert started["payload"]["game"]["data"] == stored


def test_the_command_line_loads_only_the_game_that_it_is_told(tmp_path):
    """The file is named like a standard module, and it solves and prints when imported."""
    Path("games").mkdir()
    Path("games/random.py").write_text(SCRIPT)
    Path("depots.py").write_text(f"{SOURCE}\nopen('imported', 'w').close()")
    start = "solve --game games/random.py:Responding -k 2 -h 2 --name a --max-iterations 1"
    assert cli.ledger_json(*start.split(), "--workers", 1, cwd=tmp_path, code=3)["iterations"] == 1
    assert len(list(Path("runs").glob("*.sqlite"))) == 2
    assert cli.ledger_json("inspect", "a", cwd=tmp_path)["case"] == "depots"
    assert "--game" in cli.ledger("resume", "a", cwd=tmp_path, code=2).stderr
    assert not Path("imported").exists()
    resume = "resume a --game depots:Responding --workers 0"
    assert cli.ledger_json(*resume.split(), cwd=tmp_path)["cost"] == optimum(Depots())
    assert Path("imported").exists()
    assert ledger.audit("a", game=Responding()).ok
    assert any("loss" in text for text in ledger.audit("a").unchecked)
    with closing(sqlite3.connect("runs/a.sqlite")) as db:
        assert not any("Responding" in line for line in db.iterdump())


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("absent.py:make", "There is no file absent.py"),
        ("absent:make", "No module named 'absent'"),
        ("json:make", "has no attribute 'make'"),
        ("builtins:dict", "returned dict"),
        ("sys:exit", "SystemExit"),
        ("json:", "There is no game"),
    ],
)
def test_a_game_that_cannot_be_loaded(spec, message, monkeypatch):
    from ledger_cli.games import make_game

    monkeypatch.setattr(sys, "path", [*sys.path])
    with pytest.raises(ledger.InputError, match=message):
        make_game(None, spec)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"components": ()}, "has no components"),
        ({"components": "abc"}, "components are a str"),
        ({"components": iter("abc")}, "Give a list"),
        ({"components": [1, 2]}, "1 is no component"),
        ({"components": ["a", "a"]}, "2 components are named a"),
        ({"components": [ledger.Component("a", -1)]}, "a has a cost of -1"),
        ({"components": [ledger.Component("a", 1, "2")]}, "a has a cost of '2'"),
        ({"data": object()}, "data cannot be stored"),
        ({"data": {1: 0, "1": 0}}, "two keys"),
        ({"cost": lambda attack: math.inf}, r"cost of \[\] is inf"),
        ({"cost": lambda attack: None}, "cost function failed with TypeError"),
        ({"cost": lambda attack, calls=count(): next(calls)}, "does not repeat"),  # noqa: B008
    ],
)
def test_a_badly_made_game_writes_no_ledger(members, message):
    with pytest.raises(ledger.LedgerError, match=message):
        ledger.solve(altered(Depots(), **members), 2, 2, options=HERE)
    assert not list(Path().rglob("*.sqlite"))


@pytest.mark.parametrize(("method", "part"), [("best_response", "response"), ("scouts", "scout")])
@pytest.mark.parametrize(
    ("propose", "message"),
    [
        (lambda d, k: [[n for n in "abcdefg" if n not in d][:3]], "breaks the attack budget of 2"),
        (lambda d, k: Responding().best_response((), k), "uses ., which is hardened"),
        (lambda d, k: [["aa"]], r"uses 'aa', which is no component.*Did you mean a\?"),
        (lambda d, k: [[0, 1]], "holds 0, which is not a name"),
        (lambda d, k: [(["a"], 5.0)], r"holds \['a'\], which is not a name"),
        (lambda d, k: None, "failed with TypeError"),
        (lambda d, k: 1 / 0, "failed with ZeroDivisionError"),
    ],
)
def test_an_attack_against_the_rules_is_named(method, part, propose, message):
    with pytest.raises(ledger.GameError, match=f"{part} {message}"):
        ledger.solve(altered(Depots(), **{method: propose}), 2, 2, name="a", options=HERE)
    assert ledger.open_run("a").answer.status == "failed"
    assert ledger.resume("a", game=Responding(), options=HERE).cost == optimum(Depots())


def test_a_best_response_that_misses_a_known_attack_proves_nothing():
    game = altered(Depots(), best_response=lambda defense, budget: [[]])
    with pytest.raises(ledger.GameError, match="misses the attack"):
        ledger.solve(game, 2, 2, name="a", options=HERE)
    assert ledger.open_run("a").answer.proof is None


@pytest.mark.parametrize("algorithm", ALGORITHMS[1:])
def test_a_best_response_that_is_refuted_later_proves_nothing(algorithm):
    def respond(defense, budget):
        return Responding().best_response(defense, budget if defense else 1)

    game = altered(Depots(), best_response=respond)
    with pytest.raises(ledger.GameError, match="misses the attack"):
        ledger.solve(game, 3, 1, algorithm=algorithm, name="a", options=HERE)
    with pytest.raises(ledger.GameError, match="--warm-start a"):
        ledger.resume("a", game=game, options=HERE)
    answer = ledger.open_run("a").answer
    assert (answer.status, answer.proof, answer.upper_bound) == ("failed", None, None)


def test_bri_takes_no_pool_from_a_best_response():
    answer = ledger.solve(Responding(), 2, 0, algorithm="bri", options=HERE)
    assert len(ledger.open_run(answer.run_id).snapshot(1).history) == 2


@pytest.mark.skipif(os.name != "posix", reason="a worker signals its parent")
@pytest.mark.parametrize("workers", [0, 1])
def test_ctrl_c_stops_a_best_response_that_never_ends(workers):
    coordinator = os.getpid()

    def hang(defense, budget):
        os.kill(coordinator, signal.SIGINT)
        while True:
            pass

    options = ledger.Options(workers=workers, solver="scip")
    with pytest.raises(ledger.Interrupted) as stop:
        ledger.solve(altered(Depots(), best_response=hang), 2, 2, name="a", options=options)
    assert (stop.value.answer.status, stop.value.answer.proof) == ("stopped", None)
    assert ledger.resume("a", game=Responding(), options=HERE).cost == optimum(Depots())


def test_ctrl_c_stops_the_sampling_of_a_slow_cost():
    calls = []

    def cost(attack):
        calls.append(attack)
        signal.raise_signal(signal.SIGINT)
        return 0

    with pytest.raises(KeyboardInterrupt):
        ledger.solve(altered(Depots(), cost=cost), 2, 2, options=HERE)
    assert len(calls) == 1
