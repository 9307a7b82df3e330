"""PSS/E's records as buses, loads, generators and branches."""

import math

from ledger._base.text import plain
from ledger._grid.formats.builder import HIGH_VOLTAGE, LOW_VOLTAGE, NO_MINIMUM
from ledger._grid.formats.psse.dc_lines import add_dc_lines
from ledger._grid.formats.psse.records import PsseRecord, PsseTables
from ledger._grid.formats.psse.substations import add_substations, read_switch_ratings
from ledger._grid.formats.psse.transformers import Corrections, PsseTransformer
from ledger._grid.network import AcBranch, Network

_LOAD_BUS, _SWING_BUS, _ISOLATED = 1, 3, 4
_BYPASSED, _CONSTANT_IMPEDANCE = 2, 3
_NO_MAXIMUM = 9999.0


def build_network(tables: PsseTables, *, changes: bool) -> Network:
    """Build the network. `changes` is IC = 1, which whole cases may have too."""
    if changes and not any(bus.lenient("ide") == _SWING_BUS for bus in tables["bus"]):
        tables.builder.place = ""
        tables.builder.refuse(
            "this file holds changes to a case (IC = 1, and no swing bus). Export the whole case."
        )
    if any(record.lenient("stat", 1) for record in tables["gne"]):
        tables.builder.refuse(
            "what a GNE device draws or carries is in its own program, not in the file. "
            "Replace it with loads, machines or branches, or remove it."
        )
    return _PsseReader(tables).read()


