"""SIGKILL at seeded moments, each followed by an inspect, a resume and an audit."""

import itertools
import random
import time
from collections import Counter
from pathlib import Path

import msgspec
import pytest

import ledger
from tests.runner.forks import started
from tests.support.grids import plain_shed, random_network
from tests.support.ledgers import HERE, faults
from tests.support.processes import alive, children, event_types, until

NETWORK = random_network(11, buses=6, extra=3, odd=False)
MOMENTS = ["start-up", "commit", "proof", "anywhere", "resume"]

# `bri` proves every iteration, so most of a run is spent inside proofs.
SOLVE = ["solve", "grid.json", "-k", 2, "-h", 3, "--algorithm", "bri", "--proof", "exact"]


@pytest.fixture(scope="module")
def optimum():
    links = range(len(NETWORK.links))
    attacks = [set(a) for size in range(3) for a in itertools.combinations(links, size)]
    costs = [(attack, plain_shed(NETWORK, attack)) for attack in attacks]
    return min(
        max(cost for attack, cost in costs if attack.isdisjoint(defense))
        for defense in itertools.combinations(links, 3)
    )


def kill(process):
    workers = children(process)
    process.kill()
    process.wait()
    until(lambda: not any(map(alive, workers)))


def wait_for(moment, process, run, rng):
    """The events that were seen committed before the moment came."""

    def when(condition, pause=0.01):
        until(lambda: process.poll() is not None or condition(), pause)

    path = Path("runs", f"{run}.sqlite")
    if moment == "start-up":
        when(Path("runs", f"{run}.{rng.choice(['lock', 'draft'])}").exists, 0.0005)
        time.sleep(rng.choice([0, rng.uniform(0, 0.02), rng.uniform(0, 0.3)]))
        return []
    when(path.exists)
    if moment == "proof":
        when(lambda: "ProofStarted" in event_types(run)[-2:])
    elif moment == "anywhere":
        time.sleep(rng.uniform(0, 2))
    elif rng.random() < 0.7:
        when(lambda: "AttacksPriced" in event_types(run))
    seen = ledger.open_run(path).events if path.exists() else []
    if moment == "commit":
        when(Path(f"{path}-journal").exists, 0.0001)
        time.sleep(rng.choice([0, rng.uniform(0, 0.004)]))
    return seen


def crash(seeds, optimum, with_worker=MOMENTS):
    Path("grid.json").write_bytes(msgspec.json.encode(NETWORK))
    met = Counter()
    for seed in seeds:
        rng, run, moment = random.Random(seed), f"run{seed:03}", MOMENTS[seed % len(MOMENTS)]
        options = ["--workers", int(moment in with_worker), "--solver", "scip"]
        path, command = Path("runs", f"{run}.sqlite"), [*SOLVE, "--name", run, *options]
        question = {"algorithm": "bri", "proof": "exact", "name": run}
        if moment == "resume":
            first = ledger.Options(workers=0, solver="scip", max_iterations=rng.randint(1, 3))
            ledger.solve(ledger.read_case("grid.json"), 2, 3, **question, options=first)
            command = ["resume", run, *options]
            moment = rng.choice(["commit", "anywhere"])
        with started(*command) as process:
            seen = wait_for(moment, process, run, rng)
            kill(process)

        met["journal"] += Path(f"{path}-journal").exists()
        left = []
        if path.exists():
            found = ledger.open_run(run)
            left = found.events
            met[found.answer.status] += 1
            assert found.answer.status in ("interrupted", "solved", "stopped"), seed
            assert not faults(run), seed
        else:
            met["no ledger yet"] += 1
        assert left[: len(seen)] == seen, seed
        answer = ledger.solve(ledger.read_case("grid.json"), 2, 3, **question, options=HERE)
        assert (answer.status, answer.cost) == ("solved", pytest.approx(optimum, abs=1e-4)), seed
        assert ledger.open_run(run).events[: len(left)] == left, seed
        assert not faults(run, deep=True), seed
    assert not ledger.list_runs()[1]
    print(dict(met))
    return met


def test_a_crash_at_each_kind_of_moment(optimum):
    assert crash(range(len(MOMENTS)), optimum, with_worker=["proof"])["interrupted"]


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 200, 50))
def test_200_crashes(first, optimum):
    met = crash(range(first, first + 50), optimum)
    assert met["journal"]
    assert met["interrupted"]
