"""The page: what it shows is worked out here, and worded in the templates."""

from typing import Any

import jinja2

from ledger._base.text import amount, counted, duration, plain
from ledger._problem import levels
from ledger._problem.costs import beats
from ledger._report import basis, curve, marks
from ledger._report.charts import bounds_chart, budget_chart
from ledger._report.closeup import draw_closeup
from ledger._report.overview import draw_overview
from ledger._report.subject import Subject

LISTED = 8
"""Attacks in each list, unless the user asks for another number."""


def as_html(subject: Subject) -> bytes:
    answer, study, components = subject.answer, subject.study, subject.run.spec.game.components
    counts = all(c.harden_cost in (None, 1) for c in components) and not subject.request.sign
    grid = subject.grid if answer.cost is not None else None
    template = _environment(subject).get_template("page.html")
    return template.render(
        subject=subject,
        answer=answer,
        study=study,
        basis=basis,
        exact=subject.exact,
        settled=bool(answer.proof) or (subject.replanned and answer.status == "solved"),
        ac=subject.run.ac,
        outage=subject.outage,
        unit_attacks=all(c.attack_cost in (None, 1) for c in components),
        unit_defenses=counts,
        targets=sum(c.attack_cost is not None for c in components),
        today=_today(subject),
        overview=draw_overview(subject, grid) if grid else None,
        bounds_chart=bounds_chart(subject.run) if subject.run.state.iterations else None,
        curve=_curve(subject) if subject.sweep else None,
        weak_points=_weak_points(subject) if subject.request.attacks else None,
    ).encode()


def _environment(subject: Subject) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ledger._report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: plain(value) if type(value) is str else value,
    )
    worst = subject.attacks[0].cost if subject.attacks else 0
    tenths = subject.grid is not None and worst >= 10  # a DC model knows no better
    environment.filters |= {
        "amount": amount,
        "money": subject.request.money,
        "loss": lambda value, unit="": amount(round(value, 1) if tenths else value, unit),
        "column": lambda value: f"{value:,.1f}" if tenths else amount(value),
        "roughly": lambda value: amount(float(f"{value:.3g}")),
        "part": subject.part,
        "letter": marks.letter,
        "counted": counted,
        "duration": duration,
    }
    return environment


def _today(subject: Subject) -> dict[str, Any] | None:
    """The worst known loss without the defense, and whether a point proves that none is worse."""
    worst = subject.answer.undefended
    if worst is None or not subject.answer.defense:
        return None
    exact = any(
        point.proof == levels.EXACT
        and point.attack_budget == subject.answer.attack_budget
        and not point.defense
        and not beats(point.upper_bound or 0, worst.cost)
        for point in subject.points
    )
    return {"cost": worst.cost, "exact": exact}


def _curve(subject: Subject) -> dict[str, Any]:
    points = subject.points
    evaluated = any(point.cost is not None for point in points)
    return {
        "chart": budget_chart(points, subject.answer, subject.request.sign) if evaluated else None,
        "steps": curve.steps(points),
        "per": next((size for size in (1e6, 1e3) if max(p.spent for p in points) >= 2 * size), 1),
        "chosen_at": curve.chosen_at(points),
    }


def _weak_points(subject: Subject) -> dict[str, Any]:
    """All that --no-attacks leaves out."""
    grid, outage, most = subject.grid, subject.outage, subject.request.top or LISTED
    drawn = subject.answer.attack
    return {
        "closeup": draw_closeup(subject, grid, outage) if grid and outage and drawn else None,
        "most": most,
        "known": sum(bool(found.attack) for found in subject.run.state.losses()),
        "blocked": subject.worst(most, blocked=True),
        "open": subject.worst(most, blocked=False),
    }
