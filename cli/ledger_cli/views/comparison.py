"""Other plans beside a run's own, and what each of its components is worth."""

from rich.text import Text

from ledger import PlanComparison, PlanLoss, format_amount
from ledger_cli.views.console import out, show_warnings, styled, table
from ledger_cli.views.progress import describe_budgets


def show_comparison(comparison: PlanComparison) -> None:
    heading = f"{comparison.run_id}: {comparison.case}, {describe_budgets(comparison)}"
    out.print(styled(heading, "bold"), "\n")
    _show_plans(comparison)
    if len(comparison.plans) > 1 and comparison.plans[0].by_scenario:
        _show_plans_by_scenario(comparison)
    if comparison.each:
        _show_each(comparison)
    show_warnings(comparison.warnings)
    if comparison.attack_budget is None:
        out.print("Each loss is the run's own objective, over the same hazards.")
    elif comparison.proof == "exact":
        losses = "Each loss" if comparison.status == "solved" else "Each single figure"
        out.print(f"{losses} is proved against every attack within the budget.")
    else:
        out.print(
            f"Each loss is proved only within a big-M of {comparison.proof.removeprefix('cap-')}. "
            "Any of these plans may lose more, so their order is not proved."
        )
    if comparison.status != "solved":
        out.print("Stopped before all were proved. To go on, give the same command again.")


def _show_plans(comparison: PlanComparison) -> None:
    worst, unit, budget = _worst(comparison), comparison.unit, comparison.defense_budget
    losses = [f"{worst} loss, {unit}>", f"{worst} attack"]
    if comparison.attack_budget is None:
        losses = [f"Loss, {unit}>"]
    rows = table("Plan", "Hardens", "Spent>", *losses)
    for plan in comparison.plans:
        over = "\nover budget" if budget is not None and plan.spent > budget * (1 + 1e-9) else ""
        rows.add_row(
            "this run" if plan is comparison.plans[0] else plan.name,
            "\n".join(plan.defense) or "nothing",
            styled(format_amount(plan.spent), "") + styled(over, "yellow"),
            _loss(plan.cost) if plan.proof or plan.lower_bound is None else _bounds(plan),
            *([] if comparison.attack_budget is None else ["\n".join(plan.attack)]),
        )
    out.print(rows, "")


def _show_plans_by_scenario(comparison: PlanComparison) -> None:
    rows = table("Scenario", title=f"{_worst(comparison)} loss in each scenario, {comparison.unit}")
    for name in ("this run", *(plan.name for plan in comparison.plans[1:])):
        rows.add_column(styled(name, ""), justify="right", overflow="fold")
    costs = [{loss.scenario: loss.cost for loss in plan.by_scenario} for plan in comparison.plans]
    for scenario in costs[0]:
        rows.add_row(scenario, *(_loss(each.get(scenario)) for each in costs))
    out.print(rows, "")


def _show_each(comparison: PlanComparison) -> None:
    rows = table(
        "Component",
        "Costs>",
        "Loss without it>",
        "Loss if barred>",
        "Then harden instead",
        title=f"What each component is worth, {comparison.unit}",
    )
    for it in comparison.each:
        label = comparison.labels.get(it.component)
        instead = "\n".join(it.substitutes) or ("" if it.cost_if_barred is None else "nothing")
        dropped = f"\nand drop {', '.join(it.dropped)}" if it.dropped else ""
        rows.add_row(
            styled(it.component, "") + styled(f"\n{label}" if label else "", "dim"),
            format_amount(it.harden_cost),
            _loss(it.cost_without),
            _loss(it.cost_if_barred),
            styled(instead, "") + styled(dropped, "dim"),
        )
    out.print(rows, "\nIf a component is barred, the whole budget is spent afresh without it.")


def _worst(comparison: PlanComparison) -> str:
    return "Worst" if comparison.proof == "exact" else "Worst known"


def _bounds(plan: PlanLoss) -> Text:
    most = "" if plan.upper_bound is None else f"\nat most {plan.upper_bound:,.2f}"
    return styled(f"at least {plan.lower_bound:,.2f}{most}", "yellow")


def _loss(cost: float | None) -> Text:
    return styled("not proved", "yellow") if cost is None else styled(f"{cost:,.2f}", "")
