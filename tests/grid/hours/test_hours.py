"""Hours and footprints against a plain LP for every attack in every hour."""

import math
import random
from functools import cache
from itertools import combinations
from pathlib import Path

import pytest
from msgspec.structs import replace

import ledger
from ledger._grid.network import Branch, Bus, Generator, Network
from tests.support.grids import plain_shed, random_network
from tests.support.ledgers import events, faults, forge, here


def write_table(name, rows):
    lines = [rows[0].keys(), *(row.values() for row in rows)]
    Path(name).write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return name


class Year:
    """A random grid with random series, and each hour's network worked out by hand."""

    def __init__(self, seed, hours, scales=(1.0,)):
        rng, network = random.Random(seed), random_network(seed, buses=5, extra=2)
        buses = [
            replace(bus, area=7 + bus.number % 2, shunt=rng.choice([0.0, 0.0, 0.0, 4.0]))
            for bus in network.buses
        ]
        self.network = network = replace(network, buses=tuple(buses))
        totals = {area: sum(b.demand for b in buses if b.area == area) for area in (7, 8)}
        by_bus = [bus.number for bus in buses if rng.random() < (0, 0.3, 1)[seed % 3]]
        by_area = [area for area in totals if totals[area] > 0 and rng.random() < 0.8]
        unit, rows, self.networks = network.generators[0], [], {}
        for hour in range(hours):
            level = rng.uniform(0.5, 1.4)
            row = {"hour": hour, f"gen {unit.bus}-1": round(rng.uniform(0, 150), 1)}
            row["load_scale"] = round(level, 2)
            row |= {f"area {a}": round(totals[a] * level * rng.uniform(0.8, 1.2)) for a in by_area}
            row |= {f"bus {n}": round(40 * level + rng.uniform(-35, 10), 1) for n in by_bus}
            rows.append(row)

            def demand(bus, row=row):
                if bus.area in by_area:
                    own = row[f"area {bus.area}"] * bus.demand / totals[bus.area]
                else:
                    own = bus.demand * row["load_scale"]
                return row.get(f"bus {bus.number}", own)

            for scale in scales:
                self.networks[scale, hour] = replace(
                    network,
                    load_scale=scale,
                    buses=tuple(replace(bus, demand=demand(bus)) for bus in buses),
                    generators=(
                        replace(unit, capacity=row[f"gen {unit.bus}-1"]),
                        *network.generators[1:],
                    ),
                )
        self.table = write_table("hours.csv", rows)
        self.names = [link.name for link in network.links]
        self.losses = cache(self._losses)

    def _losses(self, attack):
        lost = [self.names.index(name) for name in attack]
        return {key: plain_shed(network, lost) for key, network in self.networks.items()}

    def worst(self, attacks, defense, scale=None):
        return max(
            loss
            for attack in attacks
            if set(attack).isdisjoint(defense)
            for (its_scale, _), loss in self.losses(attack).items()
            if scale in (None, its_scale)
        )


def subsets(names, most):
    return [each for size in range(most + 1) for each in combinations(sorted(names), size)]


def check_answer(year, attacks, h, answer):
    best = min(year.worst(attacks, defense) for defense in subsets(year.names, h))
    assert (answer.status, answer.proof) == ("solved", "exact")
    assert answer.cost == pytest.approx(best, abs=1e-4)
    assert year.worst(attacks, answer.defense) == pytest.approx(best, abs=1e-4)
    assert answer.attack in attacks
    assert not faults(answer.ledger, deep=True)


def slow_from(first, last):
    return [*range(first), *(pytest.param(n, marks=pytest.mark.slow) for n in range(first, last))]


@pytest.mark.parametrize("seed", slow_from(3, 20))
def test_an_attacks_cost_is_its_worst_over_every_hour(seed):
    year = Year(seed, hours=40)
    game = ledger.read_case(year.network, hours=year.table)
    for attack in [(), *random.Random(seed).sample(subsets(year.names, 2), 4)]:
        losses, outage = year.losses(attack), game.evaluate(attack)
        assert game.cost(frozenset(attack)) == pytest.approx(max(losses.values()), abs=1e-5)
        assert outage.cost == pytest.approx(max(losses.values()), abs=1e-5)
        assert losses[1.0, int(outage.scenario)] == pytest.approx(outage.cost, abs=1e-5)


@pytest.mark.parametrize("seed", slow_from(2, 15))
def test_the_plan_is_the_best_over_every_hour(seed):
    year = Year(seed, hours=14)
    game = ledger.read_case(year.network, hours=year.table)
    algorithm = ("bri-ss-lazy", "ccg", "bri-ss-lazy", "bri-ss", "bri")[seed % 5]
    answer = ledger.solve(game, 2, 2, algorithm=algorithm, options=here())
    check_answer(year, subsets(year.names, 2), 2, answer)
    assert answer.by_scenario == ()


