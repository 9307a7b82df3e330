"""The attacker's side of the grid game: its oracles and its scouts."""

import copy
from collections.abc import Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import msgspec

from ledger._attacker.attacker import Attacker
from ledger._attacker.milp import MilpOracle, expected_work
from ledger._attacker.pieces import Branches
from ledger._attacker.scouting import Scout
from ledger._grid.dc.model import Target
from ledger._grid.enumeration import estimate
from ledger._grid.game import GridGame
from ledger._problem import levels
from ledger._problem.contracts import Oracle, Partition, TreeOracle
from ledger._problem.costs import Names, PricedAttack, beats
from ledger._problem.rules import AttackBudget
from ledger._solvers.solver import Solver

if TYPE_CHECKING:
    from ledger._grid.dc.caps import CappedOperator, Caps
    from ledger._grid.enumeration.oracle import WalkGrid
    from ledger._grid.scouts.sequence import GridScouts

MOST_TREE_BUSES = 800  # the tree's LP keeps a dense inverse


class GridAttacker(Attacker):
    """It imports numba, Pyomo and HiGHS only when asked for work: the coordinator needs none."""

    capped = uneven_attacks = True
    game: GridGame

    def __init__(self, game: GridGame, solver: Solver) -> None:
        super().__init__(game, solver)
        self._links = len(game._study.network.links) + len(game._spurs)
        self.evaluation_work = estimate.evaluation_work(self._links)
        self.root_work = len(game._study.network.buses) ** 3 // 40  # for a dense inverse
        self._targets = {
            asset.name: Target(game._links[asset.name], asset.attack_cost)
            for asset in game._study.assets
            if asset.attack_cost is not None
        }
        # Lost generators add up, so that countless attacks cost alike and cannot all be listed.
        self.has_spare_savings = any(asset.units for asset in game._study.assets)
        self._capped_operators: dict[str, CappedOperator] = {}
        self._walk_grid = cache(self._make_walk_grid)  # shared with those from `with_targets`
        self._valued: set[tuple[str, Names]] = set()

    def with_targets(self, targets: Names) -> "GridAttacker":
        """Return a fresh attacker that has only these targets."""
        fresh = copy.copy(self)
        for cached in ("branches", "tree", "_scouts"):
            vars(fresh).pop(cached, None)
        fresh._targets, fresh._oracles = {name: self._targets[name] for name in targets}, {}
        return fresh

    def new_oracle(self, level: str) -> Oracle:
        if level == levels.EXACT:
            from ledger._grid.enumeration.oracle import WalkOracle

            return WalkOracle(self._walk_grid(), self._targets)
        from ledger._grid.dc.milp import attacker_program

        return MilpOracle(self, attacker_program(self.game._grid, self._targets, self._caps(level)))

    @cached_property
    def branches(self) -> bool:
        if self.game._grid.buses > MOST_TREE_BUSES:
            return False
        from ledger._grid.envelope.reduction import reduce_grid

        return reduce_grid(self.game._grid, list(self._targets.values())) is not None

    @cached_property
    def tree(self) -> TreeOracle:
        from ledger._grid.envelope.oracle import EnvelopeOracle

        return EnvelopeOracle(self, self.game._grid, self._targets)

    def partition(self, level: str, order: Sequence[str], budget: AttackBudget) -> Partition:
        return self.counter(order, budget) if level == levels.EXACT else Branches(len(order))

    def proof_work(self, level: str, targets: Sequence[str], budget: AttackBudget) -> float:
        attacks = self.counter(targets, budget).total
        if level == levels.EXACT:
            return estimate.walk_work(self._links, self._targets.values(), attacks)
        return expected_work(5 * self._links, attacks, levels.cap(level))

    def savings(self, attack: Names) -> dict[str, float]:
        """Charge each component its links' worth, and all that Ohm's law adds to the loss."""
        from ledger._grid.dc.savings import bound_by_prices

        game, lost = self.game, self.game._lost(attack)
        self.forget()  # the prices must not depend on earlier tasks, so that a resumed run repeats
        cost, prices = game._operator.shed(lost), game._operator.bus_prices()
        bound, worth = bound_by_prices(game._grid, len(game._spurs), lost, prices)
        return {
            name: min(cost - bound + worth[list(game._links[name])].sum(), cost) for name in attack
        }

    def scouts(self) -> Sequence[Scout]:
        return self._scouts.in_order()

    def forget(self) -> None:
        self.game._operator.forget()

    def promising(self, attack: Names) -> Sequence[str]:
        return self._scouts.promising(attack)

    def understates(self, level: str, attacks: Sequence[PricedAttack]) -> bool:
        from ledger._grid.dc.caps import CappedOperator

        if level not in self._capped_operators:
            self._capped_operators[level] = CappedOperator(self.game._grid, self._caps(level))
        operator = self._capped_operators[level]
        for found in attacks:
            if (level, found.attack) not in self._valued:
                if beats(found.cost, operator.shed(self.game._lost(found.attack))):
                    return True
                self._valued.add((level, found.attack))
        return False

    def explain(self, attack: Names) -> dict[str, Any]:
        outage: dict[str, Any] = msgspec.to_builtins(self.game.evaluate(attack))
        return outage

    def _make_walk_grid(self) -> "WalkGrid":
        from ledger._grid.enumeration.oracle import WalkGrid

        return WalkGrid(self.game._grid)

    def _caps(self, level: str) -> "Caps":
        from ledger._grid.dc.caps import Caps

        return Caps.at(levels.cap(level), self.game._grid)

    @cached_property
    def _scouts(self) -> "GridScouts":
        from ledger._grid.scouts.sequence import GridScouts

        return GridScouts(self, self.game, self._targets)
