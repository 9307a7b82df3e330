"""What every report has: a run or a sweep, the numbers of its projects, and its provenance."""

import math
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from importlib.metadata import version
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import replace

from ledger._base.errors import InputError
from ledger._base.files import PathLike, Source, starts_with
from ledger._base.text import amount, examples, plain
from ledger._batch.jobs import is_finished
from ledger._batch.sweep.curve import Sweep
from ledger._log.answer import Answer
from ledger._log.events import StretchStarted
from ledger._log.history import History
from ledger._problem.costs import beats, ceiling

LONGEST_CURRENCY = 12

Cells = dict[str, str | float | bool | None]
"""A row of a sheet, by key. The workbook turns each key into a heading in words."""

_COMMAND = re.compile(r"\bledger (?:ac|audit|case|certify|compare|inspect|resume|solve|sweep)\b")
_OPTION = re.compile(r"(?<!\S)`?--([a-z][a-z-]+)`?")
_KEY = re.compile(r"\b(?:harden_cost|attack_cost|load_scale|offline_units|per_year)\b(?!\.\w)")


@dataclass(frozen=True)
class ReportOptions:
    """The arguments of `report`, checked."""

    attacks: bool
    coordinates: PathLike | None
    point: float | None
    title: str | None
    currency: str | None
    top: int | None

    def __post_init__(self) -> None:
        if self.top is not None and not (isinstance(self.top, Integral) and self.top >= 1):
            raise InputError(f"--top is {self.top!r}. Give a whole number of 1 or more.")
        if self.point is not None and not (isinstance(self.point, Real) and self.point >= 0):
            raise InputError(f"--point is {self.point!r}. Give a defense budget of the sweep.")
        if len(plain(self.currency or "")) > LONGEST_CURRENCY:
            raise InputError("--currency is too long. Give a sign or a code, such as € or USD.")

    @property
    def money_prefix(self) -> str:
        """What stands before an amount of money: a sign, a code with a space, or nothing."""
        sign = plain(self.currency or "")
        return f"{sign}\N{NO-BREAK SPACE}" if sign[-1:].isalpha() else sign


class Form(NamedTuple):
    """A kind of file that a report can be written as."""

    name: str
    writer: str
    """The function from a report to bytes, as `module:name`, since its imports may be slow."""
    is_earlier_output: Callable[[Path], bool]
    only_attacks: bool = False


@dataclass(frozen=True)
class ReportPart:
    """A component as a report shows it."""

    name: str
    title: str
    """What a reader knows it by, such as BAKER – BALCH."""
    detail: str
    """What the title leaves out, such as "line 207-208-1, 138 kV"."""
    cost: float | None
    """What it costs to harden."""
    kind: str = ""

    @property
    def shape(self) -> str:
        """The shape of its badge: line, site or generator."""
        return "line"

    def cells(self) -> Cells:
        return {"component": self.name, "name": self.title, "kind": self.kind}


def _is_untouched_workbook(path: Path) -> bool:
    """Tell whether Ledger wrote this workbook, and nobody has saved it since."""
    with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(path) as book:
        about = book.open("docProps/core.xml").read(1_000_000)
        return b">Ledger</dc:creator>" in about and b"lastModifiedBy" not in about
    return False


