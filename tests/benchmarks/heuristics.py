"""Switch off each heuristic of the search in turn, and compare the work. A script, not a test.

python -m tests.benchmarks.heuristics [--seeds N] [--runs RUN,...] [HEURISTIC ...]

A run ends when its lower bound has reached the known optimum and a proof begins, since that last
proof is the same whatever the scouts do. Earlier proofs, of defenses that the scouts should have
refuted, count in full. Work is counted, not timed, so the machine's load does not matter.
"""

import argparse
import tempfile
from contextlib import nullcontext
from unittest.mock import patch

import ledger
from ledger._attacker import scouting
from ledger._grid.attacker import GridAttacker
from ledger._problem.costs import SECOND
from ledger._search import algorithm, best_response
from ledger._search.masters import lazy
from ledger._search.masters.cuts import CutTable
from tests.support.reference import public_case

GENERATORS = {"assets": "lines,generators", "dc_lines": False}
RUNS = {  # the case, its options, k, h and the optimum
    "rts-8": ("rts-gmlc", {}, 8, 8, 1017.0),
    "118-5": ("ieee118", {}, 5, 5, 414.6355),
    "118-7": ("ieee118", {}, 7, 7, 463.544),
    "300-6": ("ieee300", {}, 6, 6, 2253.9802),
    "generators-8": ("rts-gmlc", GENERATORS, 8, 0, 2359.0),
    "118-10": ("ieee118", {}, 10, 10, 590.0),
    "rts-10": ("rts-gmlc", {}, 10, 10, 1194.0),
    "300-10": ("ieee300", {}, 10, 10, 3063.7025),
    "2000-3": ("case_ACTIVSg2000.m", {}, 3, 3, 1102.953),
}
MOST_TIMES = 3
"""A run is given up at this many times its usual work."""


class Ended(BaseException):
    """Ends a run from inside, with its work."""


def without_scout(name):
    scouts = GridAttacker.scouts
    return patch.object(
        GridAttacker, "scouts", lambda self: [s for s in scouts(self) if s.__name__ != name]
    )


def list_switches():
    attacker = GridAttacker(ledger.read_case("ieee14"), None)
    switches = {scout.__name__: without_scout(scout.__name__) for scout in attacker.scouts()}
    return switches | {
        "shrinking": patch.object(scouting, "FINDS_SHRUNK", 0),
        "chains": patch.object(lazy, "SMALLEST_SPLIT", float("inf")),
        "master_local_search": patch.object(CutTable, "descend", lambda cuts, start, *_: start),
    }


def measure(run, seed, switch, most=float("inf")):
    """Return the seconds of counted work before the last proof, or infinity if over `most`."""
    case, options, k, h, optimum = RUNS[run]
    game = ledger.read_case(public_case(case) if case.endswith(".m") else case, **options)
    prove, respond, scouted = best_response._prove, algorithm.respond, [0]

    def note_work(context, candidate):
        scouted[0] = context.state.work + candidate.work
        if scouted[0] > most * SECOND:
            raise Ended(float("inf"))
        if not candidate.refutations and candidate.lower_bound > optimum - 1e-3:
            raise Ended(scouted[0] / SECOND)
        return respond(context, candidate)

    def prove_within_limit(context, proof, limit):
        left = most * SECOND - scouted[0]
        complete = prove(context, proof, min(limit, left))
        if proof.work >= left:
            raise Ended(float("inf"))
        return complete

    with (
        switch,
        patch.object(algorithm, "respond", note_work),
        patch.object(best_response, "_prove", prove_within_limit),
        tempfile.TemporaryDirectory() as folder,
    ):
        try:
            options = ledger.Options(workers=0, solver="scip")
            ledger.solve(game, k, h, proof="exact", seed=seed, runs_dir=folder, options=options)
        except Ended as ended:
            return ended.args[0]
    return scouted[0] / SECOND


def main():
    switches = list_switches()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--runs", default=",".join(RUNS))
    parser.add_argument("heuristics", nargs="*", help=", ".join(switches))
    given = parser.parse_args()
    runs, seeds = given.runs.split(","), range(given.seeds)
    print("| switched off |", " | ".join(runs), "|")
    usual = {run: [measure(run, seed, nullcontext()) for seed in seeds] for run in runs}
    print("| nothing, in seconds |", " | ".join(f"{sum(usual[run]):.1f}" for run in runs), "|")
    for name in given.heuristics or switches:
        ratios = []
        for run in runs:
            most = MOST_TIMES * max(usual[run])
            ratio = sum(measure(run, s, switches[name], most) for s in seeds) / sum(usual[run])
            ratios.append(f"{ratio:.2f}" if ratio < float("inf") else f"over {MOST_TIMES}")
        print(f"| {name} |", " | ".join(ratios), "|", flush=True)


if __name__ == "__main__":
    main()
