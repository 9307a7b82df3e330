"""PowerWorld's objects as a grid. The rarer devices are PSS/E's, and are read as its records."""

import math
import re
from collections import defaultdict

from ledger._base.text import quoted
from ledger._grid.formats.builder import Builder
from ledger._grid.formats.powerworld.sections import AuxObjects
from ledger._grid.formats.psse.dc_lines import add_dc_lines
from ledger._grid.formats.psse.records import PsseRecord, PsseTables
from ledger._grid.formats.psse.transformers import Corrections, PsseTransformer
from ledger._grid.formats.rows import CaseRow, make_distinct
from ledger._grid.formats.transformers import scale_impedance
from ledger._grid.network import AcBranch, Network

_SWITCHES = {"breaker", "disconnect", "fuse", "load break disconnect", "ground disconnect", "zbr"}
_DEAD = {"isolated", "disconnected", "dead"}
_PLACES = ("", ":1", ":2")
_WINDING = {"nomv{}": "NomkV", "ang{}": "Phase", "tab{}": "ImpCorrTable"}
_WINDING |= {"wdg{}rate2": "LimitMVAB", "wdg{}rate3": "LimitMVAC"}
# The words of a field, and PSS/E's codes for them.
_STATES = {"closed": 1, "open": 0, "connected": 1, "disconnected": 0, "1.0": 1, "0.0": 0, "": 1}
_BYPASSES = {"yes": 1, "no": 0, "bypassed": 1, "not bypassed": 0, "in service": 0, "": 0}
_MODES = {"power": 1, "current": 2, "blocked": 0, "mw": 1, "amps": 2}
_STATUS: dict[tuple[int, ...], int] = {(1, 1, 1): 1, (1, 0, 1): 2, (1, 1, 0): 3, (0, 1, 1): 4}
_VSC_MODES = {"voltage": 1, "power": 2, "out-of-service": 0}


def read_aux(text: str, file: str) -> Network:
    return _AuxReader(text, file).read()


