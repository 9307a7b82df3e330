"""A network as the arrays that every model of it is built from."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ledger._games.grid.network import Network

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class DcModel:
    """Buses and links by index, in MW and radians. Links are branches, then DC lines."""

    load: Floats
    capacity: Floats
    weight: Floats
    """The cost of shedding 1 MW at each bus, at least 0."""
    from_bus: Ints
    to_bus: Ints
    susceptance: Floats
    """MW per radian. Infinite where x = 0, and 0 for a DC line, which obeys no Ohm's law."""
    shift: Floats
    low: Floats
    """The limits of each link's flow: low ≤ 0 ≤ high, infinite where unlimited."""
    high: Floats

    @classmethod
    def of(cls, network: Network, weights: Mapping[int, float] | None = None) -> "DcModel":
        """`weights` is by bus number; a bus that it leaves out weighs 1."""
        index = {bus.number: i for i, bus in enumerate(network.buses)}
        net = np.array([bus.demand * network.load_scale + bus.shunt for bus in network.buses])
        load, capacity = np.maximum(net, 0.0), np.maximum(-net, 0.0)
        total = load.sum()
        for unit in network.generators:
            capacity[index[unit.bus]] += total if unit.capacity is None else unit.capacity

        branches, dc_lines = network.branches, network.dc_lines
        column = "ABC".index(network.rating)
        rating = [branch.ratings[column] or np.inf for branch in branches]
        susceptance = [network.base_mva / b.reactance if b.reactance else np.inf for b in branches]
        none = [0.0] * len(dc_lines)
        return cls(
            load=load,
            capacity=capacity,
            weight=np.array([(weights or {}).get(bus.number, 1.0) for bus in network.buses], float),
            from_bus=np.array([index[link.from_bus] for link in network.links], np.int64),
            to_bus=np.array([index[link.to_bus] for link in network.links], np.int64),
            susceptance=np.array(susceptance + none, float),
            shift=np.radians([branch.shift for branch in branches] + none),
            low=np.array(
                [-r for r in rating] + [-np.inf if d.low is None else d.low for d in dc_lines],
                float,
            ),
            high=np.array(rating + [np.inf if d.high is None else d.high for d in dc_lines], float),
        )

    def numbers(self) -> list[list[float]]:
        """Every array as a list, for comparing two models."""
        return [array.tolist() for array in vars(self).values()]

    @property
    def buses(self) -> int:
        return len(self.load)

    @property
    def links(self) -> int:
        return len(self.from_bus)


@dataclass(frozen=True)
class Target:
    """A component that can be attacked: the links that it takes with it, and its attack cost."""

    links: tuple[int, ...]
    cost: float
