"""Tables as spreadsheets save them: CSV or .xlsx, a title above the header, money as shown."""

import csv
import difflib
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ledger._base.errors import InputError
from ledger._base.files import HUGE, decode, read_file
from ledger._base.numbers import CURRENCY, readings
from ledger._base.text import examples, plain, quoted
from ledger._base.workbooks import UNCALCULATED, read_sheets

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LINES_ABOVE_HEADER = 50
_SEPARATORS = "\t;,|"
_OFFICE_FILES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def as_text(cell: str) -> str:
    """A cell that a spreadsheet will show as text, and never run as a formula."""
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell


class Row(NamedTuple):
    number: int
    """As a spreadsheet counts it."""
    cells: dict[str, str]
    """By column. A column that the file lacks is empty."""


class _Record(NamedTuple):
    cells: list[str]
    line: int = 0
    """Where it starts in a CSV file."""
    lines: Sequence[str] = ()
    """Its text there, which has several lines if a quoted cell has."""


class Sheet:
    """The table in a CSV file or a workbook."""

    def __init__(
        self, path: Path, columns: Sequence[str], numeric: Sequence[str], strict: bool = False
    ) -> None:
        """`columns` are all that are known, and the header is the row that has most of them.

        Other columns are ignored with a note, or refused if `strict`.
        """
        data, self.source = read_file(path)
        self.file = plain(str(path))
        self.notes: list[str] = []
        self._noted: set[str] = set()
        self._known, self._numeric, self._separator = columns, numeric, ""
        is_workbook = data.startswith(_OFFICE_FILES)
        records = self._read_workbook(data) if is_workbook else self._read_csv(decode(data))
        top, matches = _header([record.cells for record in records], columns)
        if not matches:
            raise InputError(
                f"{self.file} has no header row. "
                f"Put the names of the columns above the data: {', '.join(columns[:4])}."
            )
        self.columns = [_column(title) for title in records[top].cells]
        with self.at(top + 1):
            self._check_columns(columns, strict)
        for record in records[top + 1 :]:
            self._check_quotes(record)
        self.rows = self._rows(
            {n: r.cells for n, r in enumerate(records, 1) if n > top + 1 and any(r.cells)}
        )
        if not self.rows:
            raise InputError(f"{self.file} has no rows below its header. Fill some in.")
        self._marks = self._decimal_marks()

    @contextmanager
    def at(self, row: int) -> Iterator[None]:
        """Put the file and the row in front of any refusal."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.file}, row {row}: {error}") from None

    def amount(self, row: Row, column: str) -> float | None:
        """A number that is not negative, or None for an empty cell."""
        value = self.number(row, column)
        if value is not None and value < 0:
            cell = quoted(row.cells[column])
            raise InputError(f"The {column} {cell} is negative. Make it 0 or more.")
        return value

    def number(self, row: Row, column: str) -> float | None:
        """A number of either sign, or None for an empty cell."""
        if not (cell := row.cells[column]):
            return None
        found, what = readings(cell), f"The {column} {quoted(cell)}"
        if not found:
            raise InputError(f"{what} is not a number. Write it in digits, or leave it empty.")
        value, *others = set(found.values())
        if others:
            value = self._settle(cell, found, what)
        if abs(value) >= HUGE:
            raise InputError(f"{what} is too large. Use a larger unit, such as millions.")
        return value + 0.0

    def _settle(self, cell: str, found: dict[str, float], what: str) -> float:
        """The value of a cell such as 1,200, if the other cells and the file's habits agree."""
        american = self._separator == "," or "$" in cell or "£" in cell
        marks = {*self._marks, "."} if american else set(self._marks)
        if len(marks) != 1:
            low, high = sorted(found.values(), key=abs)
            since = f", since {self._marks[',']} has a decimal comma" if marks else ""
            raise InputError(
                f"{what} is ambiguous: it could be {low:g} or {high:g}{since}. "
                "Write it without a thousands separator, or with another number of decimals."
            )
        mark = marks.pop()
        if not american:
            self._note(
                f"Numbers such as {quoted(cell)} in {self.source.name}",
                f"have the decimal mark '{mark}', as {self._marks[mark]} has.",
                once="marks",
            )
        return found[mark]

    def _decimal_marks(self) -> dict[str, str]:
        """The decimal mark that some cell needs, if any does, with the first such cell."""
        marks: dict[str, str] = {}
        for row in self.rows:
            for cell in (row.cells[column] for column in self._numeric):
                if len(found := readings(cell)) == 1:
                    marks.setdefault(min(found), f"{quoted(cell)} on row {row.number}")
        if len(marks) > 1:
            raise InputError(
                f"{self.file} mixes decimal marks: {marks['.']} needs a point, "
                f"and {marks[',']} a comma. Write all numbers in one way."
            )
        return marks

    def _read_workbook(self, data: bytes) -> list[_Record]:
        """The rows of the sheet whose header has most of the known columns."""
        sheets = read_sheets(data, self.file)
        matches = {name: _header(rows, self._known)[1] for name, rows in sheets.items()}
        best = [name for name in sheets if matches[name] == max(matches.values()) > 0]
        if len(best) > 1:
            raise InputError(
                f"{self.file} has such a table on several sheets: {examples(best, 8)}. "
                "Hide the others, or save the right one by itself."
            )
        if best and len(sheets) > 1:
            self.notes.append(f"Read the sheet {quoted(best[0])} of {self.source.name}.")
        return [_Record(cells) for name in best for cells in sheets[name]]

    def _read_csv(self, text: str) -> list[_Record]:
        lines = list(io.StringIO(text))
        if text.count('"') % 2:  # it would swallow the rows below it
            line = next(n for n, line in enumerate(lines, 1) if line.count('"') % 2)
            raise InputError(
                f"{self.file}, line {line}: a quotation mark has no partner. Remove it."
            )
        self._separator = _separator(lines, self._known)
        reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True)
        records, start = [], 0
        try:
            for cells in reader:
                texts = [_unescaped(plain(cell)) for cell in cells]
                records.append(_Record(texts, start + 1, lines[start : reader.line_num]))
                start = reader.line_num
        except csv.Error as error:
            raise InputError(
                f"{self.file}, line {reader.line_num}: {error}. Save the sheet as CSV again."
            ) from None
        return records

    def _check_quotes(self, record: _Record) -> None:
        """A quoted cell may have several lines, but two stray marks must not join rows."""
        if len(record.lines) > 1 and sum(map(self._looks_like_row, record.lines)) > 1:
            raise InputError(
                f"{self.file}, line {record.line}: a quotation mark joins the lines up to "
                f"{record.line + len(record.lines) - 1} into one row. Write ditto marks out, "
                "and remove stray quotation marks or the line breaks between them."
            )

    def _looks_like_row(self, line: str) -> bool:
        cells = [cell.strip(' "\n') for cell in line.split(self._separator)]
        numbers = [c for c, name in zip(cells, self.columns, strict=False) if name in self._numeric]
        if numbers and len(cells) > 1 and all(readings(cell) for cell in numbers if cell):
            return True
        return not numbers and len(cells) >= len(self.columns)

    def _check_columns(self, known: Sequence[str], strict: bool) -> None:
        missing = [column for column in known if column not in self.columns]
        unknown = [column for column in self.columns if column and column not in known]
        for column in known:
            if self.columns.count(column) > 1:
                raise InputError(f"There are two columns named {column}. Remove one.")
        for column in unknown:
            close = difflib.get_close_matches(column, missing, n=1, cutoff=0.8)
            if meant := close or [name for name in missing if name.endswith(f"_{column}")]:
                raise InputError(
                    f"The column {quoted(column)} is unknown. Did you mean {' or '.join(meant)}? "
                    "If not, remove it."
                )
        if unknown and strict:
            raise InputError(
                f"The column {quoted(unknown[0])} is unknown. Remove it, "
                f"or name it as one of {', '.join(known)}."
            )
        if unknown:
            self.notes.append(
                f"Ignored these columns of {self.source.name}: {examples(unknown, 8)}."
            )

    def _rows(self, records: dict[int, list[str]]) -> list[Row]:
        width, rows = len(self.columns), []
        # Empty cells past the header are harmless in every row, but in some they betray a shift.
        padded = len(records) > 1 and len({len(cells) for cells in records.values()}) == 1
        for number, cells in records.items():
            given = dict(zip(self.columns, cells, strict=False))
            rows.append(Row(number, {column: given.get(column, "") for column in self._known}))
            with self.at(number):
                if len(cells) > width and (any(cells[width:]) or not padded):
                    raise InputError(
                        f"There are {len(cells)} cells under {width} column names. "
                        f'Put quotes around any cell with a separator in it, as in "1,200".'
                    )
                if UNCALCULATED in rows[-1].cells.values():
                    raise InputError(
                        "A formula has no saved value. Open the workbook in a spreadsheet "
                        "program, and save it again."
                    )
                if self._separator == ",":
                    self._check_split_numbers(number, cells)
        return rows

    def _check_split_numbers(self, row: int, cells: list[str]) -> None:
        """Without quotes, 1,200 or 2,5 falls into two cells. Refuse it, or say so if in doubt."""
        for (column, head), (beside, tail) in pairwise(zip(self.columns, cells, strict=False)):
            both = f"{head},{tail}"
            digits = CURRENCY.sub("", both).strip()
            thousands = re.fullmatch(r"[1-9]\d{0,2},\d{3}(\.\d+)?", digits)
            decimals = re.fullmatch(r"\d+,\d\d?", digits) and beside not in self._known
            if column not in self._numeric or not (thousands or decimals):
                continue
            if thousands and (
                tail.startswith("0" if beside in self._numeric else "000")
                or (beside in self._numeric and CURRENCY.search(head) and not CURRENCY.search(tail))
                or len(cells) > len(self.columns)
                or not beside
            ):
                raise InputError(
                    f"{quoted(both)} looks like one number, split at its comma. Write it without "
                    f"commas or in quotes. If the {column} is {head}, write {head}.0."
                )
            if beside not in self._numeric:
                self._note(
                    f"On row {row} of {self.source.name}, {quoted(both)} is read as two cells,",
                    f"so the {column} is {head}. If it is one number, put it in quotes.",
                    once="split",
                )

    def _note(self, *words: str, once: str) -> None:
        if once not in self._noted:
            self._noted.add(once)
            self.notes.append(" ".join(words))


