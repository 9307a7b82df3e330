"""Certificates against brute force: true claims are proved, and false ones never."""

import gzip
import itertools
import random
from contextlib import suppress

import numpy as np
import pytest

import ledger
from ledger._grid.certificate import checker, proving
from ledger._grid.certificate.claim import Claim, Problem
from ledger._problem.subtrees import KEPT, LOST
from tests.support.certificates import KINDS, Opened, certified, small_game
from tests.support.envelopes import passes, policy_flows, skip_the_test
from tests.support.studies import SmallStudy

GAMES = [(kind, 0) for kind in KINDS]
GAMES += [pytest.param(k, seed, marks=pytest.mark.slow) for k in KINDS for seed in range(1, 25)]


def check(game, brute, k, h):
    certified(game, k, h)
    found, optimum = ledger.verify("proof.cert"), brute.optimum(h)
    assert found.ok, found.message
    assert [found.lower_bound, found.upper_bound] == [pytest.approx(optimum, abs=1e-4)] * 2
    assert brute.worst(found.defense) == pytest.approx(optimum, abs=1e-4)
    file = Opened()
    assert not ledger.verify(file.save(lower_bound=optimum + 0.001)).ok
    assert optimum < 0.001 or not ledger.verify(file.save(upper_bound=optimum - 0.001)).ok


@pytest.mark.parametrize(("kind", "seed"), GAMES)
def test_the_optimum_is_proved_and_nothing_beyond_it(kind, seed):
    k = 2 + seed % 2
    check(*small_game(kind, seed, k), k, 1 + seed % 3)
    assert kind != "formless" or "envelopes" not in Opened().parse()


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_each_kind_of_grid_has_subtrees_cleared_by_envelopes(kind):
    tree, _ = attack_tree(kind, 0, 2, 1e6)
    assert tree.prove((), 10**9).leaves == 1


@pytest.mark.parametrize(
    "options",
    [{"scenarios": True, "costs": True}, {"assets": "lines,substations,generators"}],
    ids=["scenarios", "assets"],
)
def test_studies(options):
    study = SmallStudy(2, 2, **options)
    check(study.game, study.brute, 2, 5 if "costs" in options else 2)


@pytest.mark.parametrize(("k", "h"), [(0, 1), (2, 0), (2, 8)])
def test_budgets_that_afford_nothing_or_everything(k, h):
    check(*small_game("plain", 0, k), k, h)


def attack_tree(kind, seed, k, bound):
    game, brute = small_game(kind, seed, k)
    return proving.PartProver(game, Claim(k, 0.0, (), 0.0, bound)).tree(0), brute


def bounds_at_random_nodes(kind, seed, monkeypatch):
    """For many angles with their true envelopes: whether they pass, and B less the worst loss."""
    (tree, brute), rng = attack_tree(kind, seed, 3, 1e6), random.Random(seed)
    nodes, form, seen = tree.tree, tree.form, []
    rows, most_loss = [], checker.Envelopes.most_loss
    monkeypatch.setattr(form, "most_loss", lambda *node: rows.append(node) or np.inf)
    for _ in range(3):
        with nodes.returning():
            node = nodes.root
            while node.free.any():
                assert nodes.examine(node, 1e6, 0) is None
                for scale in (1, rng.uniform(0.3, 1), rng.uniform(1, 1.3)):
                    if scale != 1:
                        passes(nodes, nodes.proposer.lp.x[: tree.grid.buses] * scale)
                    tree.pack_envelopes(node)
                component = rng.choice(np.flatnonzero(node.free).tolist())
                node = node.child(component, rng.choice([LOST, KEPT, KEPT]))
    for node in rows:
        lost, free = ({f"c{i}" for i in np.flatnonzero(flags)} for flags in node[:2])
        worst = max(loss for attack, loss in brute.costs.items() if lost <= attack <= lost | free)
        try:
            with np.errstate(all="ignore"):
                seen.append((True, most_loss(form, *node[:5]) - worst))
        except checker.Unproved:
            with monkeypatch.context() as blind, np.errstate(all="ignore"):
                blind.setattr(checker, "require", lambda *_: None)
                seen.append((False, most_loss(form, *node[:5]) - worst))
    return seen


