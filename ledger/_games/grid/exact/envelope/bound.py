"""The bound B: the most that any completion of a node sheds, if its angles pass the test."""

import numpy as np

from ledger._games.grid.dc.model import Floats
from ledger._games.grid.exact.envelope.node import Node, Topology
from ledger._games.grid.exact.envelope.reduction import sums


def bound(topology: Topology, node: Node, angles: Floats, dc_flows: Floats) -> float:
    """B: the load that these angles shed, and the most flow that the attacker can still cut.

    `dc_flows` must lie within their ratings, and be 0 on lost links.
    """
    grid = topology.grid
    drops = angles[grid.from_bus[: grid.lines]] - angles[grid.to_bus[: grid.lines]]
    flows = np.concatenate([grid.susceptance * drops, dc_flows]) * ~node.lost
    sent, taken = (sums(ends, flows, grid.buses) for ends in (grid.from_bus, grid.to_bus))
    short = np.maximum(sent - taken + grid.load - grid.capacity, 0.0)
    shed = np.minimum(short, grid.load)
    carried = sums(topology.holder, np.abs(flows[topology.held]), len(grid.costs))
    cut = _knapsack(carried[node.free_components], grid.costs[node.free_components], node.left)
    return float(grid.weight @ shed + grid.weight.max() * ((short - shed).sum() + cut))


def _knapsack(values: Floats, costs: Floats, budget: float) -> float:
    """The LP bound of a knapsack, by its dual: any price of the budget gives a bound."""
    rates = values[costs > 0] / costs[costs > 0]
    best_first = np.argsort(-rates)
    fitting = int(np.searchsorted(np.cumsum(costs[costs > 0][best_first]), budget, side="right"))
    price = rates[best_first[fitting]] if fitting < len(rates) else 0.0
    return float(price * budget + np.maximum(values - price * costs, 0.0).sum())
