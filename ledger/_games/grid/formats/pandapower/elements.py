"""pandapower's elements as buses, loads, generators and branches."""

import math
from collections.abc import Iterator, Mapping

from ledger._base.text import counted, examples, plain
from ledger._games.grid.formats.builder import Builder
from ledger._games.grid.formats.pandapower.rows import Row, Table, rows
from ledger._games.grid.formats.pandapower.transformers import (
    add_three_winding,
    loading,
    two_winding,
)
from ledger._games.grid.network import Network

MAX_PARALLEL = 100

_LOADS = ("load", "asymmetric_load", "motor", "storage", "ward", "xward", "shunt")
_GENERATORS = ("ext_grid", "gen", "sgen", "asymmetric_sgen")
_READ = {"bus", "switch", "line", "trafo", "trafo3w", "impedance", "dcline", *_LOADS, *_GENERATORS}
_NO_EFFECT = {"svc", "ssc"}  # they exchange only reactive power


def network_of(tables: Mapping[str, Table], base_mva: float, file: str) -> Network:
    return _Reader(tables, base_mva, file).read()


class _Reader:
    def __init__(self, tables: Mapping[str, Table], base_mva: float, file: str) -> None:
        self.tables, self.base_mva, self.builder = tables, base_mva, Builder(file)
        self.open_at: dict[tuple[str, float], set[float]] = {}
        """The buses at which a switch cuts off a line or transformer, by its type and index."""

    def read(self) -> Network:
        self._buses()
        self._loads()
        self._generators()
        for row in self._rows("switch"):
            if not row.flag("closed", True):
                element = str(row.cells.get("et")), row.number("element")
                self.open_at.setdefault(element, set()).add(row.number("bus"))
        self._lines()
        self._transformers()
        self._other_links()
        for name, table in self.tables.items():
            live = sum(cells.get("in_service") is True for _, cells in table)
            if live and name not in _READ | _NO_EFFECT:
                self.builder.notes.append(
                    f"Ignored the {plain(name)} table ({counted(live, 'row')})."
                )
        return self.builder.build(self.base_mva)

    def _rows(self, name: str) -> Iterator[Row]:
        return rows(self.tables, name, self.builder)

    def _buses(self) -> None:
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
            name = str(row.cells["name"]) if row.has("name") else ""
            kv = row.positive("vn_kv")
            self.builder.bus(
                row.number("index"), kv, areas[label], name, live=row.live, voltage=None
            )

    def _loads(self) -> None:
        for table in _LOADS:
            for row in self._rows(table):
                bus = self.builder.known(row.number("bus"))
                if not self.builder.keeps(table, f"at bus {bus.number}", (), row.live):
                    continue
                if table == "shunt":
                    voltage = bus.kv / row.positive("vn_kv", bus.kv)
                    drawn = row.number("p_mw", 0.0) * row.number("step", 1.0) * voltage**2
                    self.builder.load(bus.number, 0.0, drawn)
                elif table.endswith("ward"):
                    self.builder.load(bus.number, row.number("ps_mw"), row.number("pz_mw", 0.0))
                else:
                    self.builder.load(bus.number, _power(row, table))

    def _generators(self) -> None:
        as_scheduled = []
        for table in _GENERATORS:
            for row in self._rows(table):
                bus = row.number("bus")
                if row.has("max_p_mw") or table == "ext_grid" or row.flag("slack") or not row.live:
                    self.builder.generator(bus, row.number("max_p_mw", math.inf), live=row.live)
                elif (power := _power(row, table)) < 0:
                    self.builder.load(bus, -power)
                else:
                    self.builder.generator(bus, power)
                    as_scheduled.append(self.builder.place)
        if as_scheduled:
            self.builder.notes.append(
                f"Took p_mw as the capacity of {counted(len(as_scheduled), 'generator')} "
                f"without a max_p_mw ({examples(as_scheduled)})."
            )

    def _lines(self) -> None:
        for row in self._rows("line"):
            ends = row.number("from_bus"), row.number("to_bus")
            kv = self.builder.known(ends[0]).kv
            x = row.number("x_ohm_per_km") * row.number("length_km") * self.base_mva / kv**2
            current = row.number("max_i_ka", 0.0) * row.number("df", 1.0) * loading(row)
            self._circuits(row, "l", ends, x, math.sqrt(3) * kv * current, 0.0)

    def _transformers(self) -> None:
        for row in map(self._at_its_tap, self._rows("trafo")):
            ends = row.number("hv_bus"), row.number("lv_bus")
            self._circuits(row, "t", ends, *two_winding(row, self.builder, self.base_mva))
        for row in map(self._at_its_tap, self._rows("trafo3w")):
            off = self.open_at.get(("t3", row.number("index")), ())
            add_three_winding(row, self.builder, self.base_mva, off)

    def _at_its_tap(self, row: Row) -> Row:
        """A transformer with the values that its table of characteristics has for its tap."""
        if row.flag("tap_dependency_table"):
            key = row.number("id_characteristic_table"), row.number("tap_pos")
            for _, cells in self.tables.get("trafo_characteristic_table", ()):
                if (cells.get("id_characteristic"), cells.get("step")) == key:
                    row.cells.update({k: v for k, v in cells.items() if v is not None})
                    return row
            self.builder.refuse("trafo_characteristic_table has no row for its tap. Add one.")
        return row

    def _circuits(
        self, row: Row, kind: str, ends: tuple[float, float], x: float, rating: float, shift: float
    ) -> None:
        live = row.live and (kind, row.number("index")) not in self.open_at
        count = row.number("parallel", 1)
        if count not in range(1, MAX_PARALLEL + 1):
            self.builder.refuse(f"parallel is {count:g}. Make it 1 to {MAX_PARALLEL}.")
        for _ in range(int(count)):
            self.builder.branch(ends, x, [rating] * 3, shift, live=live)

    def _other_links(self) -> None:
        builder = self.builder
        for row in self._rows("impedance"):
            size = row.positive("sn_mva")
            ends = row.number("from_bus"), row.number("to_bus")
            builder.branch(
                ends, row.number("xft_pu") * self.base_mva / size, [size] * 3, live=row.live
            )
        for row in self._rows("switch"):
            if row.cells.get("et") == "b":
                ends = row.number("bus"), row.number("element")
                rating = math.sqrt(3) * builder.known(ends[0]).kv * row.number("in_ka", 0.0)
                circuit, closed = f"S{row.number('index'):.0f}", row.flag("closed", True)
                builder.branch(ends, 0.0, [rating] * 3, circuit=circuit, live=closed, switch=True)
        for row in self._rows("dcline"):
            power = row.number("p_mw")
            limit = abs(row.number("max_p_mw", power))
            low, high = (-limit, 0.0) if power < 0 else (0.0, limit)
            ends = row.number("from_bus"), row.number("to_bus")
            builder.dc_line(ends, row.number("min_p_mw", low), high, live=row.live)


def _power(row: Row, table: str) -> float:
    if table == "motor":
        share = row.number("loading_percent", 100.0) / row.positive("efficiency_percent", 100.0)
        power = row.number("pn_mech_mw") * share
    elif table.startswith("asymmetric"):
        power = sum(row.number(f"p_{phase}_mw") for phase in "abc")
    else:
        power = row.number("p_mw")
    return power * row.number("scaling", 1.0)
