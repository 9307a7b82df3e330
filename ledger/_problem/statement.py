"""What an answer has proved, in plain words."""

from ledger._base.text import amount
from ledger._problem import levels


def shed_already(cost: float, unit: str) -> str:
    return f"{cost:,.2f} {unit} of load is shed before any attack. Every loss includes that."


def about_target(
    target: float | None, met: bool | None, solved: bool, budget: float, unit: str
) -> str:
    if target is None:
        return ""
    if solved and not met:
        return f"The target of {amount(target, unit)} is out of reach: nothing stops this attack."
    return f"Holding the loss to {amount(target, unit)} takes a budget of {amount(budget)} or more."


def about_spend(solved: bool, minimized: bool) -> str:
    if minimized:
        return "No cheaper defense does as well."
    return "The spend was not minimized: a cheaper defense may do as well." * solved


def what_was_proved(
    lower: float | None,
    upper: float | None,
    level: str | None,
    caps_bind: bool,
    unit: str,
    resume: str,
) -> str:
    if lower is None:
        return "Nothing is proved yet."
    floor = f"No defense within the budget can hold the loss below {amount(lower, unit)}."
    if upper is None or level is None:
        return f"{floor} This defense is only a candidate: a worse attack on it may exist."
    holds = f"{floor} This one holds it to {amount(upper, unit)} against every attack"
    if level == levels.EXACT:
        return f"{holds} within the budget."
    binding = (
        " That cap understates some attack met in this run, so it may hide a worse one."
        if caps_bind
        else ""
    )
    return (
        f"{holds} whose prices stay within a cap of {levels.cap(level):g}.{binding} "
        f"To remove that condition, run: {resume} --proof exact"
    )
