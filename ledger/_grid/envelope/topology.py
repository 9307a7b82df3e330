"""The grid as compiled code sees it, and which of its links a node of the tree has lost or kept."""

from dataclasses import replace

import numpy as np

from ledger._base.arrays import Flags, Indices, Ints, Records
from ledger._base.bundle import Bundle
from ledger._base.compiled import routine
from ledger._grid.envelope.reduction import ReducedGrid

KEPT, FREE, LOST = range(3)
"""No completion of a node loses a kept link, some may lose a free one, and all lose a lost one."""

BUS = np.dtype([("load", float), ("capacity", float), ("weight", float)])
"""The weight is a share of the largest."""
WAY = np.dtype(
    [
        ("tail", np.uint32),
        ("head", np.uint32),
        ("arc", np.uint32),  # lines only
        ("status", np.uint32),
        ("susceptance", float),  # 0 for a DC line
        ("rating", float),
    ]
)
"""A link in one direction."""
ARC = np.dtype([("head", np.uint32), ("pair", np.uint32), ("kept", float), ("free", float)])
"""All lines from a bus to one neighbour, with the susceptance of those kept and of those free.

The two arcs between the same buses share the number of their `pair`.
"""
HOLDING = np.dtype([("component", np.uint32), ("way", np.uint32), ("charged", bool)], align=True)
"""A way that a component holds. It is not charged if it leads to a bus that this one isolates."""
COMPONENT = np.dtype(
    [
        ("first", np.uint32),  # its holdings
        ("last", np.uint32),
        ("cost", float),
        ("stranded", float),  # the loss at the buses that it isolates
        ("free", bool),
    ],
    align=True,
)


class Topology(Bundle):
    """The buses, links and components of a grid, at the node that was last entered."""

    buses: Records
    ways: Records
    """The lines, the lines backwards, and then each direction of each DC line."""
    line_ways: int
    first: Indices
    """Where each bus's arcs begin."""
    arcs: Records
    components: Records
    holdings: Records
    unit: float
    """The largest weight."""

    @classmethod
    def of(cls, grid: ReducedGrid, isolating: bool) -> "Topology":
        """Lay out a grid. `isolating` allows the tighter bound for groups that isolate buses."""
        unit, count = float(grid.weight.max()) or 1.0, len(grid.load)
        buses = np.zeros(count, BUS)
        buses["load"], buses["capacity"] = grid.load, grid.capacity
        buses["weight"] = np.where(grid.load > 0, grid.weight / unit, 1.0)

        lines = grid.lines + [replace(line, ends=line.ends[::-1]) for line in grid.lines]
        links = lines + grid.dc_lines
        rows = [(*it.ends, 0, KEPT, grid.unit_reactance / it.reactance, it.rating) for it in links]
        ways = np.array(rows, WAY)

        ac = ways[: len(lines)]
        ends, ac["arc"] = np.unique(ac["tail"] * count + ac["head"], return_inverse=True)
        behind, ahead = np.divmod(ends, count)
        arcs = np.zeros(len(ends), ARC)
        arcs["head"] = ahead
        pairs = np.minimum(behind, ahead) * count + np.maximum(behind, ahead)
        arcs["pair"] = np.unique(pairs, return_inverse=True)[1]
        first = np.searchsorted(behind, np.arange(count + 1)).astype(np.uint32)

        held = sorted((it, way, True) for way, link in enumerate(links) for it in link.holders)
        holdings, components = np.array(held, HOLDING), np.zeros(len(grid.costs), COMPONENT)
        starts = np.searchsorted(holdings["component"], np.arange(len(components) + 1))
        components["first"], components["last"] = starts[:-1], starts[1:]
        components["cost"] = grid.costs
        topology = cls(buses, ways, len(lines), first, arcs, components, holdings, unit)
        if isolating:
            _strand_isolated_buses(topology)
        return topology

    def list_groups(self) -> Ints:
        """List the components that hold more than one link."""
        return np.flatnonzero(self.components["last"] - self.components["first"] > 2)


def _strand_isolated_buses(topology: Topology) -> None:
    """Charge each group for the buses that it isolates, and not for the flows into them."""
    buses, ways = topology.buses, topology.ways
    # Every link has a way into each of its ends, so a bus is isolated once all those are lost.
    ways_in = np.bincount(ways["head"], minlength=len(buses))
    alone = buses["weight"] * np.maximum(buses["load"] - buses["capacity"], 0.0)
    for number in topology.list_groups():
        component = topology.components[number]
        own = topology.holdings[component["first"] : component["last"]]
        heads = ways["head"][own["way"]]
        isolated = (np.bincount(heads, minlength=len(buses)) == ways_in) & (ways_in > 0)
        own["charged"] = ~isolated[heads]
        component["stranded"] = alone[isolated].sum()


@routine
def enter_node(topology: Topology, lost: Flags, free: Flags) -> None:
    """Mark the links of a node, given its lost components and its free ones."""
    ways, arcs, components = topology.ways, topology.arcs, topology.components
    for way in ways:
        way["status"] = KEPT
    for number in range(len(components)):
        components[number]["free"] = free[number]
    for holding in topology.holdings:
        way = ways[holding["way"]]
        if lost[holding["component"]]:
            way["status"] = LOST
        elif free[holding["component"]] and way["status"] == KEPT:
            way["status"] = FREE
    for arc in arcs:
        arc["kept"] = arc["free"] = 0.0
    for way in ways[: topology.line_ways]:
        if way["status"] == KEPT:
            arcs[way["arc"]]["kept"] += way["susceptance"]
        elif way["status"] == FREE:
            arcs[way["arc"]]["free"] += way["susceptance"]
