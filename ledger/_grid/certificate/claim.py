"""What a run's certificate claims, and the problem that it is about."""

import gzip
import io
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ledger._audit.origin import find_sources
from ledger._base.arrays import Floats
from ledger._base.errors import InputError
from ledger._grid.certificate import checker
from ledger._grid.game import GridGame
from ledger._log.events import GameRecord
from ledger._log.fold import State
from ledger._problem.costs import Names


@dataclass(frozen=True)
class Claim:
    """What a certificate proves. Its fields are keys of the header."""

    attack_budget: float
    defense_budget: float
    defense: Names
    lower_bound: float
    upper_bound: float

    @classmethod
    def of(cls, state: State) -> "Claim | None":
        """Take the claim from a run's state. Return None while the run has no upper bound."""
        upper = state.upper_bound
        if upper is None:
            return None
        budgets = float(state.spec.attack_budget), float(state.spec.defense_budget)
        return cls(*budgets, state.defense, float(state.lower_bound or 0), float(upper))


class Problem:
    """A game as a certificate's arrays. Its `grids` are read back from them, by the checker."""

    def __init__(self, game: GridGame) -> None:
        self.names = [asset.name for asset in game._study.assets]
        self.attack_costs = _fill_costs(asset.attack_cost for asset in game._study.assets)
        self.harden_costs = _fill_costs(asset.harden_cost for asset in game._study.assets)
        network, place = game._study.network, {name: i for i, name in enumerate(self.names)}
        items = game._scenario_count * (len(network.buses) + 2 * len(network.links) + 150)
        if game._scenario_count > 1 and items > 2 * checker.MOST_ITEMS:
            most = game._scenario_count * 2 * checker.MOST_ITEMS // items
            raise InputError(
                f"A certificate proves each hour or scenario by itself, and can hold {most:,} of "
                f"this grid, not {game._scenario_count:,}. Use `ledger audit --deep`."
            )
        self.games = game._scenarios or {"": game}
        self.footprints = [[place[name] for name in held] for held in game._footprints.values()]
        self.trees = len(self.games) * (len(self.footprints) or 1)
        """How many trees of attacks prove the upper bound: one for each scenario and footprint."""
        self.data = packed(self.attack_costs, self.harden_costs)
        self.sizes, self.grids = [], []
        for each in self.games.values():
            data, (buses, links, holdings) = self._pack_grid(each)
            body = checker.Numbers(io.BytesIO(data))
            self.grids.append(checker.GridArrays(body, buses, links, holdings, len(self.names)))
            self.sizes.append([buses, links, holdings])
            self.data += data
        if sum(map(sum, self.sizes)) > 2 * checker.MOST_ITEMS:
            raise InputError("This grid is too large for a certificate. Use `ledger audit --deep`.")

    def open_to_attack(self, defense: Names, footprint: int) -> Floats:
        """Return the attack costs, which are infinite in the defense and outside the footprint."""
        exposed = ~np.isin(self.names, defense)
        if self.footprints:
            exposed &= np.isin(np.arange(len(exposed)), self.footprints[footprint])
        return np.where(exposed, self.attack_costs, np.inf)

    def _pack_grid(self, game: GridGame) -> tuple[bytes, tuple[int, int, int]]:
        grid, numbers = game._grid, [bus.number for bus in game._study.network.buses]
        holdings = [(i, link) for i, name in enumerate(self.names) for link in game._links[name]]
        data = packed(
            *(np.pad(numbers, (0, grid.buses - len(numbers))), grid.load, grid.capacity),
            *(grid.weight, grid.from_bus, grid.to_bus, grid.susceptance, grid.low, grid.high),
            *(grid.shift, np.transpose(holdings)),
        )
        return data, (grid.buses, grid.links, len(holdings))


def list_inputs(game: GameRecord) -> list[str]:
    """Name the files that the game was read from, each after its SHA-256."""
    return [f"{sha256} {name}" for sha256, name in dict(find_sources(game.data)).items()]


def packed(*parts: Any) -> bytes:
    """Write numbers and arrays as the doubles that the body holds."""
    return b"".join((np.asarray(part, "<f8") + 0.0).tobytes() for part in parts)


def compressed(*records: bytes) -> bytes:
    return gzip.compress(b"".join(records), 6, mtime=0)


def _fill_costs(costs: Iterable[float | None]) -> Floats:
    return np.array([math.inf if cost is None else cost for cost in costs], float)
