"""The JSON of PowerModels.jl."""

import json
import math
import re
from functools import partial
from typing import Any

from ledger._base.files import HUGE
from ledger._base.text import quoted
from ledger._grid.formats.builder import HIGH_VOLTAGE, LOW_VOLTAGE, Builder
from ledger._grid.formats.rows import CaseRow, CaseTable, rows
from ledger._grid.network import AcBranch, Network

_TABLES = ("bus", "load", "shunt", "gen", "storage", "branch", "switch", "dcline")
_LABEL = re.compile("fuel|type|^col_")
_NO_EQUIPMENT = re.compile("ne_|.*_ne$|area|zone|owner|.*cost|solution|meta")


def read_powermodels(text: str, file: str) -> Network:
    builder = Builder(file)
    with builder.reading_json("a PowerModels case", "Save it again with PowerModels.export_file."):
        case = json.loads(text)
        if case.get("multinetwork"):
            builder.refuse("this holds several networks. Save one of those under `nw` by itself.")
        for name in case.keys() - set(_TABLES):
            records = case[name].values() if isinstance(case[name], dict) else ()
            if any(isinstance(it, dict) for it in records) and not _NO_EQUIPMENT.match(name):
                builder.refuse(
                    f"the table {quoted(name)} is not read from JSON. Give the MATPOWER file that "
                    "it came from, or remove the table if it holds no equipment."
                )
        tables = {name: _list_rows(case.get(name) or {}) for name in _TABLES}
    return _PowerModelsReader(tables, CaseRow("", case, builder), builder).read()


def _list_rows(records: dict[str, Any]) -> CaseTable:
    """List the records by their numbers, which is the order of the rows that they came from."""
    return sorted(((int(key), {**cells}) for key, cells in records.items()), key=lambda row: row[0])


class _PowerModelsReader:
    def __init__(self, tables: dict[str, CaseTable], case: CaseRow, builder: Builder) -> None:
        self.builder, self._rows = builder, partial(rows, tables, builder=builder)
        self.base_mva = case.positive("baseMVA")
        if not case.has("per_unit"):
            builder.refuse("per_unit is missing, so the units are unknown. Make it true or false.")
        self.per_unit = case.flag("per_unit")
        self.mw = self.base_mva if self.per_unit else 1.0

    def read(self) -> Network:
        self._add_buses()
        self._add_units()
        self._add_branches()
        for row in self._rows("switch"):
            self.builder.add_branch(
                row.ends("f_bus", "t_bus"),
                0.0,
                [self._read_rating(row, "thermal_rating", "current_rating")] * 3,
                circuit=f"S{row.number('index'):.0f}",
                live=_is_on(row) and _is_on(row, "state"),
                switch=True,
            )
        for row in self._rows("dcline"):
            fixed, share = row.number("loss0", 0), row.number("loss1", 0)
            low, high = row.number("pminf", -math.inf), row.number("pmaxf", math.inf)
            if 0 < high < HUGE:  # it delivers what is left after its losses
                high = max(high - fixed - share * high, 0.0)
            # The far end has limits of its own, on the power that it puts in.
            low = max(low, -max(row.number("pmaxt", math.inf), 0.0))
            high = min(high, max(-row.number("pmint", -math.inf), 0.0))
            limits = min(low, 0.0) * self.mw, high * self.mw
            self.builder.add_dc_line(
                row.ends("f_bus", "t_bus"), *limits, live=_is_on(row, "br_status")
            )
        return self.builder.build(self.base_mva)

    def _read_rating(self, row: CaseRow, *columns: str) -> float:
        """Return the least of a limit on power and one on current, in MW at nominal voltage."""
        return min(filter(None, (row.number(name, 0.0) for name in columns)), default=0) * self.mw

    def _add_buses(self) -> None:
        builder, mw = self.builder, self.mw
        for row in self._rows("bus"):
            builder.add_bus(
                row.number("index"),
                row.number("base_kv", 0.0),
                row.number("area", 1),
                row.text("name"),
                live=row.number("bus_type", 1) != 4,
                voltage=(row.lenient("vmin", LOW_VOLTAGE), row.lenient("vmax", HIGH_VOLTAGE)),
            )
        for row in filter(_is_on, self._rows("load")):
            builder.add_load(row.number("load_bus"), row.number("pd") * mw, row.lenient("qd") * mw)
        for row in filter(_is_on, self._rows("shunt")):
            bus = row.number("shunt_bus")
            builder.add_shunt(bus, row.number("gs", 0.0) * mw, row.lenient("bs") * mw)

    def _add_units(self) -> None:
        """Add generators and storage. Julia writes an infinite limit as null."""
        mw = self.mw
        for table, limit, status in (
            ("gen", "pmax", "gen_status"),
            ("storage", "discharge_rating", "status"),
        ):
            for row in self._rows(table):
                if limit not in row.cells:
                    self.builder.refuse(f"{limit} is missing. Give it a value.")
                capacity = row.number(limit, math.inf)
                if table == "storage":
                    stored = row.number("energy", math.inf) * row.number("discharge_efficiency", 1)
                    capacity = min(capacity, stored, row.number("thermal_rating", 0) or math.inf)
                low, high = row.lenient("qmin", -math.inf), row.lenient("qmax", math.inf)
                self.builder.add_generator(
                    row.number(f"{table}_bus"),
                    capacity * mw,
                    live=_is_on(row, status),
                    unit=_read_source_id(row, "generator", 2),
                    reactive=(low * mw, high * mw),
                    minimum=row.number("pmin", -math.inf) * mw,
                    output=row.number("pg", 0.0) * mw,
                    name=row.text("name"),
                    labels=[row.text(key) for key in row.cells if _LABEL.search(key)],
                )

    def _add_branches(self) -> None:
        for row in self._rows("branch"):
            tap, shift = row.number("tap", 1.0) or 1.0, row.number("shift", 0.0)
            # PowerModels has the shunt at the from end behind the tap.
            start = row.lenient("g_fr") / tap / tap, row.lenient("b_fr") / tap / tap
            end = row.lenient("g_to"), row.lenient("b_to")
            self.builder.add_branch(
                row.ends("f_bus", "t_bus"),
                row.number("br_x") * tap,
                [self._read_rating(row, f"rate_{x}", f"c_rating_{x}") for x in "abc"],
                math.degrees(shift) if self.per_unit else shift,
                circuit=_read_source_id(row, "branch", 3) or _read_source_id(row, "transformer", 4),
                live=_is_on(row, "br_status"),
                is_transformer=row.flag("transformer"),
                ac=AcBranch(row.lenient("br_r"), 0.0, tap, start, end),
            )


def _is_on(row: CaseRow, column: str = "status") -> bool:
    return row.number(column, 1) > 0


def _read_source_id(row: CaseRow, kind: str, place: int) -> str | None:
    """Return the id in the RAW file that the case came from, if it came from one."""
    source = row.cells.get("source_id")
    parts = source if isinstance(source, list) else []
    return str(parts[place]) if len(parts) > place and parts[0] == kind else None
