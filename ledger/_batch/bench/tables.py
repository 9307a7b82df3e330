"""A bench as its ledgers tell it. Only finished runs, made as planned, enter a figure."""

import os
from collections import defaultdict
from statistics import fmean, stdev
from typing import Literal

import msgspec
from msgspec.structs import replace

from ledger._base.document import Document
from ledger._base.errors import InputError
from ledger._base.files import PathLike
from ledger._base.text import amount, counted, duration
from ledger._batch.bench.plan import BenchPlan, Cell, Sample
from ledger._batch.plans import read_settings
from ledger._log import folder
from ledger._log.events import Plan
from ledger._log.folder import plan_named, plan_of
from ledger._problem.costs import whole
from ledger._problem.levels import EXACT

AGREEMENT = 0.001  # the paper's tolerance


class Spread(msgspec.Struct, frozen=True):
    """A figure over the seeds."""

    mean: float
    """The mean."""
    deviation: float | None
    """The sample standard deviation, or None for a single run."""


class Ratio(msgspec.Struct, frozen=True):
    """Another algorithm's means over this one's: above 1, this one is better."""

    seconds: float
    """The ratio of the times."""
    iterations: float
    """The ratio of the numbers of iterations."""


class Measurement(msgspec.Struct, frozen=True, kw_only=True):
    """One algorithm, over its seeds. The figures are None until a run has finished."""

    algorithm: str
    """The algorithm's name."""
    planned: int
    """How many runs it is to make."""
    runs: tuple[str, ...]
    """The ids of the runs that count."""
    costs: tuple[float, ...]
    """The loss that each of them found."""
    over_limit: int = 0
    """How many more went over the limit for one run. They enter no figure."""
    seconds: Spread | None = None
    """The time of a run."""
    iterations: Spread | None = None
    """The iterations of a run."""
    seconds_per_iteration: float | None = None
    """The mean time over the mean iterations."""
    mean_pool: float | None = None
    """The suboptimal attacks that an iteration kept."""
    peak_memory_mb: float | None = None
    """The highest peak of memory in any run, with that of its local workers."""
    ratios: dict[str, Ratio] = {}
    """The ratios to each algorithm before it, unless either went over the limit for a run."""


class Comparison(msgspec.Struct, frozen=True, kw_only=True):
    """The algorithms on one case at one pair of budgets."""

    case: str
    """The game's name."""
    attack_budget: float
    """The attacker's budget, k."""
    defense_budget: float
    """The defender's budget, h."""
    proof: str
    """The level at which all runs end."""
    agree: bool | None
    """Whether all answers are within 0.001. None until two algorithms have answered."""
    measurements: tuple[Measurement, ...]
    """One for each algorithm."""


class Bench(Document, frozen=True, kw_only=True):
    """What a bench has measured so far, in all its shards."""

    bench_id: str
    """The id that opens the whole bench."""
    status: Literal["solved", "stopped"]
    """Solved once every run of the shard that was asked for has finished."""
    solver: str
    """The MILP solver of all runs."""
    planned: int
    """How many runs the bench has."""
    finished: int
    """How many of them have ended as planned."""
    comparisons: tuple[Comparison, ...]
    """The results by case, and then by budgets."""
    notes: tuple[str, ...]
    """Disagreements, runs that were left out, and conditions on the figures."""


def open_bench(bench_id: PathLike, *, runs_dir: PathLike | None = None) -> Bench:
    """Read a bench from its ledgers.

    Args:
        bench_id: Its id, or the id or path of any of its runs.
        runs_dir: The folder that holds the ledgers.

    Returns:
        What the bench has measured so far.

    Raises:
        InputError: There is no such bench.
    """
    plan = plan_named(os.fspath(bench_id), runs_dir)
    if not plan:
        path = folder.find(bench_id, runs_dir)
        plan, runs_dir = plan_of(path), path.parent
    if not plan or plan.kind != "bench":
        raise InputError(f"{bench_id} is no bench. Open it as a run or a sweep.")
    return read_bench(plan, runs_dir)


