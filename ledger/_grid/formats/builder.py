"""The checks that every format shares. A reader hands its records to a builder, buses first."""

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, NoReturn

from msgspec.structs import replace

from ledger._base.errors import InputError
from ledger._base.files import HUGE
from ledger._base.text import plain, tally
from ledger._grid.formats.transformers import remove_vector_groups
from ledger._grid.network import (
    AcBranch,
    AcBus,
    Branch,
    Bus,
    DcLine,
    Generator,
    Limits,
    Network,
    describe_offline,
)

MAX_BUSES = 200_000
MAX_LINKS = 1_000_000
MAX_PARALLEL = 100
LOW_VOLTAGE, HIGH_VOLTAGE = 0.9, 1.1
"""Per unit, for a bus whose file gives no limits."""
NO_MINIMUM = -9999.0
"""What files write for a unit with no least output."""

_BELOW_NAMEPLATE = "Wind and solar give what the case says: {} with {mw} below the nameplate."
_COMPONENTS = ("branch", "three-winding transformer", "DC line")
_MISPLACED = (AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError)
_SERIES_ONLY = AcBranch()
_NOT_IN_AN_ID = re.compile(r"[^\w@&*#.+]")  # above all commas, dashes and spaces
# Words for a fuel or a type of unit, and the codes of the EIA, MATPOWER and PowerWorld.
_WIND = re.compile(r"wind|^(w[stp1-4]|wnd)\b")
_SOLAR = re.compile(r"solar|photovolt|(?<![a-z])(rt|u|d)?pv(?![a-z])|^(csp|cp|sun)\b")


