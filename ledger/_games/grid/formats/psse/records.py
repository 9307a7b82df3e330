"""The lines of a RAW file as records: fields between commas or blanks, in sections ended by 0."""

import re
from collections.abc import Iterator

from ledger._base.text import quoted
from ledger._games.grid.formats.builder import Builder

# A quote closes a name only before a separator, for there are buses named 'O'NEILL'.
_FIELD = re.compile(r"""\s*+('.{0,200}?'(?![^\s,/])|".{0,200}?"|/.*|[^\s,/]++|(?=,))\s*+,?""")
_ENDED = re.compile(r"(?i)END OF (BUS|LOAD|FIXED SHUNT|GENERATOR|BRANCH|TRANSFORMER) DATA")


class Record:
    """One line. A field that is empty or missing has the format's default."""

    def __init__(self, line: str, builder: Builder) -> None:
        self.fields: list[str] = _FIELD.findall(line.strip())
        self.comment = self.fields.pop() if self.fields and self.fields[-1][:1] == "/" else ""
        self._builder = builder
        self._place = builder.place

    def text(self, index: int, default: str = "") -> str:
        field = self.fields[index] if index < len(self.fields) else ""
        return (field[1:-1] if field.startswith(("'", '"')) else field).strip() or default

    def number(self, index: int, name: str, default: float | None = None) -> float:
        field = self.fields[index] if index < len(self.fields) else ""
        if not field and default is not None:
            return default
        try:
            return float(field.replace("D", "E").replace("d", "e").replace("_", " "))
        except ValueError:
            self._builder.place = self._place
            problem = f"is {quoted(field)}, not a number" if field else "is missing"
            self._builder.refuse(
                f"{name}, field {index + 1}, {problem}. "
                "Check the record, and the version on the first line."
            )

    def code(self, index: int, name: str, allowed: range, default: int) -> int:
        value = self.number(index, name, default)
        if value not in allowed:
            self._builder.place = self._place
            self._builder.refuse(
                f"{name}, field {index + 1}, is {value:g}, not {allowed[0]} to {allowed[-1]}. "
                "Check the record, and the version on the first line."
            )
        return int(value)

    def live(self, index: int) -> bool:
        return self.code(index, "the status", range(2), 1) == 1

    @property
    def ends_section(self) -> bool:
        return self.fields[:1] == ["0"] and (
            not any(self.fields[1:]) or self.fields[1][:1].isalpha()
        )

    @property
    def ends_file(self) -> bool:
        return self.fields[:1] in (["Q"], ["q"])


class Records:
    def __init__(self, text: str, builder: Builder) -> None:
        self._lines = text.split("\n")
        self._taken = 0
        self._builder = builder
        self._section = "header"
        self._quit = False
        self.last_comment = ""
        """The comment on the line that ended the last section."""
        self.missing: list[str] = []
        """The sections before which the file ended without its Q."""

    def take(self) -> Record | None:
        while self._taken < len(self._lines):
            line = self._lines[self._taken]
            self._taken += 1
            if line.strip() and not line.lstrip().startswith("@!"):
                self._builder.place = f"line {self._taken} ({self._section} data)"
                if (record := Record(line, self._builder)).fields:
                    return record
        return None

    def peek(self) -> Record | None:
        taken, record = self._taken, self.take()
        self._taken = taken
        return record

    def skip_titles(self) -> None:
        self._taken += 2

    def more(self) -> Record:
        """The next line of a record that has several."""
        record = self.take()
        if record is None or record.ends_file or (record.ends_section and record.comment):
            self._builder.refuse("the record lacks some of its lines. Export the case again.")
        return record

    def section(self, name: str, required: bool = False) -> Iterator[Record]:
        self._section = name
        if not (self._quit or required or self.peek()):
            self.missing.append(name)
            return
        while not self._quit:
            record = self.take()
            if record is None:
                self._builder.refuse(
                    f"the file ends before its {name} data does. Get the whole file again."
                )
            if record.ends_file:
                self._quit = True
            elif record.ends_section:
                self.last_comment = record.comment
                self._check_ending(name, record.comment)
                return
            else:
                yield record

    def _check_ending(self, name: str, comment: str) -> None:
        """Sections are told by their order alone, so one too few would shift all the rest."""
        if (ended := _ENDED.search(comment)) and ended[1].lower() not in name:
            self._builder.refuse(
                f"this line says {quoted(ended[0])}, where the {name} data should end. "
                "Check the version on the first line, and that each section ends with a 0."
            )