class Report:
    """A report on one run, or on the points of a sweep with one of them featured.

    It assumes no attacker. A subclass adds its own sections, sheets and forms.
    """

    forms: Mapping[str, Form] = {
        ".html": Form("a page", "ledger._report.page:as_html", starts_with(b"(?s).*by Ledger ")),
        ".xlsx": Form("a workbook", "ledger._report.workbook:as_xlsx", _is_untouched_workbook),
    }
    template_packages: tuple[str, ...] = ("ledger._report",)
    """The packages in whose folders `templates` the sections are found."""
    sections: tuple[str, ...] = ("curve.html", "basis.html")
    """The templates that make up the page, in order."""
    loss_name = "Worst loss"
    """What the charts and the table of budgets call the objective."""
    sources: tuple[Source, ...] = ()
    """The files that the report rests on."""
    notes: tuple[str, ...] = ()
    """Warnings for the person who writes the report."""
    credit = ""

    def __init__(self, runs: list[History], sweep: Sweep | None, options: ReportOptions) -> None:
        self.runs, self.sweep, self.options = runs, sweep, options
        self.id = sweep.sweep_id if sweep else runs[0].id
        self.frontier = bool(sweep and sweep.frontier)
        self.points = [_as_step(run.answer) if self.frontier else run.answer for run in runs]
        self.gains = sweep.gains if sweep else (None,)
        self.answer = _choose_featured(self._points_at(options.point))
        self.run = runs[self.points.index(self.answer)]
        self.status = sweep.status if sweep else self.answer.status
        self.title = plain(options.title or "") or f"Hardening study: {self.answer.case}"
        self.components = {each.name: each for each in self.run.spec.game.components}
        self.last_event = datetime.fromisoformat(max(run.rows[-1].at for run in runs))

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each project's number, in the order of the least budget that buys it.

        It depends on the plans alone, so that all copies and forms of a report agree.
        """
        by_budget = sorted(self.points, key=lambda point: point.defense_budget)
        names = dict.fromkeys(name for point in by_budget for name in point.defense)
        return {name: number for number, name in enumerate(names, 1)}

    @property
    def projects(self) -> list[str]:
        """The featured plan's projects, by number."""
        return sorted(self.answer.defense, key=self.numbers.__getitem__)

    @property
    def shows_tenths(self) -> bool:
        """Whether the page rounds losses to one decimal."""
        return False

    def part(self, name: str) -> ReportPart:
        return ReportPart(
            name, name, self.components[name].label, self.components[name].harden_cost
        )

    def page_values(self) -> dict[str, Any]:
        """Work out what the sections need besides the report itself, such as drawings."""
        return {}

    def sheets(self) -> dict[str, list[Cells]]:
        """Make the workbook's sheets. The workbook puts Assumptions last."""
        entries = [
            *(("Assumption", text) for text in self.assumptions()),
            *(("Warning", text) for text in self.warnings()),
            *self.provenance(),
            ("Credit", self.credit),
        ]
        return {
            "Summary": [{"item": key, "value": value} for key, value in self.summary().items()],
            "Plan": [self.project_cells(name) for name in self.projects],
            "Curve": list(self._curve_rows()),
            "Assumptions": [{"topic": topic, "text": text} for topic, text in entries if text],
        }

    def summary(self) -> Cells:
        return {
            "title": self.title,
            "case": self.answer.case,
            **self.point_cells(self.answer),
            "status": self.status,
            "currency": self.options.money_prefix.strip(),
            "target_loss": self.answer.target_loss,
            "target_met": self.answer.target_met,
            "unit": self.answer.unit,
            "what_is_proved": reword_for_readers(self.answer.statement),
        }

    def point_cells(self, point: Answer) -> Cells:
        """Give the figures of one point, for the summary and the curve."""
        return {
            "defense_budget": point.defense_budget,
            "spent": point.spent,
            "spend_minimized": point.spend_minimized,
            "lower_bound": point.lower_bound,
            "upper_bound": point.upper_bound,
            "proof": point.proof or ("none" if point.status == "solved" else "none yet"),
            "status": point.status,
        }

    def project_cells(self, name: str) -> Cells:
        part = self.part(name)
        return {"project": self.numbers[name], **part.cells(), "harden_cost": part.cost}

    def assumptions(self) -> list[str]:
        return [reword_for_readers(text) for text in self.answer.assumptions]

    def warnings(self) -> list[str]:
        texts = (*self.answer.warnings, *(self.sweep.warnings if self.sweep else ()))
        return [reworded for text in texts if (reworded := reword_for_readers(text))]

    def provenance(self) -> list[tuple[str, str]]:
        """List the facts that let a reader trace the report, each with its heading."""
        answer, last = self.answer, self.last_event
        return [
            *([("Sweep", self.id)] if self.sweep else []),
            ("Run", f"{answer.run_id}: {answer.status}, {self.describe_budgets(self.run.answer)}"),
            ("Method", self.describe_method()),
            *((file.name, f"SHA-256 {file.sha256}") for file in self.sources),
            ("Data as read", f"SHA-256 {self.run.spec.game.fingerprint}"),
            ("Versions", self._describe_versions()),
            ("Last event", f"{last.day} {last:%B %Y, %H:%M} UTC"),
            *((f"Hash at {self.describe_budgets(r.answer)}", r.answer.head) for r in self.runs),
        ]

    def describe_budgets(self, point: Answer) -> str:
        return f"budget {amount(point.defense_budget)}"

    def describe_method(self) -> str:
        solver, proof = self.answer.solver or "no solver yet", self.summary()["proof"]
        return f"{self.answer.algorithm} with {solver}, seed {self.run.spec.seed}, proof {proof}"

    def _describe_versions(self) -> str:
        used: dict[str, dict[str, None]] = {}
        for event in (event for run in self.runs for event in run.events):
            if isinstance(event, StretchStarted):
                for name, number in event.versions.items():
                    used.setdefault(name, {})[number] = None
        solved = ", ".join(f"{name} {' and '.join(numbers)}" for name, numbers in used.items())
        return "; ".join(filter(None, (solved, f"report by Ledger {version('ledger-solver')}")))

    def _curve_rows(self) -> Iterable[Cells]:
        for point, gain in zip(self.points, self.gains, strict=True):
            yield self.point_cells(point) | {
                "gain": gain.saved if gain else None,
                "featured": point is self.answer,
                "defense": ", ".join(point.defense),
            }

    def _points_at(self, budget: float | None) -> list[Answer]:
        """Find the points that a budget stands for. On a frontier, they are the steps it buys."""
        if budget is None:
            return self.points
        budgets = sorted({point.defense_budget for point in self.points})
        if self.sweep and self.frontier:
            if budgets[0] <= budget <= (most := self.sweep.defense_budgets[-1]):
                return [point for point in self.points if point.defense_budget <= ceiling(budget)]
            remedy = f"Choose from {budgets[0]:.12g} to {most:.12g}."
        elif points := [p for p in self.points if math.isclose(p.defense_budget, budget)]:
            return points
        else:
            remedy = f"Choose from {examples([f'{each:.12g}' for each in budgets], 30)}."
        raise InputError(f"{self.id} has no point at a budget of {amount(budget)}. {remedy}")


