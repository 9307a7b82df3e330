"""The exact oracle against plain enumeration, with an LP that shares no code with it."""

import random
from functools import cache
from itertools import cycle, pairwise

import pytest
from msgspec.structs import replace

from ledger._grid.dc.model import DcModel, Target
from ledger._grid.dc.operator import Operator
from ledger._grid.enumeration import (
    controls,
    corrections,
    dispatches,
    estimate,
    max_margin,
    outages,
    screen,
    workspace,
)
from ledger._grid.enumeration.oracle import WalkGrid, WalkOracle
from ledger._grid.formats import read_case
from ledger._grid.network import Branch, Bus, DcLine, Generator, Network
from ledger._problem.contracts import Piece, Query
from ledger._problem.costs import TOLERANCE, UNLIMITED, PricedAttack, names
from ledger._problem.rules import AttackBudget
from tests.support.grids import plain_shed, random_network

KINDS = ["plain", "odd", "ties", "far apart", "weighted", "overlapping", "unequal"]


class Game:
    """A grid with its targets and budget, and the cost of every attack by enumeration."""

    def __init__(self, network, budget, targets=None, weights=None, price=None):
        self.budget, self.grid = budget, DcModel.of(network, weights)
        self.targets = each_link(network) if targets is None else targets
        shed = cache(price or (lambda lost: plain_shed(network, lost, weights)))
        self.costs = {
            attack: shed(frozenset(link for name in attack for link in self.targets[name].links))
            for attack in self._attacks((), sorted(self.targets), budget)
        }

    def _attacks(self, attack, rest, left):
        yield attack
        for i, name in enumerate(rest):
            if (cost := self.targets[name].cost) <= left + 1e-9:
                yield from self._attacks((*attack, name), rest[i + 1 :], left - cost)

    def oracle(self):
        return WalkOracle(WalkGrid(self.grid), self.targets)

    def query(self, cutoff, order=None, **changes):
        order = tuple(sorted(self.targets)) if order is None else order
        whole = Piece((), (len(order),))
        return replace(
            Query(order, AttackBudget(self.budget, {}), whole, cutoff, 10**6, UNLIMITED, True, 0),
            **changes,
        )

    def quantile(self, share):
        return sorted(self.costs.values())[int(share * (len(self.costs) - 1))]

    def worse_than(self, cutoff):
        return sorted(attack for attack, cost in self.costs.items() if cost > cutoff + TOLERANCE)


def each_link(network):
    return {f"l{i}": Target((i,), 1.0) for i in range(len(network.links))}


@cache
def random_game(kind, seed):
    rng = random.Random(f"{kind}{seed}")
    network = random_network(rng.randrange(10**6), buses=6, extra=4, odd=kind != "plain")
    factors = {"ties": [0, 1, 1], "far apart": [1e-3, 1, 1e3]}.get(kind, [1])
    branches = [replace(b, reactance=b.reactance * rng.choice(factors)) for b in network.branches]
    network = replace(network, branches=tuple(branches), load_scale=rng.choice([1.0, 1.5, 2.0]))
    targets, budget, weights = each_link(network), 3, None
    if kind == "weighted":
        weights = {bus.number: rng.choice([0, 0.5, 1, 7]) for bus in network.buses}
    if kind in ("overlapping", "unequal"):
        for name in rng.sample(sorted(targets), 4):
            del targets[name]
        for bus in rng.sample(range(1, 7), 3):
            ends = [(link.from_bus, link.to_bus) for link in network.links]
            targets[f"b{bus}"] = Target(tuple(i for i, e in enumerate(ends) if bus in e), 1.0)
    if kind == "unequal":
        costs, budget = (
            rng.sample([0, 0.1, 0.1, 0.1, 0.2, 0.2, 0.2, 0.3, 0.3, 0.3, 0.4, 5], 12),
            0.3,
        )
        targets = {name: Target(t.links, costs.pop()) for name, t in targets.items()}
    return Game(network, budget, targets, weights)


