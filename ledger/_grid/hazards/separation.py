"""Finding the cuts that teach the master what some plans lose in one damage.

A cut holds for more plans the fewer exposed links it needs. So pockets come first, Ohm's law is
brought in by stages, and each stage adds its cuts only where the earlier ones fall short.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from typing import NamedTuple

import highspy
import numpy as np

from ledger._base.arrays import Floats
from ledger._grid.dc.equations import MILLI, angle_lp
from ledger._grid.dc.first_basis import first_basis
from ledger._grid.dc.lp import CheckedLp
from ledger._grid.dc.model import DcModel
from ledger._grid.hazards import cuts
from ledger._grid.hazards.equipment import Equipment, Exposure
from ledger._grid.hazards.events import Prices, ShedCut
from ledger._grid.hazards.model import UNGUARDED, Damage, HazardModel
from ledger._grid.hazards.pockets import find_pockets

TRACE, POCKET_TRACE = 1e-6, 1e-3
"""What is lost keeps this share of its limits, so that its prices say what it would be worth."""
ZERO = 1e-11
USUAL = 0.9
"""A guard is usual if this share of the recent plans hold it."""
FEW_DAMAGES = 200
"""Up to this many, each damage keeps starting bases of its own."""


class Stage(NamedTuple):
    """By how many milliradians the exposed links that survive may break Ohm's law."""

    usual: float
    """For the links whose guards are all usual."""
    unusual: float


STAGES = (
    Stage(np.inf, np.inf),
    Stage(0.5, np.inf),  # this little frees the links that hardly matter
    Stage(0.5, 0.5),
    Stage(0, 0),
)

FindCut = Callable[[int, Floats, Floats], ShedCut | None]
"""Finds a cut for one damage, given the share of each guard that is held now, and of late."""


class Lesson(NamedTuple):
    """A plan's guards, with the true shed in the damage and how far the cuts may fall short."""

    guards: frozenset[int]
    shed: float
    tolerance: float


class Separator:
    """The operator's LP with Ohm's law loosened. Any prices give a valid cut, so it is unchecked.

    Every task starts from a basis that depends on its arguments alone, so that a run repeats.
    """

    def __init__(self, equipment: Equipment) -> None:
        self._equipment, self._grid = equipment, equipment.grid
        grid, self._lp = self._grid, angle_lp(self._grid)
        self._highs = CheckedLp(self._lp).highs
        self._slope = np.where(np.isinf(grid.susceptance), 1.0, grid.susceptance * MILLI)
        self._bases: dict[tuple[Damage, bytes, Stage], highspy.HighsBasis] = {}
        self._highs.setBasis(first_basis(grid, len(self._lp.cost)))
        self._highs.run()
        self._intact = self._highs.getBasis()

    def separate(
        self,
        model: HazardModel,
        index: int,
        known: Sequence[ShedCut],
        lessons: Sequence[Lesson],
        recent: Floats,
        reference: Floats,
    ) -> list[ShedCut]:
        """Find cuts until they give each lesson's shed.

        Args:
            model: The damages.
            index: The one to find cuts for.
            known: The cuts that it has.
            lessons: The plans to learn.
            recent: The share of the recent plans that hold each guard.
            reference: The guards of a typical plan, at which the starting bases are made.
        """
        grid, damage = self._grid, model.damages[index]
        exposure = self._equipment.exposure(damage)
        pupils = [_KnownShed(grid, exposure, each, len(recent), known) for each in lessons]
        found: list[ShedCut] = []

        def offer(cut: ShedCut | None, pupil: _KnownShed) -> None:
            if cut and pupil.is_news(cut):
                found.append(cut)
                for each in pupils:
                    each.learn([cut])

        def offer_prices(prices: Prices, pupil: _KnownShed) -> None:
            order = sorted(damage.choices, key=(2 * pupil.held + recent).__getitem__)
            offer(cuts.cut_from_prices(grid, index, exposure, prices, order), pupil)

        def behind() -> Iterator[_KnownShed]:
            return (pupil for pupil in pupils if pupil.falls_short)

        for pupil in behind() if damage.choices else ():
            for trace in (0, POCKET_TRACE) if len(exposure.buses.indices) else (0,):
                shares = _with_trace(pupil.held, recent, trace)
                for prices in find_pockets(grid, *exposure.surviving(grid, shares)):
                    offer_prices(prices, pupil)
        for stage in STAGES if damage.choices else ():
            if any(behind()):
                self._start_from(self._first_basis(model, index, reference, stage))
            for pupil in behind():
                offer_prices(self._solve(exposure, pupil.held, recent, stage), pupil)
        for pupil in behind():
            offer(cuts.cut_from_value(index, damage.choices, pupil.held, pupil.true), pupil)
        return found

    def follow(self, model: HazardModel, reference: Floats) -> FindCut:
        """Return a function that finds DC cuts at the nodes of a tree, by each stage in turn."""
        stages = cycle(STAGES[:-1])  # a cut of the last stage holds for too few plans
        bases: dict[tuple[int, Stage], highspy.HighsBasis] = {}

        def find_cut(index: int, held: Floats, recent: Floats) -> ShedCut | None:
            damage, stage = model.damages[index], next(stages)
            exposure, last = self._equipment.exposure(damage), bases.get((index, stage))
            self._start_from(last or self._first_basis(model, index, reference, stage))
            prices = self._solve(exposure, held, np.minimum(held, recent), stage)
            if len(model.damages) <= FEW_DAMAGES:
                bases[index, stage] = self._highs.getBasis()
            order = sorted(damage.choices, key=held.__getitem__)
            return cuts.cut_from_prices(self._grid, index, exposure, prices, order)

        return find_cut

    def _first_basis(
        self, model: HazardModel, index: int, reference: Floats, stage: Stage
    ) -> highspy.HighsBasis:
        if len(model.damages) > FEW_DAMAGES:
            return self._intact
        return self._basis(model.damages[index], reference, stage)

    def _basis(self, damage: Damage, reference: Floats, stage: Stage) -> highspy.HighsBasis:
        """Return the optimal basis of one stage at the reference plan."""
        key, earlier = (damage, reference.tobytes(), stage), STAGES[: STAGES.index(stage)]
        if key not in self._bases:
            near = earlier and self._basis(damage, reference, earlier[-1])
            self._start_from(near or self._intact)
            self._solve(self._equipment.exposure(damage), reference, reference, stage)
            self._bases[key] = self._highs.getBasis()
        return self._bases[key]

    def _start_from(self, basis: highspy.HighsBasis) -> None:
        self._highs.clearSolver()
        self._highs.setBasis(basis)

    def _solve(self, exposure: Exposure, held: Floats, recent: Floats, stage: Stage) -> Prices:
        """Solve one stage for one plan."""
        grid, highs, whole = self._grid, self._highs, self._grid.load.sum()
        buses, links, capacity = exposure.surviving(grid, _with_trace(held, recent, TRACE))
        low = np.where(links < 1, np.maximum(grid.low, -whole) * links, grid.low)
        high = np.where(links < 1, np.minimum(grid.high, whole) * links, grid.high)
        low = np.concatenate([low, grid.load * (1 - buses), np.zeros(grid.buses)])
        high = np.concatenate([high, grid.load, capacity])
        highs.changeColsBounds(len(low), np.arange(len(low), dtype=np.int32), low, high)
        slack = np.zeros(grid.links)
        slack[exposure.links.indices] = stage.usual
        slack[exposure.surviving(grid, recent)[1] < USUAL] = stage.unusual
        slack[links < 1] = np.inf
        room = slack * np.where(self._slope == 0, 1.0, np.abs(self._slope))
        low, high = self._lp.rows.low[: grid.links] - room, self._lp.rows.high[: grid.links] + room
        highs.changeRowsBounds(grid.links, np.arange(grid.links, dtype=np.int32), low, high)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return Prices({})
        duals = np.array(highs.getSolution().row_dual)
        price, eta = duals[grid.links :], -duals[: grid.links] * self._slope
        loose = np.zeros(grid.links, bool)
        loose[exposure.links.indices] = True
        loose &= np.isinf(slack) | (np.abs(eta) <= ZERO)
        return cuts.compress_prices(grid, price, eta, loose)


