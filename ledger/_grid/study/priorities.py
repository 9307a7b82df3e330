"""The table of priorities: what shedding 1 MW costs at each bus."""

from pathlib import Path

from ledger._base.errors import InputError
from ledger._base.numbers import NUMBER
from ledger._base.tables import Sheet
from ledger._base.text import tally
from ledger._grid.study.names import Catalog

MAX_WEIGHT = 1e6


def read_priorities(path: Path, catalog: Catalog) -> tuple[dict[int, float], Sheet]:
    """Read the weights other than 1, by bus number."""
    sheet = Sheet(path, ("bus", "weight"), {"weight": NUMBER})
    sheet.require("bus", "weight")
    found: dict[int, tuple[int, float]] = {}
    for row in sheet.rows:
        with sheet.at(row.number):
            if not row.cells["bus"]:
                raise InputError("No bus is named. Name one, or remove the row.")
            bus, weight = catalog.bus(row.cells["bus"]), sheet.amount(row, "weight")
            if weight is None:
                continue
            if weight > MAX_WEIGHT:
                raise InputError(f"The weight is over {MAX_WEIGHT:,.0f}. Scale all weights down.")
            first, before = found.setdefault(bus, (row.number, weight))
            if before != weight:
                raise InputError(
                    f"Bus {bus} has the weight {weight:g} here and {before:g} on row {first}. "
                    "Keep one."
                )
    weights = {bus: weight for bus, (_, weight) in sorted(found.items()) if weight != 1}
    if weights:
        listed = tally([f"{weight:g} at bus {bus}" for bus, weight in weights.items()], "bus")
        sheet.notes.append(f"Load is weighted at {listed}, and by 1 elsewhere.")
    else:
        sheet.notes.append(f"{sheet.source.name} gives no weight other than 1.")
    if idle := [n for n in weights if catalog.network.net_load(catalog.buses[n]) <= 0]:
        sheet.notes.append(f"Weighted but without load: {tally(idle, 'bus')}.")
    return weights, sheet