class _AuxReader:
    def __init__(self, text: str, file: str) -> None:
        self.builder = Builder(file)
        stated = re.search(r'(?i)\b(?:MVABase|baseMVA)"?[\s,]+"? *([0-9]+\.?[0-9]*)', text)
        self.psse = PsseTables(self.builder, float(stated[1]) if stated else 100.0, version=35)
        self.objects = AuxObjects(text, self.builder)
        for row in self.objects["xfcorrection"]:
            for i in ("", *(f":{n}" for n in range(1, 100))):
                point = {"tap": row.number(f"Tap{i}", 0), "refact": row.number(f"Value{i}", 0)}
                self._add_record("impcor", itable=row.number("Number"), **point)
        self.corrections = Corrections(self.psse)

    def read(self) -> Network:
        stars = self._find_stars()
        self._add_buses(stars)
        self._add_injections()
        for row in self.objects["branch"]:
            self._add_branch(row, stars)
        for record in self.psse["transformer"]:
            PsseTransformer(record, self.psse, self.corrections).add()
        self._add_dc_lines()
        return self.builder.build(self.psse.base_mva)

    def _add_record(self, table: str, **cells: object) -> None:
        self.psse.add(table, PsseRecord({k: str(v) for k, v in cells.items()}, self.builder))

    def _read_code(
        self, row: CaseRow, field: str = "Status", codes: dict[str, int] = _STATES
    ) -> int:
        if (word := row.text(field).lower()) not in codes:
            first, second, *_ = map(str.title, codes)
            self.builder.refuse(f"{field} is {quoted(word)}. Make it {first} or {second}.")
        return codes[word]

    def _find_stars(self) -> dict[float, str]:
        """Name each three-winding transformer whose windings are branches, by its star bus."""
        neighbors, stars = defaultdict(set), {}
        for row in self.objects["branch"]:
            a, b = row.ends("BusNum", "BusNum:1")
            neighbors[a].add(b)
            neighbors[b].add(a)
        for row in self.objects["3wxformer"]:
            ends = [self.builder.check_whole(row.number(f"BusNum{i}"), "a bus") for i in _PLACES]
            around = [n for n in sorted(neighbors[ends[0]]) if neighbors[n] == set(ends)]
            free = [n for n in around if n not in stars and row.cells.get("BusNum:3", n) == n]
            if free:
                stars[free[0]] = self.builder.name_group(ends, row.text("Circuit") or None)
            else:
                self._add_three_winding(row, ends)
        return stars

    def _add_three_winding(self, row: CaseRow, ends: list[int]) -> None:
        cells: dict[str, object] = dict(zip(("ibus", "jbus", "kbus"), ends, strict=True))
        for n, (i, pair) in enumerate(zip(_PLACES, ("1_2", "2_3", "3_1"), strict=True), 1):
            z = self._read_impedance(row, i)
            tap = row.positive(f"Tap{i}", 1.0) + row.positive(f"TapFixed{i}", 1.0) - 1
            cells |= {f"r{pair}": z.real, f"x{pair}": z.imag, f"windv{n}": tap}
            cells[f"wdg{n}rate1"] = row.number(f"LimitMVAA{i}")  # no default, lest it be misspelt
            for ours, theirs in _WINDING.items():
                cells[ours.format(n)] = row.number(theirs + i, 0.0)
        closed = tuple(self._read_code(row, f"Status{i}") for i in _PLACES)
        status = _STATUS.get(closed, 0)
        self._add_record("transformer", ckt=row.text("Circuit"), cw=3, stat=status, **cells)

    def _add_buses(self, stars: dict[float, str]) -> None:
        sites = {_identify_site(row): row for row in self.objects["substation"]}
        # Without a name of its own, a substation is named after a bus: MILL 1 is in MILL.
        names = {
            _identify_site(bus): bus.text("SubName") or re.sub(r" \d+$", "", _read_name(bus))
            for bus in reversed(list(self.objects["bus"]))
        }
        names |= {key: site.text("SubName") or site.text("Name") for key, site in sites.items()}
        names = make_distinct({key: names[key] for key in names.keys() - {"", "0"}})
        for row in self.objects["bus"]:
            number, area = row.number("BusNum"), row.number("AreaNumber", 1)
            if number in stars:
                self.builder.add_star(area, number)
                continue
            self.builder.add_bus(
                number,
                row.number("NomkV", 0.0),
                area,
                _read_name(row),
                live=self._read_code(row) > 0 and row.text("BusCat").lower() not in _DEAD,
                voltage=(row.lenient("LimitLowA"), row.lenient("LimitHighA")),
            )
            self.builder.add_shunt(number, row.number("NomG", 0.0), row.lenient("NomB"))
            site = sites.get(_identify_site(row), row)
            y, x = (
                row.lenient(axis) or row.lenient(f"{axis}:1") or site.lenient(axis)
                for axis in ("Latitude", "Longitude")
            )
            self.builder.locate_bus(number, names.get(_identify_site(row), ""), (y, x))

    def _add_injections(self) -> None:
        """Add loads at nominal voltage, less the generation within them, and shunts and units."""
        builder, objects = self.builder, self.objects
        sums = (bus for bus in objects["bus"] if bus.has("MW"))
        for row in filter(self._read_code, objects["load"] if any(objects["load"]) else sums):
            parts = ("S", "I", "Z") if any(row.has(f"{part}MW") for part in "SIZ") else ("",)
            mw = sum(row.number(f"{part}MW", 0.0 if part else None) for part in parts)
            mvar = sum(row.lenient(f"{part}Mvar") for part in parts)
            if row.has("DistStatus") and self._read_code(row, "DistStatus"):
                mw, mvar = mw - row.number("DistMWInput", 0.0), mvar - row.lenient("DistMvarInput")
            builder.add_load(row.number("BusNum"), mw, mvar)
        for kind in ("shunt", "lineshunt"):
            for row in filter(self._read_code, objects[kind]):
                settings = (row.lenient(f"MvarNom{x}") for x in ("", "Min", "Max"))
                bus = row.number("BusNum:2", row.number("BusNum"))
                builder.add_shunt(bus, row.number("MWNom", 0.0), *settings)
        for row in objects["gen"]:
            builder.add_generator(
                row.number("BusNum"),
                row.number("MWMax"),
                live=self._read_code(row) > 0,
                unit=row.text("ID") or None,
                reactive=(row.lenient("MvarMin", -math.inf), row.lenient("MvarMax", math.inf)),
                minimum=row.lenient("MWMin"),
                output=row.lenient("MWSetPoint", row.lenient("MW")),
                labels=[row.text(f"{kind}Type{i}") for kind in ("Fuel", "Unit") for i in _PLACES],
            )

    def _add_branch(self, row: CaseRow, stars: dict[float, str]) -> None:
        ends, device = row.ends("BusNum", "BusNum:1"), row.text("BranchDeviceType")
        kv = [self.builder.find_bus(end, star=True).kv for end in ends]
        switch, live = device.lower() in _SWITCHES, self._read_code(row) > 0
        start, end = (
            (row.number(f"XFNomkVbase{side}", 0.0) or base) / base if base else 1.0
            for side, base in zip(("From", "To"), kv, strict=True)
        )
        start *= row.positive("Tapxfbase", 1.0) + row.positive("TapFixed", 1.0) - 1
        end *= row.positive("TapFixed:1", 1.0)
        tap, shift = row.number("Tap", start / end) or 1.0, row.number("Phase", 0.0)
        if switch or self._read_code(row, "ByPass", _BYPASSES):
            z = 0j
        else:
            z = scale_impedance(self._read_impedance(row), end**2 if _has_own_base(row) else 1.0)
        if live:
            table, controls = row.number("ImpCorrTable", 0), 3 if shift else 0
            z = self.corrections.correct(z, table, tap, shift, controls)
        marked = "transformer" in device.lower() or row.text("LineXfmr").upper() == "YES"
        per_ampere = math.sqrt(3) * kv[0] / 1000
        self.builder.add_branch(
            ends,
            z.imag * tap,
            [row.number(f"LimitMVA{x}", row.number(f"LimitAmp{x}", 0) * per_ampere) for x in "ABC"],
            shift,
            circuit=row.text("Circuit") or None,
            live=live,
            switch=switch,
            transformer=stars.get(ends[0]) or stars.get(ends[1], ""),
            is_transformer=marked or tap != 1,
            ac=AcBranch(z.real, row.lenient("B"), tap),
        )

    def _read_impedance(self, row: CaseRow, place: str = "") -> complex:
        """Return an impedance on the system's MVA base."""
        if not _has_own_base(row):
            return complex(row.lenient(f"R{place}"), row.number(f"X{place}"))
        z = complex(row.lenient(f"Rxfbase{place}"), row.number(f"Xxfbase{place}"))
        base = self.psse.base_mva
        return scale_impedance(z, base / row.positive(f"XFMVABase{place}", base))

    def _add_dc_lines(self) -> None:
        for row in self.objects["dctransmissionline"]:
            power = row.number("SetpointMag") if row.has("SetpointMag") else row.number("Setpoint")
            mode = self._read_code(row, "Mode", _MODES) * self._read_code(row)
            self._add_record(
                "twotermdc",
                ipr=row.number("BusNum"),
                ipi=row.number("BusNum:1"),
                mdc=mode,
                rdc=row.number("R", 0.0),
                setvl=-abs(power) if row.text("SetpointEnd").lower() == "inverter" else power,
                setmax=row.number("SetpointMax", 0.0),
                vschd=row.number("SetpointVolt", None if mode == _MODES["current"] else 0.0),
            )
        for row in self.objects["vscdcline"]:
            cells: dict[str, object] = {"mdc": self._read_code(row), "rdc": row.number("R", 0.0)}
            for n, i in enumerate(_PLACES[:2], 1):
                cells[f"ibus{n}"] = row.number(f"BusNum{i}")
                cells[f"type{n}"] = self._read_code(row, f"DCMode{i}", _VSC_MODES)
                cells[f"dcset{n}"] = row.number(f"DCSet{i}")
                for field in ("SMax", "IMax", "ALoss", "BLoss", "MinLoss"):
                    cells[f"{field.lower()}{n}"] = row.number(field + i, 0.0)
            self._add_record("vscdc", name=row.text("Name"), **cells)
        add_dc_lines(self.psse)


def _has_own_base(row: CaseRow) -> bool:
    return row.has("Xxfbase") and (row.has("XFMVABase") or not row.has("X"))


def _identify_site(row: CaseRow) -> str:
    return row.text("SubNumber").removesuffix(".0") or row.text("SubName")


def _read_name(bus: CaseRow) -> str:
    return bus.text("BusName") or bus.text("Name")
