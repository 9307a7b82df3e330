"""The answer, as a planner reads it."""

import msgspec
from rich.text import Text

from ledger import Answer, HazardAnswer, Outage, Sweep, format_amount, format_duration
from ledger_cli.views.console import facts, out, styled, table
from ledger_cli.views.grid import MOST_SCENARIOS, describe_outage, show_worst_by_scenario
from ledger_cli.views.hazards import show_plan
from ledger_cli.views.progress import bound, bounds_text, describe_budgets

STATUS_STYLES = {"solved": "green", "running": "cyan", "failed": "red"}


def show_answer(answer: Answer) -> None:
    budgets = describe_budgets(answer)
    if answer.target_loss is not None:
        budgets += f", target {format_amount(answer.target_loss, answer.unit)}"
        if answer.status == "solved" and not answer.target_met:
            budgets += " (out of reach)"
    out.print(status(answer, "bold"), styled(f"{answer.case}, {budgets}", "bold"))
    if answer.status != "solved" and answer.message:
        out.print(answer.message)
    out.print()
    if isinstance(answer, HazardAnswer):
        show_plan(answer)
    elif answer.cost is not None:
        _show_defense(answer)
        _show_attack(answer)
    if answer.by_scenario:
        show_worst_by_scenario(answer.by_scenario, answer.scenario, answer.unit)
    out.print(styled("What is proved", "bold"))
    command = f"{answer.resume_command} --proof exact"
    out.print(answer.statement.removesuffix(command).rstrip())
    if answer.statement.endswith(command):  # on a line of its own, so that it can be copied
        out.print(f"  {command}", soft_wrap=True)
    described = [text for text in answer.assumptions if text.startswith("Scenario ")]
    hidden = set(described if len(described) > MOST_SCENARIOS else ())
    for assumption in (text for text in answer.assumptions if text not in hidden):
        out.print(styled(assumption, "dim"))
    out.print()
    _show_record(answer)
    if answer.status not in ("solved", "running"):
        out.print(f"\nTo go on: {answer.resume_command}", soft_wrap=True)


def status(result: Answer | Sweep, weight: str = "") -> Text:
    return styled(result.status, f"{weight} {STATUS_STYLES.get(result.status, 'yellow')}")


def _show_defense(answer: Answer) -> None:
    title = "Harden" if answer.proof else "Candidate defense (unproved)"
    if not answer.defense:
        out.print(styled(f"{title}: nothing", "bold"))
    else:
        rows = table(
            "Component", "A known attack that it alone blocks", "Loss, at least>", title=title
        )
        for name in answer.defense:
            label = styled(f"\n{answer.labels[name]}" if name in answer.labels else "", "dim")
            blocked = answer.blocks.get(name)
            rows.add_row(
                styled(name, "") + label,
                ", ".join(blocked.attack) if blocked else "none known",
                format_amount(blocked.cost, answer.unit) if blocked else "",
            )
        rows.columns[2].no_wrap = True
        out.print(rows)
        if answer.status == "solved" and answer.outage:
            command = answer.resume_command.replace("resume", "compare", 1)
            out.print(f"To prove the loss without each:\n  {command} --each", soft_wrap=True)
    unspent = round(answer.defense_budget - answer.spent, 9)
    if answer.target_loss is not None:
        out.print(f"Spent {format_amount(answer.spent)}.")
    elif unspent > 0 and answer.status == "solved":
        out.print(
            f"Spent {format_amount(answer.spent)} of {format_amount(answer.defense_budget)}. "
            + _describe_unspent(answer, unspent)
        )
    out.print()


def _describe_unspent(answer: Answer, unspent: float) -> str:
    """Without an exact proof the defense may lose more than is known, and more money may help."""
    if answer.proof == "exact":
        return f"The unspent {format_amount(unspent)} cannot lower the worst loss."
    floor = bound(answer.lower_bound, answer.unit)
    return f"The unspent {format_amount(unspent)} cannot hold the loss below {floor}."


def _show_attack(answer: Answer) -> None:
    assert answer.cost is not None
    title = "Worst attack" if answer.proof == "exact" else "Worst known attack"
    loss = format_amount(answer.cost, answer.unit)
    if answer.scenario:
        loss += f", in {answer.scenario}"
    if answer.footprint:
        loss += f", within the footprint of {answer.footprint}"
    out.print(styled(f"{title} on this defense: {loss}", "bold"))
    labelled = [f"{name}  {answer.labels.get(name, '')}".rstrip() for name in answer.attack]
    for line in labelled or ["None: no attack found does any harm."]:
        out.print(f"  {line}")
    if answer.outage:
        for line in describe_outage(msgspec.convert(answer.outage, Outage), answer.unit):
            out.print(line)
    if answer.defense and (worst := answer.undefended):
        cost = format_amount(worst.cost, answer.unit)
        out.print(
            f"Without the defense, {cost} or more, by {', '.join(worst.attack) or 'no attack'}."
        )
    out.print()


def _show_record(answer: Answer) -> None:
    bounds = bounds_text(answer.lower_bound, answer.upper_bound, answer.unit)
    if answer.status == "solved":  # a replanned run, whose upper bound will never come
        bounds = bounds.replace("none yet", "none")
    iterations = "1 iteration" if answer.iterations == 1 else f"{answer.iterations:,} iterations"
    search = f"{iterations} in {format_duration(answer.seconds)}"
    out.print(
        facts(
            ("Bounds", f"{bounds}; proof: {answer.proof}" if answer.proof else bounds),
            ("Search", f"{answer.algorithm} with {answer.solver or 'no solver yet'}, {search}"),
            ("Run", answer.run_id),
        )
    )
    out.print(styled("Ledger ", "bold"), answer.ledger, soft_wrap=True)
    out.print(styled("Head   ", "bold"), answer.head, soft_wrap=True)
