"""Every objective against brute force over all plans, on grids where saving a line can do harm."""

import pytest

import ledger
from ledger._grid.hazards import cuts, search, tree, worker
from tests.support.hazards import HERE, RandomStudy
from tests.support.ledgers import events, faults, forge, last

RISKS = ("mean", "worst", "cvar:70")


def near(value):
    return pytest.approx(value, rel=2e-6, abs=2e-4)


def cheapest_of_best(study, costs):
    least = min(costs.values())
    return least, min(study.spend(plan) for plan, cost in costs.items() if cost <= least + 1e-6)


def check_budget(study, risk, budget, options=HERE):
    costs = {p: study.risk(p, risk) for p in study.plans() if study.spend(p) <= budget}
    least, spent = cheapest_of_best(study, costs)
    answer = ledger.solve(study.game(), None, budget, risk=risk, options=options)
    assert (answer.status, answer.risk) == ("solved", risk)
    assert answer.cost == answer.lower_bound == answer.upper_bound == near(least)
    assert study.risk(answer.defense, risk) == near(least)
    assert answer.spent == study.spend(answer.defense) == spent
    for each in answer.by_hazard:
        assert each.loss == near(study.loss(each.hazard, answer.defense))
        assert each.undefended == near(study.loss(each.hazard, ()))
    for iteration in ledger.open_run(answer.run_id).iterations:
        assert iteration.lower_bound <= least + 1e-3
    return answer


@pytest.mark.parametrize("seed", range(3))
def test_a_budget_buys_the_best_plan(seed):
    answer = check_budget(RandomStudy(seed), RISKS[seed], budget=7)
    assert faults(answer.run_id, deep=True) == {}


@pytest.mark.parametrize("seed", range(3, 15))
def test_the_master_alone_finds_it_too(seed, master_alone):
    options = ledger.Options(workers=0, solver="highs" if seed % 5 == 0 else "scip")
    check_budget(RandomStudy(seed), RISKS[seed // 3 % 3], budget=4 + seed, options=options)


@pytest.mark.parametrize("seed", [22, 37, 44, 47, 50, 54])
def test_the_tree_alone_finds_it_too(seed, tree_alone):
    study = RandomStudy(seed, projects=8, hazards=5)
    answer = check_budget(study, RISKS[seed // 2 % 3], budget=7)
    assert faults(answer.run_id) == {}


def test_the_tree_and_the_milp_take_turns_when_neither_finishes(master_alone, monkeypatch):
    solve = worker.solve_master
    monkeypatch.setattr(worker, "solve_master", lambda *task: solve(*task)._replace(finished=False))
    monkeypatch.setattr(tree, "MOST_WORK", 1)
    monkeypatch.setattr(search, "MOST_TABULATED", 0)
    answer = check_budget(RandomStudy(44, projects=8, hazards=5), "mean", budget=7)
    masters = [event for event in events(answer.ledger) if event["type"] == "MasterSolved"]
    turns = "".join("t" if master["growth"] else "m" for master in masters)
    assert turns.startswith("mmmtm")


@pytest.mark.parametrize("seed", [30, 31, 33])
def test_tables_take_the_place_of_cuts_once_the_master_is_hard(seed, master_alone, monkeypatch):
    solve = worker.solve_master
    monkeypatch.setattr(worker, "solve_master", lambda *task: solve(*task)._replace(finished=False))
    answer = check_budget(RandomStudy(seed), RISKS[seed % 3], budget=8)
    monkeypatch.setattr(worker, "solve_master", solve)
    assert faults(answer.run_id) == {}
    table = next(
        iter(last(history := events(answer.ledger), "DamagesTabulated")["tables"].values())
    )
    table[0] += 1
    forge(answer.ledger, history)
    assert set(faults(answer.run_id)) == {"cuts"}


@pytest.mark.parametrize("seed", range(15, 19))
def test_a_target_gets_the_cheapest_plan_that_meets_it(seed, either_master):
    study, risk = RandomStudy(seed), RISKS[seed % 3]
    risks = {plan: study.risk(plan, risk) for plan in study.plans()}
    least, game = min(risks.values()), study.game()
    target = (least + risks[()]) / 2 + 0.01
    spent = min(study.spend(plan) for plan, loss in risks.items() if loss <= target)
    answer = ledger.solve(game, None, None, target_loss=target, risk=risk, options=HERE)
    assert (answer.status, answer.target_met) == ("solved", True)
    assert answer.spent == answer.defense_budget == spent
    assert answer.cost == near(min(loss for p, loss in risks.items() if study.spend(p) <= spent))

    answer = ledger.solve(game, None, None, target_loss=least - 1, risk=risk, options=HERE)
    assert (answer.status, answer.target_met) == ("solved", False)
    assert (answer.cost, answer.spent) == near(cheapest_of_best(study, risks))
    assert faults(answer.run_id) == {}


@pytest.mark.parametrize("seed", range(19, 22))
def test_without_a_budget_the_net_benefit_is_greatest(seed, either_master):
    study, voll = RandomStudy(seed, timed=True), 0.01
    yearly = 0.05 / (1 - 1.05**-20)
    costs = {p: voll * study.risk(p, "mean") + yearly * study.spend(p) for p in study.plans()}
    answer = ledger.solve(study.game(), None, None, voll=voll, discount=5, life=20, options=HERE)
    assert (answer.status, answer.unit) == ("solved", "money a year")
    assert answer.cost == answer.lower_bound == near(min(costs.values()))
    assert answer.money.net_benefit == near(costs[()] - costs[answer.defense])


def count_false_claims(seeds):
    """Count the cuts that claim more shed than some plan has, among those that the runs make."""
    false = made = 0
    for seed in seeds:
        study = RandomStudy(seed, timed=False)
        game = study.game()
        run = ledger.open_run(ledger.solve(game, None, 9, options=HERE).run_id)
        model = game._model(0)
        for cut in run._history.state.shed_cuts + run._history.state.tree_cuts:
            made += bool(cut.prices and cut.prices.limits)
            helds = (model.held(plan) for plan in study.plans())
            false += any(
                cuts.claimed_shed(cut, held)
                > study.shed(frozenset(model.damages[cut.damage].lost(held))) + 1e-5
                for held in helds
            )
    assert made
    return false


HARMFUL_SEEDS = (22,)
"""In these studies, some plan sheds less for losing a line."""


def test_every_cut_holds_under_every_plan(master_alone, either_master):
    assert count_false_claims(HARMFUL_SEEDS) == 0


@pytest.mark.parametrize("seed", HARMFUL_SEEDS)
def test_without_the_condition_on_dc_cuts_the_answer_is_wrong(seed, master_alone, monkeypatch):
    check_budget(RandomStudy(seed, timed=False), "mean", 9)
    monkeypatch.setattr(cuts, "guards_of_circulation", lambda *_: set())
    assert count_false_claims([seed])
    with pytest.raises(AssertionError):
        check_budget(RandomStudy(seed, timed=False), "mean", 9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 220))
def test_many_larger_studies(seed, master_alone, either_master):
    study = RandomStudy(seed, projects=8, hazards=5)
    answer = check_budget(study, RISKS[seed // 3 % 3], budget=3 + seed % 13)
    assert faults(answer.run_id) == {}
