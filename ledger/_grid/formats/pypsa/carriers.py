"""What heat, gas, hydrogen and the like ask of the grid, and what they can give it.

A small LP serves their loads with as little electricity as it can, and then makes as much
electricity as it can from the fuel that is left. The one is load, and the other is capacity.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from ledger._base.arrays import Flags, Floats
from ledger._base.files import HUGE
from ledger._base.text import quoted
from ledger._grid.formats.builder import Builder

_COST_OF_DRAWING = 1e2  # above the gain of 1 from making, so that no round trip pays
_COST_OF_UNMET_LOAD = 1e6
_TOLERANCE = 1e-6


class Converter(NamedTuple):
    """A link or process in one direction."""

    name: str
    rates: dict[str, Floats]
    """What each unit of its dispatch puts into each bus. It is negative for an input."""
    limit: Floats


class OtherCarriers:
    """The buses that are not on the grid, and the converters that touch them."""

    def __init__(self, grid: Mapping[str, int], count: int, builder: Builder) -> None:
        self.converters: list[Converter] = []
        self.balance: defaultdict[str, Floats] = defaultdict(lambda: np.zeros((3, count)))
        """By bus and snapshot: the load, what units and stores can give, and what they can take."""
        self._grid, self._count, self._builder = grid, count, builder

    def dispatch(self) -> Floats:
        """Return the dispatch of each converter, with a column for each snapshot."""
        ports = [
            (bus, column, rate)
            for column, converter in enumerate(self.converters)
            for bus, rate in converter.rates.items()
        ]
        others = dict.fromkeys(bus for bus, _, _ in ports if bus not in self._grid)
        places = {bus: i for i, bus in enumerate(others)}
        load, supply, room = np.stack([self.balance[bus] for bus in places], axis=1)
        limits = np.array([converter.limit for converter in self.converters])
        # After the converters come each bus's own supply, and then its unmet load.
        width, count = len(limits), len(places)
        costs = np.zeros((width + 2 * count, self._count))
        costs[width + count :] = _COST_OF_UNMET_LOAD
        cells = [(i % count, width + i, np.ones(self._count)) for i in range(2 * count)]
        for bus, column, rate in ports:
            if bus in places:
                cells.append((places[bus], column, rate))
            else:
                costs[column] -= np.where(rate < 0, _COST_OF_DRAWING * rate, rate)
        rows, columns, values = map(np.array, zip(*cells, strict=True))
        low = np.vstack([0 * limits, np.minimum(load, 0) - room, 0 * load])
        high = np.vstack([limits, supply, np.maximum(load, 0)])
        bounds = np.stack([np.maximum(low, -HUGE), np.minimum(high, HUGE)], axis=-1)
        found, prices, unmet = np.zeros_like(limits), np.zeros_like(load), np.zeros(count)
        for t in range(self._count):
            matrix = coo_array((values[:, t], (rows, columns)))
            result = linprog(costs[:, t], A_eq=matrix, b_eq=load[:, t], bounds=bounds[:, t])
            if not result.success:
                self._builder.refuse("the other carriers cannot be balanced. Check their limits.")
            found[:, t], prices[:, t] = result.x[:width].round(9), result.eqlin.marginals
            unmet = np.maximum(unmet, result.x[width + count :])
        for bus, mw in zip(places, unmet, strict=True):
            if mw > _TOLERANCE:
                sentence = "Even the whole grid cannot serve {mw} of other carriers, at {}."
                self._builder.warn(sentence, "bus", quoted(bus), mw)
        self._refuse_choices(found, dict(zip(places, abs(prices) > _TOLERANCE, strict=True)))
        return found

    def _refuse_choices(self, found: Floats, scarce: Mapping[str, Flags]) -> None:
        """Refuse fuel or load that the operator could move from one bus of the grid to another."""
        rivals = defaultdict(list)
        for (name, rates, limit), flow in zip(self.converters, found, strict=True):
            for site, bus in product(rates.keys() & self._grid, rates.keys() & scarce):
                if rates[site].sum() * rates[bus].sum() < 0:
                    rival = site, name, flow > _TOLERANCE, flow < limit - _TOLERANCE
                    rivals[bus, rates[site].sum() > 0].append(rival)
        for (bus, _), links in rivals.items():
            for (here, one, runs, _), (there, other, _, has_room) in product(links, repeat=2):
                if here != there and one != other and (scarce[bus] & runs & has_room).any():
                    self._builder.refuse(
                        f"the fuel or load at bus {quoted(bus)} can move between {one} and {other} "
                        "at two buses of the grid, which Ledger's model cannot hold. "
                        "Give each link a bus of its own, with its share."
                    )
