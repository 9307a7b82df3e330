"""The operator's LP as a source of proofs: a dispatch bounds a loss above, and prices below."""

from contextlib import suppress

import networkx as nx
import numpy as np

from ledger._base.arrays import Flags, Floats
from ledger._base.errors import SolverError
from ledger._grid.certificate import checker
from ledger._grid.dc.equations import MILLI
from ledger._grid.dc.lp import Optimum
from ledger._grid.dc.model import DcModel
from ledger._grid.dc.operator import Operator

INEXACT = (
    "The operator's LP cannot be solved within the checker's tolerances on this grid. Set tiny "
    "reactances to 0 and look for extreme ratings and weights, or use `ledger audit --deep`."
)


class Witnesses(Operator):
    """An operator that gives proofs about the attack of the last call of `lose`."""

    def __init__(self, model: DcModel, grid: checker.GridArrays) -> None:
        super().__init__(model)
        self.checked = grid

    def lose(self, attack: Flags) -> float:
        self._attack = attack
        return self.shed(np.flatnonzero(self.checked.links_of(attack)).tolist())

    def leaf(self, most: float) -> tuple[int, Floats]:
        """Return a dispatch that the checker accepts. Outflows compress far better than angles."""
        grid, (flows, shed, generation) = self.checked, self.dispatch()
        angles = self._last.values[-grid.buses :] * MILLI
        offsets = (flows - grid.b * (angles[grid.tail] - angles[grid.head]))[grid.controlled]
        forms = {checker.OUTFLOWS: shed + generation - grid.load, checker.ANGLES: angles}
        for kind, by_bus in forms.items():
            row = np.append(by_bus, offsets)
            with suppress(*checker.FAULTS):
                if grid.most_loss(self._attack, kind, row) <= most:
                    return kind, row
        raise SolverError(INEXACT)

    def prices(self, least: float) -> tuple[Floats, Floats]:
        """Return prices on each balance and each link's Ohm's law that the checker accepts."""
        grid = self.checked
        loops = self._last.duals[: len(grid.b)] * np.where(grid.tie, 1 / MILLI, grid.b)
        prices = self.bus_prices(), self._round_to_circulation(loops)
        if not grid.least_loss(self._attack, *prices) >= least:
            raise SolverError(INEXACT)
        return prices

    def _round_to_circulation(self, loops: Floats) -> Floats:
        """Round to whole multiples of one power of two, and let the stiffest links balance them."""
        grid, graph = self.checked, nx.MultiGraph()
        unit = 2.0 ** (np.frexp(abs(loops).max(initial=0))[1] - 50)
        units = np.round(loops / unit).astype(np.int64)
        for link in np.flatnonzero(~grid.links_of(self._attack) & ~grid.dc):
            graph.add_edge(grid.tail[link], grid.head[link], link, weight=abs(grid.x[link]))
        excess = np.zeros(grid.buses, np.int64)
        np.add.at(excess, np.append(grid.tail, grid.head), np.append(units, -units))
        forest = nx.minimum_spanning_tree(graph)
        for parent, bus in reversed(list(nx.dfs_edges(forest))):
            (link,) = forest[parent][bus]
            units[link] -= excess[bus] if grid.tail[link] == bus else -excess[bus]
            excess[parent] += excess[bus]
        return np.asarray(units * unit)

    def _solve_cold(self) -> Optimum:
        """Solve the same LP afresh, since the operator's usual fallback gives no angles."""
        self._warm.start_from(self._intact_basis)
        if optimum := self._warm.solve():
            return optimum
        raise SolverError(INEXACT)
