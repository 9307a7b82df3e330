"""The checks that every format shares. A reader hands its records to a builder, buses first."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NoReturn

from msgspec.structs import replace

from ledger._base.errors import InputError
from ledger._base.files import HUGE
from ledger._base.text import counted, examples, plain
from ledger._games.grid.network import (
    AcBranch,
    AcBus,
    Branch,
    Bus,
    DcLine,
    Generator,
    Limits,
    Network,
    offline_note,
)

MAX_BUSES = 200_000
MAX_LINKS = 1_000_000
USUAL_VOLTAGE = (0.9, 1.1)
"""Per unit, for a bus whose file gives no limits."""

_BRANCHES = ("branch", "three-winding transformer", "DC line")
_NOT_IN_A_CIRCUIT = re.compile(r"[^\w@&*#.+]")  # above all commas, dashes and spaces


class Builder:
    def __init__(self, file: str) -> None:
        self.file = file
        self.place = ""
        """Where the reader is, such as "line 20", for messages."""
        self.notes: list[str] = []
        self._buses: dict[int, Bus] = {}
        self._isolated: set[int] = set()
        self._generators: list[Generator] = []
        self._offline: list[Generator] = []
        self._branches: list[Branch] = []
        self._open: list[str] = []
        self._dc_lines: list[DcLine] = []
        self._rows: Counter[tuple[object, ...]] = Counter()
        self._circuits: set[tuple[object, ...]] = set()
        self._renamed: list[str] = []
        self._left_out: defaultdict[str, defaultdict[str, list[object]]]
        self._left_out = defaultdict(lambda: defaultdict(list))
        self._last_bus = 0
        self._bad_ac: list[str] = []

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.file}{', ' if self.place else ''}{self.place}: {problem}")

    def number(self, value: float, what: str) -> float:
        if not abs(value) < HUGE:
            shown = "NaN" if value != value else "infinite or huge"
            self.refuse(f"{what} is {shown}. Give it a finite value of a plausible size.")
        return float(value)

    def whole(self, value: float, what: str) -> int:
        if self.number(value, what) < 0 or value != int(value):
            self.refuse(f"{what} is {value:.12g}. Give it as a whole number, not negative.")
        return int(value)

    def known(self, bus: float, *, star: bool = False) -> Bus:
        """The bus with this number, in service or not. Only a transformer may name a `star`."""
        number = self.whole(bus, "a bus number")
        if number not in self._buses or (self._buses[number].star and not star):
            self.refuse(f"bus {number} is not among the buses. Add it, or correct the number.")
        return self._buses[number]

    def leave_out(self, reason: str, kind: str, name: object) -> None:
        self._left_out[reason][kind].append(name)

    def bus(
        self,
        number: float,
        kv: float,
        area: float,
        name: str,
        *,
        live: bool = True,
        voltage: tuple[float, float] | None = USUAL_VOLTAGE,
    ) -> None:
        """Add a bus. A `voltage` of None says that the file has no AC data."""
        number = self.whole(number, "the bus number")
        if number in self._buses:
            self.refuse(f"bus {number} is listed twice. Give each bus its own number.")
        if len(self._buses) >= MAX_BUSES:
            self.refuse(f"there are over {MAX_BUSES:,} buses, the limit. Use a reduced model.")
        kv, area = self.number(kv, "the base voltage"), self.whole(area, "the area")
        if voltage and not 0 <= voltage[0] <= voltage[1] > 0:  # many programs write 0 for none
            voltage = USUAL_VOLTAGE
        ac = AcBus((min(voltage[0], HUGE), min(voltage[1], HUGE))) if voltage else None
        self._buses[number] = Bus(number, kv=max(kv, 0.0), area=area, name=plain(name), ac=ac)
        self._last_bus = max(self._last_bus, number)
        if not live:
            self._isolated.add(number)

    def star(
        self, area: int, number: int | None = None, voltage: tuple[float, float] | None = (0.5, 1.5)
    ) -> int:
        """Add the star point of a three-winding transformer, by default after the last bus."""
        number = self._last_bus + 1 if number is None else number
        self.bus(number, 0.0, area, "", voltage=voltage)
        self._buses[number] = replace(self._buses[number], star=True)
        return number

    def site(self, bus: float, substation: str, location: tuple[float, float] | None) -> None:
        """Say where a bus is. Drawings use other units than degrees, and 0, 0 for nowhere."""
        at = self.known(bus, star=True)
        if location and not (abs(location[0]) <= 90 and abs(location[1]) <= 180 and any(location)):
            location = None
        self._buses[at.number] = replace(at, substation=plain(substation), location=location)

    def load(self, bus: float, demand: float, shunt: float = 0.0, reactive: float = 0.0) -> None:
        """Add MW of demand, MW that a shunt draws, and Mvar of demand."""
        at = self.known(bus)
        ac = at.ac
        if ac and reactive and self._usable(reactive):
            ac = replace(ac, demand=ac.demand + reactive)
        self._buses[at.number] = replace(
            at,
            demand=at.demand + self.number(demand, "the load"),
            shunt=at.shunt + self.number(shunt, "the shunt conductance"),
            ac=ac,
        )

    def compensator(self, bus: float, *settings: float) -> None:
        """Add a shunt that can be switched off, or to give any of these Mvar."""
        at = self.known(bus)
        if at.ac and any(settings) and self._usable(*settings):
            shunt = at.ac.shunt[0] + min(0.0, *settings), at.ac.shunt[1] + max(0.0, *settings)
            self._buses[at.number] = replace(at, ac=replace(at.ac, shunt=shunt))

    def generator(
        self,
        bus: float,
        capacity: float,
        *,
        live: bool = True,
        unit: str = "",
        reactive: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        """Add a generator. `unit` is its id in the file, if it has one."""
        number = self.known(bus).number
        unit = self._circuit((number,), unit or None, "gen ")
        if number in self._isolated:
            self.keeps("generator", f"at bus {number}", (number,), live)
        elif live:
            limit = self._limit(capacity, "Pmax")
            self._generators.append(Generator(number, limit, unit, self._reactive(*reactive)))
        else:
            limit = self._limit(capacity if capacity > 0 else 0.0, "Pmax")  # it may be NaN
            self._offline.append(Generator(number, limit, unit, self._reactive(*reactive)))

    def open_branch(self, name: str) -> None:
        """Record the name of a branch that is out of service."""
        self._open.append(plain(name))

    def transformer_name(self, buses: Sequence[int], circuit: str | None = None) -> str:
        """The name of a three-winding transformer, for its legs to share."""
        return "-".join([*map(str, buses), self._circuit(buses, circuit)])

    def branch(
        self,
        ends: tuple[float, float],
        reactance: float,
        ratings: Sequence[float],
        shift: float = 0.0,
        *,
        circuit: str | None = None,
        live: bool = True,
        switch: bool = False,
        transformer: str = "",
        ac: AcBranch | None = None,
        file_circuit: str = "",
    ) -> None:
        a, b = (self.known(end, star=bool(transformer)).number for end in ends)
        given, circuit = plain(circuit or ""), self._circuit((a, b), circuit)
        kind = "switch" if switch else "transformer winding" if transformer else "branch"
        name = transformer or f"{a}-{b}-{circuit}"
        if not self.keeps(kind, name, (a, b), live):
            return
        if len(self._branches) >= MAX_LINKS:
            self.refuse(f"there are over {MAX_LINKS:,} branches, the limit. Use a reduced model.")
        if abs(self.number(reactance, "the reactance")) < 1 / HUGE:
            reactance = 0.0
        first, second, third = map(self._rating, ratings)
        shift = self.number(shift, "the phase shift")
        if ac and not self._usable(
            ac.resistance, ac.charging, ac.tap, *ac.from_shunt, *ac.to_shunt
        ):
            ac = None
        limits, own = (
            (first, second, third),
            plain(file_circuit) or (given if given != circuit else ""),
        )
        self._branches.append(
            Branch(a, b, circuit, reactance, limits, shift, switch, transformer, ac, own)
        )

    def dc_line(
        self,
        ends: tuple[float, float],
        low: float,
        high: float,
        *,
        circuit: str | None = None,
        live: bool = True,
    ) -> None:
        a, b = self.known(ends[0]).number, self.known(ends[1]).number
        circuit = self._circuit((a, b), circuit, "dc")
        if not self.keeps("DC line", f"dc{a}-{b}-{circuit}", (a, b), live):
            return
        if low > high:
            self.refuse(f"the DC line's Pmin, {low:g}, is above its Pmax, {high:g}. Swap them.")
        back, forth = self._limit(-low, "Pmin"), self._limit(high, "Pmax")
        self._dc_lines.append(DcLine(a, b, circuit, None if back is None else 0.0 - back, forth))

    def keeps(self, kind: str, name: str, buses: tuple[int, ...], live: bool) -> bool:
        """Whether a piece of equipment takes part. If not, the notes will say why."""
        if not live:
            reason = "as out of service"
        elif not self._isolated.isdisjoint(buses):
            reason = "with the isolated buses"
        elif len(set(buses)) < len(buses):
            reason = "for joining a bus to itself"
        else:
            return True
        self.leave_out(reason, kind, name)
        if kind in _BRANCHES:
            self.open_branch(name)
        return False

    def build(self, base_mva: float) -> Network:
        """The network, still without its name and source."""
        self.place = ""
        if not 1 / HUGE < base_mva < HUGE:
            self.refuse(f"the MVA base is {base_mva:g}. Give it a positive value, such as 100.")
        buses = tuple(bus for bus in self._buses.values() if bus.number not in self._isolated)
        if not buses:
            self.refuse("no bus is in service. Check that the file is whole.")
        if self._bad_ac:
            buses = tuple(replace(bus, ac=None) for bus in buses)
            self._branches = [replace(branch, ac=None) for branch in self._branches]
            self.notes.append(
                f"Left out the AC data, which is not all finite ({examples(self._bad_ac)})."
            )
        in_service = {branch.name for branch in self._branches}
        return Network(
            name="",
            base_mva=float(base_mva),
            buses=buses,
            generators=tuple(self._generators),
            branches=tuple(self._branches),
            dc_lines=tuple(self._dc_lines),
            notes=tuple(dict.fromkeys([*self._omissions(), *self.notes])),
            offline=tuple(self._offline),
            open_branches=tuple(name for name in self._open if name not in in_service),
        )

    def _circuit(self, ends: Sequence[float], given: str | None = None, prefix: str = "") -> str:
        """A circuit id that no other link between these buses has: the file's, or a count.

        `prefix` sets a kind of link apart, as "dc" does in its name.
        """
        key = (prefix, *sorted(ends))
        self._rows[key] += 1
        wanted = str(self._rows[key]) if given is None else plain(given) or "1"
        circuit = _NOT_IN_A_CIRCUIT.sub("_", wanted)
        while (*key, circuit.casefold()) in self._circuits:
            circuit += f"_{self._rows[key]}"
        self._circuits.add((*key, circuit.casefold()))
        if circuit != wanted:
            self._renamed.append(prefix + "-".join([*(f"{end:.0f}" for end in ends), circuit]))
        return circuit

    def _omissions(self) -> list[str]:
        notes = []
        if isolated := sorted(self._isolated):
            load = sum(max(self._buses[n].demand + self._buses[n].shunt, 0) for n in isolated)
            notes.append(
                f"Left out as isolated or out of service: {counted(len(isolated), 'bus')} "
                f"({examples(isolated)}), with {load:,.1f} MW of load."
            )
        if self._offline:
            notes.append(offline_note(self._offline))
        for reason, kinds in self._left_out.items():
            parts = [f"{counted(len(of), kind)} ({examples(of)})" for kind, of in kinds.items()]
            notes.append(f"Left out {reason}: {'; '.join(parts)}.")
        if self._renamed:
            notes.append(
                f"Changed {counted(len(self._renamed), 'circuit id')} that would repeat another "
                f"or not fit in a name ({examples(self._renamed)})."
            )
        return notes

    def _usable(self, *values: float) -> bool:
        """Whether AC data is finite. A DC study needs none, so it is no reason to refuse a file."""
        if all(abs(value) < HUGE for value in values):
            return True
        self._bad_ac.append(self.place)
        return False

    def _reactive(self, *limits: float) -> Limits:
        low, high = (-math.inf, math.inf) if any(map(math.isnan, limits)) else sorted(limits)
        return low if abs(low) < HUGE else None, high if abs(high) < HUGE else None

    def _limit(self, value: float, what: str) -> float | None:
        return None if value >= HUGE else self.number(0.0 if value <= 0 else value, what)

    def _rating(self, value: float) -> float:
        if value < 0:
            self.refuse(f"a rating is negative ({value:g}). Make it positive, or 0 for unlimited.")
        return self._limit(value, "a rating") or 0.0
