"""What an answer has proved, in plain words."""

from ledger._base.text import amount, duration
from ledger._problem import levels
from ledger._problem.costs import SECOND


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


def under_no_circumstances(
    known: float | None, bound: float | None, work: float | None, unit: str
) -> str:
    """What is sure of a defense that has no exact proof."""
    if known is None or bound is None or work is None:
        return ""
    time = duration(max(work / SECOND, 1))
    return (
        f" Its worst loss is at least {amount(known, unit)}, and under no circumstances more than "
        f"{amount(bound, unit)}; closing that gap would take roughly {time} on one worker."
    )


def what_was_proved(
    lower: float | None,
    upper: float | None,
    level: str | None,
    caps_bind: bool,
    unit: str,
    resume: str,
    unconditional: str = "",
) -> str:
    if lower is None:
        return "Nothing is proved yet."
    floor = f"No defense within the budget can hold the loss below {amount(lower, unit)}."
    if upper is None or level is None:
        candidate = "This defense is only a candidate: a worse attack on it may exist."
        return f"{floor} {candidate}{unconditional}"
    holds = f"{floor} This one holds it to {amount(upper, unit)} against every attack"
    if level == levels.EXACT:
        return f"{holds} within the budget."
    binding = (
        " That big-M understates some attack met in this run, so it may hide a worse one."
        if caps_bind
        else ""
    )
    return (
        f"{holds} whose prices stay within a big-M of {levels.cap(level):g}.{binding}"
        f"{unconditional} To remove that condition, run: {resume} --proof exact"
    )
