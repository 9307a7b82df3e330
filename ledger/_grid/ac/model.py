"""A network as the arrays of AC power flow, and what an outage leaves of it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ledger._base.arrays import Flags, Floats, Ints
from ledger._grid.ac.events import Voltage
from ledger._grid.network import AcBranch, AcBus, Limits, Network

Complexes = NDArray[np.complex128]

TIE = 1e-5  # per unit: the reactance that stands for a branch without impedance


class AcModel:
    """Buses, units, branches and DC lines by index, per unit. A range is two rows: low and high."""

    def __init__(self, network: Network, weights: Mapping[int, float], voltage: Voltage) -> None:
        """Build the model. `weights` is by bus number, and `voltage` replaces the limits."""
        base, buses, branches = network.base_mva, network.buses, network.branches
        index = {bus.number: i for i, bus in enumerate(buses)}
        bus_data = [bus.ac or AcBus((0.9, 1.1)) for bus in buses]
        pi = [branch.ac or AcBranch() for branch in branches]
        demand = [complex(bus.demand, ac.demand) for bus, ac in zip(buses, bus_data, strict=True)]
        limits = [
            voltage if voltage and not bus.star else ac.voltage
            for bus, ac in zip(buses, bus_data, strict=True)
        ]
        impedance = [
            complex(ac.resistance, branch.reactance / ac.tap) or TIE * 1j
            for branch, ac in zip(branches, pi, strict=True)
        ]
        net = np.array([network.net_load(bus) for bus in buses])
        units, column = network.generators, "ABC".index(network.rating)
        self.network, self.buses, self.branches = network, len(buses), len(branches)
        self.demand = np.array(demand) * network.load_scale / base
        self.conductance = np.array([bus.shunt for bus in buses]) / base
        self.load = np.maximum(net, 0.0) / base
        """What counts as lost when a bus is shed: the DC model's load."""
        self.weight = np.array([weights.get(bus.number, 1.0) for bus in buses], float)
        self.voltage = np.array(limits, float).T
        self.shunt = _widen_to_zero([ac.shunt for ac in bus_data]) / base
        self.unit_bus = np.array([index[unit.bus] for unit in units], np.int64)
        self.active = _widen_to_zero([(0.0, unit.capacity) for unit in units]) / base
        self.reactive = _widen_to_zero([unit.reactive for unit in units]) / base
        self.from_bus = np.array([index[link.from_bus] for link in network.links], np.int64)
        """The first end of each link. The links are the branches, and then the DC lines."""
        self.to_bus = np.array([index[link.to_bus] for link in network.links], np.int64)
        self.series = 1 / np.array(impedance, complex)
        """A branch's admittance."""
        self.charging = np.array([ac.charging for ac in pi], float)
        self.tap = np.array([ac.tap for ac in pi], float)
        self.from_shunt = np.array([complex(*ac.from_shunt) for ac in pi], complex)
        self.to_shunt = np.array([complex(*ac.to_shunt) for ac in pi], complex)
        self.shift = np.radians(
            _widen_to_zero([(branch.shift, branch.shift) for branch in branches])
        )
        self.rating = np.array([branch.ratings[column] or np.inf for branch in branches]) / base
        self.transfer = _widen_to_zero([(line.low, line.high) for line in network.dc_lines]) / base

    def remains(self, links: Collection[int], units: Collection[int] = ()) -> "Remains":
        """Return what is left once these links and units are lost."""
        kept = ~np.isin(np.arange(len(self.unit_bus)), list(units))
        at = self.unit_bus[kept]
        return Remains(
            closed=~np.isin(np.arange(len(self.from_bus)), list(links)),
            has_unit=np.bincount(at, minlength=self.buses) > 0,
            active=self._sum_by_bus(at, self.active[:, kept]),
            reactive=self._sum_by_bus(at, self.reactive[:, kept]),
        )

    def islands(self, links: Flags) -> Ints:
        """Give each bus the number of the island that these links put it in."""
        ends = self.from_bus[links], self.to_bus[links]
        graph = coo_array((np.ones(links.sum()), ends), shape=(self.buses, self.buses))
        return np.asarray(connected_components(graph, directed=False)[1], np.int64)

    def loss(self, shed: Floats) -> float:
        """Return the weighted MW of these shares of each bus's load."""
        return float(self.weight * self.load @ shed * self.network.base_mva)

    def _sum_by_bus(self, at: Ints, ranges: Floats) -> Floats:
        return np.array([np.bincount(at, limit, self.buses) for limit in ranges], float)


@dataclass(frozen=True, eq=False)
class Remains:
    """The links that an outage leaves closed, and what each bus can still generate."""

    closed: Flags
    has_unit: Flags
    active: Floats
    reactive: Floats


def _widen_to_zero(ranges: Sequence[Limits]) -> Floats:
    """Widen each range to hold 0, as whatever it limits may be switched off."""
    low = [-np.inf if least is None else min(least, 0.0) for least, _ in ranges]
    high = [np.inf if most is None else max(most, 0.0) for _, most in ranges]
    return np.array([low, high], float)
