"""The components of a PyPSA network, with each quantity as an array over snapshots."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ledger._base.arrays import Floats
from ledger._base.files import HUGE
from ledger._base.text import plain
from ledger._grid.formats.builder import Builder
from ledger._grid.formats.rows import CaseRow, read_frame, rows


class Snapshots(NamedTuple):
    """What changes with time. Each array has a row for each snapshot."""

    names: list[str]
    demand: Floats
    """`Bus.demand`, with a column for each of the network's buses."""
    capacity: Floats
    """`Generator.capacity`, with a column for each of its generators. Unlimited is infinite."""
    limits: dict[int, Floats]
    """The least and the most flow of each link whose limits change, by its index."""


class PypsaTables:
    """A network at the snapshots in `times`, which are places among all its snapshots."""

    def __init__(self, net: Any, builder: Builder, times: list[int]) -> None:
        self.net, self.builder, self.times = net, builder, times
        self.ones = np.ones(len(times))
        self.table = ""
        sizes = (part.static.filter(like="_nom_opt") for part in net.components)
        self.solved = net.is_solved or any(size.to_numpy().any() for size in sizes)

    def list_rows(self, table: str) -> Iterator[CaseRow]:
        """Go through a table. The methods below then read the rows of that table."""
        if hasattr(self.net, table):  # older releases have no processes
            self.table, self._series = table, dict(self.net.components[table].dynamic)
            yield from rows({table: read_frame(getattr(self.net, table))}, table, self.builder)

    def read_series(self, row: CaseRow, column: str, default: float | None = None) -> Floats:
        if (values := self._find_series(row, column)) is None:
            return self.ones * row.number(column, default)
        values = values[self.times]
        if default is None and np.isnan(values).any():
            self.builder.refuse(f"the series of {column} has gaps. Fill them.")
        return np.clip(np.nan_to_num(values, nan=default or 0.0), -HUGE, HUGE)

    def read_activity(self, row: CaseRow) -> Floats:
        """Return 1 where a component is in service, which may depend on the investment period."""
        active = self.ones * row.flag("active", True)
        if self.net.has_investment_periods and row.has("build_year"):
            age = self.net.snapshots.get_level_values(0)[self.times] - row.number("build_year")
            active *= (age >= 0) & (age < row.number("lifetime", math.inf))
        return active

    def read_size(self, row: CaseRow, column: str, *, on_grid: bool = True) -> float:
        """Return the size, as optimized if it was. A free size of fuel is what may be bought."""
        if not row.flag(f"{column}_extendable"):
            return row.number(column)
        paid_for = row.lenient("capital_cost") or row.lenient("overnight_cost")
        if self.solved and (on_grid or paid_for):
            return row.number(f"{column}_opt", 0.0)
        if not on_grid:
            return row.number(f"{column}_max")
        sentence = f"Took {column} as the size of {{}}, since the network has not been optimized."
        self.builder.warn(sentence, "extendable component", plain(row.text("index")))
        return max(row.number(column), row.number(f"{column}_min", 0.0))

    def read_range(self, row: CaseRow, size: float) -> tuple[Floats, Floats]:
        """Return the least and the most MW that a unit of this size puts into its bus."""
        sign = row.number("sign", 1.0)
        if self.table == "stores":
            low, high = (size * self.read_series(row, f"e_{end}_pu") for end in ("min", "max"))
            energy = self._read_energy(row, "e", "e_cyclic", high)
            return sign * np.minimum(energy - high, 0), sign * np.maximum(energy - low, 0)
        low, high = (scale(size, self.read_series(row, f"p_{end}_pu")) for end in ("min", "max"))
        if self.table == "storage_units":
            full = self.ones * size * row.number("max_hours")
            energy = self._read_energy(row, "state_of_charge", "cyclic_state_of_charge", full)
            energy = energy + self.read_series(row, "inflow")
            high = np.minimum(high, energy * self.read_series(row, "efficiency_dispatch"))
        high = np.minimum(high, row.number("e_sum_max", math.inf))
        return np.minimum(sign * low, sign * high), np.maximum(sign * low, sign * high)

    def _read_energy(self, row: CaseRow, column: str, cyclic: str, full: Floats) -> Floats:
        """Return the MWh that storage holds as each snapshot starts."""
        first, kept = row.number(f"{column}_initial"), 1 - self.read_series(row, "standing_loss")
        if row.flag(cyclic) and len(self.net.snapshots) == 1:
            return 0 * self.ones  # it must end the only snapshot as it began
        unknown = full if row.flag(cyclic) else self.ones * first
        ends = self._find_series(row, column if self.solved else f"{column}_set")
        if ends is None and row.flag(cyclic):
            sentence = "Took {} as full, since the network gives no state of charge."
            self.builder.warn(sentence, "cyclic store", plain(row.text("index")))
        if ends is None:
            return unknown * kept
        starts = np.append(ends[-1] if row.flag(cyclic) else first, ends[:-1])[self.times]
        return np.asarray(np.where(np.isnan(starts), unknown, starts) * kept)

    def _find_series(self, row: CaseRow, column: str) -> Floats | None:
        frame, name = self._series.get(column, ()), row.text("index")
        if name not in frame:
            return None
        if frame[name].dtype.kind not in "biuf":
            self.builder.refuse(f"the series of {column} holds text. Make it numbers.")
        return np.asarray(frame[name], float)


def scale(size: float, shares: Floats) -> Floats:
    """Multiply a size by shares of it. An infinite size, which a row makes huge, stays huge."""
    return np.asarray(size * (np.sign(shares) if abs(size) >= HUGE else shares))
