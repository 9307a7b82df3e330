"""A sweep's curve: what each further amount of budget buys."""

import math
from collections.abc import Sequence
from itertools import groupby

from rich.table import Table

from ledger import Answer, Gain, Sweep, format_amount, format_duration
from ledger_cli.views.answer import status
from ledger_cli.views.console import facts, out, show_warnings, styled, table

LONGEST_BAR = 20  # characters, for the highest loss
CurvePoint = tuple[Answer, Gain | None]


def show_sweep(sweep: Sweep) -> None:
    first = sweep.points[0]
    out.print(status(sweep, "bold"), styled(f"{first.case}, {_describe_extent(sweep)}", "bold"))
    for point in (p for p in sweep.points if p.status != "solved" and p.message):
        out.print(f"{point.run_id.removeprefix(f'{sweep.sweep_id}-')}: {point.message}")
    everything = zip(sweep.points, sweep.gains, strict=True)
    for _, group in groupby(everything, lambda point: point[0].attack_budget):
        points = list(group)
        answers = [answer for answer, _ in points]
        defenses = (
            _list_steps(answers, sweep.sweep_id) if sweep.frontier else _list_defenses(answers)
        )
        out.print("", _tabulate_curve(points, sweep.frontier), "", defenses)
    out.print()
    _show_claim(sweep)
    for assumption in first.assumptions:
        out.print(styled(assumption, "dim"))
    seconds = format_duration(sum(point.seconds for point in sweep.points))
    search = f"{sum(point.iterations for point in sweep.points):,} iterations in {seconds}"
    out.print("", facts(("Search", f"{first.algorithm}, {search}"), ("Sweep", sweep.sweep_id)))
    tag = "hH" if sweep.attack_budgets == (None,) else "kK-hH"
    out.print(styled("Points ", "bold"), f"{sweep.sweep_id}-{tag}", soft_wrap=True)
    if sweep.status not in ("solved", "running"):
        out.print(f"\nTo go on: {sweep.resume_command}", soft_wrap=True)


def _describe_extent(sweep: Sweep) -> str:
    solved = sum(point.status == "solved" for point in sweep.points)
    if not sweep.frontier:
        return f"{solved} of {len(sweep.attack_budgets) * len(sweep.defense_budgets)} points solved"
    steps = "1 step" if solved == 1 else f"{solved} steps"
    if sweep.status != "solved":
        steps += " so far"
    return f"the frontier up to h = {format_amount(sweep.defense_budgets[0])}, {steps}"


def _tabulate_curve(points: Sequence[CurvePoint], frontier: bool) -> Table:
    first = points[0][0]
    scale, word = _choose_scale(max(gain.spent if gain else 0 for _, gain in points))
    cells = [
        (
            format_amount(answer.defense_budget),
            format_amount(answer.spent),
            _format_loss(answer),
            _format_briefly(gain.saved) if gain else "",
            _format_briefly(gain.per_spent * scale) if gain and gain.per_spent is not None else "",
            answer.proof or "none yet",
        )[frontier:]  # a step's budget is only how it was found
        for answer, gain in points
    ]
    headings = ("h>", "Spent>", "Loss>", "Gain>", f"Per {word}>", "Proof")[frontier:]
    unit = f", in {first.unit}" if first.unit else ""
    k = first.attack_budget
    loss = "Loss" if k is None else f"Worst loss at k = {format_amount(k)}"
    rows = table(*headings, title=f"{loss}{unit}")
    used = sum(max(map(len, column)) + 2 for column in zip(headings, *cells, strict=True))
    room = min(LONGEST_BAR, out.width - used)
    highest = max(answer.cost or 0 for answer, _ in points)
    drawn = room >= 5 and highest > 0
    if drawn:
        rows.add_column("Curve", style="cyan")
    block = "#" if out.options.ascii_only else "█"
    for row, (answer, _) in zip(cells, points, strict=True):
        bar = [block * round(room * (answer.cost or 0) / highest)] if drawn else []
        rows.add_row(*row, *bar)
    return rows


def _list_defenses(answers: Sequence[Answer]) -> Table:
    rows = table("From h>", "Harden")
    rows.columns[0].no_wrap = True
    for defense, group in groupby(answers, _describe_defense):
        rows.add_row(format_amount(next(group).defense_budget), defense)
    return rows


def _list_steps(answers: Sequence[Answer], sweep_id: str) -> Table:
    rows = table("Spent>", "Point", "Harden")
    rows.columns[0].no_wrap = rows.columns[1].no_wrap = True
    for answer in answers:
        point = answer.run_id.removeprefix(f"{sweep_id}-")
        rows.add_row(format_amount(answer.spent), point, _describe_defense(answer))
    return rows


def _describe_defense(answer: Answer) -> str:
    names = ", ".join(answer.defense) or "nothing"
    return names if answer.proof else f"{names} (unproved)"


def _show_claim(sweep: Sweep) -> None:
    proofs = {point.proof for point in sweep.points} - {None}
    capped = bool(proofs - {"exact"})
    solved = [point for point in sweep.points if point.status == "solved"]
    out.print(styled("What is proved", "bold"))
    out.print(
        "No defense within a budget can hold the loss below its figure, or the low end of its "
        "range."
    )
    if "exact" in proofs and sweep.attack_budgets != (None,):
        out.print("An exact proof holds against every attack within k.")
    if sweep.frontier and sweep.status == "solved" and not capped:
        out.print("Each step is the cheapest way to its loss, and no step is missing.")
    elif not all(point.spend_minimized for point in solved):
        out.print("The spend was not minimized: a cheaper defense may do as well.")
    elif solved and capped:
        out.print("No cheaper defense can hold the loss to a solved point's figure.")
    elif solved:
        out.print("No cheaper defense does as well as any solved one.")
    show_warnings(sweep.warnings)
    if capped:
        out.print(
            "A proof under a big-M holds only against attacks whose prices stay within it, so "
            "the true losses and gains may differ."
        )
        if any(point.caps_bind for point in sweep.points):
            out.print("That big-M understates some attack met, so it may hide a worse one.")
        out.print("To remove that condition, run:")
        out.print(f"  {sweep.resume_command} --proof exact", soft_wrap=True)


def _format_loss(answer: Answer) -> str:
    lower, upper = answer.lower_bound, answer.upper_bound
    if lower is None:
        return "unknown"
    if upper is None:
        return f"{_format_briefly(lower)} or more"
    if not answer.proof and upper >= 0.1:  # rounded up, so that it stays a bound
        upper = math.ceil(round(upper * 100, 6)) / 100
    return " to ".join(dict.fromkeys(map(_format_briefly, (lower, upper))))


def _choose_scale(step: float) -> tuple[float, str]:
    """Choose the spend that a gain is given for, since that for one dollar is too small to read."""
    for size, word in ((1e9, "billion"), (1e6, "million"), (1e3, "1,000")):
        if step >= size:
            return size, word
    return 1, "1 spent"


def _format_briefly(value: float) -> str:
    return f"{value:.2g}" if 0 < abs(value) < 0.1 else format_amount(round(value, 2) + 0.0)
