"""From what a user types to a component, and from a component to its label on screen."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

from ledger._base.errors import InputError, nearest
from ledger._base.text import examples, plain, quoted
from ledger._games.grid.network import Branch, Network

_BUS = re.compile(r"bus[ _-]?([0-9]{1,15})")
_LINK = re.compile(r"(dc)?[ -]?([0-9]{1,15})-([0-9]{1,15})(?:-(.*))?")


class Address(NamedTuple):
    """The parts of a name: two buses, or a three-winding transformer's three."""

    dc: bool
    buses: tuple[int, ...]
    circuit: str


def address(name: str) -> Address:
    """The parts of the exact name of a branch, DC line or three-winding transformer."""
    *buses, circuit = name.removeprefix("dc").split("-")
    return Address(name.startswith("dc"), tuple(map(int, buses)), circuit)


def same_circuit(one: str, other: str) -> bool:
    """Spreadsheets drop the zero of 01, and add one to make 1.0."""
    one, other = (text.casefold().removesuffix(".0").lstrip("0") for text in (one, other))
    return one == other


def split_names(names: str | Iterable[str]) -> list[str]:
    """The names in a list, or in one text with commas or line ends between them."""
    texts = [names] if isinstance(names, str) else names
    return [name for text in texts for part in re.split("[,\n]", text) if (name := part.strip())]


class Catalog:
    """All that can be named in a network: its branches, its buses, and the groups given."""

    def __init__(self, network: Network, groups: Mapping[str, tuple[int, ...]] | None = None):
        self.network = network
        self.buses = {bus.number: bus for bus in network.buses if not bus.star}
        self.branches: dict[str, tuple[int, ...]] = {}
        """The links of each branch, DC line and three-winding transformer, but of no switch."""
        for i, link in enumerate(network.links):
            if not (isinstance(link, Branch) and link.switch):
                self.branches[link.name] = (*self.branches.get(link.name, ()), i)
        self._groups = {
            name: links
            for name, links in (groups or {}).items()
            if name not in self.branches and not _BUS.fullmatch(name)
        }
        self._group_names = {_folded(name): name for name in self._groups}

    def resolve(self, text: str) -> str:
        """The exact name for `text`, such as 207-208-1 for 208-207, or an InputError."""
        if text in self.branches:
            return text
        folded = _folded(text)
        if folded in self._group_names:
            return self._group_names[folded]
        if bus := _BUS.fullmatch(folded):
            return f"bus {self.bus(bus[1])}"
        found = self._matches(folded)
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{quoted(text)} is ambiguous. Choose from {examples(found, 8)}.")
        if any(b.switch and b.name.casefold() == folded for b in self.network.branches):
            raise InputError(f"{quoted(text)} is a switch, which cannot be attacked. Leave it out.")
        raise InputError(
            f"No component in service is named {quoted(text)}."
            + (
                self._suggestions(folded)
                or " Names are FROM-TO-CIRCUIT; `ledger case CASE --template` lists them."
            )
        )

    def bus(self, text: str) -> int:
        """The bus that 207, "bus 207" or a bus's own name stands for."""
        if match := re.fullmatch(r"(?:bus[ _-]?)?([0-9]{1,15})(?:[.,]0)?", _folded(text)):
            if (number := int(match[1])) in self.buses:
                return number
            close = sorted(self.buses, key=lambda other: abs(other - number))[:3]
            raise InputError(f"No bus in service is {number}. The nearest are {examples(close)}.")
        named = [n for n, bus in self.buses.items() if bus.name.casefold() == text.casefold()]
        if len(named) == 1:
            return named[0]
        if named:
            raise InputError(f"Buses {examples(named)} are all named {quoted(text)}. Use a number.")
        names = {bus.name for bus in self.buses.values()}
        raise InputError(
            f"No bus is named {quoted(text)}."
            + (nearest(text, sorted(names)) or " Use its number.")
        )

    def links(self, name: str) -> tuple[int, ...]:
        """The links that are lost with the component of this exact name."""
        if name in self.branches or name in self._groups:
            return self.branches.get(name) or self._groups[name]
        return tuple(sorted(self._links_at.get(self.bus(name), ())))

    def lost_links(self, texts: str | Iterable[str]) -> tuple[int, ...]:
        """The links that are lost with all these components, as a user named them."""
        return tuple(sorted({i for t in split_names(texts) for i in self.links(self.resolve(t))}))

    def buses_of(self, name: str) -> tuple[int, ...]:
        """The buses in an exact name. A group has none."""
        if name in self.branches:
            return address(name).buses
        return (int(bus[1]),) if (bus := _BUS.fullmatch(name)) else ()

    def describe(self, name: str) -> str:
        """The names of a component's buses, or what a group holds. Empty if that adds nothing."""
        if name in self._groups:
            links = self.network.links
            return examples(list(dict.fromkeys(links[i].name for i in self._groups[name])))
        names = {n: self.buses[n].name if n in self.buses else "" for n in self.buses_of(name)}
        if not any(names.values()):
            return ""
        return " – ".join(text or str(number) for number, text in names.items())

    def label(self, name: str) -> str:
        """Such as "207-208-1 (BAKER – BALCH)". It is plain text: escape it for any markup."""
        return f"{name} ({about})" if (about := self.describe(name)) else name

    @cached_property
    def _between(self) -> dict[tuple[int, ...], list[str]]:
        names: dict[tuple[int, ...], list[str]] = {}
        for name in self.branches:
            names.setdefault(tuple(sorted(address(name).buses)), []).append(name)
        return names

    @cached_property
    def _links_at(self) -> dict[int, set[int]]:
        """A lost bus takes its switches too, and the whole of a three-winding transformer."""
        links: dict[int, set[int]] = {}
        for i, link in enumerate(self.network.links):
            for bus in (link.from_bus, link.to_bus):
                links.setdefault(bus, set()).update(self.branches.get(link.name, (i,)))
        return links

    def _matches(self, folded: str) -> list[str]:
        if not (match := _LINK.fullmatch(folded)):
            return []
        dc, ends, rest = bool(match[1]), [int(match[2]), int(match[3])], match[4] or ""
        readings = [(ends, rest)]
        if winding := re.fullmatch(r"([0-9]{1,15})(?:-(.*))?", rest):
            readings.append(([*ends, int(winding[1])], winding[2] or ""))
        for buses, circuit in readings:
            parts = {name: address(name) for name in self._between.get(tuple(sorted(buses)), ())}
            circuits = {name: part.circuit for name, part in parts.items() if part.dc == dc}
            found = [name for name, its in circuits.items() if its.casefold() == circuit] or [
                name for name, its in circuits.items() if not circuit or same_circuit(its, circuit)
            ]
            if found:
                return found
        return []

    def _suggestions(self, folded: str) -> str:
        numbers = {int(number) for number in re.findall("[0-9]{1,15}", folded)[:2]}
        touching = {
            name: shared
            for buses, names in self._between.items()
            if (shared := len(numbers.intersection(buses)))
            for name in names
        }
        if both := [name for name, shared in touching.items() if shared == 2]:
            return f" Did you mean {examples(both, 8)}?"
        return nearest(folded, [*self._groups, *(touching or self.branches)])


def _folded(text: str) -> str:
    """Word processors turn a hyphen into a dash, and people put spaces around it."""
    return re.sub(" ?[-\u2010-\u2015−] ?", "-", plain(text)).casefold()