class Builder:
    """A network in the making. It refuses bad records, and notes what it leaves out."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.place = ""
        """Where the reader is, such as "line 20", for messages."""
        self.notes: list[str] = []
        """Whole sentences about what the reader assumed. `warn` makes those that count things."""
        self._warnings: defaultdict[tuple[str, str], list[tuple[object, float]]] = defaultdict(list)
        self._rows: Counter[tuple[object, ...]] = Counter()
        self._ids: set[tuple[object, ...]] = set()
        self._buses: dict[float, Bus] = {}
        self._isolated: set[int] = set()
        self._generators: list[Generator] = []
        self._offline: list[Generator] = []
        self.branches: list[Branch] = []
        self.open_branches: list[str] = []
        self._dc_lines: list[DcLine] = []
        self._last_bus = 0
        self._ac_is_sound = True

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.file}{', ' if self.place else ''}{self.place}: {problem}")

    def warn(self, sentence: str, noun: str, name: object, mw: float = 0.0) -> None:
        """Count one more thing in `sentence`, where {} stands for them and {mw} for their sum."""
        self._warnings[sentence, noun].append((name, mw))

    @contextmanager
    def reading_json(self, layout: str, remedy: str) -> Iterator[None]:
        """Refuse JSON that is broken, or whose parts are not where its format has them."""
        try:
            yield
        except json.JSONDecodeError as error:
            self.place = f"line {error.lineno}"
            self.refuse(f"the JSON is broken ({error.msg}). {remedy}")
        except _MISPLACED:
            self.refuse(f"this is not laid out as {layout}. {remedy}")

    def check_number(self, value: float, what: str) -> float:
        if not abs(value) < HUGE:
            shown = "NaN" if value != value else "infinite or huge"
            self.refuse(f"{what} is {shown}. Give it a finite value of a plausible size.")
        return float(value)

    def check_whole(self, value: float, what: str) -> int:
        if self.check_number(value, what) < 0 or value != int(value):
            self.refuse(f"{what} is {value:.12g}. Give it as a whole number, not negative.")
        return int(value)

    def check_base(self, base_mva: float) -> None:
        if not 1 / HUGE < base_mva < HUGE:
            self.refuse(f"the MVA base is {base_mva:g}. Give it a positive value, such as 100.")

    def find_bus(self, bus: float, *, star: bool = False) -> Bus:
        """Return the bus with this number, in service or not. Only a leg may name a `star`."""
        found = self._buses.get(bus)
        if found is None or (found.star and not star):
            number = self.check_whole(bus, "a bus number")
            self.refuse(f"bus {number} is not among the buses. Add it, or correct the number.")
        return found

    def has_bus(self, bus: float) -> bool:
        return bus in self._buses and not self._buses[bus].star

    def add_bus(
        self,
        number: float,
        kv: float,
        area: float,
        name: str,
        *,
        live: bool = True,
        voltage: tuple[float, float] | None = (LOW_VOLTAGE, HIGH_VOLTAGE),
    ) -> None:
        """Add a bus. A `voltage` of None says that the file has no AC data."""
        number = self.check_whole(number, "the bus number")
        if number in self._buses:
            self.refuse(f"bus {number} is listed twice. Give each bus its own number.")
        if len(self._buses) >= MAX_BUSES:
            self.refuse(f"there are over {MAX_BUSES:,} buses, the limit. Use a reduced model.")
        kv, area = self.check_number(kv, "the base voltage"), self.check_whole(area, "the area")
        if voltage and not 0 <= voltage[0] <= voltage[1] > 0:  # many programs write 0 for none
            voltage = LOW_VOLTAGE, HIGH_VOLTAGE
        ac = AcBus((min(voltage[0], HUGE), min(voltage[1], HUGE))) if voltage else None
        self._buses[number] = Bus(number, kv=max(kv, 0.0), area=area, name=plain(name), ac=ac)
        self._last_bus = max(self._last_bus, number)
        if not live:
            self._isolated.add(number)

    def add_star(
        self,
        area: float,
        number: float | None = None,
        voltage: tuple[float, float] | None = (0.5, 1.5),
    ) -> int:
        """Add a star point, by default after the last bus."""
        number = self._last_bus + 1 if number is None else number
        self.add_bus(number, 0.0, area, "", voltage=voltage)
        self._buses[number] = replace(self._buses[number], star=True)
        return int(number)

    def add_extra_bus(self, kv: float, name: str, *, live: bool = True) -> int:
        """Add a bus that the file does not number among the others, and return its number."""
        self.add_bus(self._last_bus + 1, kv, 1, name, live=live)
        return self._last_bus

    def split_bus(self, bus: int, *, live: bool) -> int:
        """Add a section that open switches part from a bus, and return its number."""
        whole = self.find_bus(bus)
        number = self.add_extra_bus(whole.kv, whole.name, live=live and bus not in self._isolated)
        self._buses[number] = replace(whole, number=number, part_of=bus)
        self.warn("Open switches split {}.", "bus", f"{number} from {bus}")
        return number

    def locate_bus(self, bus: float, substation: str, location: tuple[float, float] | None) -> None:
        """Say where a bus is. A latitude and longitude of 0 stand for nowhere."""
        at = self.find_bus(bus, star=True)
        location = location if location and any(location) else None
        self._buses[at.number] = replace(at, substation=plain(substation), location=location)

    def add_load(self, bus: float, mw: float, mvar: float = 0.0) -> None:
        at = self.find_bus(bus)
        ac = at.ac
        if ac and mvar and self._check_ac(mvar):
            ac = replace(ac, demand=ac.demand + mvar)
        demand = at.demand + self.check_number(mw, "the load")
        self._buses[at.number] = replace(at, demand=demand, ac=ac)

    def add_shunt(self, bus: float, mw: float, *settings: float) -> None:
        """Add a shunt that draws `mw`, and can be switched off or to give any of these Mvar."""
        at = self.find_bus(bus)
        ac = at.ac
        if ac and any(settings) and self._check_ac(*settings):
            low, high = ac.shunt
            ac = replace(ac, shunt=(low + min(0.0, *settings), high + max(0.0, *settings)))
        shunt = at.shunt + self.check_number(mw, "the shunt conductance")
        self._buses[at.number] = replace(at, shunt=shunt, ac=ac)

    def add_generator(
        self,
        bus: float,
        capacity: float,
        *,
        live: bool = True,
        unit: str | None = None,
        reactive: tuple[float, float] = (0.0, 0.0),
        minimum: float = 0.0,
        output: float = 0.0,
        name: str = "",
        labels: Sequence[str] = (),
    ) -> None:
        """Add a generator, or a load if it can only draw power.

        That load is `minimum`, or else the scheduled `output`. `unit` is the file's id. If one of
        the `labels`, which are its fuel and type, means wind or solar, it gives at most `output`.
        """
        number = self.find_bus(bus).number
        unit, place = self._make_id((number,), unit, "gen "), f"at bus {number}"
        drawn = -min(capacity, minimum if minimum > NO_MINIMUM else output)
        if capacity <= 0 < drawn:
            if live:
                # MATPOWER's convention: one reactive limit is 0, and the other is the demand.
                self.add_load(number, drawn, 0.0 if all(reactive) else -sum(reactive))
                sentence = "Read as load: {} that can only draw power, with {mw}."
                self.warn(sentence, "generator", place, drawn)
        elif self._admit("generator", place, (number,), live or number not in self._isolated):
            limit = self._check_limit(capacity if live or capacity > 0 else 0.0, "Pmax")
            found = Generator(number, limit, unit, _clip_reactive(*reactive), plain(name))
            if kind := classify_unit(labels):
                given = min(max(self.check_number(output, "the output"), 0.0), max(capacity, 0.0))
                found = replace(found, capacity=given, kind=kind, nameplate=limit)
                if live and limit and given < limit - 0.05:
                    self.warn(_BELOW_NAMEPLATE, "generator", place, limit - given)
            (self._generators if live else self._offline).append(found)

    def name_group(self, buses: Sequence[int], circuit: str | None = None, prefix: str = "") -> str:
        """Name a component that has several links, such as a three-winding transformer."""
        return prefix + "-".join([*map(str, buses), self._make_id(buses, circuit, prefix)])

    def add_group(
        self, buses: Sequence[int], circuit: str | None = None, *, live: bool, dc: bool = False
    ) -> tuple[str, int] | None:
        """Return the name and star point of such a component, unless it is out of service."""
        name = self.name_group(buses, circuit, "dc" if dc else "")
        if not self._admit("DC line" if dc else "three-winding transformer", name, (), live):
            return None
        return name, self.add_star(self.find_bus(buses[0]).area)

    def add_branch(
        self,
        ends: tuple[float, float],
        reactance: float,
        ratings: Sequence[float],
        shift: float = 0.0,
        *,
        circuit: str | None = None,
        live: bool = True,
        ac: AcBranch | None = _SERIES_ONLY,
        **more: Any,
    ) -> None:
        """Add a branch. `more` has any other fields of a `Branch`, such as `switch`."""
        switch, transformer = more.get("switch"), more.get("transformer")
        a, b = (self.find_bus(end, star=bool(transformer)).number for end in ends)
        given, circuit = plain(circuit or ""), self._make_id((a, b), circuit)
        kind = "switch" if switch else "transformer winding" if transformer else "branch"
        if not self._admit(kind, transformer or f"{a}-{b}-{circuit}", (a, b), live):
            return
        if len(self.branches) >= MAX_LINKS:
            self.refuse(f"there are over {MAX_LINKS:,} branches, the limit. Use a reduced model.")
        if abs(self.check_number(reactance, "the reactance")) < 1 / HUGE:
            reactance = 0.0
        limits: Any = tuple(map(self._check_rating, ratings))
        shift = self.check_number(shift, "the phase shift")
        if ac:
            ratios = ac.tap, 1 / ac.tap if ac.tap else math.inf
            self._check_ac(ac.resistance, ac.charging, *ratios, *ac.from_shunt, *ac.to_shunt)
        renamed = given if given != circuit else ""
        more["file_circuit"] = plain(more.get("file_circuit", "")) or renamed
        self.branches.append(Branch(a, b, circuit, reactance, limits, shift, ac=ac, **more))

    def join_sections(self, path: Sequence[int], circuit: str) -> bool:
        """Make one line of the branches along these buses, unless they form no single path.

        It is called after the sections of all such lines have been added.
        """
        steps = [self._branches_between[frozenset(pair)] for pair in pairwise(path)]
        places = [i for step in steps for i in step if not self.branches[i].switch]
        if any(len(step) > 1 for step in steps) or any(self.branches[i].line for i in places):
            return False
        name = self.name_group((path[0], path[-1]), circuit)
        self.open_branches.append(name)  # unless some section is in service
        for i in places:
            self.branches[i] = replace(self.branches[i], line=name)
        return True

    @cached_property
    def _branches_between(self) -> defaultdict[frozenset[int], list[int]]:
        places = defaultdict(list)
        for i, branch in enumerate(self.branches):
            places[frozenset((branch.from_bus, branch.to_bus))].append(i)
        return places

    def add_dc_line(
        self,
        ends: tuple[float, float],
        low: float,
        high: float,
        *,
        circuit: str | None = None,
        live: bool = True,
        line: str = "",
        device: tuple[str, str] | None = None,
        losses: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        """Add a DC line. Its `losses`, in MW and as a share, lessen what `high` delivers."""
        a, b = (self.find_bus(end, star=bool(line)).number for end in ends)
        circuit = self._make_id((a, b), circuit, "dc")
        kind = "converter" if line else "DC line"
        if not self._admit(kind, line or f"dc{a}-{b}-{circuit}", (a, b), live):
            return
        if low > high:
            self.refuse(f"the DC line's Pmin, {low:g}, is above its Pmax, {high:g}. Swap them.")
        if 0 < high < HUGE:
            high -= losses[0] + losses[1] * high
        back, forth = self._check_limit(-low, "Pmin"), self._check_limit(high, "Pmax")
        least = None if back is None else 0.0 - back
        self._dc_lines.append(DcLine(a, b, circuit, least, forth, line, device))

    def _make_id(self, buses: Sequence[int], given: str | None, prefix: str = "") -> str:
        """Return the id that tells apart the circuits between these buses, or the units at one.

        It is the file's, or else a count, and is changed if need be so that it is unique. `prefix`
        sets a kind of equipment apart, as "dc" does in its name.
        """
        key = (prefix, *sorted(buses))
        self._rows[key] += 1
        wanted = str(self._rows[key]) if given is None else plain(given) or "1"
        found = _NOT_IN_AN_ID.sub("_", wanted)
        while (*key, found.casefold()) in self._ids:
            found += f"_{self._rows[key]}"
        self._ids.add((*key, found.casefold()))
        if found != wanted:
            sentence = "Changed {} that would repeat another or not fit in a name."
            noun = "unit id" if len(buses) == 1 else "circuit id"
            self.warn(sentence, noun, prefix + "-".join([*map(str, buses), found]))
        return found

    def _admit(self, kind: str, name: str, buses: tuple[int, ...], live: bool) -> bool:
        """Say whether a piece of equipment takes part, and warn if it does not."""
        if not live:
            reason = "as out of service"
        elif not self._isolated.isdisjoint(buses):
            reason = "with the isolated buses"
        elif len(set(buses)) < len(buses):
            reason = "for joining a bus to itself"
        else:
            return True
        if kind != "switch":  # open switches are an ordinary part of any substation
            self.warn(f"Left out {reason}: {{}}.", kind, name)
        if kind in _COMPONENTS:
            self.open_branches.append(name)
        return False

    def build(self, base_mva: float) -> Network:
        """Return the network, still without its name and source."""
        self.place = ""
        self.check_base(base_mva)
        buses = [bus for bus in self._buses.values() if bus.number not in self._isolated]
        if not buses:
            self.refuse("no bus is in service. Check that the file is whole.")
        if _is_drawing([bus.location for bus in buses if bus.location]):
            buses = [replace(bus, location=None) for bus in buses]
        branches = remove_vector_groups(self.branches, self.warn)
        if not self._ac_is_sound:
            buses = [replace(bus, ac=None) for bus in buses]
            branches = [replace(branch, ac=None) for branch in branches]
        in_service = {branch.name for branch in branches}
        return Network(
            name="",
            base_mva=float(base_mva),
            buses=tuple(buses),
            generators=tuple(self._generators),
            branches=tuple(branches),
            dc_lines=tuple(self._dc_lines),
            notes=tuple(dict.fromkeys(self._write_notes())),
            offline=tuple(self._offline),
            open_branches=tuple(name for name in self.open_branches if name not in in_service),
        )

    def _write_notes(self) -> Iterator[str]:
        if isolated := sorted(self._isolated):
            mw = sum(max(self._buses[bus].demand + self._buses[bus].shunt, 0) for bus in isolated)
            buses = tally(isolated, "bus")
            yield f"Left out as isolated or out of service: {buses}, with {mw:,.1f} MW of load."
        yield from describe_offline(self._offline)
        for (sentence, noun), found in self._warnings.items():
            names, amounts = zip(*found, strict=True)
            yield sentence.format(tally(names, noun), mw=f"{sum(amounts):,.1f} MW")
        yield from self.notes

    def _check_ac(self, *values: float) -> bool:
        """Say whether AC data is finite. A DC study needs none, so a fault refuses no file."""
        if self._ac_is_sound and not sum(map(abs, values)) < HUGE:
            self._ac_is_sound = False
            self.notes.append(f"Left out all AC data, for a faulty number in it ({self.place}).")
        return self._ac_is_sound

    def _check_limit(self, value: float, what: str) -> float | None:
        return None if value >= HUGE else self.check_number(0.0 if value <= 0 else value, what)

    def _check_rating(self, value: float) -> float:
        if value < 0:
            self.refuse(f"a rating is negative ({value:g}). Make it positive, or 0 for unlimited.")
        return self._check_limit(value, "a rating") or 0.0


def classify_unit(labels: Sequence[str]) -> Literal["", "wind", "solar"]:
    """Say whether the words for a unit's fuel and type mean wind or solar."""
    words = [label.strip().lower() for label in labels]
    if any(map(_WIND.search, words)):
        return "wind"
    return "solar" if any(map(_SOLAR.search, words)) else ""


def _clip_reactive(*limits: float) -> Limits:
    low, high = (-math.inf, math.inf) if any(map(math.isnan, limits)) else sorted(limits)
    return low if abs(low) < HUGE else None, high if abs(high) < HUGE else None


def _is_drawing(points: Sequence[tuple[float, float]]) -> bool:
    """Say whether coordinates are no degrees: too large, or round 0° 0°, which is open sea."""
    if not all(abs(y) <= 90 and abs(x) <= 180 and math.hypot(y, x) > 5 for y, x in points):
        return True
    return len({(y > 0, x > 0) for y, x in points}) == 4