def all_finds(oracle, query):
    """The attacks found by searching on until the piece is finished, with any repeats."""
    found, (start, stop) = [], (query.piece.start, query.piece.stop)
    while start != stop:
        findings = oracle.search(replace(query, piece=Piece(start, stop)))
        assert start < findings.reached <= stop
        found += [find.attack for find in findings.attacks]
        start = findings.reached
    return sorted(found)


def assert_exact(game):
    oracle = game.oracle()
    order = oracle.order(names(game.targets), [])
    assert sorted(order) == sorted(game.targets)
    for share, offset in (0.5, 0), (0.9, -3 * TOLERANCE), (1, 0):
        cutoff = game.quantile(share) + offset
        assert all_finds(oracle, game.query(cutoff, order)) == game.worse_than(cutoff)


every_game = pytest.mark.parametrize(
    "game",
    [pytest.param((k, s), marks=[pytest.mark.slow] * (s > 0)) for k in KINDS for s in range(3)],
    ids=str,
)


@every_game
def test_finds_exactly_the_attacks_over_the_cutoff(game):
    assert_exact(random_game(*game))


@every_game
def test_any_pieces_in_any_order_with_any_allowance(game):
    rng, game = random.Random(str(game)), random_game(*game)
    order = tuple(rng.sample(sorted(game.targets), len(game.targets)))
    cuts = {tuple(sorted(rng.sample(range(len(order)), rng.randint(1, 4)))) for _ in range(12)}
    ends = [(), *sorted(cuts), (len(order),)]
    pieces = [Piece(*pair) for pair in pairwise(ends)]
    rng.shuffle(pieces)
    oracle, cutoff = game.oracle(), game.quantile(0.8)
    for piece in pieces:
        query = game.query(cutoff, order, piece=piece, allowance=rng.choice([0, 5, UNLIMITED]))
        assert all_finds(oracle, query) == [
            attack
            for attack in game.worse_than(cutoff)
            if piece.start <= tuple(sorted(map(order.index, attack))) < piece.stop
        ]


@every_game
def test_one_proof_may_go_through_many_orders_of_some_of_the_targets(game):
    rng, game = random.Random(str(game)), random_game(*game)
    oracle, cutoff = game.oracle(), game.quantile(0.8)
    for size in (5, 0, len(game.targets), 1, 7):
        order = tuple(rng.sample(sorted(game.targets), min(size, len(game.targets))))
        expected = [attack for attack in game.worse_than(cutoff) if set(attack) <= set(order)]
        assert all_finds(oracle, game.query(cutoff, order)) == expected


@every_game
def test_a_rising_cutoff_ends_at_the_worst_attack(game):
    game = random_game(*game)
    query = game.query(-1.0, refute=False, pool_size=3)
    findings = game.oracle().search(query)
    assert findings.reached == query.piece.stop
    costs = [find.cost for find in findings.attacks]
    assert costs[0] == pytest.approx(game.quantile(1), abs=2 * TOLERANCE)
    assert len(costs) <= 1 + 3
    assert costs == sorted(costs, reverse=True)
    assert costs == pytest.approx([game.costs[find.attack] for find in findings.attacks], abs=1e-5)


@pytest.mark.parametrize("seed", [1, *(pytest.param(s, marks=pytest.mark.slow) for s in (0, 2))])
def test_a_meshed_grid_where_the_screen_does_most_of_the_work(seed):
    network = replace(random_network(seed, buses=10, extra=12, odd=seed > 0), load_scale=1.2)
    operator, rng = Operator(DcModel.of(network)), random.Random(seed)  # plain_shed is too slow
    game = Game(network, 3, price=operator.shed)
    order, cutoff = tuple(sorted(game.targets)), game.quantile(0.9)
    oracle, expected = game.oracle(), game.worse_than(cutoff)
    assert all_finds(oracle, game.query(cutoff)) == expected
    # Each piece starts at a last child, so that it needs more of the screen's table as it goes on.
    for attack in rng.sample(expected, min(len(expected), 100)):
        position = tuple(map(order.index, attack))
        if len(position) == 3 and position[0] + 1 < position[1]:
            start = (position[0], position[1] - 1, len(order) - 1)
            piece = Piece(start, (*position, position[2] + 1))
            assert attack in all_finds(oracle, game.query(cutoff, piece=piece))


