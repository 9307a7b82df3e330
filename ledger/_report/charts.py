"""The bounds over time, and the curve of loss against budget."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle, groupby

from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ledger._base.text import amount, plain
from ledger._log.fold import State
from ledger._log.history import History
from ledger._problem.costs import beats
from ledger._problem.levels import EXACT
from ledger._report.base import Report
from ledger._report.figures import AMBER, INK, MUTED, NAVY, RED, SKY, canvas, inline

MOST_VALUES = 13
"""With more points than this, their values would run into each other."""


def bounds_chart(report: Report) -> Markup:
    answer, steps = report.answer, list(_find_bound_changes(report.run))
    end = max(answer.seconds, 0.001)
    size, unit = (3600, "hours") if end > 7200 else (60, "minutes") if end > 120 else (1, "seconds")
    times = [time / size for time, *_ in steps] + [end / size]
    lower = [low for _, low, _ in steps] + [answer.lower_bound]
    upper = [high for *_, high in steps] + [answer.upper_bound]
    guarantee = "the most that the best defense so far can lose"
    if answer.proof not in (None, EXACT):
        guarantee = "holds only within the big-M"
    with canvas("bounds", 165) as figure:
        axes = add_axes(figure, f"Time, in {unit}", report)
        for values, label, style in (
            (upper, f"Upper bound: {guarantee}", (RED, "--", 7)),
            (lower, "Lower bound: no defense does better", (NAVY, "-", 3.5)),
        ):
            if any(value is not None for value in values):
                color, dashes, dot = style
                known = [math.nan if value is None else value for value in values]
                axes.step(times, known, where="post", color=color, ls=dashes)
                axes.plot(times[-1], known[-1], f"o{dashes}", color=color, ms=dot, label=label)
        axes.set_xlim(0, end / size * 1.03)
        add_legend(figure, axes, axes.get_legend_handles_labels()[0], columns=2)
        return inline(figure, "The lower and upper bounds over time")


def _find_bound_changes(run: History) -> Iterator[tuple[float, float | None, float | None]]:
    """Find each time that a bound moved, which also happens between iterations."""
    state, last = State.of(run.spec), None
    ends_exactly = run.answer.proof in (None, EXACT)
    for event, elapsed in zip(run.events, run.elapsed, strict=True):
        state.apply(event)
        # Once a run has left its big-M, what it proved under it bounds nothing.
        upper = state.upper_bound
        if ends_exactly and state.proved and state.proved.level != EXACT:
            upper = state.exact_upper_bound
        if (bounds := (state.lower_bound, upper)) != last:
            last = bounds
            yield elapsed, *bounds


def budget_chart(report: Report) -> Markup:
    """Draw a step for each proved plan at what it costs, and a marker at each budget."""
    points = report.points
    size = 1e6 if max(point.defense_budget for point in points) >= 1e6 else 1
    currency = report.options.money_prefix.strip()
    words = " of ".join(filter(None, ("millions" if size > 1 else "", currency)))
    across = f"Defense budget, in {words}" if words else "Defense budget"
    curves = [(k, list(group)) for k, group in groupby(points, lambda p: p.attack_budget)]
    styles = zip(cycle((NAVY, RED, SKY, AMBER, MUTED)), cycle("osD^vP"), strict=False)
    with canvas("budgets", 185) as figure:
        axes = add_axes(figure, across, report)
        handles = []
        for (k, curve), (color, marker) in zip(curves, styles, strict=False):
            proved = [(p.spent / size, p.cost) for p in curve if p.proof and p.cost is not None]
            spends = [*sorted(spent for spent, _ in proved), curve[-1].defense_budget / size]
            if proved:
                losses = [min(loss for spent, loss in proved if spent <= x) for x in spends]
                axes.step(spends, losses, where="post", color=color, lw=1.5, gid="mark:Curve")
                if len(curves) == 1 and len(curve) <= MOST_VALUES:
                    _write_values(axes, spends, losses)
            for point in (point for point in curve if point.cost is not None):
                at = [point.defense_budget / size], [point.cost or 0]
                axes.plot(*at, marker, color=color, mfc=color if point.proof else "white", ms=5)
                if point is report.answer:
                    axes.plot(*at, "o", color=INK, mfc="none", ms=11, mew=0.8)
            if k is not None:
                label = f"Attack budget {amount(k)}"
                handles.append(Line2D([], [], color=color, marker=marker, ms=5, label=label))
        handles.append(_make_key("Shown in detail", color=INK, ms=9, mew=0.8))
        if any(point.proof is None for point in points):
            handles.append(_make_key("Unproved", color=NAVY, ms=5))
        whole = all(float(point.defense_budget / size).is_integer() for point in points)
        axes.xaxis.set_major_locator(MaxNLocator(integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1))
        add_legend(figure, axes, handles, columns=4)
        return inline(figure, f"{report.loss_name} against the defense budget")


def _write_values(axes: Axes, budgets: list[float], costs: list[float]) -> None:
    """Write each value where the curve first takes it, unless the last one is too near."""
    last_budget, last_cost, room = -math.inf, math.inf, (budgets[-1] - budgets[0]) / MOST_VALUES
    for budget, cost in zip(budgets, costs, strict=True):
        if beats(last_cost, cost) and budget - last_budget >= room:
            text = amount(round(cost, 1) if cost >= 10 else cost)
            axes.annotate(text, (budget, cost), (5, 6), textcoords="offset points", weight="bold")
            last_budget, last_cost = budget, cost


def _make_key(label: str, *, color: str, ms: float, mew: float = 1.0) -> Line2D:
    return Line2D([], [], ls="", marker="o", mfc="white", color=color, ms=ms, mew=mew, label=label)


def add_axes(figure: Figure, across: str, report: Report) -> Axes:
    figure.set_layout_engine("constrained")
    axes = figure.add_subplot()
    axes.set_xlabel(across)
    unit = plain(report.answer.unit)[:24]
    axes.set_ylabel(f"{report.loss_name}, in {unit}" if unit else report.loss_name)
    axes.grid(axis="y")
    axes.margins(y=0.15)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _: f"{round(value, 12) + 0.0:,.12g}")
    return axes


def add_legend(figure: Figure, axes: Axes, handles: Sequence[object], columns: int) -> None:
    low, high = axes.dataLim.intervaly
    if 0 <= low <= high:  # a cut axis would overstate every gain
        top = high * 1.15 or 1.0
        axes.set_ylim(-0.03 * top, top)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    figure.legend(handles=handles, loc="outside upper left", ncols=columns, fontsize=7.5)
