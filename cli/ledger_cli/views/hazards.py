"""The answer against hazards, and each hazard's loss."""

from collections.abc import Sequence

from ledger import HazardAnswer, HazardLoss, Iteration, format_amount
from ledger_cli.views.console import facts, out, styled, table

SHOWN = 10  # how many hazards an answer lists


def show_plan(answer: HazardAnswer) -> None:
    """Show the projects, the risk before and after, and the hazards that count most."""
    if answer.loss is None or answer.undefended_loss is None:
        return
    title = "Build" if answer.status == "solved" else "The best plan so far"
    if answer.defense:
        projects = ((name, answer.labels.get(name, "")) for name in answer.defense)
        out.print(table("Project", "Protects", title=title, rows=projects), "")
    else:
        out.print(styled(f"{title}: nothing", "bold"), "\n")
    before, after = (
        _round(loss, answer.risk_unit) for loss in (answer.undefended_loss, answer.loss)
    )
    rows = [
        ("Risk", answer.risk_name),
        ("Before", before),
        ("After", after),
        ("Spent", format_amount(answer.spent)),
    ]
    if money := answer.money:
        rows += [
            (
                "Benefit",
                f"{money.benefit:,.0f} a year, at {format_amount(money.voll)} for each MWh",
            ),
            (
                "Cost",
                f"{money.projects:,.0f} a year, at {money.discount:g} % over {money.life:g} years",
            ),
            ("Net benefit", f"{money.net_benefit:,.0f} a year"),
        ]
    out.print(facts(*rows), "")

    def size(each: HazardLoss) -> tuple[float, float]:
        weight = each.weight if answer.risk == "mean" else 1
        return weight * each.loss, weight * each.undefended

    unit = answer.loss_unit
    hazards = table("Hazard", "Weight>", f"Before, {unit}>", f"After, {unit}>")
    for each in sorted(answer.by_hazard, key=size, reverse=True)[:SHOWN]:
        hazards.add_row(
            each.hazard, f"{each.weight:.4g}", f"{each.undefended:,.1f}", f"{each.loss:,.1f}"
        )
    out.print(hazards)
    if (hidden := len(answer.by_hazard) - SHOWN) > 0:
        out.print(styled(f"{hidden:,} more count for no more than these. --json lists all.", "dim"))
    out.print()


def show_hazard_losses(losses: Sequence[HazardLoss], unit: str) -> None:
    rows = table("Hazard", "Weight>", f"Loss, {unit}>", title="With no project built")
    for each in losses:
        rows.add_row(each.hazard, f"{each.weight:.4g}", f"{each.loss:,.1f}")
    total = sum(each.weight * each.loss for each in losses)
    out.print(rows, "")
    out.print(f"The sum of weight times loss is {_round(total, unit)}.")


def show_plans_by_iteration(iterations: Sequence[Iteration]) -> None:
    rows = table("#>", "The best plan so far", "Lower>", "Upper>")
    for each in iterations:
        bounds = f"{each.lower_bound:,.2f}", f"{each.cost:,.2f}"
        rows.add_row(str(each.number), ", ".join(each.defense) or "nothing", *bounds)
    out.print(rows)


def _round(loss: float, unit: str) -> str:
    return format_amount(round(loss, 2) if loss >= 1 else loss, unit)