@pytest.mark.parametrize(("kind", "screened"), list(zip(KINDS, cycle([True, False]))))
def test_a_grid_too_large_for_any_table(kind, screened, monkeypatch):
    monkeypatch.setattr(outages, "CACHE_ENTRIES", 0)
    monkeypatch.setattr(controls, "CACHE_ENTRIES", 200)
    monkeypatch.setattr(dispatches, "STORE_ENTRIES", 0)
    monkeypatch.setattr(max_margin, "QUICK", 0)  # so the proof counts as short
    monkeypatch.setattr(corrections, "ENTRIES", 128)
    monkeypatch.setattr(workspace, "TABLE_ENTRIES", 10**6 * screened)
    game = random_game(kind, 0)
    cutoff = game.quantile(0.8)
    assert all_finds(game.oracle(), game.query(cutoff)) == game.worse_than(cutoff)


def substations(network, buses):
    ends = [(link.from_bus, link.to_bus) for link in network.links]
    return {f"b{b}": Target(tuple(i for i, e in enumerate(ends) if b in e), 1.0) for b in buses}


def with_dead_weight(network, count, rng):
    """Loops on one bus carry nothing. Among the links, they spread the rest over many blocks."""
    branches = [*network.branches, *(Branch(1, 1, str(i), 0.1, (9.0,) * 3) for i in range(count))]
    rng.shuffle(branches)
    return replace(network, branches=tuple(branches))


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        pytest.param(kind, seed, marks=[pytest.mark.slow] * (seed > 0))
        for kind in ("substations", "feeders", "mixed", "wide")
        for seed in range(8)
    ],
)
def test_islands_and_groups_that_the_screen_corrects(kind, seed):
    rng = random.Random(f"{kind}{seed}")
    extra = 2 if kind == "feeders" else 8
    plain = random_network(rng.randrange(10**6), buses=14, extra=extra, odd=seed % 2 == 1)
    network = with_dead_weight(plain, screen.NARROW, rng) if kind == "wide" else plain
    real = [i for i, link in enumerate(network.links) if link.from_bus != link.to_bus]
    targets = {f"l{i}": Target((i,), 1.0) for i in rng.sample(real, min(len(real), 15))}
    if kind == "substations":
        targets = substations(network, range(1, 15))
    elif kind != "feeders":
        targets = dict(list(targets.items())[:10]) | substations(
            network, rng.sample(range(2, 15), 3)
        )
        targets |= {f"c{i}": Target(tuple(rng.sample(real, 3)), 1.0) for i in range(2)}
    weights = {bus.number: rng.choice([0.5, 1, 3]) for bus in network.buses} if seed > 3 else None
    same = {i: plain.links.index(network.links[i]) for i in real}
    shed = Operator(DcModel.of(plain, weights)).shed  # plain_shed is too slow
    game = Game(network, 3, targets, weights, lambda lost: shed(same[link] for link in lost))
    oracle = game.oracle()
    for share in (0.4, 0.7, 0.9, 0.98):
        order, cutoff = tuple(rng.sample(sorted(targets), len(targets))), game.quantile(share)
        assert all_finds(oracle, game.query(cutoff, order)) == game.worse_than(cutoff)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        pytest.param(kind, seed, marks=[pytest.mark.slow] * (seed > 1))
        for kind in ("lines", "unequal", "groups", "ties")
        for seed in range(12)
    ],
)
def test_subtrees_that_are_cleared_whole(kind, seed, monkeypatch):
    monkeypatch.setattr(estimate, "NARROW", 0)  # so that this grid counts as large
    monkeypatch.setattr(max_margin, "MANY_ATTACKS", 10**9 * (seed % 3))  # 0 empties the targets
    rng = random.Random(f"{kind}{seed}")
    network = random_network(rng.randrange(10**6), buses=10, extra=9, odd=seed % 2 == 1)
    factors = [0, 1] if kind == "ties" else [0.2, 1, 5]
    branches = [replace(b, reactance=b.reactance * rng.choice(factors)) for b in network.branches]
    network, links = replace(network, branches=tuple(branches)), range(len(network.links))
    costs = [0.5, 1.0, 1.5, 2.0] if kind == "unequal" else [1.0]
    targets = {f"l{i}": Target((i,), rng.choice(costs)) for i in rng.sample(links, 9)}
    if kind == "groups":
        targets = {name: Target((*t.links, rng.choice(links)), 1.0) for name, t in targets.items()}
    game = Game(network, 5, targets, price=Operator(DcModel.of(network)).shed)
    oracle = game.oracle()
    for share in (0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99):
        order, cutoff = tuple(rng.sample(sorted(targets), len(targets))), game.quantile(share)
        assert all_finds(oracle, game.query(cutoff, order)) == game.worse_than(cutoff)


