"""`ledger ac`: the check of a plan, replanning, and their audit."""

import shutil
import sys
from itertools import combinations
from pathlib import Path

import pytest

import ledger
from ledger._attacker.attacker import attacker_of
from ledger._grid.ac import operator, search
from ledger._solvers.solver import Solver
from tests.support import cli
from tests.support.ac import MESH, SAG, bus, line, most_power, star, unit, write_case
from tests.support.grids import plain_shed, random_network
from tests.support.ledgers import HERE, Valuables, events, faults, forge, here, last, rows, solved

pytest.importorskip("casadi")

RELEASED = Path(__file__).parents[2] / "released" / "format-1"


def star_run(h=2, name="run", **reading):
    return solved(name, ledger.read_case(star(), **reading), k=1, h=h)


def check(run="run", **terms):
    return ledger.check_ac(run, **{"options": HERE} | terms)


def test_the_check_finds_what_dc_cannot_see_and_leaves_the_answer_alone():
    before = ledger.open_run(star_run()).answer
    result = cli.ledger_json("ac", "run", "--workers", 0)
    assert (before.cost, result["holds"]) == (0, False)
    assert result["worst_ac"] == pytest.approx(SAG, abs=0.002)
    assert [(a["attack"], a["dc"], a["status"]) for a in result["attacks"]] == [
        (["1-2-1"], 0, "converged"),
        (["1-2-2"], 0, "converged"),
    ]
    after = ledger.open_run("run").answer
    assert after.to_dict() | {"head": before.head} == before.to_dict()
    assert faults("run") == {} and not ledger.audit("run", head=before.head, workers=0).warnings
    for screen in (cli.ledger("ac", "run", "--workers", 0), cli.ledger("inspect", "run")):
        text = " ".join(screen.stdout.split())
        assert "0 MW does not hold in AC" in text and "low voltage at bus 2" in text
        assert "a check of 2 attacks by local optima, and no proof" in text
    assert ledger.open_run("run").answer.head == after.head  # a finished check is only read


def test_a_figure_holds_where_ac_is_no_worse():
    solved("run", ledger.read_case(star(x=0.1)), k=1, h=1)
    result = check()
    assert (result.holds, result.cost, result.worst_ac) == (True, 10, 10)


@pytest.mark.parametrize(("target", "side"), [(25, "above"), (100, "still within")])
def test_the_check_says_whether_a_target_is_still_met(target, side):
    assert 25 < SAG < 100
    ledger.solve(ledger.read_case(star()), 1, None, target_loss=target, name="run", options=HERE)
    assert f"That is {side} the target of {target} MW." in check().statement


def test_on_rts_gmlc_it_finds_the_pair_that_is_worse_in_ac():
    solved("run", ledger.read_case("rts-gmlc"))
    result = check(top=9, voltage=(0.9, 1.1))
    assert (result.cost, result.holds, len(result.attacks)) == (194, False, 9)
    assert result.worst_ac >= 221.2
    assert {each.origin for each in result.attacks} == {"dc", "derated", "neighbor"}


def test_it_finds_a_shortage_that_only_losses_cause():
    """Without a unit, 1,000 MW serve 1,000 in DC. Each of three spurs sheds more than that does."""
    case = write_case(
        [bus(1), bus(2, 994), bus(3, 1), bus(4, 2), bus(5, 3)],
        [unit(1, 500), unit(1, 500), unit(1, 500)],
        [*[line(1, 2, 0.005, r=0.003)] * 2, *(line(1, end, 0.1) for end in (3, 4, 5))],
    )
    solved("run", ledger.read_case(case, assets=["lines", "generators"]), k=1, h=0)
    result = check(top=3)
    worst = result.attacks[0]
    assert (result.cost, result.holds, worst.dc, worst.origin) == (3, False, 0, "derated")
    assert worst.ac == pytest.approx(100 * 0.0015 * (9.94 / 1.1) ** 2, rel=0.02)  # I²R


