"""Hardening against hazards, by whole commands with two workers. A script, not a test.

python -m tests.benchmarks.hazards PART [--data FOLDER] [--rows ROWS] [--time-limit SECONDS]

outages  RTS-GMLC with FOLDER/rts-200-outages.csv, at h = 5 and each risk
flood    FOLDER/flood; ROWS are such as mean:30,worst:10 in millions, and by default all 18
storms   seeded storms on case_ACTIVSg2000; ROWS are how many, and by default 1000.
         A project is one line, or with --lines up to that many neighboring ones
milp     the flood's ROWS, each as one MILP with big-Ms in SCIP, for comparison
"""

import argparse
import csv
import json
import random
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import ledger
from tests.support.cli import start
from tests.support.hazards import write
from tests.support.reference import public_case

FIRST_LOOK = 60  # seconds after which a run's plan is noted
PROJECTS = 500


def solve(*arguments):
    """Run one command, and return its run with a line about it."""
    began = time.perf_counter()
    process = start("solve", *arguments, "--workers", 2, "--solver", "scip", "--json", cwd=".")
    printed, errors = process.communicate()
    seconds = time.perf_counter() - began
    assert process.returncode in (0, 3), errors
    run = ledger.open_run(json.loads(printed)["run_id"])
    answer, memory = run.answer, run.events[-1]["payload"]["peak_memory_mb"]
    lower, upper = answer.lower_bound or 0.0, answer.upper_bound
    outside = seconds - answer.seconds  # reading the files, and starting and ending the command
    early = [each.cost for each in run.iterations if each.elapsed + outside <= FIRST_LOOK]
    line = (
        f"{answer.status} in {seconds:.1f} s, {memory:.0f} MB, {answer.iterations} iterations, "
        f"{lower:.3f} to {upper:.3f}, gap {100 * (1 - lower / upper) if upper else 0:.2f} %"
    )
    return run, line, min(early, default=float("inf"))


def outages(options):
    table = options.data / "rts-200-outages.csv"
    for risk in ("mean", "cvar:95", "worst"):
        _, line, _ = solve("rts-gmlc", "--no-dc-lines", "--hazards", table, "-h", 5, "--risk", risk)
        print(f"outages, {risk}: {line}", flush=True)