def star(loads, feeder):
    """A load at the hub, a unit behind a feeder of this rating, and loads or units on spokes."""
    spokes = [Branch(1, 3 + i, "1", 0.1, (0.0,) * 3) for i in range(len(loads))]
    return Network(
        name="star",
        base_mva=100.0,
        buses=(Bus(1, 100.0), Bus(2), *(Bus(3 + i, max(mw, 0.0)) for i, mw in enumerate(loads))),
        generators=(
            Generator(2, 55.0),
            *(Generator(3 + i, -mw) for i, mw in enumerate(loads) if mw < 0),
        ),
        branches=(*spokes, Branch(1, 2, "1", 0.1, (feeder,) * 3)),
    )


@pytest.mark.parametrize("feeder", [0.0, 50.0], ids=["a unit's capacity", "a feeder's rating"])
def test_corrections_that_fit_alone_may_not_fit_together(feeder):
    network = star([-11.0, -12.0, -13.0, -14.0, -15.0, -16.0, 3.0, 5.0], feeder)
    game = Game(network, 3, {f"l{i}": Target((i,), 1.0) for i in range(8)})
    oracle = game.oracle()
    for cutoff in sorted({round(cost) for cost in game.costs.values()}):
        for order in sorted(game.targets), sorted(game.targets, reverse=True):
            assert all_finds(oracle, game.query(cutoff, tuple(order))) == game.worse_than(cutoff)


def triangle(*branches, dc_lines=()):
    """Generation at bus 1, and load at buses 2 and 3. A branch is (from, to, x, rating)."""
    return Network(
        name="triangle",
        base_mva=100.0,
        buses=(Bus(1), Bus(2, 60.0), Bus(3, 40.0)),
        generators=(Generator(1, 500.0),),
        branches=tuple(Branch(a, b, "1", x, (rating,) * 3) for a, b, x, rating in branches),
        dc_lines=dc_lines,
    )


@pytest.mark.parametrize(
    "network",
    [
        triangle((1, 2, 0.1, 10), (1, 2, 0.1, 100), (2, 3, 0.1, 0)),
        triangle((1, 2, 0.1, 80), (1, 2, -0.1, 80), (2, 3, 0.1, 0)),
        triangle((1, 2, 0.1, 80), (1, 2, -0.1, 80), (1, 3, 0.1, 70), (3, 2, 0.2, 70)),
        triangle((1, 2, 0, 30), (1, 2, 0, 45), (2, 3, 0, 20), (1, 3, 0, 25), (1, 3, 0.1, 90)),
        triangle((1, 2, 1e-6, 90), (1, 2, 1e3, 70), (2, 3, 1, 50), (1, 3, 1e3, 35)),
        triangle((1, 1, 0.1, 5), (2, 2, 0, 5), (1, 2, 0.1, 80), (2, 3, 0.1, 30)),
        triangle(dc_lines=(DcLine(1, 2, "1", None, None), DcLine(3, 2, "1", -25.0, 0.0))),
    ],
    ids=["not monotone", "singular", "singular later", "ties", "stiff", "self loops", "only dc"],
)
def test_awkward_grids(network):
    assert_exact(Game(network, 3))


