"""From what a user types to a component, and from a component to its label on screen."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Literal

from ledger._base.errors import InputError, nearest
from ledger._base.text import examples, quoted
from ledger._grid.network import Branch, Bus, Generator, Network
from ledger._grid.study import spelling
from ledger._grid.study.assets import GENERATORS, LINES, SUBSTATIONS, GridComponent, Parts
from ledger._grid.study.spelling import Address, BranchIndex, address, branch_key, fold
from ledger._grid.study.substations import SiteRules, find_substations

_BUS = re.compile(r"bus[ _-]?([0-9]{1,15})")
_UNIT = re.compile(r"gen(?:erator)?[ _-]?([0-9]{1,15})(?:-(.*))?")
_SUBSTATION = re.compile(r"sub(?:station)?[ _](.+)")

Kind = Literal["line", "bus", "group", "substation", "generator"]


class OutOfService(InputError):
    """A name that the case knows, but of equipment that is out of service."""

    def __init__(self, name: str, remedy: str) -> None:
        super().__init__(f"{name} is out of service in this case. {remedy}")
        self.name = name

    def __reduce__(self) -> tuple[object, ...]:
        return InputError, self.args  # so that it can cross between processes


class Catalog:
    """All that can be named: branches, buses, substations, generators, and the components given.

    The names are those of all the `cases`, if any are given. The equipment behind a name is always
    that of `network`, and is none where only another case has the name.
    """

    def __init__(
        self,
        network: Network,
        components: Iterable[GridComponent] = (),
        cases: Sequence[Network] = (),
        sites: SiteRules | None = None,
    ) -> None:
        self.network, self._cases = network, cases or (network,)
        self.sites = sites or SiteRules()
        self.buses: dict[int, Bus] = {}
        for bus in (bus for case in self._cases for bus in case.buses if not bus.star):
            self.buses.setdefault(bus.number, bus)
        self.branches = _match_branches(network, cases) if cases else _group_links(network)
        """The links of each branch, DC line and three-winding transformer, but of no switch."""
        self._given = {
            component.name: component
            for component in components
            if component.name not in self.branches and not _BUS.fullmatch(component.name)
        }
        self._given_names = {fold(name): name for name in (*self._given, *self.sites.own)}

    @cached_property
    def substations(self) -> dict[str, tuple[int, ...]]:
        """The buses of each substation, by its name."""
        return find_substations(self.buses, self._cases, self.sites)

    @cached_property
    def generators(self) -> dict[str, Generator]:
        """The generators that are in service, by name."""
        units: dict[str, Generator] = {}
        for case in self._cases:
            for name, unit in name_units(case)[: len(case.generators)]:
                units.setdefault(name, unit)
        return units

    def assets(self, kinds: Sequence[str]) -> list[str]:
        """List all assets of these kinds. What lies inside a substation is part of it."""
        sites = self.sites.own if LINES in kinds else {}
        sites = self.substations if SUBSTATIONS in kinds else sites
        lines = list(self.branches) if LINES in kinds else []
        if sites:
            lines = [name for name in lines if self.substation_around(name) not in sites]
        return [*lines, *sites, *(self.generators if GENERATORS in kinds else ())]

    def substation_around(self, name: str) -> str | None:
        """Return the substation that holds all buses of this exact name, if one does."""
        around = {self._substation_at.get(bus) for bus in self.buses_of(name)}
        return around.pop() if len(around) == 1 else None

    def kind(self, name: str) -> Kind:
        """Tell what an exact name stands for."""
        if name in self.branches:
            return "line"
        if name in self._given and not self._given[name].buses:
            return "group"
        if name.startswith("sub ") or name in self.sites.own:
            return "substation"
        return "generator" if name.startswith("gen ") else "bus"

    def resolve(self, text: str) -> str:
        """Return the exact name for `text`, such as 207-208-1 for 208-207, or refuse it."""
        if text in self.branches or text in self._given:
            return text
        folded = fold(text)
        if folded in self._given_names:
            return self._given_names[folded]
        if bus := _BUS.fullmatch(folded):
            return f"bus {self.bus(bus[1])}"
        if site := _SUBSTATION.fullmatch(folded):
            return self._resolve_substation(text, site[1])
        if unit := _UNIT.fullmatch(folded):
            return self._resolve_generator(text, int(unit[1]), unit[2] or "")
        if found := self._in_service.match(folded):
            return _pick_only(text, found)
        if any(b.switch and b.name.casefold() == folded for b in self.network.branches):
            raise InputError(f"{quoted(text)} is a switch, which cannot be attacked. Leave it out.")
        self.check_not_open(text)
        usual = " Names are FROM-TO-CIRCUIT; `ledger case CASE --template` lists them."
        hint = self._suggest_names(folded) or usual
        raise InputError(f"No component in service is named {quoted(text)}.{hint}")

    def check_not_open(self, text: str) -> None:
        """Raise OutOfService if `text` names a branch that is out of service."""
        if found := self._out_of_service.match(fold(text)):
            raise OutOfService(found[0], "Leave it out.")

    def bus(self, text: str) -> int:
        """Return the bus that 207, "bus 207" or a bus's own name stands for."""
        if match := re.fullmatch(r"(?:bus[ _-]?)?([0-9]{1,15})(?:[.,]0)?", fold(text)):
            if (number := int(match[1])) in self.buses:
                return number
            close = sorted(self.buses, key=lambda other: abs(other - number))[:3]
            raise InputError(f"No bus in service is {number}. The nearest are {examples(close)}.")
        named = [n for n, bus in self.buses.items() if bus.name.casefold() == text.casefold()]
        if len(named) == 1:
            return named[0]
        if named:
            raise InputError(f"Buses {examples(named)} are all named {quoted(text)}. Use a number.")
        hint = nearest(text, sorted({bus.name for bus in self.buses.values()}))
        raise InputError(f"No bus is named {quoted(text)}.{hint or ' Use its number.'}")

    def links(self, name: str) -> tuple[int, ...]:
        """Return the links that are lost with the component of this exact name."""
        if name in self.branches:
            return self.branches[name]
        if name in self._given:
            return self._given[name].links
        buses = () if self.kind(name) == "generator" else self.buses_of(name)
        return tuple(sorted({link for bus in buses for link in self._links_at.get(bus, ())}))

    def is_connected(self, name: str) -> bool:
        """Tell whether any case has a link at the buses of this exact name."""
        return not self._connected.isdisjoint(self.buses_of(name))

    def units(self, name: str) -> tuple[int, ...]:
        """Return the generators that are lost with the component of this exact name."""
        if name in self._given:
            return self._given[name].units
        return (self._places[name],) if name in self._places else ()

    def parts(self, names: Sequence[str]) -> Parts:
        """Return all that is lost with the components of these exact names."""
        return Parts(
            tuple(sorted({link for name in names for link in self.links(name)})),
            tuple(sorted({unit for name in names for unit in self.units(name)})),
        )

    def resolve_all(self, texts: str | Iterable[str]) -> list[str]:
        """Return the exact names for a list, as a user wrote it."""
        return list(dict.fromkeys(map(self.resolve, spelling.split_names(texts))))

    def resolve_in_service(self, texts: str | Iterable[str]) -> tuple[list[str], list[str]]:
        """Return the exact names in a list that are in service, and those that are not."""
        live, idle = [], []
        for text in spelling.split_names(texts):
            try:
                live.append(self.resolve(text))
            except OutOfService as error:
                idle.append(error.name)
        return live, idle

    def buses_of(self, name: str) -> tuple[int, ...]:
        """Return the buses in an exact name, or in a substation. A group has none."""
        if name in self.branches:
            return address(name).buses
        if name in self._given:
            return self._given[name].buses
        if name not in self.sites.own and (bus := _BUS.fullmatch(name) or _UNIT.fullmatch(name)):
            return (int(bus[1]),)
        return self.substations.get(name, ())

    def describe(self, name: str) -> str:
        """Return the names of a component's buses or what it holds, if that says anything."""
        kind, buses = self.kind(name), self.buses_of(name)
        if kind == "group":
            links, units = self.parts([name])
            held = [self.network.links[i].name for i in links]
            return examples(held + [unit for unit, i in self._places.items() if i in units])
        if kind == "substation":
            kv = max(self.buses[bus].kv for bus in buses)
            held_buses = f"buses {examples(buses)}" if len(buses) > 1 else f"bus {buses[0]}"
            return f"{kv:g} kV, {held_buses}" if kv else held_buses
        if kind == "generator":
            mw, place = self.generators[name].capacity, self.buses[buses[0]].name
            size = "unlimited" if mw is None else f"{mw:,.6g} MW"
            return f"{size} at {place}" if place else size
        names = {n: self.buses[n].name if n in self.buses else "" for n in buses}
        if not any(names.values()):
            return ""
        return " – ".join(text or str(number) for number, text in names.items())

    @cached_property
    def _in_service(self) -> BranchIndex:
        return BranchIndex(self.branches)

    @cached_property
    def _out_of_service(self) -> BranchIndex:
        return BranchIndex(name for case in self._cases for name in case.open_branches)

    @cached_property
    def _connected(self) -> set[int]:
        links = (link for case in self._cases for link in case.links)
        return {bus for link in links for bus in (link.from_bus, link.to_bus)}

    @cached_property
    def _substation_at(self) -> dict[int, str]:
        return {bus: name for name, buses in self.substations.items() for bus in buses}

    @cached_property
    def _substation_names(self) -> dict[str, str]:
        return {f"sub {fold(name).removeprefix('sub ')}": name for name in self.substations}

    @cached_property
    def _units_at(self) -> dict[int, dict[str, Generator]]:
        """Each bus's generators, in service or not, by name."""
        units: dict[int, dict[str, Generator]] = {}
        for name, unit in (pair for case in self._cases for pair in name_units(case)):
            units.setdefault(unit.bus, {}).setdefault(name, unit)
        return units

    @cached_property
    def _places(self) -> dict[str, int]:
        """The place of each generator in `network.generators`, by name."""
        units = name_units(self.network)[: len(self.network.generators)]
        return {name: i for i, (name, _) in enumerate(units)}

    @cached_property
    def _links_at(self) -> dict[int, set[int]]:
        """A lost bus takes its switches too, and the whole of a three-winding transformer."""
        branches = _group_links(self.network)
        links: dict[int, set[int]] = {b.number: set() for b in self.network.buses if not b.star}
        for i, link in enumerate(self.network.links):
            for bus in links.keys() & (link.from_bus, link.to_bus):
                links[bus].update(branches.get(link.name, (i,)))
        return links

    def _resolve_substation(self, text: str, rest: str) -> str:
        """Find a substation by its name, or by any of its buses."""
        if name := self._substation_names.get(f"sub {rest}"):
            return name
        try:
            return self._substation_at[self.bus(rest)]
        except InputError:
            longer = [n for key, n in self._substation_names.items() if f" {rest} " in key]
            hint = f" Did you mean {examples(longer, 8)}?" if longer else ""
            raise InputError(
                f"No substation is named {quoted(text)}.{hint or nearest(text, self.substations)} "
                "`ledger case CASE --template --assets substations` lists them."
            ) from None

    def _resolve_generator(self, text: str, bus: int, unit: str) -> str:
        here = self._units_at.get(bus, {})
        ids = {name: name.partition("-")[2] for name in here}
        found = spelling.with_circuit(ids, unit)
        if live := [name for name in found if name in self.generators]:
            return _pick_only(text, live)
        if found:
            can_start = not here[found[0]].kind  # wind and solar cannot
            remedy = "Leave it out, or add --offline-units." if can_start else "Leave it out."
            raise OutOfService(found[0], remedy)
        units = examples([*here], 8) or "none"
        raise InputError(f"No generator is named {quoted(text)}. Bus {bus} has {units}.")

    def _suggest_names(self, folded: str) -> str:
        numbers = {int(number) for number in re.findall("[0-9]{1,15}", folded)[:2]}
        touching = {
            name: shared
            for buses, names in self._in_service.between.items()
            if (shared := len(numbers.intersection(buses)))
            for name in names
        }
        if both := [name for name, shared in touching.items() if shared == 2]:
            return f" Did you mean {examples(both, 8)}?"
        return nearest(folded, [*self._given, *(touching or self.branches)])