@pytest.mark.parametrize("walk", [True, False])
def test_the_search_finds_the_worst_attacks_that_need_all_their_parts(walk, monkeypatch):
    network = random_network(3, buses=8, extra=5, odd=False)
    names = [link.name for link in network.links]
    losses = {
        lost: plain_shed(network, lost)
        for size in range(3)
        for lost in combinations(range(1, len(names)), size)
    }
    essential = [
        loss
        for lost, loss in losses.items()
        if lost and all(loss > losses[part] + 1e-4 for part in combinations(lost, len(lost) - 1))
    ]
    monkeypatch.setattr(search, "WALK_WORK", search.WALK_WORK * walk)
    monkeypatch.setattr(search, "SCOUT_WORK", search.SCOUT_WORK // 100)
    attacker = attacker_of(ledger.read_case(network), Solver.named("scip", 1))
    found, exhaustive = search.find_worst_attacks(attacker, (names[0],), attacker.budget(2), 8, [])
    best = sorted(essential, reverse=True)[: 8 if walk else 1]
    assert exhaustive == walk and len(essential) > 8
    assert [each.cost for each in found][: len(best)] == pytest.approx(best, abs=1e-4)


def test_a_solve_that_fails_is_listed_and_never_counted_as_safe(monkeypatch):
    real = operator.AcOperator.dispatch
    monkeypatch.setattr(
        operator.AcOperator,
        "dispatch",
        lambda self, left: (
            real(self, left) if left.closed[0] else operator.AcDispatch("not-converged")
        ),
    )
    solved("run", ledger.read_case(star(x=0.1)), k=1, h=1)
    result = check()
    first = result.attacks[0]
    assert (first.attack, first.ac, first.status) == (("1-2-1",), None, "not-converged")
    assert (result.holds, result.complete) == (None, True)
    assert "not-converged" in cli.ledger("ac", "run", "--workers", 0).stdout


def test_a_check_cut_off_at_any_event_resumes_to_the_same_result():
    path = star_run(h=0)
    start, whole = len(rows(path)), check()
    history = events(path)
    for end in range(start + 1, len(history), 2):
        forge(path, history[:end])
        assert check().attacks == whole.attacks
        assert sum(event["type"] == "AcSolved" for event in events(path)) == 5


def test_the_time_limit_stops_a_check_without_a_verdict():
    star_run()
    stopped = cli.ledger_json("ac", "run", "--workers", 0, "--time-limit", 0, code=3)
    assert (stopped["complete"], stopped["holds"]) == (False, None)
    assert cli.ledger_json(*stopped["resume_command"].split()[1:], "--workers", 0)["complete"]


@pytest.mark.parametrize(
    ("h", "defense", "cost", "lower"),
    [(1, None, SAG, 10), (2, ["1-2-1", "1-2-2"], 20, 0), (3, ["1-2-1", "1-2-2", "1-3-1"], 10, 0)],
)
def test_replanning_hardens_what_matters_in_ac(h, defense, cost, lower):
    star_run(h)
    result = check(replan=True)
    answer = ledger.open_run("run-ac").answer.to_dict()
    assert (result.run_id, result.holds, result.proof) == ("run-ac", True, None)
    assert answer["cost"] == result.cost == pytest.approx(cost, abs=0.002)
    assert defense in (None, answer["defense"])
    assert (answer["status"], answer["proof"], answer["upper_bound"]) == ("solved", None, None)
    assert answer["lower_bound"] == lower and "no optimum is claimed" in answer["statement"]
    assert faults("run-ac") == {}
    assert check(replan=True) == result


def test_a_stopped_replan_resumes_and_proves_nothing():
    star_run()
    assert not check(replan=True, options=here(max_iterations=0)).complete
    assert ledger.open_run("run-ac").answer.status == "stopped"
    assert ledger.resume("run-ac", options=HERE).cost == 20
    with pytest.raises(ledger.InputError, match="replanned"):
        ledger.resume("run-ac", proof="exact", options=HERE)
    assert "no optimum" in " ".join(cli.ledger("inspect", "run-ac").stdout.split())
    assert "in DC alone" in ledger.compare("run-ac", {"none": []}, options=HERE).warnings[0]
    assert check(replan=True, voltage=(0.8, 1.2)).run_id == "run-ac2"


def solved_point(history):
    return next(e for e in history if e["type"] == "AcSolved" and e["attack"] == ["1-2-1"])


FORGERIES = {
    "does not balance": lambda history: solved_point(history)["point"].update(shed={}),
    "and not 0.000": lambda history: solved_point(history).update(ac=0),
    "without a solution": lambda history: solved_point(history).update(point=None),
    "the loss in DC": lambda history: solved_point(history).update(dc=3),
    "has not solved": lambda history: history.remove(solved_point(history)),
    "claims 5 MW": lambda history: last(history, "ReplanFinished").update(cost=5),
    "is not finished": lambda history: history.remove(last(history, "AcCheckFinished")),
}


def test_the_audit_finds_forged_results():
    star_run()
    path = Path(check(replan=True).ledger)
    sound = shutil.copy(path, "sound")
    for fault, change in FORGERIES.items():
        change(history := events(sound))
        forge(path, history)
        assert fault in faults(path)["ac"]


def test_every_scenario_is_solved(tmp_path):
    (tmp_path / "seasons.csv").write_text("scenario,load_scale\nspring,0.5\nsummer,1.1\n")
    path = star_run(scenarios="seasons.csv")
    worst = check().attacks[0]
    assert (worst.scenario, worst.ac) == ("summer", pytest.approx(165 - most_power(0.5), abs=0.002))
    assert sum(event["type"] == "AcSolved" for event in events(path)) == 6
    assert faults("run") == {}


def test_generators_and_substations_are_lost_whole():
    star_run(h=0, assets=["generators", "substations"])
    attacks = check().attacks
    assert sorted(each.ac for each in attacks) == [10, 20, 150, 180, 180]
    assert all(each.ac == each.dc for each in attacks) and faults("run") == {}


def test_a_ledger_without_ac_data_takes_them_from_its_case():
    path = shutil.copy(RELEASED / "curve-k2-h1.sqlite", "old.sqlite")
    before = rows(path)
    assert "--case FILE" in cli.ledger("ac", path, code=2).stderr
    assert "is not the grid" in cli.ledger("ac", path, "--case", star(), code=2).stderr
    assert rows(path) == before
    first = check(path, case="ieee14", top=2, voltage=(0.9, 1.1))
    assert len(check(path, top=3, voltage=(0.9, 1.1)).attacks) > len(first.attacks)
    assert faults(path) == {}


def test_an_intact_grid_that_sheds_is_refused_until_its_data_are_corrected():
    path = solved("run", ledger.read_case(star(reactive=20)), k=1, h=2)
    before = rows(path)
    with pytest.raises(ledger.InputError, match=r"intact grid sheds.*reactive power.*--voltage"):
        check()
    assert rows(path) == before
    assert check(case=star("better.m"), replan=True).cost == 20
    assert faults("run-ac") == {}


def test_bad_requests_name_the_remedy(monkeypatch):
    star_run()
    solved("own", Valuables())
    for words, remedy in {
        "own": "not of a power grid",
        "run --top 0": "1 or more",
        "run --voltage 0.9": "0.9,1.1",
        "run --voltage 1.1,0.9": "lowest and then the highest",
        "run --voltage 90,110": "per unit",
    }.items():
        assert remedy in cli.ledger("ac", *words.split(), code=2).stderr
    assert "--ac" in cli.ledger("evaluate", "star.m", "--voltage", "0.9,1.1", code=2).stderr
    monkeypatch.setitem(sys.modules, "casadi", None)  # as if it were not installed
    assert "[ac]" in cli.ledger("ac", "run", code=2).stderr
    assert "[ac]" in cli.ledger("evaluate", "star.m", "--ac", code=2).stderr


def test_evaluate_shows_ac_beside_dc():
    result = cli.ledger_json("evaluate", star(), "--out", "1-2-1", "--ac")
    assert (result["shed_mw"], result["ac_status"]) == (0, "converged")
    assert result["ac_shed_mw"] == pytest.approx(SAG, abs=0.002)
    screen = cli.ledger("evaluate", "star.m", "--ac", "--voltage", "0.99,1.01").stdout
    assert "Load shed in AC" in screen and "The intact grid sheds" in screen


def test_with_every_attack_checked_replanning_reaches_the_brute_force_optimum():
    game = ledger.read_case(write_case(*MESH))
    names = [component.name for component in game.components]
    losses = {
        attack: max(game.evaluate(attack).cost, ledger.evaluate_ac(game, attack).cost)
        for size in (1, 2)
        for attack in combinations(names, size)
    }
    best = min(
        max(loss for attack, loss in losses.items() if set(attack).isdisjoint(defense))
        for defense in combinations(names, 2)
    )
    solved("run", game)
    result = check(top=len(losses), replan=True)
    assert (result.cost, result.holds) == (pytest.approx(best, abs=0.011), True)
    assert faults("run-ac") == {}
