"""The envelope proof against brute force, with an LP that shares no code with it."""

import itertools
import random
from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace

from ledger._grid.dc.model import DcModel, Target
from ledger._grid.envelope.examiner import Examiner, Goal
from ledger._grid.envelope.reduction import reduce_grid
from ledger._grid.envelope.search import TreeSearch
from ledger._grid.envelope.sizes import SubtreeSizes
from ledger._grid.envelope.tree import Tree
from ledger._grid.network import Branch, Bus, Generator, Network
from ledger._problem.contracts import Findings
from ledger._problem.costs import TOLERANCE, PricedAttack
from ledger._problem.subtrees import KEPT, LOST
from tests.support.envelopes import passes, policy_flows, skip_the_test
from tests.support.grids import plain_shed, random_network

KINDS = ["plain", "odd", "weighted", "overlapping", "unequal", "compensated"]
KINDS += ["generators", "substations", "radial"]
GAMES = [(kind, seed) for kind in KINDS for seed in range(2)]
MORE_GAMES = [(kind, seed) for kind in KINDS for seed in range(2, 60)]


class Game:
    """A congested grid with its targets, and the cost of every attack by brute force."""

    def __init__(self, kind, seed):
        rng = random.Random(f"{kind}{seed}")
        network, fixed = congested(rng, kind)
        weights, first_spur = None, len(network.links)
        if kind == "weighted" or (kind in KINDS[-3:] and seed % 4 > 1):
            weights = {bus.number: rng.choice([0, 0.5, 1, 7]) for bus in network.buses}
        links = [i for i in range(first_spur) if i not in fixed]
        held = [(i,) for i in rng.sample(links, min(len(links), 9))]
        spurs = list(range(len(network.generators))) if kind == "generators" else []
        held[: len(spurs)] = [(first_spur + unit,) for unit in spurs]
        if kind in ("overlapping", "unequal"):
            held[:3] = [tuple(rng.sample(links, rng.choice([2, 3]))) for _ in range(3)]
        if kind == "substations":
            ends = {i: (network.links[i].from_bus, network.links[i].to_bus) for i in links}
            held[:5] = [tuple(i for i in links if b in ends[i]) for b in rng.sample(range(1, 8), 5)]
        costs = rng.choices([0, 1, 1, 1, 2, 2, 5] if kind == "unequal" else [1], k=len(held))
        self.targets = [Target(*pair) for pair in zip(held, map(float, costs), strict=True)]
        self.grid = reduce_grid(DcModel.of(network, weights, spurs), self.targets)
        self.budget = 2 + seed % 2

        @cache
        def shed(lost):
            units = (u for i, u in enumerate(network.generators) if first_spur + i not in lost)
            return plain_shed(replace(network, generators=tuple(units)), lost, weights)

        self.costs = {
            frozenset(attack): shed(frozenset(link for c in attack for link in held[c]))
            for attack in affordable(range(len(held)), costs, self.budget)
        }

    def worst(self, node):
        lost = set(np.flatnonzero(node.lost))
        allowed = lost.union(np.flatnonzero(node.free))
        return max(cost for attack, cost in self.costs.items() if lost <= attack <= allowed)


game_of = cache(Game)


def congested(rng, kind):
    """A grid, and the links that cannot be attacked."""
    size = {"buses": 10, "extra": 1} if kind == "radial" else {"buses": 7, "extra": 5}
    network = random_network(rng.randrange(10**6), **size, odd=kind != "plain")
    if kind == "generators":
        more = [Generator(rng.randint(1, 7), float(rng.randrange(20, 90))) for _ in range(3)]
        network = replace(network, generators=(*network.generators, *more))
    buses, branches, fixed = list(network.buses), [], set()
    for line in network.branches:
        rating = line.ratings[0] * rng.choice([0.05, 0.3, 1, 1, 5])
        line = replace(line, ratings=(rating,) * 3, reactance=abs(line.reactance))
        if not line.reactance:
            fixed.add(len(branches))
            line = replace(line, ratings=(0.0,) * 3, shift=0.0)
        elif kind == "compensated" and rng.random() < 0.3:
            buses.append(Bus(len(buses) + 1, 0.0))
            x = rng.choice([0, -0.6]) * line.reactance
            branches.append(
                Branch(len(buses), line.to_bus, "1", x, (rng.choice([15.0, 70.0]),) * 3)
            )
            line = replace(line, to_bus=len(buses))
        branches.append(line)
    return replace(network, buses=tuple(buses), branches=tuple(branches)), fixed


