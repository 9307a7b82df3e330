"""Big-M values, and the operator that a capped MILP sees."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ledger._games.grid.dc.model import DcModel, Floats
from ledger._games.grid.dc.operator import MILLI, Operator


@dataclass(frozen=True)
class Caps:
    flow: float
    """M_μ: the load shed that 1 MW over a lost link is worth."""
    ohm: float
    """M_η: the load shed that breaking Ohm's law by 1 MW is worth."""

    @classmethod
    def at(cls, cap: float, grid: DcModel) -> "Caps":
        scale = float(grid.weight[grid.load > 0].max(initial=0.0)) or 1.0
        return cls(cap * scale, max(4.0, cap / 5) * scale)


def stiffness(grid: DcModel) -> Floats:
    """MW per radian of each link. A tie (x = 0) takes that of all branches at its buses."""
    tie = np.isinf(grid.susceptance)
    group = np.arange(grid.buses)
    for a, b in zip(grid.from_bus[tie], grid.to_bus[tie], strict=True):
        group[group == group[a]] = group[b]
    around = np.zeros(grid.buses)
    for ends in (grid.from_bus, grid.to_bus):
        np.add.at(around, group[ends[~tie]], np.abs(grid.susceptance[~tie]))
    return np.where(tie, around[group[grid.from_bus]], grid.susceptance)


class CappedOperator(Operator):
    """May use lost links and break Ohm's law, at the caps' prices. Its LP is the MILP's dual."""

    def __init__(self, grid: DcModel, caps: Caps) -> None:
        super().__init__(grid)
        m, first = grid.links, self._highs.getNumCol()
        self._forward = first + 4 * np.arange(m, dtype=np.int32)
        self._open = np.zeros(0, np.int32)
        # A tie's row of Ohm's law is in milliradians, the others' in MW.
        ohm = caps.ohm * np.where(np.isinf(grid.susceptance), stiffness(grid) * MILLI, 1.0)
        for link in range(m):
            ends = np.array([m + grid.to_bus[link], m + grid.from_bus[link]], np.int32)
            entries = 2 if ends[0] != ends[1] else 0
            for sign in (1.0, -1.0):
                self._highs.addCol(caps.flow, 0, 0, entries, ends, np.array([sign, -sign]))
            for sign in (1.0, -1.0):
                self._highs.addCol(ohm[link], 0, np.inf, 1, np.array([link], np.int32), [sign])

    def shed(self, lost: Iterable[int]) -> float:
        links = np.array(sorted(set(lost)), np.int32)
        zero = np.zeros(len(self._open))
        self._highs.changeColsBounds(len(zero), self._open, zero, zero)
        self._open = np.concatenate([self._forward[links], self._forward[links] + 1])
        limits = np.concatenate([self.grid.high[links], -self.grid.low[links]])
        self._highs.changeColsBounds(len(limits), self._open, np.zeros(len(limits)), limits)
        return super().shed(links.tolist())