class _PsseReader:
    def __init__(self, tables: PsseTables) -> None:
        self.tables, self.builder = tables, tables.builder
        self.corrections = Corrections(tables)
        self.load_buses: set[float] = set()
        self.adjustments = {_identify_circuit(record): record for record in tables["adjust"]}

    def read(self) -> Network:
        tables = self.tables
        for record in tables["bus"]:
            self._add_bus(record)
        add_substations(tables)
        for table, add in (
            ("load", self._add_load),
            ("fixshunt", self._add_fixed_shunt),
            ("swshunt", self._add_switched_shunt),
            ("generator", self._add_generator),
            ("acline", self._add_branch),
            ("sysswd", self._add_switch),
            ("transformer", lambda it: PsseTransformer(it, tables, self.corrections).add()),
            ("msline", self._join_sections),
        ):
            for record in tables[table]:
                add(record)
        for record in tables["indmach"]:
            if record.live:  # PSET is positive for a motor, and negative for a generator
                self.builder.add_load(record.bus(), record.number("pset"))
        for number, record in enumerate(tables["facts"], 1):
            self._add_facts(record, f"F{number}")
        add_dc_lines(tables)
        return self.builder.build(tables.base_mva)

    def _add_bus(self, record: PsseRecord) -> None:
        number, kind = record.number("ibus"), record.code("ide", range(-2, 5), _LOAD_BUS)
        self.load_buses |= {number} if kind == _LOAD_BUS else set()
        self.builder.add_bus(
            number,
            record.number("baskv", 0.0),
            record.number("area", 1),
            record.text("name"),
            live=kind != _ISOLATED,
            voltage=(record.lenient("nvlo", LOW_VOLTAGE), record.lenient("nvhi", HIGH_VOLTAGE)),
        )
        if self.tables.version <= 30:
            self.builder.add_load(number, record.number("pl", 0.0), record.lenient("ql"))
            self.builder.add_shunt(number, record.number("gl", 0.0), record.lenient("bl"))

    def _add_load(self, record: PsseRecord) -> None:
        bus = record.bus()
        demand = sum(record.number(part, 0.0) for part in ("pl", "ip", "yp"))
        reactive = record.lenient("ql") + record.lenient("iq") - record.lenient("yq")
        if record.number("dgenm", 0.0):  # the generation within it is on
            demand -= record.number("dgenp", 0.0)
            reactive -= record.lenient("dgenq")
        if record.live:
            self.builder.add_load(bus, demand, reactive)

    def _add_fixed_shunt(self, record: PsseRecord) -> None:
        bus, conductance = record.bus(), record.number("gl", 0.0)
        # Some files have a status such as 1e-7, which matters in DC only if the shunt draws power.
        if record.live if conductance else record.lenient("stat", 1) >= 0.5:
            self.builder.add_shunt(bus, conductance, record.lenient("bl"))

    def _add_switched_shunt(self, record: PsseRecord) -> None:
        bus = record.lenient("ibus")
        if not self.builder.has_bus(bus) or record.lenient("stat", 1) < 0.5:
            return
        locked = record.lenient("modsw", 1) == 0
        blocks = [
            record.lenient(f"n{i}") * record.lenient(f"b{i}")
            for i in range(1, 9)
            if record.lenient(f"s{i}", 1) and not locked
        ]
        lowest, highest = sum(min(b, 0.0) for b in blocks), sum(max(b, 0.0) for b in blocks)
        self.builder.add_shunt(bus, 0.0, record.lenient("binit"), lowest, highest)

    def _add_generator(self, record: PsseRecord) -> None:
        bus, unit = record.bus(), record.text("machid", "1")
        capacity, minimum = record.number("pt", _NO_MAXIMUM), record.lenient("pb", NO_MINIMUM)
        # WMOD marks wind and solar alike, and batteries too, which can draw power.
        renewable = record.lenient("wmod") > 0 and not NO_MINIMUM < minimum < 0
        if record.live and bus in self.load_buses:
            sentence = "Took {} with {mw} as out of service, as PSS/E does on a bus of type 1."
            self.builder.warn(sentence, "generator", f"'{plain(unit)}' at bus {bus}", capacity)
        self.builder.add_generator(
            bus,
            capacity,
            live=record.live and bus not in self.load_buses,
            unit=unit,
            reactive=(record.lenient("qb", -math.inf), record.lenient("qt", math.inf)),
            minimum=minimum,
            output=record.lenient("pg"),
            name=record.text("name"),
            labels=["wind"] if renewable else [],
        )
        if capacity == _NO_MAXIMUM and record.live and not renewable:
            sentence = "PT is the format's default, 9999 MW, for {}."
            self.builder.warn(sentence, "generator", f"at bus {bus}")

    def _add_branch(self, record: PsseRecord) -> None:
        ends, circuit, live = (record.bus(), record.bus("jbus")), record.text("ckt"), record.live
        # Before switching devices had a section, these ids marked breakers and switches.
        switch = 31 <= self.tables.version <= 33 and circuit.startswith(("@", "*"))
        bypassed = switch or record.code("bp", range(2), 0)
        z = 0j if bypassed else complex(record.lenient("rpu"), record.number("xpu"))
        # Up to version 26, a branch may be a transformer.
        tap, shift = record.number("ratio", 0.0) or 1.0, record.number("angle", 0.0)
        if self.adjustments and (adjustment := self.adjustments.get(_identify_circuit(record))):
            z = self.corrections.correct(z, adjustment.lenient("tab"), tap, shift, 0)
        shunts = (0.0, record.lenient("bi")), (0.0, record.lenient("bj"))
        ac = AcBranch(z.real, record.lenient("bpu"), tap, *shunts)
        self.builder.add_branch(
            ends,
            z.imag * tap,
            record.ratings(),
            shift,
            circuit=circuit,
            live=live,
            switch=switch,
            is_transformer=bool(record.number("ratio", 0.0)),
            ac=ac,
        )
        for bus, field in zip(ends, ("gi", "gj"), strict=True):
            if live and (conductance := record.number(field, 0.0)):
                self.builder.add_shunt(bus, conductance * self.tables.base_mva)

    def _add_switch(self, record: PsseRecord) -> None:
        record.number("xpu", 0.0)  # not used, but a transformer's record would fail here
        self.builder.add_branch(
            (record.bus(), record.bus("jbus")),
            0.0,
            read_switch_ratings(record, self.tables),
            circuit=record.text("ckt"),
            live=record.code("stat", range(3), 1) > 0,
            switch=True,
        )

    def _join_sections(self, record: PsseRecord) -> None:
        fields = ["ibus", *(f"dum{i}" for i in range(1, 10)), "jbus"]
        path = [abs(bus) for field in fields if (bus := record.lenient(field))]
        circuit = record.text("mslid", "&1")
        known = len(set(path)) == len(path) > 2 and all(map(self.builder.has_bus, path))
        if not (known and self.builder.join_sections([int(bus) for bus in path], circuit)):
            sentence = "The sections of {} are lines of their own, as they form no single path."
            name = "-".join([*(f"{bus:.0f}" for bus in path[:1] + path[-1:]), plain(circuit)])
            self.builder.warn(sentence, "multi-section line", name)

    def _add_facts(self, record: PsseRecord, circuit: str) -> None:
        """Add the shunt element as a source of reactive power, and the series one as a branch."""
        bus, mode = record.bus(), record.code("mode", range(9), 1)
        if 1 <= mode <= 4:  # the other modes have no shunt element
            size = record.lenient("shmx", _NO_MAXIMUM)
            self.builder.add_shunt(bus, 0.0, -size, size)
        if not record.number("jbus", 0):
            return
        ends, z = (bus, record.bus("jbus")), 0j
        if mode == _CONSTANT_IMPEDANCE:
            z = complex(record.lenient("set1"), record.number("set2", 0.0))
        elif mode != _BYPASSED:
            z = complex(0.0, record.number("linx", 0.05))
        ratings, ac = [record.number("imx", 0.0)] * 3, AcBranch(z.real)
        device = "FACTS", record.text("name")
        self.builder.add_branch(
            ends, z.imag, ratings, circuit=circuit, live=mode > 0, ac=ac, device=device
        )
        if mode not in (0, _BYPASSED, _CONSTANT_IMPEDANCE):
            sentence = "Read as branches with the reactance LINX and no control of the flow: {}."
            self.builder.warn(sentence, "FACTS device", f"{ends[0]}-{ends[1]}-{circuit}")


def _identify_circuit(record: PsseRecord) -> tuple[frozenset[float], str]:
    return frozenset(abs(record.lenient(end)) for end in ("ibus", "jbus")), record.text("ckt", "1")