def affordable(components, costs, left):
    yield ()
    for place, component in enumerate(components):
        if costs[component] <= left:
            rests = affordable(components[place + 1 :], costs, left - costs[component])
            yield from ((component, *rest) for rest in rests)


def excesses(game, dives=6, plain=False):
    """B less the worst completion, at the nodes of random dives and at their lost children."""
    rng, tree = random.Random(0), Tree(game.grid, game.budget, plain)
    for _ in range(dives):
        with tree.returning():
            node = tree.root
            while node.free.any():
                yield tree.bound(node) - game.worst(node)
                component = int(rng.choice(np.flatnonzero(node.free)))
                lost = node.child(component, LOST)
                yield tree.proposer.terms.if_lost[component] - game.worst(lost)
                node = node.child(component, rng.choice([LOST, KEPT, KEPT]))


def searcher(game):
    """A search that enumerates nothing but single attacks."""

    def leaf(node, cutoff, most):
        return None if node.free.any() else Findings((PricedAttack((), game.worst(node)),), (), 1)

    tree = Tree(game.grid, game.budget)
    return tree, TreeSearch(Examiner(tree, SubtreeSizes(game.grid.costs, 1e9), leaf))


def proved(game, allowance):
    """The worst attack that a whole proof finds, in pieces."""
    (tree, search), cutoff, todo = searcher(game), game.costs[frozenset()], [()]
    while todo:
        rest = search.explore(tree.root.follow(todo.pop()), Goal(cutoff, allowance))
        cutoff = max([cutoff, *(found.cost for found in search.examiner.finds)])
        for part in rest:
            assert part.bound >= game.worst(tree.root.follow(part.node)) - TOLERANCE
        todo += [part.node for part in rest]
    return cutoff


def narrowed(game):
    """How many components are kept as harmless under various targets, each rightly so."""
    tree, count = Tree(game.grid, game.budget), 0
    for target in np.quantile(list(game.costs.values()), [0.6, 0.8, 0.9, 0.97, 1]) + 1e-3:
        with tree.returning():
            examined = tree.narrow(tree.root, target, 2)
        node = tree.root
        for component in examined.node.position[::2] if examined else ():
            assert game.worst(node.child(component, LOST)) <= target + 1e-5
            node, count = node.child(component, KEPT), count + 1
        assert examined or game.worst(node) <= target + 1e-5
    return count


def check(kind, seed):
    game = game_of(kind, seed)
    if game.grid is None:
        pytest.skip("a negative reactance has no line in series")
    narrowed(game)
    assert min(excesses(game)) > -1e-5
    assert min(excesses(game, dives=2, plain=True)) > -1e-5
    for allowance in (0, 10**9):
        assert proved(game, allowance) == pytest.approx(max(game.costs.values()), abs=TOLERANCE)


@pytest.mark.parametrize(("kind", "seed"), GAMES)
def test_no_bound_is_below_a_completion_and_whole_proofs_agree(kind, seed):
    check(kind, seed)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), MORE_GAMES)
def test_the_same_on_many_more_grids(kind, seed):
    check(kind, seed)


def test_the_bound_is_often_the_worst_completion_itself():
    found = [excess for kind, seed in GAMES for excess in excesses(game_of(kind, seed), dives=2)]
    assert sum(excess < 1e-3 for excess in found) > len(found) / 5


def test_harmless_components_are_kept_at_once():
    assert sum(narrowed(game_of(kind, seed)) for kind, seed in GAMES) > 20


def test_without_the_test_bounds_are_too_low_and_proofs_wrong(monkeypatch):
    skip_the_test(monkeypatch)
    monkeypatch.setattr(Examiner, "plunge", lambda self: None)
    games = [game_of(kind, seed) for kind, seed in GAMES]
    assert sum(min(excesses(game)) < -0.1 for game in games) >= 3
    assert any(proved(game, 10**9) < max(game.costs.values()) - 0.1 for game in games)


