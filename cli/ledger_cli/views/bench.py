"""A bench's tables, for a terminal or as Markdown."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import ledger
from ledger import Bench, Comparison, Measurement, Spread, format_amount
from ledger_cli.views.console import out, styled, table

LEGEND = (
    "Means ± sample deviations over the finished runs. MB is the highest peak of memory. "
    "A ratio above 1 favours the first algorithm."
)


class _Sheet(NamedTuple):
    title: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]


def show_bench(bench: Bench) -> None:
    out.print(styled(_headline(bench), "bold"))
    for sheet in _sheets(bench):
        rows = table(*sheet.headings, title=sheet.title)
        for row in sheet.rows:
            rows.add_row(*row)
        out.print("", rows)
    out.print(styled(f"\n{LEGEND}", "dim"))
    for note in _notes(bench):
        out.print(note, style="yellow")


def show_bench_as_markdown(bench: Bench) -> None:
    blocks = [_escaped(_headline(bench)) + "."]
    for sheet in _sheets(bench):
        rule = ["---:" if heading.endswith(">") else "---" for heading in sheet.headings]
        lines = [[heading.rstrip(">") for heading in sheet.headings], rule, *sheet.rows]
        blocks.append(f"**{_escaped(sheet.title)}**")
        blocks.append("\n".join(f"| {' | '.join(line)} |" for line in lines))
    print("\n\n".join([*blocks, LEGEND, *map(_escaped, _notes(bench))]))


def _headline(bench: Bench) -> str:
    return f"{bench.bench_id}: {bench.finished} of {bench.planned} runs, with {bench.solver}"


def _notes(bench: Bench) -> list[str]:
    rest = "To make the missing runs, give the same command again, or run the other shards."
    return [*bench.notes, *([rest] if bench.finished < bench.planned else [])]


def _sheets(bench: Bench) -> Iterator[_Sheet]:
    for case, group in groupby(bench.comparisons, lambda each: each.case):
        comparisons = list(group)
        yield _Sheet(
            f"{case}: time and iterations",
            ("k,h>", "Algorithm", "Runs>", "Seconds>", "Iterations>", "s/iter>", "MB>"),
            [
                row
                for each in comparisons
                for row in _led([_budgets(each)], [_figures(m) for m in each.measurements])
            ],
        )
        yield _Sheet(
            f"{case}: answers and ratios",
            ("k,h>", "Proof", "Cost>", "Agree", "Ratio", "Time>", "Iterations>"),
            [row for each in comparisons for row in _led(_verdict(each), _ratios(each))],
        )


def _led(lead: Sequence[str], rows: Sequence[Sequence[str]]) -> list[tuple[str, ...]]:
    """The rows, with these cells before the first of them."""
    return [(*(cell * (i == 0) for cell in lead), *row) for i, row in enumerate(rows)]


def _budgets(each: Comparison) -> str:
    return f"{each.attack_budget:.12g},{each.defense_budget:.12g}"


def _figures(each: Measurement) -> tuple[str, ...]:
    return (
        each.algorithm,
        f"{len(each.runs)}/{each.planned}",
        _spread(each.seconds, 2),
        _spread(each.iterations, 1),
        "" if each.seconds_per_iteration is None else f"{each.seconds_per_iteration:.3f}",
        "" if each.peak_memory_mb is None else f"{each.peak_memory_mb:.0f}",
    )


def _spread(spread: Spread | None, digits: int) -> str:
    if spread is None:
        return ""
    deviation = "" if spread.deviation is None else f" ± {spread.deviation:.{digits}f}"
    return f"{spread.mean:.{digits}f}{deviation}"


def _verdict(each: Comparison) -> list[str]:
    costs = [cost for measurement in each.measurements for cost in measurement.costs]
    cost = format_amount(round(max(costs), 3)) if costs else ""
    return [_budgets(each), each.proof, cost, {True: "yes", False: "NO", None: ""}[each.agree]]


def _ratios(each: Comparison) -> list[tuple[str, str, str]]:
    return [
        (f"{own.algorithm} vs {other}", f"{ratio.seconds:.2f}", f"{ratio.iterations:.2f}")
        for own in each.measurements
        for other, ratio in own.ratios.items()
    ] or [("", "", "")]


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", ledger.format_text(text).replace("\n", " "))
