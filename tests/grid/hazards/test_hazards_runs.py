"""A run against hazards is a run like any other: resume, sweep, compare, audit and report."""

import re
import subprocess
import sys
import zlib
from base64 import b64encode
from pathlib import Path

import pytest

import ledger
from ledger._grid.hazards import tree
from ledger._grid.hazards.tree import WAIT
from tests.support import cli
from tests.support.hazards import HERE, RandomStudy, write
from tests.support.ledgers import events, faults, forge, here, last
from tests.support.reference import SHARED, needs_shared

SEED = 22  # a study whose run needs DC cuts


def storms():
    """Invented storms on ieee14, where losing both lines to bus 14 sheds its 14.9 MW."""
    rows = [("gale", line, 0.5, 10) for line in ("9-14", "13-14")] + [("flood", "bus 12", 0.1, 20)]
    projects = [("poles", "9-14", 2e5), ("wall", "bus 12", 9e5), ("<b>", "13-14", 3e5)]
    write("storms.csv", "hazard,component,per_year,hours", rows)
    write("projects.csv", "project,component,cost", projects)
    return "ieee14", "--hazards", "storms.csv", "--projects", "projects.csv", "--workers", 0


def test_the_commands_give_the_answer_in_mwh_and_money():
    listed = cli.ledger_json("evaluate", *storms()[:3])["by_hazard"]
    assert [(each["hazard"], each["loss"]) for each in listed] == [("gale", 149), ("flood", 122)]

    answer = cli.ledger_json("solve", *storms(), "--voll", 1000, "--name", "net")
    yearly = 2e5 * 0.07 / (1 - 1.07**-40)
    assert (answer["defense"], answer["spent"], answer["risk"]) == (["poles"], 2e5, "mean")
    assert answer["cost"] == answer["lower_bound"] == pytest.approx(yearly + 12_200)
    assert answer["by_hazard"][0] == {"hazard": "gale", "weight": 0.5, "loss": 0, "undefended": 149}
    for view in ((), ("--iterations",), ("--iteration", 1)):
        assert "attack" not in cli.ledger("inspect", "net", *view).stdout.casefold()

    cli.ledger("report", "net", "-o", "board.html", "--currency", "$")
    page = Path("board.html").read_text(encoding="utf-8")
    words = " ".join(re.sub("(?s)<style.*?</style>|<[^>]*>", " ", page).split())
    assert "1 project cuts the expected loss from 86.7 to 12.2 MWh a year" in words
    assert f"$200,000 74.5 $74,500 $15,002 {74_500 / yearly:.2f}" in words
    assert "attack" not in page.casefold()
    assert "How often each loss is exceeded" in words
    jargon = re.findall(r"\w+_\w+|--\w+|ledger [a-z]+|What is not", words)
    assert jargon == ["pglib_opf_case14_ieee"]  # the name of the case file
    cli.ledger("report", "net", "-o", "board.xlsx")
    plans = cli.ledger_json("compare", "net", "--plan", "same=@board.xlsx", "--workers", 0)["plans"]
    assert plans[1]["cost"] == answer["cost"]


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (("-h", 1, "-k", 2), "Drop -k"),
        (("-h", 1, "--scenarios", "storms.csv"), "--scenarios cannot be combined"),
        (("-h", 1, "--radius", "9km"), "--radius cannot be combined"),
        (("-h", 1, "--algorithm", "ccg"), "--algorithm cannot be combined"),
        (("-h", 1, "--proof", 1), "--proof cannot be combined"),
        (("-h", 1, "--warm-start", "latest"), "--warm-start cannot be combined"),
        (("-h", 1, "--risk", "cvar:100"), "There is no risk 'cvar:100'"),
        (("-h", 1, "--life", 9), "Add --voll"),
        (("--voll", 9, "--risk", "worst"), "--risk worst needs a budget"),
        (("--voll", 9, "--discount", 0.5), "as in 0.5%"),
        ((), "--target-loss"),
    ],
)
def test_what_cannot_be_combined_is_refused_by_name(words, named):
    assert named in cli.ledger("solve", *storms(), *words, code=2).stderr
    assert not list(Path().glob("runs/*.sqlite"))


