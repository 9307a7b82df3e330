"""CSV as spreadsheets save it: any separator, a title above the header, money as it is shown."""

import csv
import difflib
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ledger._base.errors import InputError
from ledger._base.files import HUGE, decode, read_file
from ledger._base.text import examples, plain, quoted

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LINES_ABOVE_HEADER = 50
_DECORATION = re.compile(r"[$€£¥₹ '’]|\b(?:US|USD|EUR|GBP|CHF|CAD|AUD)\b", re.IGNORECASE)
_NUMBER_WITH = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{2,3}})*[{group}][0-9]{{3}})"
        rf"(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}


def as_text(cell: str) -> str:
    """A cell that a spreadsheet will show as text, and never run as a formula."""
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell


class Row(NamedTuple):
    number: int
    """As a spreadsheet counts it."""
    cells: dict[str, str]
    """By column. A column that the file lacks is empty."""


class Sheet:
    def __init__(self, path: Path, columns: Sequence[str], numeric: Sequence[str]) -> None:
        """`columns` are all that are known, and the header is the row that has most of them."""
        data, self.source = read_file(path)
        self.file = plain(str(path))
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError(f"{self.file} is a workbook. Save its sheet as CSV.")
        text = decode(data)
        if text.count('"') % 2:  # it would swallow the rows below it
            line = next(n for n, line in enumerate(text.split("\n"), 1) if line.count('"') % 2)
            raise InputError(
                f"{self.file}, line {line}: a quotation mark has no partner. Remove it."
            )
        self._separator, top = self._find_header(text, columns)
        records = list(islice(enumerate(self._records(text, self._separator), 1), top, None))
        self.columns = [_column(title) for title in records[0][1]]
        self.notes: list[str] = []
        with self.at(top + 1):
            self._check_columns(columns)
        self.rows = self._rows([(n, cells) for n, cells in records[1:] if any(cells)], columns)
        if not self.rows:
            raise InputError(f"{self.file} has no rows below its header. Fill some in.")
        readings = [_readings(row.cells[column]) for row in self.rows for column in numeric]
        self._decimal_marks = {mark for found in readings if len(found) == 1 for mark in found}

    @contextmanager
    def at(self, row: int) -> Iterator[None]:
        """Put the file and the row in front of any refusal."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.file}, row {row}: {error}") from None

    def amount(self, row: Row, column: str) -> float | None:
        """A number that is not negative, or None for an empty cell."""
        if not (cell := row.cells[column]):
            return None
        found, what = _readings(cell), f"The {column} {quoted(cell)}"
        if not found:
            raise InputError(f"{what} is not a number. Write it in digits, or leave it empty.")
        value, *others = set(found.values())
        if others:  # such as 1,200: go by the other cells, then by the file's habits
            american = self._separator == "," or "$" in cell or "£" in cell
            marks = self._decimal_marks or ({"."} if american else set())
            if len(marks) != 1:
                low, high = sorted(found.values(), key=abs)
                raise InputError(
                    f"{what} is ambiguous: it could be {low:g} or {high:g}. "
                    "Write it without a thousands separator, or with another number of decimals."
                )
            value = found[min(marks)]
        if value < 0:
            raise InputError(f"{what} is negative. Make it 0 or more.")
        if value >= HUGE:
            raise InputError(f"{what} is too large. Use a larger unit, such as millions.")
        return value + 0.0

    def _records(self, text: str, separator: str) -> Iterator[list[str]]:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            for cells in reader:
                yield [_unescaped(plain(cell)) for cell in cells]
        except csv.Error as error:
            raise InputError(
                f"{self.file}, line {reader.line_num}: {error}. Save the sheet as CSV again."
            ) from None

    def _find_header(self, text: str, columns: Sequence[str]) -> tuple[str, int]:
        known = {
            (separator, i): len({_column(title) for title in cells}.intersection(columns))
            for separator in ",;\t|"
            for i, cells in enumerate(islice(self._records(text, separator), _LINES_ABOVE_HEADER))
        }
        if not any(known.values()):
            raise InputError(
                f"{self.file} has no header row. "
                f"Put the names of the columns above the data: {', '.join(columns[:4])}."
            )
        return max(known, key=known.__getitem__)

    def _check_columns(self, known: Sequence[str]) -> None:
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
        if unknown:
            self.notes.append(
                f"Ignored these columns of {self.source.name}: {examples(unknown, 8)}."
            )

    def _rows(self, records: list[tuple[int, list[str]]], known: Sequence[str]) -> list[Row]:
        width, rows = len(self.columns), []
        # Empty cells past the header are harmless in every row, but in some they betray a shift.
        padded = len(records) > 1 and len({len(cells) for _, cells in records}) == 1
        for number, cells in records:
            if len(cells) > width and (any(cells[width:]) or not padded):
                with self.at(number):
                    raise InputError(
                        f"There are {len(cells)} cells under {width} column names. "
                        f'Put quotes around any cell with a separator in it, as in "1,200".'
                    )
            given = dict(zip(self.columns, cells, strict=False))
            rows.append(Row(number, {column: given.get(column, "") for column in known}))
        return rows


def _column(title: str) -> str:
    """harden_cost, for "Harden Cost ($)" or "HardenCost"."""
    words = re.sub(r"[(\[].*", "", re.sub("(?<=[a-z]{2})(?=[A-Z][a-z])", " ", title))
    return "_".join(re.findall(r"[^\W_]+", words.casefold()))


def _unescaped(cell: str) -> str:
    return cell[1:] if cell == as_text(cell[1:]) else cell


def _readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that fits it."""
    digits = _DECORATION.sub("", cell)
    negative = digits.startswith(("-", "(")) or digits.endswith("-")  # accountants' forms too
    digits = digits.strip("+-()")
    if not re.match("[.,]?[0-9]", digits) or re.search("[0-9] (?![0-9]{3})[0-9]", cell):
        return {}
    return {
        mark: float(digits.replace(group, "").replace(mark, ".")) * (-1 if negative else 1)
        for mark, group in (".,", ",.")
        if _NUMBER_WITH[mark].fullmatch(digits)
    }
