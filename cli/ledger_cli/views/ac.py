"""The AC check, with DC beside AC."""

from rich.table import Table

from ledger import AcAttack, AcCheck, AcOutage, format_amount
from ledger_cli.views.console import facts, out, show_warnings, styled, table

SHOWN = 12  # how many converged attacks are listed, besides all that failed
VERDICTS = {
    True: ("holds in AC", "green"),
    False: ("does not hold in AC", "red"),
    None: ("undecided in AC", "yellow"),
}


def show_check(check: AcCheck) -> None:
    verdict, color = VERDICTS[check.holds]
    out.print(styled(verdict, f"bold {color}"), styled(check.case, "bold"))
    if check.message:
        out.print(check.message)
    show_attacks(check)
    voltage = "{:g} to {:g} pu".format(*check.voltage) if check.voltage else "the file's limits"
    rows = [("Harden", ", ".join(check.defense) or "nothing"), ("Voltage", voltage)]
    if check.replans and check.lower_bound is not None:
        bound = format_amount(check.lower_bound, check.unit)
        rows.append(("Replans", f"{check.replans}, counting the losses in AC too"))
        rows.append(("Bounds", f"lower {bound}, by DC alone; no optimum is claimed"))
    out.print(facts(*rows, ("Run", check.run_id)))
    if not check.complete:
        out.print(f"\nTo go on: {check.resume_command}", soft_wrap=True)
    elif check.holds is False and not any(each.hazard for each in check.attacks):
        command = check.resume_command.removesuffix(" --replan")
        out.print(f"\nTo choose the defense with these losses: {command} --replan", soft_wrap=True)


def show_attacks(check: AcCheck) -> None:
    """Show the worst attacks, and what the check says of the plan."""
    shown = SHOWN + sum(each.ac is None for each in check.attacks)
    if check.attacks:
        out.print("", _tabulate_attacks(check.attacks[:shown], check.unit))
    if any(each.scenario for each in check.attacks):
        out.print(
            styled("Each loss is the worst over the scenarios, which may differ in DC.", "dim")
        )
    if (hidden := len(check.attacks) - shown) > 0:
        out.print(styled(f"{hidden:,} more shed no more than these. --json lists all.", "dim"))
    out.print(f"\n{check.statement}\n")


def show_ac_outage(outage: AcOutage, unit: str) -> None:
    where = f", in the scenario {outage.scenario}" if outage.scenario else ""
    if outage.shed_mw is None or outage.cost is None:
        text = f"In AC no solution was found ({outage.status}){where}. Do not count it as safe."
        out.print("", styled(text, "bold yellow"), sep="\n")
        return
    weighted = f", a loss of {_format_loss(outage.cost)} {unit}" if unit != "MW" else ""
    out.print()
    out.print(
        styled(f"Load shed in AC: {_format_loss(outage.shed_mw)} MW{weighted}{where}", "bold")
    )
    if outage.shed_by_bus:
        buses = ((bus, _format_loss(shed)) for bus, shed in outage.shed_by_bus.items())
        out.print("", table("Bus", "Shed, MW>", rows=buses), "")
    out.print(f"Binding in AC: {', '.join(outage.limits) or 'none'}")
    out.print(styled("This is a local optimum: a better dispatch may shed less.", "dim"))
    show_warnings(outage.warnings)


def _tabulate_attacks(attacks: tuple[AcAttack, ...], unit: str) -> Table:
    subject = "Hazard" if attacks[0].hazard else "Attack"
    rows = table(subject, f"DC, {unit}>", f"AC, {unit}>", "What binds in AC")
    for each in attacks:
        where = f"in {each.scenario}: " if each.scenario else ""
        rows.add_row(
            each.hazard or ", ".join(each.attack) or "no attack",
            f"{each.dc:,.1f}",
            styled(each.status, "yellow") if each.ac is None else f"{each.ac:,.1f}",
            where + ("no solution" if each.ac is None else ", ".join(each.limits[:3]) or "nothing"),
        )
    rows.columns[2].no_wrap = True
    return rows


def _format_loss(value: float) -> str:
    return format_amount(round(value, 2))
