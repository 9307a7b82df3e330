"""A component as a report shows it: its name in words, and where on the grid it lies."""

from collections.abc import Iterable
from typing import NamedTuple

from ledger._base.text import amount
from ledger._games.grid.network import Branch, DcLine
from ledger._games.grid.study.names import Catalog
from ledger._problem.game import Component

Links = tuple[Branch | DcLine, ...]


class Part(NamedTuple):
    name: str
    label: str = ""
    cost: float | None = None
    """To harden it."""
    kind: str = ""
    kv: tuple[float, ...] = ()
    """Its voltages, highest first."""
    lines: Links = ()
    """The links that it consists of. Those that only end at its sites are not among them."""
    sites: tuple[int, ...] = ()
    """The buses that it consists of or stands at."""
    lost: Links = ()
    """The links that are lost with it."""

    @property
    def title(self) -> str:
        """What a reader knows it by: the names of its buses, if it has no name of its own."""
        return self.label if self.label and self.kind not in ("", "group") else self.name

    @property
    def detail(self) -> str:
        """What the title leaves out, such as "line 207-208-1, 138 kV"."""
        if self.kind == "group":
            return f"group of {self.label}"
        if not self.kind:
            return self.label
        name = self.name if self.label else ""
        what = f"{self.kind} {name}".strip() if self.lines else name
        kv = "/".join(map(amount, self.kv)) + " kV" if self.kv else ""
        return ", ".join(filter(None, (what, kv)))


class Parts:
    """The `Part` for the name of any component, or of a branch."""

    def __init__(self, components: Iterable[Component], catalog: Catalog | None) -> None:
        self._components, self._catalog = {c.name: c for c in components}, catalog

    def __getitem__(self, name: str) -> Part:
        component, catalog = self._components.get(name, Component(name, None)), self._catalog
        if catalog is None:
            return Part(name, component.label, component.harden_cost)
        links, buses = catalog.network.links, catalog.buses_of(name)
        lost = tuple(links[i] for i in catalog.links(name))
        voltages = {catalog.buses[bus].kv for bus in buses if bus in catalog.buses}
        kv = tuple(sorted(voltages - {0}, reverse=True))
        lines: Links
        if name in catalog.branches:
            kind, lines, sites = _kind_of_branch(lost, kv), lost, ()
        elif buses:
            kind, lines, sites = "bus", (), buses
        else:
            kind, (lines, sites) = "group", self._group(lost, catalog)
        label = catalog.describe(name)
        return Part(name, label, component.harden_cost, kind, kv, lines, sites, lost)

    def _group(self, lost: Links, catalog: Catalog) -> tuple[Links, tuple[int, ...]]:
        """A group's lines and sites. A study keeps only its links, so its buses are inferred.

        A link that is also a component by itself came with one of the group's buses.
        """
        own = tuple(link for link in lost if link.name not in self._components)
        ends = {bus for link in set(lost) - set(own) for bus in (link.from_bus, link.to_bus)}
        at = {
            bus: {catalog.network.links[i] for i in catalog.links(f"bus {bus}")}
            for bus in sorted(ends & catalog.buses.keys())
        }
        cut_off = {bus: links for bus, links in at.items() if links <= set(lost)}
        sites = tuple(bus for bus in cut_off if not any(at[bus] < at[other] for other in cut_off))
        return (own, sites) if sites else (lost, ())


def _kind_of_branch(links: Links, kv: tuple[float, ...]) -> str:
    if isinstance(links[0], DcLine):
        return "DC line"
    return "transformer" if links[0].transformer or len(kv) > 1 else "line"
