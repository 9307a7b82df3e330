"""The attacker's side of a grid game with scenarios."""

from typing import Any

import msgspec

from ledger._attacker.scenarios import ScenarioAttacker
from ledger._games.grid.attacker import GridAttacker
from ledger._games.grid.game import GridGame
from ledger._problem.costs import Names
from ledger._solvers.solver import Solver


class GridScenarioAttacker(ScenarioAttacker):
    """One `GridAttacker` for each scenario."""

    game: GridGame

    def __init__(self, game: GridGame, solver: Solver) -> None:
        each = {name: GridAttacker(scenario, solver) for name, scenario in game._scenarios.items()}
        super().__init__(game, solver, each, game._dominators)

    def explain(self, attack: Names) -> dict[str, Any]:
        outage: dict[str, Any] = msgspec.to_builtins(self.game.evaluate(attack))
        return outage
