"""A certificate's bounds hold to the accuracy that the checker prints, whatever its residuals."""

import gzip
import hashlib
import io
import itertools
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ledger
from ledger._grid.certificate import checker, proving
from ledger._grid.certificate.claim import Claim
from tests.support.certificates import KINDS, Opened, certified, small_game
from tests.support.ledgers import faults

RELEASED = Path(__file__).parents[2] / "released" / "certificates"
INF = np.inf


def doubles(*parts):
    return np.concatenate([np.ravel(part) for part in parts]).astype("<f8").tobytes()


def arrays(buses, links):
    """Buses are (load, capacity, weight). Links are (from, to, susceptance, limit[, shift])."""
    tail, head, b, limit, shift = np.transpose([(*link, 0)[:5] for link in links])
    each = np.arange(len(links))
    numbers = np.arange(1, len(buses) + 1)
    return doubles(numbers, np.transpose(buses), tail, head, b, -limit, limit, shift, each, each)


def verified(buses, links, leaf, upper, lower=0.0, prices=0.0, loops=0.0):
    """What the checker makes of a certificate for k = h = 0, written by the manual."""
    n, m = len(buses), len(links)
    lower_proof = doubles([0, 0], np.zeros(n) + prices, np.zeros(m) + loops, [-1, 0])
    body = gzip.compress(
        doubles(np.ones(2 * m)) + arrays(buses, links) + lower_proof + doubles(leaf)
    )
    header = dict.fromkeys(("run_id", "head", "case", "unit"), "") | {
        **{"attack_budget": 0.0, "defense_budget": 0.0, "lower_bound": lower, "upper_bound": upper},
        **{"components": list(map(str, range(m))), "defense": [], "scenarios": [""]},
        **{"sizes": [[n, m, m]], "attacks": 1, "depth": 4, "bytes": len(body)},
        "sha256": hashlib.sha256(body).hexdigest(),
    }
    Path("made.cert").write_bytes(checker.MAGIC + json.dumps(header).encode() + b"\n" + body)
    return ledger.verify("made.cert")


def accuracy(found):
    return float(re.search(r"holds to ([\d.]+),", found.tolerances)[1])


def leaf(kind, angles):
    return [kind, *(angles * 3 if kind == checker.ENVELOPES else angles)]


@pytest.mark.parametrize("kind", [checker.ANGLES, checker.ENVELOPES])
def test_an_overload_of_a_weak_line_buys_no_load(kind):
    """The weak line allows 0.1 radians, at which 500.002 of the 800 MW arrive."""
    grid = [(0, 900, 1), (800, 0, 1)], [(0, 1, 5000, 2000), (0, 1, 0.02, 0.002)]
    assert accuracy(verified(*grid, leaf(kind, [0.1, 0]), 299.998)) == 0.0002
    forged = verified(*grid, leaf(kind, [0.10004, 0]), 299.798)
    assert not forged.ok and "residuals" in forged.message
    slight = verified(*grid, leaf(kind, [0.1000002, 0]), 299.997)
    assert 0.001 <= accuracy(slight) < 0.002


@pytest.mark.parametrize("kind", [checker.ANGLES, checker.ENVELOPES])
def test_many_empty_buses_generate_nothing(kind):
    buses, links = [(5, 3, 1e5), *[(0, 0, 1)] * 200], [(0, i, 100, 50) for i in range(1, 201)]
    assert verified(buses, links, leaf(kind, [0] * 201), 2e5).ok
    forged = verified(buses, links, leaf(kind, [0] + [9e-9] * 200), 2e5 - 18)
    assert not forged.ok and "residuals" in forged.message


def test_a_weak_line_is_not_relieved_by_power_from_nowhere():
    """No limit is exceeded. The weak path carries 0.0005 MW, so 0.1 radians and 100 MW at most."""
    buses = [(0, 900, 1), (800, 0, 1), (0, 0, 1)]
    links = [(0, 1, 1000, 2000), (0, 2, 0.01, 0.0005), (2, 1, 0.01, 1)]
    assert verified(buses, links, [checker.ANGLES, 0.1, 0, 0.05], 699.9995).ok
    assert not verified(buses, links, [checker.ANGLES, 0.10009, 0, 0.05009], 699.9095).ok


def test_reactances_that_nearly_cancel_magnify_a_residual():
    """Of what bus 2 takes, a million times as much circles through lines that allow 1 MW."""
    buses = [(0, 900, 1), (1, 0, 1000)]
    links = [(0, 1, 1000, 1), (0, 1, -999.999, 1)]
    grid = checker.GridArrays(checker.Numbers(io.BytesIO(arrays(buses, links))), 2, 2, 2, 2)
    assert grid.bound_gain(np.array([True, True])) == pytest.approx(1e6, rel=0.01)
    assert grid.bound_gain(np.array([True, False])) == 1


def test_a_phase_shifter_may_drive_far_more_than_the_load_through_an_unlimited_line():
    """A shift of 1 radian sends 50,000 MW round the first two lines."""
    buses = [(0, 10, 1), (0, 0, 1), (1, 0, 1)]
    links = [(0, 1, 1e5, INF), (1, 0, 1e5, INF, 1.0), (1, 2, 1, 0.001), (0, 2, 1, 10)]
    grid = checker.GridArrays(checker.Numbers(io.BytesIO(arrays(buses, links))), 3, 4, 4, 4)
    assert grid.bound_flows(np.ones(4, bool)) >= 50_000