@pytest.mark.parametrize(("kind", "seed"), GAMES)
def test_any_angles_that_pass_give_a_bound_whatever_proposed_them(kind, seed):
    game, rng, passed = game_of(kind, seed), np.random.default_rng(seed), 0
    tree = Tree(game.grid, game.budget)
    tree.bound(tree.root)
    start = tree.proposer.lp.x.copy()
    start[: len(game.grid.load)] -= start[: len(game.grid.load)].mean()
    for _ in range(200):
        x = start * rng.uniform(0, 1.5) + rng.normal(size=len(start)) * rng.choice([0, 0.1, 3])
        if passes(tree, x):
            passed += 1
            tree.proposer.lp.x[-1] = start[-1] * rng.uniform(0, 2)
            assert tree.proposer.bound_loss(tree.root.left) > game.worst(tree.root) - 1e-5
    assert passed > 10
    assert not passes(tree, start * np.nan)


@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 300), marks=pytest.mark.slow)])
def test_at_the_largest_angles_that_pass_the_policy_fills_a_line_but_overloads_none(seeds):
    loadings = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        network = random_network(seed, buses=9, extra=int(rng.integers(3, 9)), odd=False)
        links = rng.permutation(len(network.links))[: rng.integers(3, 9)].tolist()
        grid = reduce_grid(DcModel.of(network), [Target((link,), 1.0) for link in links])
        tree = Tree(grid, len(links))
        tree.examine(tree.root, 0.0, 0) if seed % 2 else tree.bound(tree.root)
        x, low, high = tree.proposer.lp.x + rng.normal(size=len(grid.load) + 1) * 20, 0.0, 20.0
        for _ in range(18):
            scale = (low + high) / 2
            low, high = (scale, high) if passes(tree, x * scale) else (low, scale)
        holds = [[each in line.holders for line in grid.lines] for each in range(len(links))]
        lost = np.array(list(itertools.product([0, 1], repeat=len(links)))) @ holds
        ends, angles = np.transpose([line.ends for line in grid.lines]), x[:-1] * low
        b = grid.unit_reactance / np.array([line.reactance for line in grid.lines])
        flows = policy_flows(*ends, b * (lost == 0), grid, angles)
        loadings.append((np.abs(flows) / [line.rating for line in grid.lines]).max())
    assert 0.99 < max(loadings) < 1 + 1e-5


def line_of(loads, capacities, ratings):
    """Buses in a row."""
    buses = tuple(Bus(i, load) for i, load in enumerate(loads, 1))
    units = tuple(Generator(i, most) for i, most in enumerate(capacities, 1) if most)
    lines = tuple(Branch(i, i + 1, "1", 0.1, (most,) * 3) for i, most in enumerate(ratings, 1))
    return DcModel.of(Network("row", 100.0, buses, units, lines))


def root_bound(model, held, budget, plain=False):
    tree = Tree(reduce_grid(model, [Target(links, 1.0) for links in held]), budget, plain)
    return tree.bound(tree.root)


def test_a_bus_with_power_to_spare_loses_nothing_with_its_feed():
    # The load of 50 has a unit of 60 on either side, and at most one is cut off.
    model = line_of([0.0, 50.0, 0.0], [60.0, 0.0, 60.0], [100.0, 100.0])
    assert root_bound(model, [(0,)], 1) == pytest.approx(0.0, abs=1e-5)


def test_the_estimate_of_a_tree_is_near_the_work_of_searching_it():
    estimates = works = 0
    for kind, seed in GAMES:
        game = game_of(kind, seed)
        cutoff, (tree, search) = max(game.costs.values()), searcher(game)
        estimates += searcher(game)[1].survey(cutoff, 10**6, np.inf)
        before = search.examiner.work
        assert not search.explore(tree.root, Goal(cutoff, 10**9))
        works += search.examiner.work - before
    assert 0.5 < estimates / works < 2


def triangle(reactance, rating=0.0):
    ends = [(1, 2, 0.1, 50.0), (2, 3, 0.1, 50.0), (1, 3, reactance, rating)]
    branches = tuple(Branch(a, b, "1", x, (limit,) * 3) for a, b, x, limit in ends)
    buses = (Bus(1, 0.0), Bus(2, 40.0), Bus(3, 30.0))
    return DcModel.of(Network("triangle", 100.0, buses, (Generator(1, 90.0),), branches))


@pytest.mark.parametrize(
    ("grid", "link"), [(triangle(-0.02), 0), (triangle(0.0, 10.0), 0), (triangle(0.0), 2)]
)
def test_a_susceptance_that_cannot_be_made_positive_gives_no_bound(grid, link):
    assert reduce_grid(grid, [Target((link,), 1.0)]) is None