def _header(rows: Sequence[Sequence[str]], columns: Sequence[str]) -> tuple[int, int]:
    """The index of the first row that has most of the columns, and how many it has."""
    matches = [len(set(map(_column, row)) & set(columns)) for row in rows[:_LINES_ABOVE_HEADER]]
    return max(enumerate(matches), key=lambda pair: pair[1], default=(0, 0))


def _separator(lines: list[str], columns: Sequence[str]) -> str:
    """That of the header alone: a title or a decimal comma would mislead the sniffer."""
    top = [re.sub(r"\(.*?\)", "", line[:2000]) for line in lines[:_LINES_ABOVE_HEADER]] or [""]
    header = top[_header([re.split(f"[{_SEPARATORS}]", line) for line in top], columns)[0]]
    sniffer = csv.Sniffer()
    sniffer.preferred = sorted(_SEPARATORS, key=header.count, reverse=True)
    try:
        return sniffer.sniff(header, _SEPARATORS).delimiter
    except csv.Error:  # a single column
        return ","


def _column(title: str) -> str:
    """harden_cost, for "Harden Cost ($)" or "HardenCost"."""
    words = re.sub(r"[(\[].*", "", re.sub("(?<=[a-z]{2})(?=[A-Z][a-z])", " ", title))
    return "_".join(re.findall(r"[^\W_]+", words.casefold()))


def _unescaped(cell: str) -> str:
    return cell[1:] if cell == as_text(cell[1:]) else cell
