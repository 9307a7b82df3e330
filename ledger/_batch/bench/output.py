"""A bench as files: a row for each run in CSV, or Dolan and Moré's performance profile."""

import csv
import io
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import cycle
from pathlib import Path

from ledger._base.errors import InputError
from ledger._base.files import PathLike, check_output, starts_with, write_atomically
from ledger._base.tables import as_text
from ledger._base.text import counted, plain
from ledger._batch.bench.plan import Cell, Sample

# These can be told apart in grey, and by the color-blind.
STYLES = (("#d55e00", ":"), ("#009e73", "-."), ("#0072b2", "--"), ("#000000", "-"))
FORMS = (".csv", ".png", ".svg", ".pdf")
COLUMNS = (
    *("case", "attack_budget", "defense_budget", "algorithm", "seed", "proof", "solver", "status"),
    *("lower_bound", "upper_bound", "seconds", "iterations", "mean_pool", "peak_memory_mb", "run"),
)


def check_outputs(output: PathLike | Iterable[PathLike]) -> list[Path]:
    """Refuse a path that cannot be used. Call this before any run, as a bench may take hours."""
    paths = [Path(each) for each in ([output] if isinstance(output, str | os.PathLike) else output)]
    for path in paths:
        if path.suffix.lower() not in FORMS:
            raise InputError(
                f"Cannot tell what to write to '{path}'. End its name in .csv for the runs, "
                "or in .png, .svg or .pdf for the performance profile."
            )
        check_output(path, starts_with(f"\ufeff{','.join(COLUMNS)}\r".encode()))
    return paths


def write_output(path: Path, samples: Sequence[Sample], algorithms: Sequence[str]) -> None:
    form = path.suffix.lower()[1:]
    contents = _as_csv(samples) if form == "csv" else _draw_profile(samples, algorithms, form)
    check_outputs(path)
    with write_atomically(path, private=False) as stream:
        stream.write(contents)


def _as_csv(samples: Sequence[Sample]) -> bytes:
    writer = csv.writer(text := io.StringIO())
    writer.writerows([COLUMNS, *map(_make_row, samples)])
    return text.getvalue().encode("utf-8-sig")  # else Excel takes it for the local code page


def _make_row(sample: Sample) -> tuple[object, ...]:
    cell, answer = sample.trial.cell, sample.answer
    return (
        as_text(plain(cell.case)),
        answer.attack_budget,
        answer.defense_budget,
        answer.algorithm,
        sample.trial.spec.seed,
        cell.proof,
        answer.solver,
        "over limit" if sample.over_limit else "finished",
        answer.lower_bound,
        answer.upper_bound,
        sample.seconds,
        answer.iterations,
        round(sample.pooled / max(answer.iterations, 1), 2),
        sample.peak_memory_mb,
        answer.run_id,
    )


def find_time_ratios(
    samples: Sequence[Sample], algorithms: Sequence[str]
) -> dict[str, list[float]]:
    """Divide each time by the best on its problem. A run over the limit takes infinite time.

    A problem is a case at one pair of budgets and one seed, on which every algorithm has ended.
    """
    problems: dict[tuple[Cell, int], dict[str, float]] = defaultdict(dict)
    for sample in samples:
        cell, spec = sample.trial.cell, sample.trial.spec
        problems[cell, spec.seed][spec.algorithm] = (
            math.inf if sample.over_limit else sample.seconds
        )
    whole = [times for times in problems.values() if len(times) == len(algorithms)]
    return {
        name: sorted(t[name] / min(t.values()) if t[name] < math.inf else math.inf for t in whole)
        for name in algorithms
    }


def _draw_profile(samples: Sequence[Sample], algorithms: Sequence[str], form: str) -> bytes:
    import matplotlib.style
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    ratios = find_time_ratios(samples, algorithms)
    problems = len(ratios[algorithms[0]])
    end = 1.5 * max([2.0, *(r for each in ratios.values() for r in each if r < math.inf)])
    styles = dict(zip(reversed(algorithms), cycle(reversed(STYLES)), strict=False))
    with matplotlib.style.context("default"):
        figure = Figure(figsize=(6, 4), layout="constrained")
        axes = figure.add_subplot()
        for name, each in ratios.items():
            steps = sorted({1.0, end, *(ratio for ratio in each if ratio < math.inf)})
            shares = [sum(ratio <= step for ratio in each) / max(problems, 1) for step in steps]
            color, dashes = styles[name]
            axes.step(steps, shares, where="post", label=name, color=color, linestyle=dashes)
        axes.set_xscale("log", base=2)
        axes.set(xlim=(1, end), ylim=(-0.02, 1.02))
        axes.set_title(f"Performance profile over {counted(problems, 'problem')}")
        axes.set_xlabel("τ, the time over the best algorithm's")
        axes.set_ylabel("Problems solved within τ")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(color="0.9")
        figure.legend(loc="outside lower center", ncols=len(algorithms), frameon=False)
        figure.savefig(file := io.BytesIO(), format=form, dpi=200)
    return file.getvalue()
