"""Scenarios, kinds of asset and offline units, alone and mixed, against brute force."""

import itertools

import pytest

import ledger
from tests.support.games import ALGORITHMS, affordable, here
from tests.support.studies import SmallStudy

ALL = "lines,substations,generators"
LAZY, POOLED, PLAIN = ALGORITHMS


def check(seed, algorithm, proof, **options):
    study = SmallStudy(seed, 2, **options)
    assert sorted(c.name for c in study.game.components) == [c.name for c in study.components]
    budget = 11 if options.get("costs") else 2
    answer = ledger.solve(study.game, 2, budget, algorithm=algorithm, proof=proof, options=here())
    study.brute.check(answer)
    if algorithm == LAZY and options.get("costs"):
        costs = study.brute.harden_costs
        best = (d for d in affordable(costs, budget) if study.brute.worst(d) < answer.cost + 1e-4)
        assert answer.spent == min(sum(costs[name] for name in defense) for defense in best)
    if options.get("scenarios"):
        assert [loss.scenario for loss in answer.by_scenario] == list(study.each)
        for loss in answer.by_scenario:
            alone = study.each[loss.scenario]
            assert loss.cost == pytest.approx(alone.worst(answer.defense), abs=1e-3)
            assert loss.cost == pytest.approx(alone.costs[frozenset(loss.attack)], abs=1e-3)
            assert (loss.proof, set(loss.attack) & set(answer.defense)) == (answer.proof, set())
        decides = study.each[answer.scenario].costs[frozenset(answer.attack)]
        assert decides == pytest.approx(answer.cost, abs=1e-3)
    return answer


@pytest.mark.parametrize(
    ("seed", "algorithm", "proof", "options"),
    [
        (0, LAZY, "exact", {"assets": "generators"}),
        (1, POOLED, "exact", {"assets": "substations", "scenarios": True}),
        (2, PLAIN, "exact", {"offline_units": True}),
        (3, LAZY, "auto", {"scenarios": True}),
        (4, LAZY, "exact", {"assets": ALL, "scenarios": True, "costs": True}),
        (5, PLAIN, 100, {"assets": "generators", "scenarios": True, "offline_units": True}),
        (6, LAZY, 100, {"assets": "substations,generators", "scenarios": True, "costs": True}),
        (7, POOLED, 100, {"assets": ALL, "offline_units": True, "costs": True}),
    ],
)
def test_a_mix_of_options(seed, algorithm, proof, options):
    answer = check(seed, algorithm, proof, **options)
    assert ledger.audit(answer.run_id, deep=seed == 4, case="today.json", workers=0).ok


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "proof"), list(itertools.product(ALGORITHMS, ["exact", 100]))
)
@pytest.mark.parametrize("assets", ["lines", "substations", "lines,generators", ALL])
def test_every_mix_of_options(assets, algorithm, proof):
    for seed, (scenarios, offline, costs) in enumerate(itertools.product([False, True], repeat=3)):
        options = {"scenarios": scenarios, "offline_units": offline, "costs": costs}
        check(seed + len(assets) + len(algorithm), algorithm, proof, assets=assets, **options)
