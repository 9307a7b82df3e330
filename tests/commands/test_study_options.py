"""Every option of a study against brute force, which works from what the options mean."""

import csv
import random
from functools import cache
from itertools import combinations
from pathlib import Path

import msgspec
import pytest
from msgspec.structs import replace

import ledger
from tests.support.grids import plain_shed, random_network

IN_PROCESS = ledger.Options(workers=0, solver="scip")
METHODS = [(a, proof) for proof in ("exact", 100) for a in ("bri-ss-lazy", "bri-ss", "bri")]
SINGLE = [
    "hardened",
    "unattackable",
    "unhardenable",
    "area",
    "min_kv",
    "harden_costs",
    "attack_costs",
    "groups",
    "buses",
    "priorities",
]
MIXES = [
    "hardened+unattackable+unhardenable",
    "area+min_kv+priorities",
    "groups+buses+harden_costs+attack_costs",
    "groups+buses+hardened+unhardenable+area",
    "+".join(SINGLE),
]


class Study:
    """Random choices for some options, and the game that they stand for."""

    def __init__(self, seed, options):
        self.rng, self.options = random.Random(seed), options
        network = random_network(seed, extra=2, odd=False)
        zones = self.rng.sample([(1, 230), (1, 115), (2, 230), (2, 115), (2, 115), (3, 115)], 6)
        buses = [replace(b, area=a, kv=kv) for b, (a, kv) in zip(network.buses, zones, strict=True)]
        self.network = replace(network, buses=tuple(buses))
        self.links = {branch.name: {i} for i, branch in enumerate(network.branches)}
        self.ends = {b.name: (buses[b.from_bus - 1], buses[b.to_bus - 1]) for b in network.branches}
        self.keywords, self.weights = {}, {}
        if "priorities" in options:
            self.weights = {bus: self.rng.choice([0, 0.5, 3, 10]) for bus in range(1, 6)}
            self.keywords["priorities"] = table("weights", "bus,weight", self.weights.items())
        self._make_components(self._rows())
        self._constrain()

    def _rows(self):
        """Each is a component, its group, its hardening cost and its attack cost."""
        rng, names = self.rng, list(self.links)
        places = [(name, "") for name in names]
        if "groups" in self.options:
            a, b, c, d = rng.sample(names, 4)  # b is in two groups, and d also stands alone
            places = [(name, "") for name in names if name not in (a, b, c)]
            places += [(a, "tower"), (b, "tower"), (b, "river"), (c, "river"), (d, "river")]
        if "buses" in self.options:
            buses = rng.sample(self.network.buses, 3)
            while set(buses[1:]) in map(set, self.ends.values()):  # such a line is part of the yard
                buses = rng.sample(self.network.buses, 3)
            for bus, group in zip(buses, ["", "yard", "yard"], strict=True):
                name = f"bus {bus.number}"
                self.links[name] = {i for i, n in enumerate(names) if bus in self.ends[n]}
                self.ends[name] = (bus,)
                places.append((name, group))
        harden = [0.5, 0.7, 1.3, 2, None] if "harden_costs" in self.options else [None]
        attack = [0.6, 0.7, 1.4, 2.5, None] if "attack_costs" in self.options else [None]
        rows = [(*place, rng.choice(harden), rng.choice(attack)) for place in places]
        if self.options & {"groups", "buses", "harden_costs", "attack_costs"}:
            self.keywords["components"] = table(
                "parts", "component,group,harden_cost,attack_cost", rows
            )
        return rows

    def _make_components(self, rows):
        self.members, self.harden, self.attack = {}, {}, {}
        for name, group, harden, attack in rows:
            self.members.setdefault(group or name, []).append(name)
            for costs, cost in ((self.harden, harden), (self.attack, attack)):
                if cost is not None:
                    costs[group or name] = costs.get(group or name, 0) + cost
        self.harden = self.harden or dict.fromkeys(self.members, 1)
        self.attack = dict.fromkeys(self.members, 1) | self.attack

    def _constrain(self):
        area, kv = "area" in self.options, "min_kv" in self.options
        self.keywords |= ({"areas": [1]} if area else {}) | ({"min_kv": 230} if kv else {})
        self.attack = {
            name: cost
            for name, cost in self.attack.items()
            if any(
                any(bus.area == 1 or not area for bus in self.ends[member])
                and any(bus.kv >= 230 or not kv for bus in self.ends[member])
                for member in self.members[name]
            )
        }
        # The lists name the most harmful components, so that they matter.
        worst = sorted(self.attack, key=lambda name: -self.shed([name]))
        for option in ("unhardenable", "hardened", "unattackable"):
            if option in self.options and len(worst) > 1:
                self.keywords[option] = [name := worst.pop(0)]
                (self.harden if option == "unhardenable" else self.attack).pop(name, None)

    def shed(self, attack):
        lost = {i for name in attack for member in self.members[name] for i in self.links[member]}
        return cached_shed(self.network, frozenset(lost), tuple(self.weights.items()))

    def worst(self, defense, k):
        return max(self.shed(a) for a in within(self.attack, k) if not set(a) & set(defense))

    def optimum(self, k, h):
        costs = {attack: self.shed(attack) for attack in within(self.attack, k)}
        return min(
            max(cost for attack, cost in costs.items() if not set(attack) & set(defense))
            for defense in within(self.harden, h)
        )

    def game(self):
        Path("grid.json").write_bytes(msgspec.json.encode(self.network))
        return ledger.read_case("grid.json", **self.keywords)


