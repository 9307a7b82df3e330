"""The checks that every format shares. A reader hands its records to a builder, buses first."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NoReturn

from msgspec.structs import replace

from ledger._base.errors import InputError
from ledger._base.files import HUGE
from ledger._base.text import counted, examples, plain
from ledger._games.grid.network import Branch, Bus, DcLine, Generator, Network

MAX_BUSES = 200_000
MAX_LINKS = 1_000_000
"""A limit of this size stands for none, and no other quantity of a grid comes near it."""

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
        self._branches: list[Branch] = []
        self._dc_lines: list[DcLine] = []
        self._rows: Counter[tuple[object, ...]] = Counter()
        self._circuits: set[tuple[object, ...]] = set()
        self._renamed: list[str] = []
        self._left_out: defaultdict[str, defaultdict[str, list[object]]]
        self._left_out = defaultdict(lambda: defaultdict(list))
        self._last_bus = 0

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

    def bus(self, number: float, kv: float, area: float, name: str, *, live: bool = True) -> None:
        number = self.whole(number, "the bus number")
        if number in self._buses:
            self.refuse(f"bus {number} is listed twice. Give each bus its own number.")
        if len(self._buses) >= MAX_BUSES:
            self.refuse(f"there are over {MAX_BUSES:,} buses, the limit. Use a reduced model.")
        kv, area = self.number(kv, "the base voltage"), self.whole(area, "the area")
        self._buses[number] = Bus(number, kv=max(kv, 0.0), area=area, name=plain(name))
        self._last_bus = max(self._last_bus, number)
        if not live:
            self._isolated.add(number)

    def star(self, area: int, number: int | None = None) -> int:
        """Add the star point of a three-winding transformer, by default after the last bus."""
        number = self._last_bus + 1 if number is None else number
        self.bus(number, 0.0, area, "")
        self._buses[number] = replace(self._buses[number], star=True)
        return number

    def load(self, bus: float, demand: float, shunt: float = 0.0) -> None:
        at = self.known(bus)
        demand = at.demand + self.number(demand, "the load")
        shunt = at.shunt + self.number(shunt, "the shunt conductance")
        self._buses[at.number] = Bus(at.number, demand, shunt, at.kv, at.area, at.name)

    def generator(self, bus: float, capacity: float, *, live: bool = True) -> None:
        number = self.known(bus).number
        if self.keeps("generator", f"at bus {number}", (number,), live):
            self._generators.append(Generator(number, self._limit(capacity, "Pmax")))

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
    ) -> None:
        a, b = (self.known(end, star=bool(transformer)).number for end in ends)
        circuit = self._circuit((a, b), circuit)
        kind = "switch" if switch else "transformer winding" if transformer else "branch"
        if not self.keeps(kind, transformer or f"{a}-{b}-{circuit}", (a, b), live):
            return
        if len(self._branches) >= MAX_LINKS:
            self.refuse(f"there are over {MAX_LINKS:,} branches, the limit. Use a reduced model.")
        if abs(self.number(reactance, "the reactance")) < 1 / HUGE:
            reactance = 0.0
        first, second, third = map(self._rating, ratings)
        shift = self.number(shift, "the phase shift")
        self._branches.append(
            Branch(a, b, circuit, reactance, (first, second, third), shift, switch, transformer)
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
        return False

    def build(self, base_mva: float) -> Network:
        """The network, still without its name and source."""
        self.place = ""
        if not 1 / HUGE < base_mva < HUGE:
            self.refuse(f"the MVA base is {base_mva:g}. Give it a positive value, such as 100.")
        buses = tuple(bus for bus in self._buses.values() if bus.number not in self._isolated)
        if not buses:
            self.refuse("no bus is in service. Check that the file is whole.")
        return Network(
            name="",
            base_mva=float(base_mva),
            buses=buses,
            generators=tuple(self._generators),
            branches=tuple(self._branches),
            dc_lines=tuple(self._dc_lines),
            notes=(*self._omissions(), *self.notes),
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
        for reason, kinds in self._left_out.items():
            parts = [f"{counted(len(of), kind)} ({examples(of)})" for kind, of in kinds.items()]
            notes.append(f"Left out {reason}: {'; '.join(parts)}.")
        if self._renamed:
            notes.append(
                f"Changed {counted(len(self._renamed), 'circuit id')} that would repeat another "
                f"or not fit in a name ({examples(self._renamed)})."
            )
        return notes

    def _limit(self, value: float, what: str) -> float | None:
        return None if value >= HUGE else self.number(0.0 if value <= 0 else value, what)

    def _rating(self, value: float) -> float:
        if value < 0:
            self.refuse(f"a rating is negative ({value:g}). Make it positive, or 0 for unlimited.")
        return self._limit(value, "a rating") or 0.0
