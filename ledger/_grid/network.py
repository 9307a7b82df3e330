"""A power grid as read from a file: what is in service, in the form that ledgers embed."""

from collections.abc import Sequence
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from ledger._base.files import Source
from ledger._base.text import tally

Rating = Literal["A", "B", "C"]
Limits = tuple[float | None, float | None]
"""The least and the most. None is unlimited."""


class AcBus(Struct, frozen=True, omit_defaults=True, gc=False):
    """What AC power flow needs of a bus, beyond the DC model's data."""

    voltage: tuple[float, float]
    """The lowest and the highest, per unit."""
    demand: float = 0.0
    """Mvar, before the load scale."""
    shunt: tuple[float, float] = (0.0, 0.0)
    """The least and the most Mvar that its shunts can be switched to give at nominal voltage."""


class AcBranch(Struct, frozen=True, omit_defaults=True, gc=False):
    """The rest of a branch's π model, per unit, with the tap at the from end as in MATPOWER."""

    resistance: float = 0.0
    charging: float = 0.0
    """The whole susceptance, half at each end."""
    tap: float = 1.0
    """`Branch.reactance` over this is the series reactance."""
    from_shunt: tuple[float, float] = (0.0, 0.0)
    """Conductance and susceptance at the from bus, outside the tap, which go with the branch."""
    to_shunt: tuple[float, float] = (0.0, 0.0)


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
    """The star point of a three-winding transformer or multi-terminal DC line, and no real bus."""
    substation: str = ""
    """The name of the one that the file puts it in."""
    location: tuple[float, float] | None = None
    """Latitude and longitude."""
    ac: AcBus | None = None
    part_of: int | None = None
    """For a section that open switches split off, the number of its bus in the file."""


class Generator(Struct, frozen=True, omit_defaults=True, gc=False):
    bus: int
    capacity: float | None
    """MW, at least 0. None is unlimited."""
    id: str = ""
    """Unique at its bus. Where the file has none, its place among that bus's rows, from 1."""
    reactive: Limits = (0.0, 0.0)
    """Mvar."""
    name: str = ""
    """What the file calls it. Names may repeat."""
    kind: Literal["", "wind", "solar"] = ""
    """Wind and solar give what the weather allows, so the operator cannot start or raise them."""
    nameplate: float | None = None
    """The MW of a wind or solar unit, whose `capacity` is only what it gives in this case."""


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
    ac: AcBranch | None = None
    file_circuit: str = ""
    """The file's own circuit id, where it had to be changed to make a name."""
    line: str = ""
    """For a section, the name of its multi-section line, such as 1-2-&1."""
    is_transformer: bool = False
    """Whether the file calls it a two-winding transformer."""
    device: tuple[str, str] | None = None
    """For a FACTS device, PSS/E's word for its kind, and its name there."""

    @property
    def name(self) -> str:
        return self.transformer or self.line or f"{self.from_bus}-{self.to_bus}-{self.circuit}"


class DcLine(Struct, frozen=True, omit_defaults=True, gc=False):
    from_bus: int
    to_bus: int
    circuit: str
    low: float | None
    """MW from `from_bus` to `to_bus`, at most 0. None is unlimited."""
    high: float | None
    """MW, at least 0. None is unlimited."""
    line: str = ""
    """For a converter, which leads to a star point, the name of its multi-terminal line."""
    device: tuple[str, str] | None = None
    """PSS/E's word for its kind, and its name there."""

    @property
    def name(self) -> str:
        return self.line or f"dc{self.from_bus}-{self.to_bus}-{self.circuit}"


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
    offline: tuple[Generator, ...] = ()
    """The units that are out of service, at buses that are in service."""
    open_branches: tuple[str, ...] = ()
    """The names of the branches that are out of service."""
    encoding: str = ""
    """That of the file, if it is text."""

    @property
    def links(self) -> tuple[Branch | DcLine, ...]:
        """Branches, then DC lines. A link's index is its place here."""
        return self.branches + self.dc_lines

    def net_load(self, bus: Bus) -> float:
        """Return the MW that a bus draws. Below 0, it is supply."""
        return bus.demand * self.load_scale + bus.shunt

    def with_offline_units(self) -> "Network":
        """Return the grid with its offline units started. Wind and solar stay offline."""
        started = tuple(unit for unit in self.offline if not unit.kind)
        return self.start_units(started, tuple(unit for unit in self.offline if unit.kind))

    def start_units(self, started: tuple[Generator, ...], idle: tuple[Generator, ...]) -> "Network":
        """Return the grid with some of its offline units `started`, and the others still `idle`."""
        notes = [note for note in self.notes if note not in describe_offline(self.offline)]
        notes += describe_offline(idle)
        return replace(self, generators=self.generators + started, offline=idle, notes=tuple(notes))

    def without_labels(self) -> "Network":
        """Return the grid as ledgers of format 2 hold it: no units' names, kinds or devices."""

        def strip(unit: Generator) -> Generator:
            capacity = unit.capacity if unit.nameplate is None else unit.nameplate
            return Generator(unit.bus, capacity, unit.id, unit.reactive)

        return replace(
            self,
            generators=tuple(map(strip, self.generators)),
            offline=tuple(map(strip, self.offline)),
            branches=tuple(replace(branch, device=None) for branch in self.branches),
            dc_lines=tuple(replace(line, device=None) for line in self.dc_lines),
        )

    def dc_part(self) -> "Network":
        """Return the grid as ledgers of format 1 hold it: only what DC power flow needs."""
        bare = self.without_labels()
        return replace(
            bare,
            buses=tuple(replace(b, substation="", location=None, ac=None) for b in bare.buses),
            generators=tuple(Generator(unit.bus, unit.capacity) for unit in bare.generators),
            branches=tuple(
                replace(b, ac=None, file_circuit="", is_transformer=False) for b in bare.branches
            ),
            offline=(),
            open_branches=(),
            encoding="",
        )

    def __repr__(self) -> str:
        return f"<Network {self.name}: {len(self.buses)} buses, {len(self.branches)} branches>"


def describe_offline(units: Sequence[Generator]) -> list[str]:
    """Return the warning about the units that --offline-units would start, if there are any."""
    units = [unit for unit in units if not unit.kind]
    total = sum(unit.capacity or 0.0 for unit in units)
    over = "over " if any(unit.capacity is None for unit in units) else ""
    places = tally([f"at bus {unit.bus}" for unit in units], "generator")
    warning = (
        f"Left out as out of service: {places}, with {over}{total:,.1f} MW. "
        "Use --offline-units to let the operator start such units."
    )
    return [warning] if units else []
