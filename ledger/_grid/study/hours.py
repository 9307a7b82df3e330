"""The hours of a study: its series of loads and capacities, in the form that ledgers embed."""

import zlib
from typing import TYPE_CHECKING, Literal

from msgspec import Struct
from msgspec.structs import replace

from ledger._grid.network import Network
from ledger._grid.study.names import name_units

if TYPE_CHECKING:
    from ledger._base.arrays import Floats

SeriesKind = Literal["area", "bus", "load_scale", "gen", "low", "high"]
"""An area's or a bus's load, a factor on all other load, a unit's capacity, or a link's limit."""


class Series(Struct, frozen=True):
    """One quantity in each hour."""

    kind: SeriesKind
    key: str
    """The number of the area, bus or link, or the unit's exact name."""
    packed: bytes
    """The values as little-endian doubles, compressed with zlib."""

    @classmethod
    def of(cls, kind: SeriesKind, key: object, values: "Floats") -> "Series":
        return cls(kind, str(key), zlib.compress(values.astype("<f8").tobytes(), 1))

    def unpack(self, count: int) -> "Floats":
        """Return the values, or raise ValueError if there are not this many finite ones."""
        import numpy as np

        try:
            values = np.frombuffer(
                zlib.decompressobj().decompress(self.packed, 8 * count + 8), "<f8"
            )
        except zlib.error as error:
            raise ValueError(f"the series of {self.kind} {self.key} is damaged") from error
        if len(values) != count or not np.isfinite(values).all():
            raise ValueError(f"the series of {self.kind} {self.key} does not fit the hours")
        return values


class Hours(Struct, frozen=True):
    """The name of each hour, in the order of time, and all that changes from hour to hour."""

    names: tuple[str, ...]
    series: tuple[Series, ...]

    def start_units(self, network: Network) -> Network:
        """Put each unit that has a series in service."""
        named = {series.key for series in self.series if series.kind == "gen"}
        units = name_units(network)[len(network.generators) :]
        # A unit without an id is named by its place, so it gets one before it moves.
        offline = [(name in named, replace(u, id=name.partition("-")[2])) for name, u in units]
        started = tuple(unit for has_series, unit in offline if has_series)
        idle = tuple(unit for has_series, unit in offline if not has_series)
        return network.start_units(started, idle) if started else network
