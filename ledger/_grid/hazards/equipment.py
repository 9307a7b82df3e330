"""The grid's side of a hazard: what goes with each asset, and the load that is then shed."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ledger._base.arrays import Floats, Ints
from ledger._grid.dc.model import DcModel
from ledger._grid.dc.operator import Operator
from ledger._grid.hazards.model import Assets, Damage, HazardModel
from ledger._grid.hazards.study import HazardStudy
from ledger._grid.study.names import Catalog
from ledger._problem.costs import beats


class Dependents(NamedTuple):
    """Some equipment of one kind, each piece of which survives only if all its guards are held."""

    indices: Ints
    guards: Ints
    """A row for each piece. A short row repeats its guards."""

    @classmethod
    def of(cls, pieces: Iterable[tuple[int, list[int]]]) -> "Dependents":
        indices, rows = [*zip(*pieces, strict=True)] or [(), ()]
        width = max(map(len, rows), default=1)
        padded = [(row * width)[:width] for row in rows]
        return cls(np.array(indices, int), np.array(padded, int).reshape(-1, width))

    def shares(self, held: Floats) -> Floats:
        """Give the share of each piece that survives."""
        return np.asarray(held[self.guards].min(1))

    def first_guards(self, rank: Ints) -> Ints:
        """Give each piece's guard with the least rank."""
        return np.asarray(self.guards[np.arange(len(self.guards)), rank[self.guards].argmin(1)])