@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 40), marks=pytest.mark.slow)])
def test_angles_that_pass_bound_every_completion_and_others_do_not(seeds, monkeypatch):
    games = [(kind, seed) for kind in KINDS[:-1] for seed in seeds]
    seen = [each for game in games for each in bounds_at_random_nodes(*game, monkeypatch)]
    assert all(passed for passed, _ in seen[::3]), "what the search clears, the checker accepts"
    skip_the_test(monkeypatch)
    seen += [each for game in games for each in bounds_at_random_nodes(*game, monkeypatch)]
    assert min(excess for passed, excess in seen if passed) > -1e-4
    assert min(excess for passed, excess in seen if not passed) < -0.1


@pytest.mark.parametrize(("kind", "seed"), GAMES)
@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_prover_that_tests_nothing_cannot_prove_a_false_bound(kind, seed, monkeypatch):
    game, brute = small_game(kind, seed, 3)
    certified(game, 3, 0)
    file, false = Opened(), brute.worst(()) - 0.5
    with monkeypatch.context() as dishonest:
        skip_the_test(dishonest)
        dishonest.setattr(checker, "require", lambda *_: None)
        tree, _ = attack_tree(kind, seed, 3, false)
        tree.most_loss = np.inf
        forged = np.frombuffer(gzip.decompress(tree.prove((), 10**12).data))
    views = file.parse()
    end = file.starts["apart"][-1] + len(views["apart"][-1])
    file.numbers = np.append(file.numbers[:end], forged)
    assert not ledger.verify(file.save(upper_bound=max(false, 0.0))).ok or false < 0


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 80), marks=pytest.mark.slow)])
def test_at_the_largest_angles_that_pass_the_policy_fills_a_line_but_overloads_none(seeds):
    loadings = []
    for seed, _ in itertools.product(seeds, range(3)):
        (tree, _), rng = attack_tree("plain", seed, 4, 1e6), np.random.default_rng(len(loadings))
        nodes, node, grid = tree.tree, tree.tree.root, tree.grid
        for component in rng.permutation(8)[:4]:
            node = node.child(component, KEPT)
        nodes.bound(node)
        angles, low, high = nodes.proposer.lp.x[:7] + rng.normal(size=7) * 5, 0.0, 3.0
        for _ in range(14):
            passes(nodes, angles * (scale := (low + high) / 2))  # which finds their envelopes
            low, high = (scale, high) if tree.pack_envelopes(node) else (low, scale)
        attacks = itertools.product(*({False, free} for free in node.free))
        b = np.array([grid.b * ~grid.links_of(np.array(attack)) for attack in attacks])
        flows = policy_flows(
            grid.tail, grid.head, b, grid, angles * low * tree.reduced.unit_reactance
        )
        loadings.append((np.abs(flows) / grid.high).max())
    assert 0.99 < max(loadings) < 1 + 1e-5


@pytest.mark.parametrize("kind", KINDS)
def test_any_prices_that_pass_stay_below_the_loss(kind):
    (game, brute), rng = small_game(kind, 0), np.random.default_rng(0)
    problem, passed = Problem(game), 0
    lp = proving.PartProver(game, Claim(2.0, 0.0, (), 0.0, 0.0)).lps[0]
    for attack, loss in list(brute.costs.items())[::3]:
        flags = np.isin(problem.names, list(attack))
        lp.lose(flags)
        prices, loops = lp.prices(loss - 1e-5)
        for noise in (0, 1e-9, 0.1, 10):
            other = prices * 2 + rng.normal(size=len(prices)) * noise
            with suppress(checker.Unproved):
                assert problem.grids[0].least_loss(flags, other, loops * 2) <= loss + 1e-6
                passed += 1
    assert passed >= 10
