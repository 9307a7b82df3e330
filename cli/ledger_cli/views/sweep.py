"""A sweep's curve: what each further amount of budget buys."""

from collections.abc import Sequence
from itertools import groupby

from rich.table import Table

from ledger import Answer, Gain, Sweep, format_amount, format_duration
from ledger_cli.views.answer import STATUS_STYLES
from ledger_cli.views.console import facts, out, styled, table

BAR = 20  # characters, for the highest loss
Point = tuple[Answer, Gain | None]


def show_sweep(sweep: Sweep) -> None:
    first = sweep.points[0]
    out.print(
        styled(sweep.status, f"bold {STATUS_STYLES.get(sweep.status, 'yellow')}"),
        styled(f"{first.case}, {_extent(sweep)}", "bold"),
    )
    for message in dict.fromkeys(p.message for p in sweep.points if p.status != "solved"):
        if message:
            out.print(message)
    everything = zip(sweep.points, sweep.gains, strict=True)
    for _, group in groupby(everything, lambda point: point[0].attack_budget):
        points = list(group)
        answers = [answer for answer, _ in points]
        defenses = _steps(answers, sweep.sweep_id) if sweep.frontier else _defenses(answers)
        out.print("", _curve(points, sweep.frontier), "", defenses)
    out.print()
    _show_claim(sweep)
    for assumption in first.assumptions:
        out.print(styled(assumption, "dim"))
    seconds = format_duration(sum(point.seconds for point in sweep.points))
    search = f"{sum(point.iterations for point in sweep.points):,} iterations in {seconds}"
    out.print("", facts(("Search", f"{first.algorithm}, {search}"), ("Sweep", sweep.sweep_id)))
    out.print(styled("Points ", "bold"), f"{sweep.sweep_id}-kK-hH", soft_wrap=True)
    if sweep.status not in ("solved", "running"):
        out.print(f"\nTo go on: {sweep.resume_command}", soft_wrap=True)


def _extent(sweep: Sweep) -> str:
    solved = sum(point.status == "solved" for point in sweep.points)
    if not sweep.frontier:
        return f"{solved} of {len(sweep.attack_budgets) * len(sweep.defense_budgets)} points solved"
    steps = f"{solved} step{'s' * (solved != 1)}{' so far' * (sweep.status != 'solved')}"
    return f"the frontier up to h = {format_amount(sweep.defense_budgets[0])}, {steps}"


def _curve(points: Sequence[Point], frontier: bool) -> Table:
    first = points[0][0]
    scale, word = _scale(max(gain.spent if gain else 0 for _, gain in points))
    cells = [
        (
            format_amount(answer.defense_budget),
            format_amount(answer.spent),
            _loss(answer),
            _brief(gain.saved) if gain else "",
            _brief(gain.per_spent * scale) if gain and gain.per_spent is not None else "",
            answer.proof or "none yet",
        )[frontier:]  # a step's budget is only how it was found
        for answer, gain in points
    ]
    headings = ("h>", "Spent>", "Loss>", "Gain>", f"Per {word}>", "Proof")[frontier:]
    unit = f", in {first.unit}" if first.unit else ""
    rows = table(*headings, title=f"Worst loss at k = {format_amount(first.attack_budget)}{unit}")
    used = sum(max(map(len, column)) + 2 for column in zip(headings, *cells, strict=True))
    room = min(BAR, out.width - used)
    highest = max(answer.upper_bound or 0 for answer, _ in points)
    drawn = room >= 5 and highest > 0
    if drawn:
        rows.add_column("Curve", style="cyan")
    block = "#" if out.options.ascii_only else "█"
    for row, (answer, _) in zip(cells, points, strict=True):
        bar = [block * round(room * (answer.upper_bound or 0) / highest)] if drawn else []
        rows.add_row(*row, *bar)
    return rows


def _defenses(answers: Sequence[Answer]) -> Table:
    rows = table("From h>", "Harden")
    rows.columns[0].no_wrap = True
    for (defense, proved), group in groupby(answers, lambda each: (each.defense, bool(each.proof))):
        names = ", ".join(defense) or "nothing"
        rows.add_row(
            format_amount(next(group).defense_budget), names + " (unproved)" * (not proved)
        )
    return rows


def _steps(answers: Sequence[Answer], sweep_id: str) -> Table:
    rows = table("Spent>", "Point", "Harden")
    rows.columns[0].no_wrap = rows.columns[1].no_wrap = True
    for answer in answers:
        rows.add_row(
            format_amount(answer.spent),
            answer.run_id.removeprefix(f"{sweep_id}-"),
            (", ".join(answer.defense) or "nothing") + " (unproved)" * (not answer.proof),
        )
    return rows


def _show_claim(sweep: Sweep) -> None:
    out.print(styled("What is proved", "bold"))
    proofs = {point.proof for point in sweep.points} - {None}
    out.print(
        "No defense within a budget can hold the loss below its figure, or the low end of its "
        "range." + " An exact proof holds against every attack within k." * ("exact" in proofs)
    )
    if sweep.frontier and sweep.status == "solved":
        out.print("Each step is the cheapest way to its loss, and no step is missing.")
    elif solved := [point for point in sweep.points if point.status == "solved"]:
        out.print(
            "No cheaper defense does as well as any solved one."
            if all(point.spend_minimized for point in solved)
            else "The spend was not minimized: a cheaper defense may do as well."
        )
    for warning in sweep.warnings:
        out.print(f"Warning: {warning}", style="yellow")
    if proofs - {"exact"}:
        binds = any(point.caps_bind for point in sweep.points)
        out.print(
            "A proof under a big-M holds only against attacks whose prices stay within it."
            + " That big-M understates some attack met, so it may hide a worse one." * binds
            + " To remove that condition, run:"
        )
        out.print(f"  {sweep.resume_command} --proof exact", soft_wrap=True)


def _loss(answer: Answer) -> str:
    lower, upper = answer.lower_bound, answer.upper_bound
    if lower is None:
        return "unknown"
    if upper is None:
        return f"{_brief(lower)} or more"
    return " to ".join(dict.fromkeys(map(_brief, (lower, upper))))


def _scale(step: float) -> tuple[float, str]:
    """A gain for each dollar is too small to read."""
    for size, word in ((1e9, "billion"), (1e6, "million"), (1e3, "1,000")):
        if step >= size:
            return size, word
    return 1, "1 spent"


def _brief(value: float) -> str:
    return f"{value:.2g}" if 0 < abs(value) < 0.1 else format_amount(round(value, 2) + 0.0)