def test_the_options_of_hazards_need_hazards():
    for option, value in (("--risk", "worst"), ("--voll", 9), ("--samples", 9)):
        refusal = cli.ledger("solve", "ieee14", "-k", 1, "-h", 1, option, value, code=2).stderr
        assert f"{option} needs --hazards" in refusal


def steps(answer):
    skipped = ("RunStarted", "StretchStarted", "StretchStopped")
    kept = (event for event in events(answer.ledger) if event["type"] not in skipped)
    return [{k: v for k, v in event.items() if k not in ("seq", "seconds")} for event in kept]


def test_a_run_that_is_resumed_after_each_iteration_takes_the_same_steps(either_master):
    game = RandomStudy(SEED).game()
    whole = ledger.solve(game, None, 9, options=HERE)
    answer = ledger.solve(game, None, 9, name="parts", options=here(max_iterations=1))
    with pytest.raises(ledger.InputError, match="other inputs"):
        ledger.solve(game, None, 9, name="parts", risk="worst", options=HERE)
    while answer.status != "solved":
        assert answer.lower_bound <= whole.cost <= answer.upper_bound
        answer = ledger.resume("parts", options=here(max_iterations=1))
    assert steps(answer) == steps(whole)


@pytest.mark.slow
@pytest.mark.parametrize("on_cluster", [False, True])
def test_workers_take_the_same_steps(on_cluster, either_master, monkeypatch):
    monkeypatch.setattr(tree, "WAIT", WAIT)  # a worker's process knows no other value
    game = RandomStudy(SEED).game()
    alone = ledger.solve(game, None, 9, options=HERE)
    if not on_cluster:
        assert steps(ledger.solve(game, None, 9, options=here(workers=2))) == steps(alone)
        return
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        options = here(scheduler=cluster.scheduler_address)
        assert steps(ledger.solve(game, None, 9, options=options)) == steps(alone)


def test_a_frontier_has_every_step_and_a_comparison_every_loss():
    study = RandomStudy(SEED)
    game, risks = study.game(), {plan: study.risk(plan, "worst") for plan in study.plans()}
    least = {h: round(min(r for p, r in risks.items() if study.spend(p) <= h), 3) for h in range(9)}
    curve = ledger.sweep(game, None, 8, risk="worst", frontier=True, options=HERE)
    assert [(point.spent, round(point.cost, 3)) for point in curve.points] == [
        (h, loss) for h, loss in least.items() if loss < least.get(h - 1, float("inf"))
    ]
    best = curve.points[-1]
    compared = ledger.compare(best.run_id, {"ours": "p0,P1"}, each=True, options=HERE)
    assert compared.plans[1].cost == pytest.approx(risks["p0", "p1"])
    for each in compared.each:
        others = (p for p in risks if each.component not in p)
        within = (risks[p] for p in others if study.spend(p) <= best.defense_budget)
        assert each.cost_if_barred == pytest.approx(min(within))
    assert compared.each
    assert faults(best.run_id) == {}


def first_cut(history, with_ohms_law):
    added = (cut for event in history if event["type"] == "ShedCutsAdded" for cut in event["cuts"])
    return next(c for c in added if ("limits" in c.get("prices", ())) == with_ohms_law)


def without_cuts(history):
    history[:] = [event for event in history if event["type"] != "ShedCutsAdded"]


def without_masters(history):
    history[:] = [event for event in history if event["type"] != "MasterSolved"]


def drop_condition(history):
    cuts = (cut for event in history if event["type"] == "ShedCutsAdded" for cut in event["cuts"])
    cut = next(c for c in cuts if "limits" in c.get("prices", ()) and -c["most"] in c["reliefs"])
    cut["reliefs"][cut["reliefs"].index(-cut["most"])] = 0.0


def understate_a_hazard(history):
    next(event for event in history if event["type"] == "PlanEvaluated")["losses"][0] += 1