def read_bench(plan: Plan, runs_dir: PathLike | None, share: slice = slice(None)) -> Bench:
    bench_plan = read_settings(plan, BenchPlan)
    trials = list(bench_plan.trials(plan.id, runs_dir))
    samples, notes = bench_plan.read_all(trials)
    grouped: dict[tuple[Cell, str], list[Sample]] = defaultdict(list)
    for sample in samples:
        grouped[sample.trial.cell, sample.trial.spec.algorithm].append(sample)
    comparisons = tuple(
        _compare(cell, {name: grouped[cell, name] for name in bench_plan.algorithms})
        for case in bench_plan.cases
        for cell in bench_plan.comparisons
        if cell.case == case
    )
    return Bench(
        bench_id=plan.id,
        status="solved" if {each.trial for each in samples} >= set(trials[share]) else "stopped",
        solver=bench_plan.solver,
        planned=len(trials),
        finished=len(samples),
        comparisons=comparisons,
        notes=(
            *(_describe_disagreement(each) for each in comparisons if each.agree is False),
            *notes,
            *_describe_conditions(bench_plan, samples),
        ),
    )


def _compare(cell: Cell, samples: dict[str, list[Sample]]) -> Comparison:
    measurements: list[Measurement] = []
    for algorithm, own in samples.items():
        measurements.append(_measure(algorithm, cell.seeds, own, measurements))
    answers = [sample.answer for own in samples.values() for sample in own if not sample.over_limit]
    # A solved run's bounds meet. One that stopped at a gap agrees with whatever lies between.
    apart = max((a.lower_bound or 0 for a in answers), default=0) - min(
        (a.upper_bound or 0 for a in answers), default=0
    )
    compared = sum(bool(each.runs) for each in measurements) > 1
    return Comparison(
        case=cell.case,
        attack_budget=whole(cell.attack_budget),
        defense_budget=whole(cell.defense_budget),
        proof=cell.proof,
        agree=False if apart > AGREEMENT else compared or None,
        measurements=tuple(measurements),
    )


def _measure(
    algorithm: str, planned: int, ended: list[Sample], earlier: list[Measurement]
) -> Measurement:
    samples = [sample for sample in ended if not sample.over_limit]
    bare = Measurement(
        algorithm=algorithm,
        planned=planned,
        runs=tuple(sample.answer.run_id for sample in samples),
        costs=tuple(sample.answer.cost or 0.0 for sample in samples),
        over_limit=len(ended) - len(samples),
    )
    if not samples:
        return bare
    seconds = _work_out_spread([sample.seconds for sample in samples])
    iterations = _work_out_spread([sample.answer.iterations for sample in samples])
    return replace(
        bare,
        seconds=seconds,
        iterations=iterations,
        seconds_per_iteration=seconds.mean / iterations.mean,
        mean_pool=fmean(sample.pooled for sample in samples) / iterations.mean,
        peak_memory_mb=max(sample.peak_memory_mb or 0 for sample in samples) or None,
        ratios={
            other.algorithm: Ratio(
                other.seconds.mean / seconds.mean, other.iterations.mean / iterations.mean
            )
            for other in earlier
            if other.seconds and other.iterations and not (other.over_limit or bare.over_limit)
        },
    )


def _work_out_spread(values: list[float]) -> Spread:
    return Spread(fmean(values), stdev(values) if len(values) > 1 else None)


def _describe_disagreement(each: Comparison) -> str:
    costs = [cost for measurement in each.measurements for cost in measurement.costs]
    meaning = (
        "Exact answers must agree: check these runs with `ledger audit --deep`."
        if each.proof == EXACT
        else f"That is evidence against {each.proof}, which hid an attack. Use a deeper --proof."
    )
    return (
        f"On {each.case} at k = {amount(each.attack_budget)}, h = {amount(each.defense_budget)}, "
        f"the answers disagree, from {amount(min(costs))} to {amount(max(costs))}. {meaning}"
    )


def _describe_conditions(bench_plan: BenchPlan, samples: list[Sample]) -> list[str]:
    notes, workers = [], {count for sample in samples for count in sample.workers}
    if over := sum(sample.over_limit for sample in samples):
        limit = duration(bench_plan.run_limit or 0)
        notes.append(f"Left out of the figures: {counted(over, 'run')} over the limit of {limit}.")
    if len(workers) > 1:
        notes.append(f"The runs had from {min(workers)} to {max(workers)} workers.")
    if bench_plan.gap:
        notes.append(f"A run counts as finished once its bounds are within {bench_plan.gap:g} %.")
    if bench_plan.free_licence:
        notes.append(
            "These timings may not be published: they were made under the restricted licence "
            "in Gurobi's wheel. Use a full licence, or --solver scip."
        )
    return notes
