"""A power grid as read from a file: what is in service, in the form that ledgers embed."""

from typing import Literal

from msgspec import Struct

Rating = Literal["A", "B", "C"]


class Source(Struct, frozen=True):
    """An input file: its name, without folders, and the SHA-256 of its bytes."""

    name: str
    sha256: str


class Bus(Struct, frozen=True, omit_defaults=True, gc=False):
    number: int
    demand: float = 0.0
    """MW, before the load scale. May be negative."""
    shunt: float = 0.0
    """MW drawn at nominal voltage, which the load scale leaves alone."""
    kv: float = 0.0
    """0 when unknown."""
    area: int = 1
    name: str = ""
    star: bool = False
    """The star point of a three-winding transformer, which the file does not list as a bus."""


class Generator(Struct, frozen=True, gc=False):
    bus: int
    capacity: float | None
    """MW, at least 0. None is unlimited."""


class Branch(Struct, frozen=True, omit_defaults=True, gc=False):
    """A line, a transformer, one leg of a three-winding transformer, or a closed switch."""

    from_bus: int
    to_bus: int
    circuit: str
    reactance: float
    """Per unit on the network's base, times the tap. May be 0 or negative."""
    ratings: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Ratings A, B and C in MW. 0 is unlimited."""
    shift: float = 0.0
    """Degrees."""
    switch: bool = False
    """A closed switch, which joins its buses and cannot be attacked."""
    transformer: str = ""
    """For a leg, the name of its three-winding transformer, such as 1-5-7-1."""

    @property
    def name(self) -> str:
        return self.transformer or f"{self.from_bus}-{self.to_bus}-{self.circuit}"


class DcLine(Struct, frozen=True, gc=False):
    from_bus: int
    to_bus: int
    circuit: str
    low: float | None
    """MW from `from_bus` to `to_bus`, at most 0. None is unlimited."""
    high: float | None
    """MW, at least 0. None is unlimited."""

    @property
    def name(self) -> str:
        return f"dc{self.from_bus}-{self.to_bus}-{self.circuit}"


class Network(Struct, frozen=True):
    """A grid. Every number is finite, so that it survives JSON."""

    name: str
    base_mva: float
    buses: tuple[Bus, ...]
    generators: tuple[Generator, ...]
    branches: tuple[Branch, ...]
    dc_lines: tuple[DcLine, ...] = ()
    rating: Rating = "A"
    load_scale: float = 1.0
    source: Source | None = None
    credit: str = ""
    notes: tuple[str, ...] = ()
    """What the reader assumed or left out, a sentence each."""

    @property
    def links(self) -> tuple[Branch | DcLine, ...]:
        """Branches, then DC lines. A link's index is its place here."""
        return self.branches + self.dc_lines

    def __repr__(self) -> str:
        return f"<Network {self.name}: {len(self.buses)} buses, {len(self.branches)} branches>"
