"""A RAW file, section by section."""

import re

from ledger._base.text import counted, examples
from ledger._games.grid.formats.builder import Builder
from ledger._games.grid.formats.psse.records import Record, Records
from ledger._games.grid.formats.psse.transformers import read_transformer
from ledger._games.grid.network import Network

DC_HEADROOM = 1.15
"""RAW gives a two-terminal line a schedule and no rating. MATPOWER allows it this much more."""

_VERSION_IN_COMMENT = re.compile(
    r"(?:PSS\S{0,6}E|RAWD?|REV|VER\w*)[-. ]*([23][0-9])\b", re.IGNORECASE
)
_NO_EFFECT = {"switched shunt", "impedance correction", "multi-section line"}
_NO_EFFECT |= {"area", "zone", "inter-area transfer", "owner"}


def read_raw(text: str, file: str) -> Network:
    return _Reader(text, file).read()


class _Reader:
    def __init__(self, text: str, file: str) -> None:
        self.builder = builder = Builder(file)
        self.records = Records(text, builder)
        header = self.records.take()
        if header is None or header.text(0, "0") not in ("0", "1"):
            builder.refuse("a RAW file starts with a line such as `0, 100.0, 33`. Export it again.")
        if header.text(0) == "1":
            builder.refuse("this file holds changes to a case (IC = 1). Export the whole case.")
        self.base_mva = header.number(1, "SBASE", 100.0)
        self.records.skip_titles()
        self.version = self._version(header)
        self.findings: dict[tuple[str, str], list[object]] = {}

    def read(self) -> Network:
        records, version = self.records, self.version
        if version >= 34:
            self._skip_system_data()
        for record in records.section("bus", required=True):
            self._bus(record)
        for record in records.section("load", required=True):
            self._load(record)
        if version >= 31:
            for record in records.section("fixed shunt", required=True):
                self._draw(record, "fixed shunt", 0.0, record.number(3, "GL", 0.0))
        for record in records.section("generator", required=True):
            self._generator(record)
        for record in records.section("branch", required=True):
            self._branch(record)
        # Some programs leave this section out of version 34, and then say what follows instead.
        if version >= 34 and "BEGIN TRANSFORMER" not in records.last_comment.upper():
            for record in records.section("switching device", required=True):
                self._switch(record)
        for record in records.section("transformer", required=True):
            self._transformer(record)
        self._skip("area")
        for record in records.section("two-terminal DC"):
            self._two_terminal(record, records.more(), records.more())
        for record in records.section("VSC DC line"):
            self._vsc(record, records.more(), records.more())
        self._skip_the_rest()

        for (noun, sentence), names in self.findings.items():
            listed = f"{counted(len(names), noun)} ({examples(names)})"
            self.builder.notes.append(sentence.format(listed))
        if "VSC DC line" in records.missing:
            self.builder.notes.append(
                f"The file ends before its {records.missing[0]} data, without the closing Q. "
                "If it was cut short, DC lines may be missing."
            )
        return self.builder.build(self.base_mva)

    def _note(self, noun: str, name: object, sentence: str) -> None:
        self.findings.setdefault((noun, sentence), []).append(name)

    def _version(self, header: Record) -> int:
        stated = _VERSION_IN_COMMENT.search(header.comment)
        version = header.number(2, "the version", 0) or (int(stated[1]) if stated else 0)
        if not version:
            first_bus = self.records.peek()
            version = {9: 32, 11: 30, 13: 33}.get(len(first_bus.fields) if first_bus else 0, 0)
            if not version:
                self.builder.refuse(
                    "no version is stated. Make the first line like `0, 100.0, 33`."
                )
            self.builder.notes.append(f"No version is stated; the buses look like {version}'s.")
        if not 29 <= version < 36:
            self.builder.refuse(f"version {version:g} is not read. Export the case as 29 to 35.")
        return int(version)

    def _skip_system_data(self) -> None:
        """Solver settings and the names of ratings, each line starting with a word."""
        while (record := self.records.peek()) and record.fields[0][:1].isalpha():
            self.records.take()
        if record and record.ends_section:
            self.records.take()

    def _bus(self, record: Record) -> None:
        number, old = record.number(0, "the bus number"), self.version <= 30
        self.builder.bus(
            number,
            record.number(2, "BASKV", 0.0),
            record.number(6 if old else 4, "the area", 1),
            record.text(1),
            live=record.code(3, "the bus type", range(-2, 5), 1) != 4,
            voltage=None,
        )
        if old:
            self.builder.load(number, 0.0, record.number(4, "GL", 0.0))

    def _load(self, record: Record) -> None:
        parts = (
            record.number(5, "PL", 0.0),
            record.number(7, "IP", 0.0),
            record.number(9, "YP", 0.0),
        )
        self._draw(record, "load", sum(parts), 0.0)
        if self.version >= 34 and record.number(14, "DGENP", 0) and record.number(16, "DGENF", 0):
            self._note("load", f"at bus {record.text(0)}", "Ignored the generation within {}.")

    def _draw(self, record: Record, kind: str, demand: float, shunt: float) -> None:
        bus = self.builder.known(record.number(0, "the bus number")).number
        if self.builder.keeps(kind, f"at bus {bus}", (), record.live(2)):
            self.builder.load(bus, demand, shunt)

    def _generator(self, record: Record) -> None:
        status = 15 if self.version >= 35 else 14
        capacity = record.number(status + 2, "PT", 9999.0)
        self.builder.generator(
            record.number(0, "the bus number"),
            capacity,
            live=record.live(status),
            unit=record.text(1),
        )
        if capacity == 9999 and record.live(status):
            sentence = "PT is the format's default, 9999 MW, for {}."
            self._note("generator", f"at bus {record.text(0)}", sentence)

    def _branch(self, record: Record) -> None:
        rating, shunt = (7, 19) if self.version >= 34 else (6, 9)
        if rating == 7 and re.fullmatch(r"[0-9.]+", "".join(record.fields[6:7])):
            self.builder.refuse("a number stands for the branch's name. Check the file's version.")
        ends, circuit, live = _ends(record), record.text(2), record.live(shunt + 4)
        # Before switching devices had a section, these ids marked breakers and switches.
        switch = 31 <= self.version <= 33 and circuit.startswith(("@", "*"))
        x = 0.0 if switch else record.number(4, "X")
        ratings = _ratings(record, rating)
        self.builder.branch(ends, x, ratings, circuit=circuit, live=live, switch=switch)
        if switch and live:
            sentence = "Read {} as closed switches, for the @ or * in the circuit id."
            self._note("branch", f"{ends[0]:.0f}-{ends[1]:.0f}", sentence)
        for bus, column in zip(ends, (shunt, shunt + 2), strict=True):
            if live and (conductance := record.number(column, "the line shunt", 0.0)):
                self.builder.load(bus, 0.0, conductance * self.base_mva)

    def _switch(self, record: Record) -> None:
        record.number(3, "X", 0.0)  # not used, but a transformer's record would fail here
        self.builder.branch(
            _ends(record),
            0.0,
            _ratings(record, 4),
            circuit=record.text(2),
            live=record.code(16, "the status", range(3), 1) > 0,
            switch=True,
        )

    def _transformer(self, record: Record) -> None:
        if read_transformer(record, self.records, self.builder, self.base_mva, self.version):
            name = f"{record.text(0)}-{record.text(1)}"
            self._note("transformer", name, "Ignored the impedance correction tables of {}.")

    def _two_terminal(self, head: Record, rectifier: Record, inverter: Record) -> None:
        mode, power = head.code(1, "MDC", range(3), 0), abs(head.number(3, "SETVL"))
        if mode == 2:  # the schedule is in amperes
            power *= abs(head.number(4, "VSCHD")) / 1000
        ends = rectifier.number(0, "IPR"), inverter.number(0, "IPI")
        self.builder.dc_line(ends, 0.0, power * DC_HEADROOM, live=mode > 0)
        if mode:
            sentence = f"Limited {{}} to {DC_HEADROOM} times the schedule, as RAW has no rating."
            self._note("two-terminal DC line", f"dc{ends[0]:.0f}-{ends[1]:.0f}", sentence)

    def _vsc(self, head: Record, *converters: Record) -> None:
        ends = converters[0].number(0, "IBUS"), converters[1].number(0, "IBUS")
        kinds = [converter.code(1, "TYPE", range(3), 1) for converter in converters]
        live = head.live(1) and all(kinds)
        ratings = [self.builder.number(c.number(8, "SMAX", 0.0), "SMAX") for c in converters]
        limit = min(filter(None, ratings), default=0.0)
        if live and not limit:
            limit = abs(converters[kinds.index(2)].number(3, "DCSET")) if 2 in kinds else 0.0
            sentence = "Limited {} to the schedule, for want of an SMAX."
            self._note("VSC line", f"dc{ends[0]:.0f}-{ends[1]:.0f}", sentence)
        self.builder.dc_line(ends, -limit, limit, live=live)

    def _skip_the_rest(self) -> None:
        if self.version <= 30:
            self._skip("switched shunt")
        self._skip("impedance correction", "multi-terminal DC", "multi-section line", "zone")
        self._skip("inter-area transfer", "owner", "FACTS device")
        if self.version >= 31:
            self._skip("switched shunt", "GNE device", "induction machine")
        if self.version >= 34:
            self._skip("substation")

    def _skip(self, *sections: str) -> None:
        for name in sections:
            lines = sum(1 for _ in self.records.section(name))
            if lines and name not in _NO_EFFECT:
                self.builder.notes.append(f"Ignored the {name} data ({counted(lines, 'line')}).")


def _ends(record: Record) -> tuple[float, float]:
    """A minus sign marks the metered end."""
    return abs(record.number(0, "I")), abs(record.number(1, "J"))


def _ratings(record: Record, first: int) -> list[float]:
    return [record.number(first + i, "the rating", 0.0) for i in range(3)]