class Exposure(NamedTuple):
    """The guards on which the equipment depends in one damage. All else survives."""

    buses: Dependents
    links: Dependents
    """A link depends on its own guards, and on those of its ends."""
    units: Dependents
    """The struck generators, each by its bus."""
    unit_sizes: Floats

    def surviving(self, grid: DcModel, held: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the share of each bus and link that survives, and the capacity at each bus."""
        buses, links = np.ones(grid.buses), np.ones(grid.links)
        buses[self.buses.indices] = self.buses.shares(held)
        links[self.links.indices] = self.links.shares(held)
        lost = self.unit_sizes * (buses[self.units.indices] - self.units.shares(held))
        capacity = grid.capacity * buses - np.bincount(self.units.indices, lost, grid.buses)
        return buses, links, np.maximum(capacity, 0.0)

    def lost_load(self, grid: DcModel, held: Floats) -> float:
        """Add up the weighted load of the buses that are destroyed."""
        lost = self.buses.indices[self.buses.shares(held) == 0]
        return float(grid.load[lost] @ grid.weight[lost])


class Equipment:
    """Translates the assets of a study into buses, links and generators of the DC model."""

    def __init__(self, study: HazardStudy, catalog: Catalog) -> None:
        self._study, self._catalog = study, catalog
        self._network, self._weights = study.grid.network, study.grid.weights
        self.grid = DcModel.of(self._network, self._weights)
        self._bus_index = {f"bus {bus.number}": i for i, bus in enumerate(self._network.buses)}
        self._last: set[int] = set()
        self._sheds: dict[Assets, float] = {}
        self._exposures: dict[Damage, Exposure] = {}
        self._units_at: dict[str, list[int]] = {}
        for index, unit in enumerate(self._network.generators):
            self._units_at.setdefault(f"bus {unit.bus}", []).append(index)

    def exposure(self, damage: Damage) -> Exposure:
        """Work out which guards each bus, link and generator depends on."""
        if damage in self._exposures:
            return self._exposures[damage]
        guard_of = dict(zip(damage.assets, damage.guards, strict=True))
        links: dict[int, list[int]] = {}
        units, sizes = [], []
        for asset, guard in guard_of.items():
            for link in self._catalog.links(asset):
                links.setdefault(link, []).append(guard)
            for unit in (self._network.generators[i] for i in self._catalog.units(asset)):
                bus = f"bus {unit.bus}"
                units.append((self._bus_index[bus], [guard, guard_of.get(bus, guard)]))
                sizes.append(self.grid.load.sum() if unit.capacity is None else unit.capacity)
        buses = ((bus, [guard]) for bus, guard in self.struck_buses(damage).items())
        dependents = Dependents.of(buses), Dependents.of(links.items()), Dependents.of(units)
        return self._exposures.setdefault(damage, Exposure(*dependents, np.array(sizes, float)))

    def struck_buses(self, damage: Damage) -> dict[int, int]:
        """Give the guard of each bus that the damage destroys."""
        struck = zip(damage.assets, damage.guards, strict=True)
        return {self._bus_index[asset]: g for asset, g in struck if asset in self._bus_index}

    @cached_property
    def intact_shed(self) -> float:
        """The weighted load that is shed with nothing lost."""
        return self.shed(())

    def shed(self, lost: Iterable[str]) -> float:
        """Compute the least weighted load shed once these assets are destroyed."""
        links = {link for asset in lost for link in self._links[asset]}
        if len(links) < len(links ^ self._last):  # the intact grid is the nearer start
            self.operator.forget()
        self._last = links
        return round(self.operator.shed(links), 8) + 0.0

    def shed_by_bus(self, lost: Iterable[str]) -> dict[str, float]:
        """Give the MW that each bus then sheds, by its number."""
        self.operator.forget()
        self.shed(lost)
        sheds = zip(self._network.buses, self.operator.dispatch()[1].tolist(), strict=False)
        return {str(bus.number): shed for bus, shed in sheds if beats(shed, 0)}

    def losses(self, model: HazardModel, held: Floats, damages: Iterable[int]) -> Floats:
        """Compute the loss in some damages under one plan, in this process."""
        outages = [model.damages[index].lost(held) for index in damages]
        self._sheds |= {
            lost: self.shed(lost) for lost in dict.fromkeys(outages) if lost not in self._sheds
        }
        return model.counted(outages, np.array([self._sheds[lost] for lost in outages]))

    def outcome_losses(self, model: HazardModel, plan: Iterable[str]) -> Floats:
        """Compute the loss in each outcome under one plan, in this process."""
        by_damage = self.losses(model, model.held(plan), range(len(model.damages)))
        return np.asarray(model.spans @ by_damage)

    def worst_damage(self, model: HazardModel, held: Floats, hazard: int) -> Damage:
        """Find the damage of a hazard in which a plan sheds most, or else loses most assets."""
        damages = np.unique(model.spans[np.flatnonzero(model.hazard_of == hazard)].indices).tolist()
        sizes = [len(model.damages[index].assets) for index in damages]
        ranked = zip(self.losses(model, held, damages), sizes, damages, strict=True)
        return model.damages[max(ranked)[2]] if damages else Damage((), ())

    @cached_property
    def operator(self) -> Operator:
        """The checked LP, in which each generator that can be lost stands behind a link."""
        return Operator(DcModel.of(self._network, self._weights, list(self._spurs)))

    @cached_property
    def _struck(self) -> list[str]:
        struck = {s.component for hazard in self._study.hazards for s in hazard.strikes}
        return sorted(
            {asset for name in struck for asset in self._study.assets_of(name, self._catalog)}
        )

    @cached_property
    def _spurs(self) -> dict[int, int]:
        units = sorted({unit for asset in self._struck for unit in self._units(asset)})
        return {unit: link for link, unit in enumerate(units, self.grid.links)}

    @cached_property
    def _links(self) -> dict[str, list[int]]:
        return {
            asset: [*self._catalog.links(asset), *(self._spurs[u] for u in self._units(asset))]
            for asset in self._struck
        }

    def _units(self, asset: str) -> list[int]:
        """List the generators lost with an asset. At a bus without load, its links suffice."""
        if asset in self._bus_index and self.grid.load[self._bus_index[asset]]:
            return self._units_at.get(asset, [])
        return list(self._catalog.units(asset))