def reword_for_readers(text: str) -> str:
    """Fit a message from a ledger for people who never run Ledger.

    Advice that names a command or an option is left out, and a column's key becomes words.
    """
    first, *others = re.split(r"(?<=\.) (?=[A-Z-])", text)
    sentences = [_OPTION.sub(lambda m: f"the setting “{m[1].replace('-', ' ')}”", first), *others]
    kept = " ".join(s for s in sentences if not (_COMMAND.search(s) or _OPTION.search(s)))
    return _KEY.sub(lambda key: key[0].replace("harden_", "hardening ").replace("_", " "), kept)


def _as_step(point: Answer) -> Answer:
    """Let a frontier's step begin at its spend: the budget that found it means nothing here."""
    return (
        replace(point, defense_budget=point.spent) if point.proof or is_finished(point) else point
    )


def _choose_featured(points: list[Answer]) -> Answer:
    """Choose the least budget that reaches the least loss, against the strongest attacker."""
    eligible = [p for p in points if p.proof] or [p for p in points if is_finished(p)]
    losses = [(point, point.cost) for point in eligible if point.cost is not None]
    if not losses:
        return points[-1]
    strongest = losses[-1][0].attack_budget  # the points are sorted by it
    curve = [(point, loss) for point, loss in losses if point.attack_budget == strongest]
    least = min(loss for _, loss in curve)
    return next(point for point, loss in curve if not beats(loss, least))
