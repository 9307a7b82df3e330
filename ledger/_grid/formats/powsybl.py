"""CGMES, UCTE and XIIDM, which pypowsybl reads into one model in ohms, siemens and kV."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZipFile

from ledger._base.errors import InputError
from ledger._base.files import HUGE
from ledger._base.text import plain
from ledger._grid.formats.builder import HIGH_VOLTAGE, LOW_VOLTAGE, Builder
from ledger._grid.formats.registry import import_extra, unpack_zip
from ledger._grid.formats.rows import CaseRow, make_distinct, read_frame, rows
from ledger._grid.formats.transformers import convert_transformer
from ledger._grid.network import Network

BASE_MVA = 100.0
_MARKS = {
    "case_{}.xml": rb".*<rdf:RDF",
    "case.uct": rb"\W*##C",
    "case.xiidm": rb".*<(\w+:)?network\s",
}
_SCHEDULES = rb":(EnergyConsumer|RotatingMachine|EquivalentInjection)\.p\b"
_SIDES = {"ONE": "1", "TWO": "2", "THREE": "3"}
_OPTIONS = {"iidm.import.cgmes.post-processors": "cgmesGLImport"}  # for coordinates


def read_powsybl(data: bytes, file: str) -> Network:
    parts = unpack_zip(data, file) if data.startswith(b"PK") else {"case": data}
    for name in [name for name in parts if name.lower().endswith(".zip")]:  # one for each profile
        parts |= unpack_zip(parts.pop(name), file)
    # The library tells a format by a file's name, so each gets the name that its contents fit.
    named = [
        (name.format(i), part)
        for i, part in enumerate(parts.values())
        for name, mark in _MARKS.items()
        if re.match(mark, part[:9999], re.DOTALL)
    ]
    if not named or len(dict(named)) < len(named):
        raise InputError(
            f"{file} does not hold one case in CGMES, UCTE or XIIDM. Unpack any other archive."
        )
    models = [part for name, part in named if name.endswith(".xml")]
    if models and not any(re.search(_SCHEDULES, part) for part in models):
        raise InputError(
            f"{file} does not say what its loads draw. "
            "Give one zip or folder with the model's EQ, SSH and TP files and its boundary set."
        )
    # Without a handler, the library's remark about its own extras would reach the terminal.
    logging.getLogger("powsybl").addHandler(logging.NullHandler())
    powsybl = import_extra("pypowsybl", "powsybl", file)
    with TemporaryDirectory() as folder:
        with ZipFile(path := Path(folder, "case.zip"), "w") as archive:
            for name, part in named:
                archive.writestr(name, part)
        try:
            return _PowsyblReader(powsybl.network.load(path, _OPTIONS), file).read()
        except powsybl.PyPowsyblError as error:
            raise InputError(
                f"{file} cannot be read by pypowsybl ({plain(str(error))[:200]}). Export it again. "
                "For CGMES, give one zip or folder with its EQ, SSH and TP files and boundary set."
            ) from None


class _PowsyblReader:
    def __init__(self, net: Any, file: str) -> None:
        self.net, self.builder = net, Builder(file)
        self.numbers: dict[str, int] = {}
        """The number of each bus, by its id. Closed switches have already joined their nodes."""
        self.spares: dict[str, int] = {}
        """A bus of each voltage level, for the names of equipment that is disconnected."""
        self.kv: dict[int, float] = {}
        """The rated voltage of each star point."""
        self.levels = {row.text("index"): row for row in self._list_rows("voltage_levels")}
        self.limits: defaultdict[str, list[CaseRow]] = defaultdict(list)
        for index, cells in read_frame(net.get_loading_limits().reset_index()):
            self.limits[cells["element_id"]].append(CaseRow(index, cells, self.builder))

    def read(self) -> Network:
        builder = self.builder
        for _ in self._list_rows("dc_nodes"):
            builder.refuse(
                "this DC grid has poles and return paths, which Ledger's model lacks. "
                "Export its links as HVDC lines."
            )
        self._add_buses()
        self._add_loads()
        for table in ("generators", "batteries"):
            for row in self._list_rows(table):
                self._add_unit(row, *self._find_bus(row))
        for row in self._list_rows("lines"):
            ends = [self._find_bus(row, side) for side in "12"]
            shunts = [_read_complex(row, f"g{side}", f"b{side}") for side in "12"]
            self._add_branch(ends, _read_complex(row, "r", "x"), shunts, self._read_ratings(row))
        self._add_boundary_lines()
        self._add_transformers()
        self._add_dc_lines()
        return builder.build(BASE_MVA)

    def _list_rows(self, table: str) -> Iterator[CaseRow]:
        frame = getattr(self.net, f"get_{table}")(all_attributes=True)
        return rows({table: read_frame(frame)}, table, self.builder)

    def _find_bus(self, row: CaseRow, side: str = "") -> tuple[int, bool]:
        """Return a terminal's bus and whether it is connected. If not, a bus of its level."""
        number = self.numbers.get(row.text(f"bus{side}_id"))
        spare = self.spares[row.text(f"voltage_level{side}_id")]
        return number or spare, bool(number) and row.flag(f"connected{side}", True)

    def _add_buses(self) -> None:
        sites = {row.text("index"): row for row in self._list_rows("substations")}
        names = make_distinct({key: site.text("name") for key, site in sites.items()})
        countries = sorted({site.text("country") for site in sites.values()})
        places = dict(read_frame(self.net.get_extensions("substationPosition")))
        nodes = {row.text("bus_id"): row for row in self._list_rows("bus_breaker_view_buses")}
        buses = defaultdict(list)
        for row in self._list_rows("buses"):
            buses[row.text("voltage_level_id")].append(row)
        for key, level in self.levels.items():
            kv, site = level.positive("nominal_v"), level.text("substation_id")
            low, high = (level.lenient(f"{end}_voltage_limit") / kv for end in ("low", "high"))
            voltage = low or LOW_VOLTAGE, high or HIGH_VOLTAGE
            area = countries.index(sites[site].text("country")) + 1 if site in sites else 1
            place = site in places and (places[site]["latitude"], places[site]["longitude"])
            for bus in buses[key] or [level]:
                number, node = len(self.numbers) + 1, nodes.get(bus.text("index"), level)
                name = node.text("name") or level.text("name") or node.text("index")
                self.builder.add_bus(number, kv, area, name, live=bus is not level, voltage=voltage)
                self.builder.locate_bus(number, names.get(site, ""), place or None)
                self.builder.add_load(number, bus.number("fictitious_p0", 0.0))
                self.numbers[bus.text("index")] = self.spares[key] = number
        if len(countries) > 1:
            listed = ", ".join(f"{i} is {name or 'none'}" for i, name in enumerate(countries, 1))
            self.builder.notes.append(f"Numbered the countries as areas: {listed}.")

    def _list_connected(self, table: str) -> Iterator[tuple[CaseRow, int]]:
        found = ((row, *self._find_bus(row)) for row in self._list_rows(table))
        return ((row, bus) for row, bus, connected in found if connected)

    def _add_loads(self) -> None:
        builder = self.builder
        for row, bus in self._list_connected("loads"):
            builder.add_load(bus, row.number("p0"), row.lenient("q0"))
        for row, bus in self._list_connected("shunt_compensators"):
            squared = builder.find_bus(bus).kv ** 2
            builder.add_shunt(bus, row.number("g", 0.0) * squared, row.lenient("b") * squared)
        for row, bus in self._list_connected("static_var_compensators"):
            squared = builder.find_bus(bus).kv ** 2
            low, high = row.lenient("b_min") * squared, row.lenient("b_max") * squared
            builder.add_shunt(bus, 0.0, max(low, -1e6), min(high, 1e6))  # huge means unlimited

    def _add_unit(self, row: CaseRow, bus: int, live: bool) -> None:
        """Add a unit. Where the file has no limit, the library writes a huge one, or 0."""
        name, output = row.text("name") or row.text("index"), row.number("target_p")
        capacity = row.number("max_p", HUGE)
        none = 9999 if self.net.source_format == "UCTE" else HUGE
        if capacity >= none or capacity == 0 < output:
            capacity = output
            sentence = "Took the scheduled power as the capacity of {}, for want of a limit."
            self.builder.warn(sentence, "generator", plain(name))
        low, high = (row.lenient(f"{end}_q_at_target_p") for end in ("min", "max"))
        self.builder.add_generator(
            bus,
            capacity,
            live=live,
            reactive=(low, high),
            minimum=output,
            output=output,
            name=name,
            labels=[row.text("energy_source")],
        )

    def _read_ratings(self, row: CaseRow, only: str = "") -> list[float]:
        """Return the permanent limit, the longest temporary one and the next, in MW."""
        by_side: defaultdict[tuple[str, str], dict[float, float]] = defaultdict(dict)
        for limit in self.limits[row.text("index")]:
            side, kind = _SIDES.get(limit.text("side"), ""), limit.text("type")
            seconds, value = limit.number("acceptable_duration"), limit.number("value", HUGE)
            if only in ("", side) and 0 < value < HUGE:
                kv = self.levels[row.text(f"voltage_level{side}_id")].number("nominal_v")
                mw = value * math.sqrt(3) * kv / 1000 if kind == "CURRENT" else value
                by_side[side, kind][math.inf if seconds < 0 else seconds] = mw
        steps = [[mw for _, mw in sorted(it.items(), reverse=True)] for it in by_side.values()]
        return [min((mw[min(i, len(mw) - 1)] for mw in steps), default=0.0) for i in range(3)]

    def _add_branch(
        self,
        ends: list[tuple[int, bool]],
        z: complex,
        shunts: list[complex],
        ratings: list[float],
        ratio: float = 1.0,
        angle: float = 0.0,
        **more: Any,
    ) -> None:
        """Add a branch with an ideal `ratio` at its first end, then `z` in ohms."""
        (a, a_live), (b, b_live) = ends
        first, second = (self.kv.get(bus) or self.builder.find_bus(bus).kv for bus in (a, b))
        ohms, start = second**2 / BASE_MVA, second / first / ratio
        near, far = shunts[0] * ohms / start**2, shunts[1] * ohms
        x, ac = convert_transformer(z / ohms, start, 1.0, near, far)
        self.builder.add_branch((a, b), x, ratings, -angle, live=a_live and b_live, ac=ac, **more)

    def _add_boundary_lines(self) -> None:
        """Add each tie line as one branch, and give other boundary lines a bus at the far end."""
        halves = {row.text("index"): row for row in self._list_rows("boundary_lines")}
        units = {row.text("index"): row for row in self._list_rows("boundary_lines_generation")}
        for tie in self._list_rows("tie_lines"):
            pair = [halves.pop(tie.text(f"boundary_line{i}_id")) for i in "12"]
            both = zip(*map(self._read_ratings, pair), strict=True)
            ratings = [min(filter(None, limits), default=0.0) for limits in both]
            z = sum(_read_complex(row, "r", "x") for row in pair)
            shunts = [_read_complex(row, "g", "b") for row in pair]
            self._add_branch([self._find_bus(row) for row in pair], z, shunts, ratings)
        for key, row in halves.items():
            bus, live = self._find_bus(row)
            if live:
                name = row.text("pairing_key") or row.text("name") or key
                far = self.builder.add_extra_bus(self.builder.find_bus(bus).kv, name)
                self.builder.add_load(far, row.number("p0"), row.lenient("q0"))
                if key in units:
                    self._add_unit(units[key], far, live)
                z, shunts = _read_complex(row, "r", "x"), [_read_complex(row, "g", "b"), 0j]
                self._add_branch([(bus, live), (far, live)], z, shunts, self._read_ratings(row))

    def _add_transformers(self) -> None:
        for row in self._list_rows("2_windings_transformers"):
            self._add_winding(row, "", [self._find_bus(row, i) for i in "12"], is_transformer=True)
        for row in self._list_rows("3_windings_transformers"):
            ends = [self._find_bus(row, side) for side in "123"]
            live = any(connected for _, connected in ends)
            if group := self.builder.add_group([bus for bus, _ in ends], live=live):
                name, star = group
                self.kv[star] = row.positive("rated_u0")
                for side, end in zip("123", ends, strict=True):
                    self._add_winding(row, side, [end, (star, True)], transformer=name)

    def _add_winding(
        self, row: CaseRow, side: str, ends: list[tuple[int, bool]], **more: Any
    ) -> None:
        r, x, g, b = (row.number(f"{part}{side}_at_current_tap") for part in "rxgb")
        z, y = complex(r, x), complex(g, b)
        ratio, angle = row.positive(f"rho{side}"), row.number(f"alpha{side}", 0.0)
        self._add_branch(ends, z, [y, 0j], self._read_ratings(row, side), ratio, angle, **more)

    def _add_dc_lines(self) -> None:
        tables = "lcc_converter_stations", "vsc_converter_stations"
        stations = {row.text("index"): row for table in tables for row in self._list_rows(table)}
        ranges = dict(read_frame(self.net.get_extensions("hvdcOperatorActivePowerRange")))
        for row in self._list_rows("hvdc_lines"):
            pair = [stations[row.text(f"converter_station{i}_id")] for i in "12"]
            (a, a_live), (b, b_live) = map(self._find_bus, pair)
            first, second = (1 - station.number("loss_factor", 0.0) / 100 for station in pair)
            allowed, limits = CaseRow("", ranges.get(row.text("index"), {}), self.builder), []
            for way in ("cs2_to_cs1", "cs1_to_cs2"):
                sent = min(row.number("max_p"), allowed.number(f"opr_from_{way}", HUGE))
                heat = row.number("r") * (sent * first / row.positive("nominal_v")) ** 2
                limits.append(sent if sent >= HUGE else max(sent * first - heat, 0.0) * second)
            self.builder.add_dc_line((a, b), -limits[0], limits[1], live=a_live and b_live)
            if self.net.source_format == "CGMES":
                sentence = "Limited {} to 1.2 times the schedule, as pypowsybl reads no rating."
                self.builder.warn(sentence, "DC line", f"dc{a}-{b}")


def _read_complex(row: CaseRow, real: str, imaginary: str) -> complex:
    return complex(row.number(real, 0.0), row.number(imaginary, 0.0))
