"""A report as plain tables, which the workbook and the map layer both hold."""

from collections.abc import Iterable

from ledger._report import basis, curve
from ledger._report.parts import Part
from ledger._report.projects import Project
from ledger._report.subject import Subject

Row = dict[str, str | float | bool | None]


def summary(subject: Subject) -> Row:
    answer, check = subject.answer, subject.run.ac
    row: Row = {
        "title": subject.title,
        "case": answer.case,
        "status": subject.sweep.status if subject.sweep else answer.status,
        "attack_budget": answer.attack_budget,
        "defense_budget": answer.defense_budget,
        "spent": answer.spent,
        "spend_minimized": answer.spend_minimized,
        "currency": subject.request.sign,
        "worst_known_loss": answer.cost,
        "worst_known_loss_undefended": answer.undefended.cost if answer.undefended else None,
        "lower_bound": answer.lower_bound,
        "upper_bound": answer.upper_bound,
        "exact_upper_bound": answer.exact_upper_bound,
        "deciding_scenario": subject.scenario,
        "target_loss": answer.target_loss,
        "target_met": answer.target_met,
        "worst_found_in_ac": check.worst_ac if check else None,
        "unit": answer.unit,
        "proof": basis.proof(answer),
        "what_is_proved": answer.statement,
        "ac_check": basis.ac_verdict(subject),
        "what_is_not": basis.limits(subject),
        "handling": basis.handling(subject),
    }
    return {key: value for key, value in row.items() if value not in (None, "")}


def component(part: Part) -> Row:
    return {"component": part.name, "name": part.title, "kind": part.kind}


def project(subject: Subject, of: Project) -> Row:
    row: Row = {"project": of.number, **component(of.part), "harden_cost": of.part.cost}
    if not subject.request.attacks:
        return row
    without, barred = of.without, of.barred
    return row | {
        "worst_known_loss_without": without.cost if without else None,
        "proof_without": of.proof or "none",
        "attack_without": _listed(without.attack) if without else None,
        "protects": of.protects,
        "loss_if_barred": barred.cost_if_barred if barred else None,
        "spent_if_barred": barred.spent_if_barred if barred else None,
        "substitutes": _listed(barred.substitutes) if barred else None,
    }


def plan(subject: Subject) -> list[Row]:
    return [project(subject, each) for each in subject.projects]


def points(subject: Subject) -> list[Row]:
    return [
        {
            "attack_budget": point.attack_budget,
            "defense_budget": point.defense_budget,
            "spent": point.spent,
            "spend_minimized": point.spend_minimized,
            "worst_known_loss": point.cost,
            "lower_bound": point.lower_bound,
            "upper_bound": point.upper_bound,
            "exact_upper_bound": point.exact_upper_bound,
            "gain": gain,
            "proof": basis.proof(point),
            "status": point.status,
            "featured": point is subject.answer,
            "defense": _listed(point.defense),
        }
        for point, gain, _ in curve.steps(subject.points)
    ]


def scenarios(subject: Subject) -> list[Row]:
    rows: list[Row] = []
    for loss in subject.by_scenario:
        row: Row = {
            "scenario": loss.scenario,
            "worst_known_loss": loss.cost,
            "proof": loss.proof or "none",
            "decides": loss.scenario == subject.scenario,
        }
        attack: Row = {"attack": _listed(loss.attack), "names": _titles(subject, loss.attack)}
        rows.append(row | attack if subject.request.attacks else row)
    return rows


def attacks(subject: Subject) -> list[Row]:
    """In a sweep against several attackers, some are beyond the featured one's budget."""
    costs = {c.name: c.attack_cost or 0 for c in subject.run.spec.game.components}
    return [
        {
            "contingency": label,
            "loss": found.cost,
            "attack": _listed(found.attack),
            "names": _titles(subject, found.attack),
            "attack_cost": sum(costs[name] for name in found.attack),
            "blocked_by": _listed(subject.blockers(found.attack)),
        }
        for label, found in subject.contingencies.items()
    ]


def load_shed(subject: Subject) -> list[Row]:
    """By bus, under the worst known attack on the plan."""
    if (outage := subject.outage) is None:
        return []
    return [
        {
            "bus": int(bus),
            "name": outage.bus_names.get(bus, ""),
            "shed_mw": mw,
            "cause": outage.cause_by_bus[bus],
        }
        for bus, mw in outage.shed_by_bus.items()
    ]


def worst_attack(subject: Subject) -> list[Row]:
    return [component(subject.part(name)) for name in subject.answer.attack]


def ac_attacks(subject: Subject) -> list[Row]:
    """The loss in AC is empty where no solution was found."""
    return [
        {
            "attack": _listed(each.attack),
            "names": _titles(subject, each.attack),
            "loss_dc": each.dc,
            "loss_ac": each.ac,
            "status": each.status,
            "scenario": each.scenario,
            "limits": "; ".join(each.limits),
        }
        for each in (subject.run.ac.attacks if subject.run.ac else ())
    ]


def assumptions(subject: Subject) -> list[Row]:
    credit = subject.study.network.credit if subject.study else ""
    entries = [
        *(("Assumption", text) for text in basis.assumptions(subject)),
        *(("Warning", text) for text in basis.warnings(subject)),
        *basis.provenance(subject),
        *([("Credit", credit)] if credit else []),
    ]
    return [{"topic": topic, "text": text} for topic, text in entries]


def _titles(subject: Subject, names: Iterable[str]) -> str:
    return "; ".join(subject.part(name).title for name in names)


def _listed(names: Iterable[str]) -> str:
    """As the command's options take a list."""
    return ", ".join(names)