def flood_rows(options):
    with (options.data / "flood/published.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            name = f"{row['risk']}:{float(row['budget']) / 1e6:g}"
            if not options.rows or name in options.rows.split(","):
                yield name, row


def flood(options):
    folder = options.data / "flood"
    tables = "--hazards", folder / "hazards.csv", "--projects", folder / "projects.csv"
    for name, row in flood_rows(options):
        limits = "--time-limit", options.time_limit or 600, "--gap", options.gap
        question = "-h", row["budget"], "--risk", row["risk"]
        _, line, early = solve(folder / "texas663.m", *tables, *question, *limits)
        known = min(float(row[key]) for key in ("plan_mw", "trial_plan_mw") if row[key])
        print(
            f"flood, {name}: {early:.3f} after {FIRST_LOOK} s, against {known:.3f}; {line}",
            flush=True,
        )


def write_storms(case, count, most_lines):
    """Write storms of 5 to 40 neighboring lines, and projects that each harden a few."""
    at = {}
    for branch in ledger.read_case(case).data.network.branches:
        for bus in (branch.from_bus, branch.to_bus):
            at.setdefault(bus, []).append(branch)

    def neighbors(chance, size):
        buses, lines = [chance.choice(list(at))], {}
        for bus in buses:
            for branch in chance.sample(at[bus], len(at[bus])):
                lines[branch.name] = None
                buses += [end for end in (branch.from_bus, branch.to_bus) if end not in buses]
            if len(lines) >= size:
                break
        return list(lines)[:size]

    chance = random.Random(0)
    projects = []
    for number in range(PROJECTS):
        lines = neighbors(chance, chance.randint(1, most_lines))
        cost = len(lines) * chance.randint(5, 20) * 100_000
        projects += [(f"project {number}", cost, line) for line in lines]
    strikes = [
        (f"storm {number}", line)
        for number in range(count)
        for line in neighbors(chance, chance.randint(5, 40))
    ]
    write("storms.csv", "hazard,component", strikes)
    write("projects.csv", "project,cost,component", projects)


def storms(options):
    case = public_case("case_ACTIVSg2000.m")
    for count in map(int, (options.rows or "1000").split(",")):
        write_storms(case, count, options.lines)
        limits = ["--time-limit", options.time_limit or 900, "--gap", options.gap or 1]
        limits += ["--max-iterations", options.iterations] if options.iterations else []
        tables = "--hazards", "storms.csv", "--projects", "projects.csv"
        run, line, _ = solve(case, *tables, "-h", "200M", *limits)
        each = ", ".join(f"{sum(it.seconds.values()):.0f}" for it in run.iterations)
        print(f"{count} storms: {line}; seconds in each iteration: {each}", flush=True)


def milp(options):
    folder = options.data / "flood"
    game = ledger.read_case(
        folder / "texas663.m", hazards=folder / "hazards.csv", projects=folder / "projects.csv"
    )
    for name, row in flood_rows(options):
        scip = extensive_form(game, row["risk"], float(row["budget"]))
        scip.setParam("limits/time", options.time_limit or 600)
        scip.optimize()
        print(
            f"one MILP, {name}: {scip.getStatus()} in {scip.getSolvingTime():.0f} s, "
            f"{scip.getDualbound():.3f} to {scip.getPrimalbound():.6g}",
            flush=True,
        )


def extensive_form(game, risk, budget):
    """State every hazard's power flow in one MILP. Only buses are struck, and links are AC."""
    from pyscipopt import Model, quicksum

    widest = 3.14  # the big-M, in radians across a lost branch
    model, grid, scip = game._model(0), game._equipment.grid, Model()
    scip.hideOutput()
    bought = [scip.addVar(vtype="B") for _ in model.projects]
    scip.addCons(
        quicksum(c / 1e6 * x for c, x in zip(model.costs, bought, strict=True)) <= budget / 1e6
    )
    held = [scip.addVar(vtype="B") for _ in model.guards]
    for guard, projects in zip(held, model.guards, strict=True):
        scip.addCons(guard == quicksum(bought[p] for p in projects))  # one wall at each site
    losses = []
    for damage in model.damages:
        exposure = game._equipment.exposure(damage)
        angles = [scip.addVar(lb=None) for _ in range(grid.buses)]
        served = [scip.addVar(ub=load) for load in grid.load]
        made = [scip.addVar(ub=capacity) for capacity in grid.capacity]
        net = [made[bus] - served[bus] for bus in range(grid.buses)]
        for bus, guard in game._equipment.struck_buses(damage).items():
            scip.addCons(served[bus] <= grid.load[bus] * held[guard])
        guards_of = dict(zip(*exposure.links, strict=True))
        for link, (a, b) in enumerate(zip(grid.from_bus, grid.to_bus, strict=True)):
            flow = scip.addVar(lb=grid.low[link], ub=grid.high[link])
            net[a] -= flow
            net[b] += flow
            guards = [held[guard] for guard in set(guards_of.get(link, ()))]
            error = angles[a] - angles[b] - flow / grid.susceptance[link]
            for sign in (1, -1):
                scip.addCons(1e3 * sign * error <= 1e3 * widest * quicksum(1 - g for g in guards))
                for guard in guards:
                    scip.addCons(sign * flow <= grid.high[link] * guard)
        for balance in net:
            scip.addCons(balance == 0)
        losses.append(grid.load.sum() - quicksum(served))
    objective = scip.addVar(obj=1)
    for loss in losses if risk == "worst" else [quicksum(losses) / len(losses)]:
        scip.addCons(objective >= loss)
    return scip


if __name__ == "__main__":
    parts = {part.__name__: part for part in (outages, flood, storms, milp)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=lambda text: Path(text).resolve(), default=".")
    parser.add_argument("--rows")
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--gap", type=float, default=0, help="stop at this gap, in percent")
    parser.add_argument("--iterations", type=int, help="stop the storms after this many")
    parser.add_argument("--lines", type=int, default=1, help="the most lines in one project")
    chosen = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        parts[chosen.part](chosen)