@pytest.mark.parametrize(
    "branches",
    [
        [(1, 2, 0.01, 0), (1, 2, 0.01, 0), (1, 2, 1, 70), (2, 3, 0.1, 0)],
        [(2, 3, 0, 0), (2, 3, 0, 0), (1, 2, 0.2, 0), (1, 3, 0.3, 0)],
    ],
    ids=["circuits that matter only together", "ties that are empty until a line is lost"],
)
def test_awkward_subtrees(branches, monkeypatch):
    monkeypatch.setattr(estimate, "NARROW", 0)
    network = triangle((1, 1, 0.1, 0), *branches)  # the loop is a harmless first loss
    for count in (3, 4):
        game = Game(network, 4, dict(list(each_link(network).items())[:count]))
        assert all_finds(game.oracle(), game.query(0.0)) == game.worse_than(0.0)


@pytest.mark.parametrize("network", [triangle(), triangle((1, 2, 0.1, 50))])
def test_with_no_targets_the_empty_attack_is_still_priced(network):
    game = Game(network, 2, targets={})
    oracle = game.oracle()
    assert oracle.order((), []) == ()
    assert oracle.search(game.query(0.0)).attacks == (PricedAttack((), game.costs[()]),)
    assert oracle.search(game.query(100.0)).attacks == ()


def test_a_budget_of_nothing_buys_only_what_is_free():
    network = triangle((1, 2, 0.1, 0), (2, 3, 0.1, 0))
    game = Game(network, 0, {"paid": Target((0,), 1.0), "free": Target((1,), 0.0)})
    assert game.oracle().search(game.query(0.0)).attacks == (PricedAttack(("free",), 40.0),)


@pytest.mark.parametrize(("pool_size", "expected"), [(0, 1), (1, 1), (4, 4)])
def test_a_refutation_stops_once_its_pool_is_full(pool_size, expected):
    game = random_game("plain", 0)
    query = game.query(-1.0, pool_size=pool_size)
    findings = game.oracle().search(query)
    assert len(findings.attacks) == expected
    assert findings.reached < query.piece.stop


@pytest.fixture(scope="module")
def rts():
    network = read_case("rts-gmlc")
    return WalkGrid(DcModel.of(network)), each_link(network)


def test_findings_do_not_depend_on_earlier_proofs(rts):
    def proof(oracle, seed, budget, cutoff):
        order = oracle.order(names(rts[1]), [PricedAttack(("l3", "l7"), cutoff)])
        history, start = [order], ()
        for _ in range(6):
            piece = Piece(start, (len(order),))
            history.append(
                oracle.search(
                    Query(order, AttackBudget(budget, {}), piece, cutoff, 5, 9000, False, seed)
                )
            )
            start = history[-1].reached
        return history

    used = WalkOracle(*rts)
    proof(used, 1, 3, 50.0)
    proof(used, 2, 4, 300.0)
    assert proof(used, 3, 4, 250.0) == proof(WalkOracle(*rts), 3, 4, 250.0)


def test_a_real_grid_needs_the_lp_only_for_its_finds(rts, monkeypatch):
    attacks, shed = [], Operator.shed
    monkeypatch.setattr(
        Operator, "shed", lambda self, lost: attacks.append(lost) or shed(self, lost)
    )
    oracle = WalkOracle(*rts)
    order = oracle.order(names(rts[1]), [])
    findings = oracle.search(
        Query(order, AttackBudget(3, {}), Piece((), (len(order),)), 0.0, 99, UNLIMITED, False, 0)
    )
    assert findings.attacks[0].cost == pytest.approx(626)  # by enumeration of all 295,000
    assert len([lost for lost in attacks if lost]) == len(findings.attacks)
