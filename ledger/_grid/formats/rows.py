"""A row of a table that another program made, whose cells may hold anything."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

from ledger._base.files import HUGE
from ledger._base.text import plain, quoted
from ledger._grid.formats.builder import Builder
from ledger._grid.network import Bus

CaseTable = list[tuple[Any, dict[str, Any]]]
"""Each row's index and cells. An empty cell is None."""


class CaseRow:
    def __init__(self, index: Any, cells: Mapping[str, Any], builder: Builder) -> None:
        self.cells = {**cells, "index": index}
        self.builder = builder

    def has(self, column: str) -> bool:
        return self.cells.get(column) is not None

    def text(self, column: str) -> str:
        return str(self.cells[column]) if self.has(column) else ""

    def number(self, column: str, default: float | None = None) -> float:
        value = self.cells.get(column)
        if value is None and default is not None:
            return default
        if value is None:
            self.builder.refuse(f"{column} is missing or NaN. Give it a value.")
        if not isinstance(value, float | int | Real):
            self.builder.refuse(f"{column} is {quoted(str(value))}. Make it a number.")
        return float(max(min(value, HUGE), -HUGE))  # so that no arithmetic on it overflows

    def lenient(self, column: str, default: float = 0.0) -> float:
        """Read a number that no DC study needs, or return NaN if the cell holds something else."""
        usable = isinstance(self.cells.get(column), float | int | Real | None)
        return self.number(column, default) if usable else math.nan

    def positive(self, column: str, default: float | None = None) -> float:
        if not (value := self.number(column, default)) > 1 / HUGE:
            self.builder.refuse(f"{column} is {value:g}. Make it positive.")
        return value

    def flag(self, column: str, default: bool = False) -> bool:
        value = self.cells.get(column)
        if value not in (None, True, False):
            self.builder.refuse(f"{column} is {quoted(str(value))}. Make it true or false.")
        return default if value is None else bool(value)

    def bus(self, column: str = "bus") -> Bus:
        return self.builder.find_bus(self.number(column))

    def ends(self, start: str = "from_bus", end: str = "to_bus") -> tuple[float, float]:
        return self.number(start), self.number(end)

    @property
    def live(self) -> bool:
        return self.flag("in_service", True)


def rows(tables: Mapping[str, CaseTable], name: str, builder: Builder) -> Iterator[CaseRow]:
    for index, cells in tables.get(name, ()):
        builder.place = f"{name} {index if isinstance(index, int) else quoted(plain(str(index)))}"
        yield CaseRow(index, cells, builder)


def read_frame(frame: Any) -> CaseTable:
    """Return the rows of a pandas DataFrame."""
    return read_split_frame(frame.astype(object).where(frame.notna(), None).to_dict("split"))


def read_split_frame(frame: Mapping[str, Any]) -> CaseTable:
    """Return the rows of a table in pandas' "split" layout."""
    found = zip(frame["index"], frame["data"], strict=True)
    return [(index, dict(zip(frame["columns"], cells, strict=True))) for index, cells in found]


def make_distinct(names: Mapping[str, str]) -> dict[str, str]:
    """Return the names of substations, with its key after each that is empty or repeats."""
    uses = Counter(name.casefold() for name in names.values())
    return {
        key: name if name and uses[name.casefold()] == 1 else f"{name} {key}".strip()
        for key, name in names.items()
    }