@pytest.mark.parametrize(
    ("change", "check"),
    [
        (lambda history: first_cut(history, False).update(most=999), "cuts"),
        (lambda history: first_cut(history, True)["prices"].update(limits={}, buses={}), "cuts"),
        (lambda history: first_cut(history, True).update(damage=99), "cuts"),
        (drop_condition, "cuts"),
        (without_cuts, "lower bound"),
        (without_masters, "bounds"),
        (understate_a_hazard, "losses"),
        (lambda history: last(history, "RunSolved").update(cost=0), "bounds"),
        (lambda history: last(history, "PlanEvaluated").update(spent=99), "bounds"),
    ],
)
def test_the_audit_finds_a_forgery(change, check):
    path = ledger.solve(RandomStudy(SEED).game(), None, 9, name="run", options=HERE).ledger
    change(history := events(path))
    forge(path, history)
    assert set(faults("run")) == {check}


def growths(history):
    return [each for event in history for each in event.get("growth") or ()]


def drop_the_trees_cuts(history):
    for growth in growths(history):
        growth.update(cuts=[], packed_prices=b64encode(zlib.compress(b"[]")).decode())


def cut_the_prices_short(history):
    growth = next(each for each in growths(history) if each["cuts"])
    growth["packed_prices"] = growth["packed_prices"][:16]


def close_the_root_at_once(history):
    first, *later = [event for event in history if event.get("growth")]
    for master in (first, *later):
        is_new = master is first or master["question"] != first["question"]
        root = {"path": [], "splits": [0], "bounds": [master["bound"]]}
        for growth in master["growth"]:
            growth["subtrees"] = [root] if is_new else []


def lose_a_leaf(history):
    subtrees = (each for growth in growths(history) for each in growth["subtrees"])
    split = next(each for each in subtrees if len(each["splits"]) > 1)
    del split["splits"][-1], split["bounds"][-1]


def overstate_a_cut_of_the_tree(history):
    next(cut for growth in growths(history) for cut in growth["cuts"])["most"] += 1


@pytest.mark.parametrize(
    ("change", "check"),
    [
        (drop_the_trees_cuts, "lower bound"),
        (close_the_root_at_once, "lower bound"),
        (lose_a_leaf, "bounds"),
        (overstate_a_cut_of_the_tree, "cuts"),
        (cut_the_prices_short, "cuts"),
    ],
)
def test_the_audit_finds_a_forged_tree(change, check, tree_alone):
    game = RandomStudy(44, projects=8, hazards=5).game()
    path = ledger.solve(game, None, 7, name="run", options=HERE).ledger
    change(history := events(path))
    forge(path, history)
    assert set(faults("run")) == {check}


@pytest.mark.slow
def test_the_worst_hazards_are_checked_in_ac():
    pytest.importorskip("casadi")
    cli.ledger("solve", *storms(), "-h", 0, "--name", "run")
    check = ledger.check_ac("run", voltage=(0.9, 1.1), options=HERE)
    found = {each.hazard: (each.dc, round(each.ac, 1)) for each in check.attacks}
    assert (found, check.holds) == ({"gale": (14.9, 14.9), "flood": (6.1, 6.1)}, True)
    assert faults("run") == {}
    assert "--replan" in cli.ledger("ac", "run", "--replan", code=2).stderr
    assert "no certificate" in cli.ledger("certify", "run", "-o", "proof", code=2).stderr


def test_reading_a_ledger_loads_no_numpy():
    cli.ledger("solve", *storms(), "-h", 0, "--name", "run")
    script = "import sys, ledger; ledger.open_run('run').answer; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@needs_shared
@pytest.mark.parametrize(("risk", "loss"), [("mean", 16.888), ("cvar:95", 205.99), ("worst", 334)])
def test_the_published_outages_have_their_known_risk(risk, loss):
    table = SHARED / "reference/rts-200-outages.csv"
    game = ledger.read_case("rts-gmlc", dc_lines=False, hazards=table)
    answer = ledger.solve(game, None, 0, risk=risk, options=here(max_iterations=1))
    assert answer.cost == pytest.approx(loss, abs=0.005)
