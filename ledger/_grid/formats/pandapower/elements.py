"""A saved or live pandapower network, and its buses and branches."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from msgspec.structs import replace

from ledger._base.text import examples, plain
from ledger._grid.formats.builder import HIGH_VOLTAGE, LOW_VOLTAGE, MAX_PARALLEL, Builder
from ledger._grid.formats.pandapower import injections, transformers
from ledger._grid.formats.pandapower.transformers import UNRATED, read_loading
from ledger._grid.formats.rows import CaseRow, CaseTable, read_frame, read_split_frame, rows
from ledger._grid.network import AcBranch, Network

_READ = {"bus", "switch", "line", "trafo", "trafo3w", "impedance", "tcsc", "dcline", "storage"}
_READ |= {*injections.LOADS, *injections.UNITS, "bus_dc", "line_dc", "load_dc", "source_dc", "vsc"}
_NO_REAL_POWER = {"svc", "ssc", "controller", "protection"}
_SAVE_AGAIN = "Load it in pandapower and save it again with to_json."
_VERSION_1 = (
    "this was saved by pandapower 1.x, which counts in kW and gives generation a minus sign. "
    "If you trust the file, convert it with pandapower 3: "
    "pandapower.to_json(pandapower.from_json('old.json'), 'new.json')."
)
_SWITCH_R_TO_X = 2  # as in pandapower's power flow
_NO_VOLTAGE_LIMIT = 2  # what pandapower fills max_vm_pu with


def read_json(text: str, file: str) -> Network:
    builder = Builder(file)
    if "sn_kva" in text and "sn_mva" not in text:
        builder.refuse(_VERSION_1)
    with builder.reading_json("a pandapower network", _SAVE_AGAIN):
        net = _unwrap(json.loads(text))
        tables = {
            name: read_split_frame(_unwrap(value))
            for name, value in net.items()
            if _is_input(name) and isinstance(value, dict) and _is_table(value)
        }
        base_mva, hertz = _read_scalar(net.get("sn_mva", 1.0)), _read_scalar(net.get("f_hz", 50.0))
    return _PandapowerReader(tables, base_mva, hertz, builder).read()


def read_live(net: Mapping[str, Any]) -> Network:
    tables = {
        name: read_frame(frame)
        for name, frame in net.items()
        if _is_input(name) and hasattr(frame, "columns")
    }
    base_mva, hertz = float(net.get("sn_mva", 1.0)), float(net.get("f_hz", 50.0))
    network = _PandapowerReader(tables, base_mva, hertz, Builder("The pandapower network")).read()
    return replace(network, name=plain(str(net.get("name") or "pandapower")))


def _is_input(name: str) -> bool:
    return not name.startswith(("_", "res_"))


def _is_table(wrapper: dict[str, Any]) -> bool:
    """Say whether this is a plain table. One with several levels of index holds no equipment."""
    nested = wrapper.get("is_multiindex") or wrapper.get("is_multicolumn")
    return wrapper.get("_class") == "DataFrame" and not nested


def _unwrap(wrapper: dict[str, Any]) -> Any:
    """Return what a saved object holds, which may be JSON once more."""
    contents = wrapper["_object"]
    return json.loads(contents) if isinstance(contents, str) else contents


def _read_scalar(value: Any) -> float:
    return float(value["_object"] if isinstance(value, dict) else value)


class _PandapowerReader:
    def __init__(
        self, tables: Mapping[str, CaseTable], base_mva: float, hertz: float, builder: Builder
    ) -> None:
        self.tables, self.base_mva, self.hertz, self.builder = tables, base_mva, hertz, builder
        builder.check_base(base_mva)
        self._rows = partial(rows, tables, builder=builder)
        self.open_at: dict[tuple[str, float], set[float]] = {}
        """The buses at which a switch cuts off a line or transformer, by its type and index."""

    def read(self) -> Network:
        for name in [name for name in self.tables if name not in _READ | _NO_REAL_POWER]:
            if any(row.cells.get("in_service") for row in self._rows(name)):
                self.builder.refuse(
                    "Ledger's model has no such equipment, nor the poles of a DC grid. "
                    "Replace it with loads, generators, lines, a dcline or a vsc."
                )
        self._add_buses()
        self._add_locations()
        self._add_injections()
        for row in self._rows("switch"):
            if not row.flag("closed", True):
                element = str(row.cells.get("et")), row.number("element")
                self.open_at.setdefault(element, set()).add(row.number("bus"))
        self._add_lines()
        self._add_transformers()
        self._add_impedances()
        self._add_switches()
        self._add_dc_lines()
        self._add_series_compensators()
        self._add_dc_grid()
        return self.builder.build(self.base_mva)

    def _add_buses(self) -> None:
        zones = [cells.get("zone") for _, cells in self.tables.get("bus", ())]
        labels = ["1" if zone is None else plain(str(zone)).removesuffix(".0") for zone in zones]
        if all(label.isdecimal() and len(label) < 10 for label in labels):
            areas = {label: int(label) for label in labels}
        else:
            labels = ["none" if zone is None else plain(str(zone)) for zone in zones]
            areas = {label: i for i, label in enumerate(sorted(set(labels)), 1)}
            listed = examples([f"{i} is {label}" for label, i in areas.items()], 12)
            self.builder.notes.append(f"Numbered the zones as areas: {listed}.")
        for row, label in zip(self._rows("bus"), labels, strict=True):
            low, high = row.lenient("min_vm_pu"), row.lenient("max_vm_pu", _NO_VOLTAGE_LIMIT)
            self.builder.add_bus(
                row.number("index"),
                row.positive("vn_kv"),
                areas[label],
                row.text("name"),
                live=row.live,
                voltage=(low or LOW_VOLTAGE, HIGH_VOLTAGE if high == _NO_VOLTAGE_LIMIT else high),
            )

    def _add_locations(self) -> None:
        """Read GeoJSON points, or before version 3 a table of coordinates."""
        for table in ("bus", "bus_geodata"):
            for row in self._rows(table):
                with suppress(LookupError, OverflowError, RecursionError, TypeError, ValueError):
                    point = json.loads(row.text("geo"))["coordinates"] if table == "bus" else None
                    x, y = point or (row.cells["x"], row.cells["y"])
                    if self.builder.has_bus(bus := row.lenient("index")):
                        self.builder.locate_bus(bus, "", (float(y), float(x)))

    def _add_injections(self) -> None:
        for table in injections.LOADS:
            for row in self._rows(table):
                self._look_up(row, "step_dependency_table", "shunt_characteristic_table", "step")
                injections.add_load(row, table)
        for table in injections.UNITS:
            for row in self._rows(table):
                injections.add_generator(row, table)
        for row in self._rows("storage"):
            injections.add_storage(row)

    def _add_lines(self) -> None:
        for row in self._rows("line"):
            ends, kv, km = row.ends(), row.bus("from_bus").kv, row.number("length_km")
            x = row.number("x_ohm_per_km") * km * self.base_mva / kv**2
            ohms = kv**2 / self.base_mva
            charging = math.tau * self.hertz * row.lenient("c_nf_per_km") * 1e-9 * km * ohms
            leak = row.lenient("g_us_per_km") * 1e-6 * km * ohms / 2, 0.0
            ac = AcBranch(row.lenient("r_ohm_per_km") * km / ohms, charging, 1.0, leak, leak)
            limit = row.number("max_i_ka", 0.0)
            current = 0.0 if limit >= UNRATED else limit * row.number("df", 1.0) * read_loading(row)
            self._add_circuits(row, "l", ends, x, ac, math.sqrt(3) * kv * current)

    def _add_transformers(self) -> None:
        taps = "tap_dependency_table", "trafo_characteristic_table", "tap_pos"
        for row in self._rows("trafo"):
            self._look_up(row, *taps)
            ends = row.ends("hv_bus", "lv_bus")
            self._add_circuits(row, "t", ends, *transformers.read_two_winding(row, self.base_mva))
        for row in self._rows("trafo3w"):
            self._look_up(row, *taps)
            off = self.open_at.get(("t3", row.number("index")), ())
            transformers.add_three_winding(row, self.base_mva, off)

    def _look_up(self, row: CaseRow, flag: str, table: str, step: str) -> None:
        """Give a row with this `flag` the values that its `table` has for its step."""
        if row.flag(flag):
            key = row.number("id_characteristic_table"), row.number(step)
            for _, cells in self.tables.get(table, ()):
                if (cells.get("id_characteristic"), cells.get("step")) == key:
                    row.cells.update({k: v for k, v in cells.items() if v is not None})
                    return
            self.builder.refuse(f"{table} has no row for its {step}. Add one.")

    def _add_circuits(
        self,
        row: CaseRow,
        kind: str,
        ends: tuple[float, float],
        x: float,
        ac: AcBranch,
        rating: float,
        shift: float = 0.0,
    ) -> None:
        live = row.live and (kind, row.number("index")) not in self.open_at
        count = row.number("parallel", 1)
        if count not in range(1, MAX_PARALLEL + 1):
            self.builder.refuse(f"parallel is {count:g}. Make it 1 to {MAX_PARALLEL}.")
        for _ in range(int(count)):
            self.builder.add_branch(
                ends, x, [rating] * 3, shift, live=live, ac=ac, is_transformer=kind == "t"
            )

    def _add_impedances(self) -> None:
        for row in self._rows("impedance"):
            size = row.positive("sn_mva")
            ends, base = row.ends(), self.base_mva
            start, end = (
                (row.lenient(f"g{e}_pu") * size / base, row.lenient(f"b{e}_pu") * size / base)
                for e in "ft"
            )
            ac = AcBranch(row.lenient("rft_pu") * base / size, 0.0, 1.0, start, end)
            x = row.number("xft_pu") * base / size
            self._add_circuits(row, "impedance", ends, x, ac, 0.0 if size == UNRATED else size)

    def _add_switches(self) -> None:
        for row in self._rows("switch"):
            if row.cells.get("et") == "b":
                ends, kv = row.ends("bus", "element"), row.bus().kv
                z = max(row.number("z_ohm", 0.0), 0.0) * self.base_mva / kv**2
                x = z / math.hypot(1, _SWITCH_R_TO_X)
                self.builder.add_branch(
                    ends,
                    x,
                    [math.sqrt(3) * kv * row.number("in_ka", 0.0)] * 3,
                    circuit=f"S{row.number('index'):.0f}",
                    live=row.flag("closed", True),
                    switch=True,
                    ac=AcBranch(x * _SWITCH_R_TO_X),
                )

    def _add_dc_lines(self) -> None:
        for row in self._rows("dcline"):
            power = row.number("p_mw")
            sent = abs(row.number("max_p_mw", power)) - row.number("loss_mw", 0.0)
            limit = max(sent, 0.0) / (1 + abs(row.number("loss_percent", 0.0)) / 100)  # as its OPF
            low, high = (-limit, 0.0) if power < 0 else (0.0, limit)
            low = min(row.number("min_p_mw", low), 0)
            self.builder.add_dc_line(row.ends(), low, high, live=row.live)

    def _add_series_compensators(self) -> None:
        """Add each TCSC as a branch with the reactance at its firing angle."""
        for row in self._rows("tcsc"):
            ends = row.ends()
            angle = math.radians(row.number("thyristor_firing_angle_degree"))
            conducting = (2 * (math.pi - angle) + math.sin(2 * angle)) / math.pi
            capacitor = 1 / (row.number("x_cvar_ohm") or math.inf)
            siemens = conducting / row.positive("x_l_ohm") + capacitor
            ohms = self.builder.find_bus(ends[0]).kv ** 2 / self.base_mva
            self._add_circuits(row, "tcsc", ends, 1 / (siemens or math.nan) / ohms, AcBranch(), 0.0)

    def _add_dc_grid(self) -> None:
        """Add DC buses, lines whose flows divide by resistance, and converters with no limit."""
        builder, numbers = self.builder, {}
        for row in self._rows("bus_dc"):
            number = builder.add_extra_bus(row.positive("vn_kv"), row.text("name"), live=row.live)
            numbers[row.number("index")] = number

        def find(row: CaseRow, column: str = "bus_dc") -> int:
            found = numbers.get(row.number(column))
            return found or builder.refuse(f"{column} is unknown. Add it.")

        for row in self._rows("line_dc"):
            ends = find(row, "from_bus_dc"), find(row, "to_bus_dc")
            kv = builder.find_bus(ends[0]).kv
            r = row.number("r_ohm_per_km") * row.number("length_km") * self.base_mva / kv**2
            rating = kv * row.number("max_i_ka", 0.0) * row.number("df", 1.0) * read_loading(row)
            self._add_circuits(row, "dc", ends, r, AcBranch(), rating)
        for row in self._rows("vsc"):
            builder.add_dc_line((row.number("bus"), find(row)), -math.inf, math.inf, live=row.live)
        for row in self._rows("source_dc"):
            builder.add_generator(find(row), math.inf, live=row.live)
        for row in self._rows("load_dc"):
            builder.add_load(find(row), row.number("p_dc_mw") * row.number("scaling", 1) * row.live)