def test_a_price_on_an_unlimited_line_is_charged_at_the_flow_that_can_be_driven():
    """A DC line circles 10⁷ MW through a stiff line. The 1 radian across it serves all of bus 3."""
    buses = [(0, 10, 1), (0, 0, 1), (1, 0, 1)]
    links = [(0, 1, 1e7, INF), (1, 0, 0, 2e7), (1, 2, 1e3, 0.01), (0, 2, 1, 10)]
    served = [checker.ANGLES, 1, 0, 0, 1e7]
    assert verified(buses, links, served, 0.0).ok
    forged = verified(buses, links, served, 0.0, 0.98, [0, 0, 1], [-1, 0, -1, 1])
    assert not forged.ok and "fall short" in forged.message


def test_what_cannot_be_bounded_is_printed_as_a_condition():
    buses, links = [(0, 10, 1), (5, 0, 1)], [(0, 1, 0, INF)]
    assert "assumes" not in verified(buses, links, [checker.ANGLES, 0, 0, 5], 0.0).tolerances
    priced = verified(buses, links, [checker.ANGLES, 0, 0, 5], 0.0, prices=[0, 1e-12])
    assert "assumes that no unlimited DC line" in priced.tolerances


def test_no_dispatch_gains_more_from_its_residuals_than_it_is_charged(monkeypatch):
    """The residuals are far beyond the usual ones, so that a missing charge would show."""
    rng, gains = np.random.default_rng(0), 0
    for kind, seed in itertools.product(KINDS, range(2)):
        game, brute = small_game(kind, seed)
        own = proving.PartProver(game, Claim(2.0, 0.0, (), 0.0, 0.0))
        (lp,), (grid,) = own.lps, own.problem.grids
        for attack, loss in list(brute.costs.items())[::4]:
            lp.lose(flags := np.isin(own.problem.names, list(attack)))
            form, row = lp.leaf(INF)
            with monkeypatch.context() as lax:
                lax.setattr(checker, "require", lambda *_: None)
                for noise in np.repeat([1e-4, 1e-2], 4):
                    grid.proved, noisy = 0.0, row * rng.normal(1 + 3 * noise, noise, len(row))
                    gains += grid.most_loss(flags, form, noisy) < loss - 1e-3
                    assert grid.proved > loss - 1e-6
    assert gains > 50


def test_spare_power_makes_up_for_a_lost_line():
    """Bus 2 has 10 MW of load, 8 MW of its own, and gets 5 MW over each of two lines."""
    data = arrays([(0, 50, 1), (10, 8, 1)], [(0, 1, 100, 50)] * 2)
    grid = checker.GridArrays(checker.Numbers(io.BytesIO(data)), 2, 2, 2, 2)
    free, costs = np.ones(2, bool), np.ones(2)
    bound = checker.Envelopes(grid, free, 4).bound_shed
    assert bound(np.array([5.0, 5.0]), free, costs, 1.0, INF) == pytest.approx(5)  # B
    assert bound(np.array([5.0, 5.0]), free, costs, 1.0, 0) == pytest.approx(1)  # at τ = 1
    assert bound(np.array([5.0, 5.0]), free, costs, 2.0, 0) == pytest.approx(2)


@pytest.mark.parametrize("path", sorted(RELEASED.iterdir()), ids=lambda path: path.stem)
def test_what_release_1_wrote_still_verifies(path):
    found = ledger.verify(path)
    assert found.ok and accuracy(found) <= max(0.0003, 1e-7 * found.upper_bound), found


def alone(*words):
    Path("checker.py").write_text(ledger.checker_source(), encoding="utf-8")
    command = [sys.executable, "checker.py", "proof.cert", *words]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_checker_says_which_problem_it_proved_and_exports_it():
    Path("parts.csv").write_text("component,harden_cost\n1-2-1,2\n")
    game = ledger.read_case("ieee14", load_scale=0.5, hardened=["1-5-1"], components="parts.csv")
    answer = certified(game, 1, 1)
    said = alone("--export", "problem.json").stdout
    problem = json.loads(exported := Path("problem.json").read_bytes())
    assert "20 components: 19 targets" in said and "14 buses, 20 links, 129.5 MW of load" in said
    for data in (exported, Path("parts.csv").read_bytes()):
        assert hashlib.sha256(data).hexdigest() in said
    assert sum(problem["grids"][0]["load"]) == pytest.approx(129.5)
    assert problem["attack_costs"][problem["components"].index("1-5-1")] == "inf"
    assert all(line in said for line in ledger.verify("proof.cert").problem)

    for taken in map(Path, ("parts.csv", answer.ledger)):
        before = taken.read_bytes()
        assert alone("--export", taken).returncode == 2 and taken.read_bytes() == before
    other = Opened().save(inputs=["0" * 64 + " parts.csv"])
    assert "input files" in faults(answer.ledger, certificate=other)["certificate"]