@pytest.mark.parametrize("seed", slow_from(2, 16))
def test_footprints_with_hours_and_scenarios(seed, monkeypatch):
    if seed % 2:  # as if each proof were long, so that it goes in pieces
        monkeypatch.setattr("ledger._search.prover.SHORT", -1)
        monkeypatch.setattr("ledger._search.scenarios.SHORT", -1)
    scales = (1.0, 0.8) if seed % 4 < 2 else (1.0,)
    year, rng = Year(seed, hours=(10, 3, 1)[seed % 3], scales=scales), random.Random(seed)
    places = {f"storm {n}": rng.sample(year.names, rng.randint(2, 4)) for n in range(4)}
    rows = [{"footprint": f, "component": c} for f, held in places.items() for c in held]
    table = write_table("rows.csv", [{"scenario": f"x{s}", "load_scale": s} for s in scales])
    game = ledger.read_case(
        year.network, hours=year.table, footprints=write_table("storms.csv", rows), scenarios=table
    )
    attacks = {attack for held in places.values() for attack in subsets(held, 3)}
    answer = ledger.solve(game, 3, 2, options=here())
    check_answer(year, attacks, 2, answer)
    assert not answer.attack or set(answer.attack) <= set(places[answer.footprint])
    assert [(loss.scenario, loss.cost, loss.proof) for loss in answer.by_scenario] == [
        (f"x{s}", pytest.approx(year.worst(attacks, answer.defense, s), abs=1e-4), "exact")
        for s in scales
    ]


# The load at bus 3 pushes back on the weak line from 2 to 3, so bus 2 gets more when it is high.
LOOP = Network(
    "loop",
    100,
    (Bus(1), Bus(2, 90), Bus(3, 60), Bus(4)),
    (Generator(1, 500, "1"),),
    (
        Branch(1, 2, "1", 0.1),
        Branch(1, 3, "1", 0.1),
        Branch(2, 3, "1", 0.1, (10, 0, 0)),
        Branch(1, 4, "1", 0.1),
    ),
)


@pytest.mark.parametrize("proof", ["exact", pytest.param(20, marks=pytest.mark.slow)])
def test_the_hour_with_least_load_may_be_the_worst(proof):
    """The weak line carries a third of the difference of the two loads, so 30 MW at most."""
    rows = [{"hour": hour, "bus 2": 90, "bus 3": 70 - hour} for hour in range(40)]
    game = ledger.read_case(
        LOOP, hours=write_table("hours.csv", rows), unattackable="1-2-1,1-3-1,2-3-1"
    )
    answer = ledger.solve(game, 1, 0, proof=proof, options=here())
    assert (answer.cost, answer.scenario) == (pytest.approx(90 - 31 - 30), "39")


@pytest.fixture
def solved():
    year = Year(3, hours=14)
    rows = [{"footprint": i // 3, "component": name} for i, name in enumerate(year.names)]
    game = ledger.read_case(year.network, hours=year.table, footprints=write_table("f.csv", rows))
    return ledger.solve(game, 2, 1, name="run", options=here())


def test_a_run_that_stopped_between_blocks_clears_none_of_them_again(solved):
    def count_cleared(history):
        blocks = (event for event in history if event["type"] == "BlockCleared")
        return sum(len(block["scenarios"]) * len(block["footprints"]) for block in blocks)

    history = events(solved.ledger)
    blocks = [event for event in history if event["type"] == "BlockCleared" and event["footprints"]]
    forge(solved.ledger, history[: blocks[-2]["seq"]])
    again = ledger.resume("run", options=here())
    assert (again.cost, again.defense) == (solved.cost, solved.defense)
    assert count_cleared(events(solved.ledger)) == count_cleared(history)
    assert not faults("run")


def test_a_proof_that_has_cleared_a_block_is_not_stopped_on_its_forecast(solved, monkeypatch):
    history = events(solved.ledger)
    forge(solved.ledger, history[: [e for e in history if e["type"] == "BlockCleared"][-2]["seq"]])
    monkeypatch.setattr("ledger._runner.forecast.HOUR", -math.inf)
    assert ledger.resume("run", options=here()).status == "solved"


@pytest.mark.parametrize("seed", slow_from(2, 12))
def test_no_attack_in_a_cleared_footprint_beats_the_bound_of_its_block(seed, monkeypatch):
    monkeypatch.setattr("ledger._attacker.scenarios.ScenarioAttacker.scouts", lambda _: ())
    year, rng = Year(seed, hours=1), random.Random(seed)
    rows = [{"footprint": n, "component": c} for n in range(8) for c in rng.sample(year.names, 3)]
    game = ledger.read_case(year.network, hours=year.table, footprints=write_table("f.csv", rows))
    answer = ledger.solve(game, 2, 2, options=here())
    history = events(answer.ledger)
    places = [set(subsets(held, 2)) for held in history[0]["game"]["footprints"].values()]
    check_answer(year, set().union(*places), 2, answer)
    for event in history:
        if event["type"] == "ProofStarted":
            defense = event["defense"]
        for number in event["footprints"] if event["type"] == "BlockCleared" else ():
            own = places[number].difference(*places[:number])
            assert year.worst([(), *own], defense) <= event["bound"] + 1e-4


@pytest.mark.parametrize("field", ["scenarios", "footprints"])
def test_the_audit_misses_no_hour_and_no_footprint(solved, field):
    history = events(solved.ledger)
    for event in history:
        if event["type"] == "BlockCleared":
            event[field] = [number for number in event[field] if number != 1]
    forge(solved.ledger, history)
    assert "no block covers scenario" in " ".join(faults("run").values())


def test_the_audit_finds_an_attack_in_no_footprint(solved):
    history = events(solved.ledger)
    first, *_, last = history[0]["game"]["footprints"].values()
    priced = next(event for event in history if event["type"] == "AttacksPriced")
    priced["attacks"].append({"attack": sorted([first[0], last[0]]), "cost": 0.0})
    forge(solved.ledger, history)
    assert "lies within no footprint" in " ".join(faults("run").values())
