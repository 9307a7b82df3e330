"""A RAW file, of version 23, 26 or 29 to 36, as tables of records."""

import re
from collections import ChainMap
from collections.abc import Iterator
from copy import copy
from itertools import islice

from ledger._grid.formats.builder import Builder
from ledger._grid.formats.psse.equipment import build_network
from ledger._grid.formats.psse.layouts import SECTION_NAMES, VERSIONS, get_layout, get_positions
from ledger._grid.formats.psse.lines import RawLine, RawLines
from ledger._grid.formats.psse.records import PsseRecord, PsseTables, as_number
from ledger._grid.network import Network

_VERSION_IN_COMMENT = re.compile(
    r"(?:PSS\S{0,6}E|RAWD?|REV|VER\w*)[-. ]*([23][0-9])\b", re.IGNORECASE
)
_HEADER = {"ic": 1, "sbase": 2, "rev": 3}
_POINT = ("tap", "refact", "imfact")
_THREE_LINES = {"twotermdc": ("bridge", "ri"), "vscdc": ("converter", "12")}

Part = tuple[str, RawLine, str]
"""A line of a record: its layout, the line, and the mark that its fields' names end in."""


def read_raw(text: str, file: str) -> Network:
    return _RawReader(text, file).read()


class _RawReader:
    def __init__(self, text: str, file: str) -> None:
        self.builder = builder = Builder(file)
        self.lines = RawLines(text, builder)
        first = self.lines.take()
        if first is None or first.fields[0] not in ("", "0", "1"):
            builder.refuse("a RAW file starts with a line such as `0, 100.0, 33`. Export it again.")
        self.header = PsseRecord(dict(zip(_HEADER, first.fields, strict=False)), builder, _HEADER)
        self.lines.skip_titles()
        self.version = self._find_version(first.comment)
        self.tables = PsseTables(builder, self.header.number("sbase", 100.0), self.version)

    def read(self) -> Network:
        if self.version >= 34:
            self._skip_system_data()
        for table in get_layout("required sections", self.version):
            # Some programs leave out sections that are new, and then say what follows instead.
            follows = {"voltagedroop": "GENERATOR", "swdratset": "BRANCH", "sysswd": "TRANSFORMER"}
            if f"BEGIN {follows.get(table)}" not in self.lines.last_comment.upper():
                self._read_required_section(table)
        self._read_further_sections()
        return build_network(self.tables, changes=self.header.text("ic") == "1")

    def _find_version(self, comment: str) -> int:
        stated = _VERSION_IN_COMMENT.search(comment)
        version = self.header.number("rev", 0) or (int(stated[1]) if stated else 0)
        if not version:
            bus = line.fields if (line := self.lines.peek()) else []
            named_last = len(bus) > 9 and bus[9].startswith(("'", '"'))
            version = 23 if named_last else {9: 32, 11: 30, 13: 33}.get(len(bus), 0)
            if not version:
                self.builder.refuse("no version is stated. Start the file like `0, 100.0, 33`.")
            version = 26 if version == 30 and self._has_taps_on_branches() else version
        if version // 1 not in VERSIONS:
            self.builder.refuse(f"version {version:g} is not read. Export the case as 29 to 36.")
        return int(version)

    def _has_taps_on_branches(self) -> bool:
        """Tell version 26 from 30. Its branches have two more fields before their status."""
        ahead, branches = copy(self.lines), []
        for name in ("bus", "load", "generator", "branch"):
            branches = [line.fields for line in ahead.take_section(name)]
        states = {tuple(map(as_number, fields[13:16:2])) for fields in branches}
        shifted = (0, 1) in states and all(state[:1] == (0,) for state in states)
        return shifted or "ADJUSTMENT" in ahead.last_comment.upper()

    def _skip_system_data(self) -> None:
        """Skip the solver's settings and the names of ratings, whose lines start with a word."""
        while (line := self.lines.peek()) and line.fields[0][:1].isalpha():
            self.lines.take()
        if line and line.ends_section:
            self.lines.take()

    def _read_required_section(self, table: str) -> None:
        name = SECTION_NAMES.get(table, table)
        for line in self.lines.take_section(name):
            parts = [(table, line, "")]
            if table == "transformer":
                windings = "123" if as_number("".join(line.fields[2:3])) else "12"
                parts.append(("impedances", self.lines.take_more(), ""))
                parts += [("winding", self.lines.take_more(), mark) for mark in windings]
            named = table == "acline" and self.version >= 34
            if named and as_number("".join(line.fields[6:7])) is not None:
                self.builder.refuse("a number stands for the branch's name. Check the version.")
            record = self._add(table, *parts)
            if len(line.fields) % 2 == 0 and line.fields[25:] not in (["1"], ["2"]):
                record.cells.pop("bp", None)  # some programs write version 36 without this field
        self.lines.check_ending(name)

    def _read_further_sections(self) -> None:
        """Programs leave some of these out, so a section is the one that its last line names."""
        order, unknown = get_layout("further sections", self.version), None
        coming = order.copy()
        while self.lines.peek():
            if coming[:1] == ["sub"]:
                self._read_substations(None)
                coming = []
                continue
            name = SECTION_NAMES.get(coming[0], coming[0]) if coming else "last"
            lines = list(self.lines.take_section(name))
            named = _find_ended_table(self.lines.last_comment, order)
            if (named and named not in coming and unknown) or (lines and not coming):
                self.builder.place = f"line {(unknown or lines[0]).number}"
                self.builder.refuse(
                    f"this section is not one of version {self.version}. "
                    "Check the version, or remove the section if it holds no equipment."
                )
            if coming:
                table = named if named and named in coming else coming[0]
                del coming[: coming.index(table) + 1]
                self._read_further_section(table, iter(lines))
                unknown = lines[0] if lines and not named and coming else None
        if not self.lines.quit and {"twotermdc", "vscdc"} & set(coming):
            self.builder.notes.append(
                f"The file ends before its {SECTION_NAMES.get(coming[0], coming[0])} data, "
                "without the closing Q. If it was cut short, DC lines may be missing."
            )

    def _read_further_section(self, table: str, lines: Iterator[RawLine]) -> None:
        if table == "impcor":
            return self._read_correction_tables(lines)
        if table == "sub":
            return self._read_substations(list(lines))
        for line in lines:
            if table == "indmach" and "".join(line.fields[8:9]).startswith(("'", '"')):
                del line.fields[8]  # version 36 has a name here
            kind, marks = _THREE_LINES.get(table, ("", ""))
            more = self._take_more(table, line, lines, len(marks))
            parts = [(kind, other, mark) for other, mark in zip(more, marks, strict=True)]
            record = self._add(table, (table, line, ""), *parts)
            if table == "ntermdc":
                counts = [record.code(name, range(1000), 0) for name in ("nconv", "ndcbs", "ndcln")]
                for converter in self._take_more(table, line, lines, sum(counts))[: counts[0]]:
                    self._add("ntermdcconv", ("ntermdcconv", converter, ""), name=line.fields[0])
        return None

    def _take_more(
        self, table: str, first: RawLine, lines: Iterator[RawLine], count: int
    ) -> list[RawLine]:
        more = list(islice(lines, count))
        if len(more) < count:
            self._go_to(table, first)
            self.builder.refuse("the record lacks some of its lines. Export the case again.")
        return more

    def _read_correction_tables(self, lines: Iterator[RawLine]) -> None:
        """Read the tables. From version 34, factors are complex and may fill several lines."""
        number = ""
        for line in lines:
            fields = line.fields
            width = 3 if self.version >= 34 and len(fields) % 3 != 2 else 2
            if width == 2 or len(fields) % 3:
                number, *fields = fields
            self._go_to("impcor", line)
            for start in range(0, len(fields), width):
                point = dict(zip(_POINT[:width], fields[start:], strict=False))
                self.tables.add("impcor", PsseRecord({"itable": number, **point}, self.builder))

    def _read_substations(self, lines: list[RawLine] | None) -> None:
        """Read three sections for each: itself with its nodes, its switches and its terminals."""
        while self.lines.peek() and (lines := lines or list(self.lines.take_section("substation"))):
            (head, *nodes), lines = lines, None
            self._add("sub", ("sub", head, ""))
            for table in ("subnode", "subswd", "subterm"):
                more = self.lines.take_section("substation") if self.lines.peek() else ()
                for line in nodes if table == "subnode" else more:
                    # A terminal ends with its equipment's other buses, and then its id.
                    rest = dict(zip(("jbus", "kbus"), line.fields[3:-1], strict=False))
                    rest |= {"eqid": "".join(line.fields[3:][-1:]), "isub": head.fields[0]}
                    self._add(table, (table, line, ""), **rest)

    def _add(self, table: str, *parts: Part, **cells: str) -> PsseRecord:
        places = [get_positions(kind, self.version, mark) for kind, _, mark in parts]
        for (_, line, _), place in zip(parts, places, strict=True):
            count = len(line.fields)
            cells.update({name: line.fields[i - 1] for name, i in place.items() if i <= count})
        self._go_to(table, parts[0][1])
        record = PsseRecord(cells, self.builder, ChainMap(*places) if places[1:] else places[0])
        self.tables.add(table, record)
        return record

    def _go_to(self, table: str, line: RawLine) -> None:
        self.builder.place = f"line {line.number} ({SECTION_NAMES.get(table, table)} data)"


def _find_ended_table(comment: str, tables: list[str]) -> str | None:
    """Return the table that a comment such as "END OF ZONE DATA" says has ended."""
    ended = _keep_letters(comment.partition(",")[0]).removeprefix("endof")
    names = {_keep_letters(SECTION_NAMES.get(table, table)): table for table in tables}
    return next((table for name, table in names.items() if ended.startswith(name)), None)


def _keep_letters(text: str) -> str:
    return re.sub("[^a-z]", "", text.lower())