@cache
def cached_shed(network, lost, weights):
    return plain_shed(network, lost, dict(weights))


def within(costs, budget):
    sets = (each for size in range(5) for each in combinations(sorted(costs), size))
    return [each for each in sets if sum(costs[name] for name in each) <= budget + 1e-9]


def table(name, header, rows):
    with Path(f"{name}.csv").open("w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return file.name


def telling_studies(options, k, h):
    """Seeded studies whose answer would be wrong if their options were ignored."""
    for seed in range(1000):
        plain, study = Study(seed, set()), Study(seed, set(options.split("+")))
        optimum = study.optimum(k, h)
        if abs(optimum - plain.optimum(k, h)) > 0.5 and study.optimum(k, 0) > optimum + 0.5:
            yield study


def check(study, answer):
    k, h = answer.attack_budget, answer.defense_budget
    assert answer.status == "solved"
    assert answer.cost == pytest.approx(study.optimum(k, h), abs=1e-3)
    assert answer.defense in within(study.harden, h)
    assert answer.spent == pytest.approx(sum(study.harden[name] for name in answer.defense))
    assert study.worst(answer.defense, k) == pytest.approx(answer.cost, abs=1e-3)
    assert answer.attack in within(study.attack, k)
    assert not set(answer.attack) & set(answer.defense)
    assert study.shed(answer.attack) == pytest.approx(answer.cost, abs=1e-3)


def check_methods(study, k, h, methods=METHODS):
    game = study.game()
    for algorithm, proof in methods:
        answer = ledger.solve(game, k, h, algorithm=algorithm, proof=proof, options=IN_PROCESS)
        check(study, answer)


@pytest.mark.parametrize("options", SINGLE + MIXES)
def test_options_equal_brute_force(options):
    """Each option meets every method, in one case or another: the last mix holds them all."""
    method = METHODS[(SINGLE + MIXES).index(options) % len(METHODS)]
    study = next(telling_studies(options, 2, 2))
    check_methods(study, 2, 2, METHODS if options == MIXES[-1] else [method])


def test_a_sweep_over_decimal_budgets_equals_brute_force():
    study = next(telling_studies(MIXES[2], 2, 2))
    result = ledger.sweep(study.game(), [1.3, 2], [0, 0.7, 1.2, 2], options=IN_PROCESS)
    assert len(result.points) == 8
    for answer in result.points:
        check(study, answer)


def test_the_ledger_keeps_the_study_when_its_files_are_gone():
    study = next(telling_studies(MIXES[-1], 2, 2))
    stop = ledger.Options(workers=0, solver="scip", max_iterations=0)
    assert ledger.solve(study.game(), 2, 2, name="kept", options=stop).status == "stopped"
    for name in ("grid.json", "parts.csv", "weights.csv"):
        Path(name).unlink()
    check(study, ledger.resume("kept", options=IN_PROCESS))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_random_mixes_equal_brute_force(seed):
    rng = random.Random(seed)
    study = Study(seed, set(rng.sample(SINGLE, rng.randint(2, 7))))
    check_methods(study, rng.choice([1, 2, 2.7]), rng.choice([1, 1.5, 2.4]))
