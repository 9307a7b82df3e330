"""A bench's tables, for a terminal or as Markdown."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import ledger
from ledger import Bench, Comparison, Measurement, Spread, format_amount
from ledger_cli.views.console import out, styled, table

FIGURES = ("Algorithm", "Runs>", "Seconds>", "Iterations>", "s/iter>", "Pool>", "MB>")
RATIOS = ("Proof", "Loss>", "Agree", "Ratio", "Time>", "Iterations>")
LEGEND = (
    "Means ± sample deviations over the finished runs. Pool is the mean size of a pool, and MB "
    "the highest peak of memory. A ratio above 1 favours the first algorithm."
)


class _BenchTable(NamedTuple):
    title: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]


def show_bench(bench: Bench) -> None:
    out.print(styled(_write_headline(bench), "bold"))
    for sheet in _make_tables(bench):
        out.print("", table(*sheet.headings, title=sheet.title, rows=sheet.rows))
    out.print(styled(f"\n{LEGEND}", "dim"))
    for note in _list_notes(bench):
        out.print(note, style="yellow")


def show_bench_as_markdown(bench: Bench) -> None:
    blocks = [_escape_markdown(_write_headline(bench)) + "."]
    for sheet in _make_tables(bench):
        rule = ["---:" if heading.endswith(">") else "---" for heading in sheet.headings]
        lines = [[heading.rstrip(">") for heading in sheet.headings], rule, *sheet.rows]
        blocks.append(f"**{_escape_markdown(sheet.title)}**")
        blocks.append("\n".join(f"| {' | '.join(map(_escape_markdown, line))} |" for line in lines))
    print("\n\n".join([*blocks, LEGEND, *map(_escape_markdown, _list_notes(bench))]))


def _write_headline(bench: Bench) -> str:
    return f"{bench.bench_id}: {bench.finished} of {bench.planned} runs, with {bench.solver}"


def _list_notes(bench: Bench) -> list[str]:
    rest = "To make the missing runs, give the same command again, or run the other shards."
    return [*bench.notes, *([rest] if bench.finished < bench.planned else [])]


def _make_tables(bench: Bench) -> Iterator[_BenchTable]:
    """Make two tables for each case, or two in all if each of several has one pair of budgets."""
    cases = [list(group) for _, group in groupby(bench.comparisons, lambda each: each.case)]
    together = len(cases) == len(bench.comparisons) > 1
    first = ("Case", "k,h>") if together else ("k,h>",)

    for comparisons in [list(bench.comparisons)] if together else cases:
        figures, ratios = [], []
        for each in comparisons:
            budgets = f"{each.attack_budget:.12g},{each.defense_budget:.12g}"
            lead = [each.case, budgets] if together else [budgets]
            figures += _prefix_rows(lead, [_format_figures(m) for m in each.measurements])
            ratios += _prefix_rows(lead + _format_verdict(each), _format_ratios(each))
        subject = f"{len(cases)} cases" if together else comparisons[0].case
        yield _BenchTable(f"{subject}: time and iterations", (*first, *FIGURES), figures)
        yield _BenchTable(f"{subject}: answers and ratios", (*first, *RATIOS), ratios)


def _prefix_rows(lead: Sequence[str], rows: Sequence[Sequence[str]]) -> list[tuple[str, ...]]:
    """Put these cells before the first row, and empty ones before the others."""
    return [(*("" if i else cell for cell in lead), *row) for i, row in enumerate(rows)]


def _format_figures(each: Measurement) -> tuple[str, ...]:
    return (
        each.algorithm,
        f"{len(each.runs)}/{each.planned}",
        _format_spread(each.seconds, 2) or ("over limit" if each.over_limit else ""),
        _format_spread(each.iterations, 1),
        "" if each.seconds_per_iteration is None else f"{each.seconds_per_iteration:.3f}",
        "" if each.mean_pool is None else f"{each.mean_pool:.1f}",
        "" if each.peak_memory_mb is None else f"{each.peak_memory_mb:.0f}",
    )


def _format_spread(spread: Spread | None, digits: int) -> str:
    if spread is None:
        return ""
    deviation = "" if spread.deviation is None else f" ± {spread.deviation:.{digits}f}"
    return f"{spread.mean:.{digits}f}{deviation}"


def _format_verdict(each: Comparison) -> list[str]:
    costs = [cost for measurement in each.measurements for cost in measurement.costs]
    cost = format_amount(round(max(costs), 3)) if costs else ""
    return [each.proof, cost, {True: "yes", False: "NO", None: ""}[each.agree]]


def _format_ratios(each: Comparison) -> list[tuple[str, str, str]]:
    return [
        (f"{own.algorithm} vs {other}", f"{ratio.seconds:.2f}", f"{ratio.iterations:.2f}")
        for own in each.measurements
        for other, ratio in own.ratios.items()
    ] or [("", "", "")]


def _escape_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", ledger.format_text(text).replace("\n", " "))
