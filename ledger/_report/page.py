"""The page: what it shows, worked out here and worded in page.html."""

from datetime import datetime
from importlib.metadata import version
from itertools import islice
from typing import Any, NamedTuple

import jinja2
import msgspec
from markupsafe import Markup

from ledger._base.text import amount, counted, duration, plain
from ledger._games.grid.summary import Outage
from ledger._problem import levels
from ledger._problem.costs import PricedAttack, beats
from ledger._report.charts import bounds_chart, budget_chart
from ledger._report.drawing import Drawing, Scene
from ledger._report.subject import Subject
from ledger._state.events import StretchStarted
from ledger._store import folder
from ledger._store.answer import Answer

MOST_ATTACKS = 8


class Step(NamedTuple):
    """A point of a sweep, with what it gains on the one before."""

    point: Answer
    gain: float | None
    rate: float | None
    """The gain for each `per` more that is spent."""


def as_html(subject: Subject, *, attacks: bool) -> bytes:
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
        "loss": lambda value, unit="": amount(round(value, 1) if tenths else value, unit),
        "column": lambda value: f"{value:,.1f}" if tenths else amount(value),
        "label": subject.labels.get,
        "counted": counted,
        "duration": duration,
    }
    answer, game = subject.answer, subject.run.spec.game
    outage = _outage(subject)
    page = environment.get_template("page.html").render(
        subject=subject,
        answer=answer,
        study=subject.study,
        labels=subject.labels,
        harden_costs={c.name: c.harden_cost for c in game.components},
        unit_attacks=all(c.attack_cost in (None, 1) for c in game.components),
        unit_defenses=all(c.harden_cost in (None, 1) for c in game.components),
        targets=sum(c.attack_cost is not None for c in game.components),
        exact=answer.proof == levels.EXACT,
        today=_today(subject),
        outage=outage,
        bounds_chart=bounds_chart(subject.run) if subject.run.state.iterations else None,
        curve=_curve(subject) if subject.sweep else None,
        weak_points=_weak_points(subject, outage) if attacks else None,
        record=_record(subject),
    )
    return page.encode()


def _outage(subject: Subject) -> Outage | None:
    """A run that was cut short has recorded none."""
    answer = subject.answer
    if subject.grid is None or answer.cost is None:
        return None
    if answer.outage:
        return msgspec.convert(answer.outage, Outage)
    return subject.grid.evaluate(answer.attack)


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
    per = next((size for size in (1e6, 1e3) if max(p.spent for p in points) >= 2 * size), 1)
    steps = []
    for before, point in zip([None, *points], points, strict=False):
        gain = rate = None
        if (
            before
            and before.attack_budget == point.attack_budget
            and before.upper_bound is not None
            and point.upper_bound is not None
        ):
            gain = round(before.upper_bound - point.upper_bound, 4) + 0.0
            if gain > 0 and point.spent > before.spent:
                rate = float(f"{gain / (point.spent - before.spent) * per:.3g}")
        steps.append(Step(point, gain, rate))
    priced = any(point.cost is not None for point in points)
    chart = budget_chart(points, subject.answer) if priced else None
    return {"chart": chart, "steps": steps, "per": per}


def _weak_points(subject: Subject, outage: Outage | None) -> dict[str, Any]:
    """All that --no-attacks leaves out."""
    answer, ranked = subject.answer, subject.run.state.ranked()
    scenes = {}
    if subject.grid and outage:
        if answer.defense and (worst := answer.undefended) and worst.attack != answer.attack:
            scenes["before"] = Scene((), worst.attack, subject.grid.evaluate(worst.attack))
        scenes["after"] = Scene(answer.defense, answer.attack, outage)
    drawing = Drawing(subject.study, list(scenes.values())) if subject.study and scenes else None
    titles = {"before": "The grid without the defense", "after": "The grid under the worst attack"}
    figures: dict[str, Markup] = (
        {key: drawing.svg(scene, titles[key]) for key, scene in scenes.items()} if drawing else {}
    )
    return {
        "defense": list(dict.fromkeys([*answer.blocks, *answer.defense])),  # worst block first
        "drawing": drawing,
        "figures": figures,
        "scenes": scenes,
        "known": sum(bool(found.attack) for found in ranked),
        "blocked": _worst(ranked, subject, blocked=True),
        "open": _worst(ranked, subject, blocked=False),
    }


def _worst(ranked: list[PricedAttack], subject: Subject, *, blocked: bool) -> list[PricedAttack]:
    """Without the attacks that only add harmless components to a known one."""
    history = subject.run.state.history

    def padded(found: PricedAttack) -> bool:
        names = found.attack
        parts = [
            (),
            *((n,) for n in names),
            *(names[:i] + names[i + 1 :] for i in range(len(names))),
        ]
        return any(
            part != names and part in history and not beats(found.cost, history[part].cost)
            for part in parts
        )

    chosen = (
        found
        for found in ranked
        if found.attack
        and bool(subject.blockers(found.attack)) == blocked
        and (found.attack == subject.answer.attack or not padded(found))
    )
    return list(islice(chosen, MOST_ATTACKS))


def _record(subject: Subject) -> dict[str, Any]:
    run, study = subject.run, subject.study
    versions: dict[str, dict[str, None]] = {}
    for event in (event for each in subject.runs for event in each.events):
        if isinstance(event, StretchStarted):
            for name, number in event.versions.items():
                versions.setdefault(name, {})[number] = None
    last = datetime.fromisoformat(max(each.rows[-1].at for each in subject.runs))
    return {
        "date": f"{last.day} {last:%B %Y}",
        "time": f"{last:%H:%M} UTC",
        "sources": [s for s in (study.network.source, *study.sources) if s] if study else [],
        "buses": sum(not bus.star for bus in study.network.buses) if study else 0,
        "fingerprint": run.spec.game.fingerprint,
        "seed": run.spec.seed,
        "versions": [f"{name} {' and '.join(numbers)}" for name, numbers in versions.items()],
        "reporter": version("ledger-solver"),
        "audit": f"ledger audit {folder.reference(run.path)} --head {subject.answer.head}",
    }