def _with_trace(held: Floats, recent: Floats, trace: float) -> Floats:
    shares = np.maximum(held, trace * (0.1 + recent))
    shares[UNGUARDED] = 0.0
    return shares


class _KnownShed:
    """The least shed at the surviving buses that the cuts allow, for one plan in one damage."""

    def __init__(
        self,
        grid: DcModel,
        exposure: Exposure,
        lesson: Lesson,
        guards: int,
        known: Sequence[ShedCut],
    ) -> None:
        self.held = np.zeros(guards)
        self.held[list(lesson.guards)] = 1.0
        self.lesson, loads = lesson, grid.load * grid.weight
        self._room = loads * exposure.surviving(grid, self.held)[0]
        self.true = float(lesson.shed) - exposure.lost_load(grid, self.held)
        self._floor = 0.0
        self._by_bus: dict[int, float] = {}
        self._pockets: dict[tuple[int, ...], float] = {}
        self.learn(known)

    @property
    def falls_short(self) -> bool:
        return self._total < self.true - self.lesson.tolerance

    @property
    def _total(self) -> float:
        return max(self._floor, sum(self._by_bus.values()))

    def is_news(self, cut: ShedCut) -> bool:
        """Tell whether the cut claims noticeably more than is known."""
        known = sum(self._by_bus.get(bus, 0) for bus in cut.pocket) if cut.pocket else self._total
        return cuts.claimed_shed(cut, self.held) > known + self.lesson.tolerance

    def learn(self, new: Sequence[ShedCut]) -> None:
        before = dict(self._pockets)
        for cut in new:
            claimed = cuts.claimed_shed(cut, self.held)
            if not cut.pocket:
                self._floor = max(self._floor, claimed)
            elif claimed > self._pockets.get(cut.pocket, 0.0):
                self._pockets[cut.pocket] = claimed
        if self._pockets != before:
            self._by_bus = self._spread()

    def _spread(self) -> dict[int, float]:
        """Find the least shed by bus that gives each pocket its due."""
        buses = sorted({bus for pocket in self._pockets for bus in pocket})
        column, highs = {bus: i for i, bus in enumerate(buses)}, highspy.Highs()
        highs.setOptionValue("output_flag", False)
        count = len(buses)
        highs.addVars(count, np.zeros(count), self._room[buses])
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), np.ones(count))
        for pocket, due in self._pockets.items():
            columns = np.array([column[bus] for bus in pocket], np.int32)
            highs.addRow(due, np.inf, len(pocket), columns, np.ones(len(pocket)))
        highs.run()
        return dict(zip(buses, highs.getSolution().col_value, strict=True))
