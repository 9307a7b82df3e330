"""Dolan and Moré's performance profile of the algorithms' times."""

import io
import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle

from ledger._base.text import counted
from ledger._batch.bench.plan import Cell
from ledger._batch.bench.samples import Sample

# Told apart in grey, and by the color-blind.
STYLES = (("#d55e00", ":"), ("#009e73", "-."), ("#0072b2", "--"), ("#000000", "-"))


def time_ratios(samples: Sequence[Sample], algorithms: Sequence[str]) -> dict[str, list[float]]:
    """Each algorithm's time over the best on each problem, rising. Infinite if over the limit.

    A problem is a case at one pair of budgets and one seed, on which every algorithm has ended.
    """
    problems: dict[tuple[Cell, int], dict[str, float]] = defaultdict(dict)
    for sample in samples:
        cell, spec = sample.trial.cell, sample.trial.spec
        problems[cell, spec.seed][spec.algorithm] = (
            math.inf if sample.over_limit else sample.seconds
        )
    whole = [times for times in problems.values() if len(times) == len(algorithms)]
    return {name: sorted(_over_best(times, name) for times in whole) for name in algorithms}


def as_picture(samples: Sequence[Sample], algorithms: Sequence[str], form: str) -> bytes:
    import matplotlib.style
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    ratios = time_ratios(samples, algorithms)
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


def _over_best(times: dict[str, float], name: str) -> float:
    return times[name] / min(times.values()) if times[name] < math.inf else math.inf