def _group_links(network: Network) -> dict[str, tuple[int, ...]]:
    found: dict[str, tuple[int, ...]] = {}
    for i, link in enumerate(network.links):
        if not (isinstance(link, Branch) and link.switch):
            found[link.name] = (*found.get(link.name, ()), i)
    return found


def _match_branches(network: Network, cases: Sequence[Network]) -> dict[str, tuple[int, ...]]:
    """Return the links here of the branches of all cases, named as in the first to have each."""
    names: dict[Address, str] = {}
    for name in (name for case in cases for name in _group_links(case)):
        names.setdefault(branch_key(name), name)
    here = {branch_key(name): links for name, links in _group_links(network).items()}
    return {name: here.get(key, ()) for key, name in names.items()}


def name_units(network: Network) -> list[tuple[str, Generator]]:
    """Name those in service, then the others. A unit without an id is counted at its bus."""
    units, seen = [], Counter[int]()
    for unit in network.generators + network.offline:
        seen[unit.bus] += 1
        units.append((f"gen {unit.bus}-{unit.id or seen[unit.bus]}", unit))
    return units


def _pick_only(text: str, found: list[str]) -> str:
    if len(found) > 1:
        raise InputError(f"{quoted(text)} is ambiguous. Choose from {examples(found, 8)}.")
    return found[0]
