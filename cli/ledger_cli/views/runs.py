"""What `inspect` shows besides the answer."""

from collections.abc import Sequence
from statistics import fmean

import msgspec

from ledger import Answer, HazardAnswer, PricedAttack, Run, Snapshot, format_amount, format_duration
from ledger_cli.views.answer import status
from ledger_cli.views.console import facts, out, show_warnings, table
from ledger_cli.views.hazards import show_plans_by_iteration
from ledger_cli.views.progress import bound

SHOWN = 20  # attacks of A_H; --json has them all


def show_list(answers: Sequence[Answer]) -> None:
    if not answers:
        out.print("No runs yet. Start one with: ledger solve rts-gmlc -k 4 -h 4")
        return
    rows = table("Run", "Status", "Lower>", "Upper>", "Proof")
    for answer in answers:
        bounds = (_brief(value) for value in (answer.lower_bound, answer.upper_bound))
        rows.add_row(answer.run_id, status(answer), *bounds, answer.proof or "")
    for column in rows.columns[1:]:
        column.no_wrap = True
    out.print(rows)


def show_iterations(run: Run) -> None:
    if isinstance(run.answer, HazardAnswer):
        show_plans_by_iteration(run.iterations)
        return
    rows = table("#>", "Defense", "Attack", "Loss>", "Proof", "Pool>", "Lower>", "Upper>")
    for each in run.iterations:
        rows.add_row(
            str(each.number),
            " ".join(each.defense),
            " ".join(each.attack),
            _brief(each.cost),
            each.proof or "",
            str(len(each.pool)),
            _brief(each.lower_bound),
            _brief(each.upper_bound),
        )
    for column in (rows.columns[0], *rows.columns[3:]):
        column.no_wrap = True
    out.print(rows)


def show_snapshot(snapshot: Snapshot, unit: str) -> None:
    iteration = snapshot.iteration
    out.print(
        facts(
            ("Iteration", str(iteration.number)),
            ("Defense", _names(iteration.defense)),
            ("Attack", f"{_names(iteration.attack)}: {format_amount(iteration.cost, unit)}"),
            ("Proof", iteration.proof or "none: it is only the worst known"),
            ("Lower bound", bound(iteration.lower_bound, unit)),
            ("u", bound(snapshot.upper_bound, unit)),
        )
    )
    _show_attacks(f"Pool: {len(iteration.pool)}", iteration.pool)
    evaluated = table(
        "Defense", "Best response", "Loss>", title=f"D_E and A_E: {len(snapshot.defenses)}"
    )
    for defense, response in zip(snapshot.defenses, snapshot.responses, strict=True):
        evaluated.add_row(_names(defense), _names(response.attack), format_amount(response.cost))
    out.print("", evaluated)
    title = f"A_H: {len(snapshot.history):,}"
    if len(snapshot.history) > SHOWN:
        title += f", of which the worst {SHOWN} (--json has all)"
    _show_attacks(title, snapshot.history[:SHOWN])


def show_events(run: Run) -> None:
    rows = table("Seq>", "At (UTC)", "Type", "Payload (--json has all)")
    for event in run.events:
        at = event["at"][:19].replace("T", " ")
        payload = msgspec.json.encode(event["payload"]).decode()[: max(out.width - 50, 24)]
        rows.add_row(str(event["seq"]), at, event["type"], payload)
    for column in rows.columns[:3]:
        column.no_wrap = True
    out.print(rows)


def show_time(run: Run) -> None:
    if any(sizes := [len(each.pool) for each in run.iterations]):
        spread = f"from {min(sizes)} to {max(sizes)}"
        out.print(facts(("Pools ", f"{fmean(sizes):.1f} attacks on average, {spread}")))
    phases = [
        f"{name} {format_duration(s)}" for name, s in run.seconds_by_phase.items() if s >= 0.05
    ]
    out.print(facts(("Time  ", ", ".join(phases) or "none")))
    show_warnings(run.answer.warnings)


def _show_attacks(title: str, attacks: Sequence[PricedAttack]) -> None:
    rows = ((_names(found.attack), format_amount(found.cost)) for found in attacks)
    out.print("", table("Attack", "Loss>", title=title, rows=rows))


def _names(names: Sequence[str]) -> str:
    return ", ".join(names) or "nothing"


def _brief(value: float | None) -> str:
    return "" if value is None else f"{value:,.2f}"
