"""How the names of branches are spelt, and the other ways in which people write them."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from ledger._base.text import plain

_LINK = re.compile(r"(dc)?[ -]?([0-9]{1,15})-([0-9]{1,15})(?:-(.*))?")
_EXACT = re.compile(r"(?:dc)?(?:[0-9]{1,15}-){2,3}[^-]*")


class Address(NamedTuple):
    """The parts of a name: two buses, or a three-winding transformer's three."""

    dc: bool
    buses: tuple[int, ...]
    circuit: str


def address(name: str) -> Address:
    """Split the exact name of a branch, DC line or three-winding transformer."""
    *buses, circuit = name.removeprefix("dc").split("-")
    return Address(name.startswith("dc"), tuple(map(int, buses)), circuit)


def same_circuit(one: str, other: str) -> bool:
    """Compare circuit ids, though spreadsheets drop the zero of 01 and turn 1 into 1.0."""
    one, other = (text.casefold().removesuffix(".0").lstrip("0") for text in (one, other))
    return one == other


def split_names(names: str | Iterable[str]) -> list[str]:
    """Return the names in a list, or in one text with commas or line ends between them."""
    texts = [names] if isinstance(names, str) else names
    return [name for text in texts for part in re.split("[,\n]", text) if (name := part.strip())]


def branch_key(name: str) -> Address:
    """Return what identifies a branch across cases, whichever way round they list it."""
    dc, buses, circuit = address(name)
    return Address(dc, tuple(sorted(buses)), circuit.casefold())


class BranchIndex:
    """Exact names of branches, by their buses in rising order."""

    def __init__(self, names: Iterable[str]) -> None:
        self.between: dict[tuple[int, ...], list[str]] = {}
        for name in filter(_EXACT.fullmatch, names):
            self.between.setdefault(branch_key(name).buses, []).append(name)

    def match(self, folded: str) -> list[str]:
        """List the exact names that a folded text may stand for."""
        if not (match := _LINK.fullmatch(folded)):
            return []
        dc, ends, rest = bool(match[1]), [int(match[2]), int(match[3])], match[4] or ""
        readings = [(ends, rest)]
        if winding := re.fullmatch(r"([0-9]{1,15})(?:-(.*))?", rest):
            readings.append(([*ends, int(winding[1])], winding[2] or ""))
        for buses, circuit in readings:
            parts = {name: address(name) for name in self.between.get(tuple(sorted(buses)), ())}
            circuits = {name: part.circuit for name, part in parts.items() if part.dc == dc}
            if found := with_circuit(circuits, circuit):
                return found
        return []


def with_circuit(circuits: dict[str, str], wanted: str) -> list[str]:
    """List the names with this circuit or unit id. An empty one fits all."""
    return [name for name, its in circuits.items() if its.casefold() == wanted] or [
        name for name, its in circuits.items() if not wanted or same_circuit(its, wanted)
    ]


def fold(text: str) -> str:
    """Make texts comparable, whatever their letter case, their dashes and the spaces by those."""
    return re.sub(" ?[-\u2010-\u2015−] ?", "-", plain(text)).casefold()
