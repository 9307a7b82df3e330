"""Grids, outages, scenarios and rankings."""

from collections.abc import Iterator, Sequence

from rich.table import Table

from ledger import ComponentLoss, Outage, ScenarioLoss, Summary, format_amount
from ledger_cli.views.console import facts, out, show_warnings, styled, table

MOST_SCENARIOS = 20  # that are listed
TIE = 1e-4  # losses closer than this are the same


def show_bundled(cases: dict[str, str]) -> None:
    out.print(table("Case", "Grid", title="Bundled cases", rows=cases.items()))


def show_summary(summary: Summary) -> None:
    out.print(styled(summary.name, "bold"))
    out.print(
        facts(
            ("Buses", f"{summary.buses:,}"),
            ("Branches", f"{summary.branches:,}"),
            ("DC lines", f"{summary.dc_lines:,}"),
            ("Generators", f"{summary.generators:,}"),
            ("Islands", f"{summary.islands:,}"),
            ("Load", format_amount(summary.load_mw, "MW")),
            ("Capacity", format_amount(summary.capacity_mw, "MW")),
            ("Shed with no attack", format_amount(summary.base_shed_mw, "MW")),
            ("Components", _some(summary.components, 4) or "none"),
            *([("Encoding", summary.encoding)] if summary.encoding else []),
        )
    )
    areas = table("Area>", "Buses>", "Load, MW>", "Capacity, MW>")
    for area in summary.areas:
        areas.add_row(
            str(area.area), f"{area.buses:,}", f"{area.load_mw:,.1f}", f"{area.capacity_mw:,.1f}"
        )
    out.print("", areas)
    show_warnings(summary.warnings)


def show_outage(outage: Outage, unit: str) -> None:
    if outage.by_scenario:
        rows = table("Scenario", "Loss>")
        for loss in _select_worst(outage.by_scenario, rows):
            rows.add_row(loss.scenario, format_amount(loss.cost, unit))
        out.print(rows, f"\nThe worst is {outage.scenario}, which is shown below.\n")
    elif outage.scenario:
        out.print(f"The worst hour is {outage.scenario}, which is shown below.\n")
    weighted = f", a loss of {format_amount(outage.cost, unit)}" if unit != "MW" else ""
    out.print(styled(f"Load shed: {format_amount(outage.shed_mw, 'MW')}{weighted}", "bold"))
    if outage.shed_by_bus:
        buses = table("Bus", "Shed, MW>", "Cause")
        for bus, shed in outage.shed_by_bus.items():
            buses.add_row(
                _bus(outage, bus), format_amount(shed), _in_words(outage.cause_by_bus[bus])
            )
        out.print("", buses)
    islands = table("Island", "Load, MW>", "Capacity, MW>", "Shed, MW>")
    for island in outage.islands:
        if island.load_mw:
            totals = island.load_mw, island.capacity_mw, island.shed_mw
            islands.add_row(_buses(island.buses), *map(format_amount, totals))
    out.print("", islands)
    if idle := [island for island in outage.islands if not island.load_mw]:
        buses_cut = _buses([bus for island in idle for bus in island.buses])
        capacity = format_amount(sum(island.capacity_mw for island in idle), "MW")
        out.print(f"In islands without load: {buses_cut}, with {capacity} of capacity.")
    out.print(f"\nBinding: {', '.join(outage.binding) or 'none'}")


def describe_outage(outage: Outage, unit: str) -> Iterator[str]:
    """Say in a few lines which buses lose load, and why."""
    if unit != "MW":
        yield f"It sheds {format_amount(outage.shed_mw, 'MW')} of load, before weights."
    for cause in dict.fromkeys(outage.cause_by_bus.values()):
        shed = {
            bus: mw for bus, mw in outage.shed_by_bus.items() if outage.cause_by_bus[bus] == cause
        }
        buses = _some([f"{_bus(outage, bus)} ({mw:,.1f} MW)" for bus, mw in shed.items()], 6)
        yield f"Shed through {_in_words(cause)}, at bus {buses}."
    if outage.binding and any("congestion" in cause for cause in outage.cause_by_bus.values()):
        yield f"At their limits: {_some(outage.binding, 6)}."


def _in_words(cause: str) -> str:
    return cause.replace("shortage", "a shortage of generation")


def _bus(outage: Outage, bus: str) -> str:
    return f"{bus} {outage.bus_names.get(bus, '')}".rstrip()


def _buses(numbers: Sequence[object]) -> str:
    return f"{'bus' if len(numbers) == 1 else 'buses'} {_some(numbers, 4)}"


def _some(items: Sequence[object], most: int) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def show_worst_by_scenario(losses: Sequence[ScenarioLoss], deciding: str | None, unit: str) -> None:
    """Show each scenario's loss. One without a proof is only that of the answer's attack."""
    rows = table("Scenario", "Worst loss>", "Worst attack", title="In each scenario")
    if deciding and all(loss.scenario != deciding for loss in losses):
        deciding = deciding.rpartition(", ")[0]  # it names an hour too
    for loss in _select_worst(losses, rows):
        rows.add_row(
            styled(loss.scenario, "")
            + styled(" (decides)" if loss.scenario == deciding else "", "bold"),
            ("" if loss.proof else "at least ") + format_amount(loss.cost, unit),
            ", ".join(loss.attack) or "none does harm",
        )
    rows.columns[1].no_wrap = True
    out.print(rows, "")


def _select_worst(losses: Sequence[ScenarioLoss], rows: Table) -> Sequence[ScenarioLoss]:
    """Keep only the worst of very many scenarios, and say so below the table."""
    if len(losses) <= MOST_SCENARIOS:
        return losses
    rows.caption = f"The worst {MOST_SCENARIOS} of {len(losses):,}. --json lists all."
    return sorted(losses, key=lambda loss: -loss.cost)[:MOST_SCENARIOS]


def show_ranking(ranking: Sequence[ComponentLoss], base: float, unit: str, top: int) -> None:
    """List the targets that do harm, and only count the rest."""
    harmful = [loss for loss in ranking if loss.cost > base + TIE]
    scenarios = ["Worst in"] if any(loss.scenario for loss in ranking) else []
    rows = table(">", "Component", "", f"Loss, {unit}>", *scenarios, title="When lost alone")
    for place, loss in enumerate(harmful[:top], 1):
        cells = str(place), loss.component, styled(loss.label, "dim"), f"{loss.cost:,.1f}"
        rows.add_row(*cells, *[loss.scenario or ""] * len(scenarios))
    if harmful:
        out.print(rows, "")
    out.print(f"{len(harmful):,} of {len(ranking):,} targets do harm when lost alone.")
    if base > TIE:
        out.print(f"Every loss includes the {format_amount(base, unit)} shed before any attack.")
    if len(harmful) > top:
        out.print(f"To list them all, add --top {len(harmful)}.")
