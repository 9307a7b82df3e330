"""The attacker's side of the grid game: its oracles and its scouts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from ledger import _levels as levels
from ledger._attacker import Attacker
from ledger._costs import SECOND, TOLERANCE, Names, PricedAttack, beats, ceiling
from ledger._grid.arrays import Target
from ledger._grid.game import GridGame
from ledger._milp import MilpOracle, expected_work, node_work
from ledger._oracle import Oracle
from ledger._pieces import Branches, Division
from ledger._search import scouting
from ledger._solvers import Request, Solver
from ledger._solvers.program import Program

if TYPE_CHECKING:
    from ledger._grid.caps import CappedOperator, Caps
    from ledger._grid.pockets import Pockets

MOVES_PER_WORK = 12  # of the search for pockets


class GridAttacker(Attacker):
    """Imports numba, Pyomo and HiGHS only when asked for work: the coordinator needs none."""

    capped = True
    game: GridGame

    def __init__(self, game: GridGame, solver: Solver) -> None:
        super().__init__(game, solver)
        self._links = len(game._study.network.links)
        self.pricing_work = 100 + 2 * self._links
        self._targets = {
            asset.name: Target(asset.links, asset.attack_cost)
            for asset in game._study.assets
            if asset.attack_cost is not None
        }
        self._capped_operators: dict[str, CappedOperator] = {}
        self._valued: set[tuple[str, Names]] = set()

    def new_oracle(self, level: str) -> Oracle:
        if level == levels.EXACT:
            from ledger._grid.exact.oracle import ExactOracle

            return ExactOracle(self.game._grid, self._targets)
        return MilpOracle(self, self._program(self._caps(level)))

    def division(self, level: str, order: Sequence[str], budget: float) -> Division:
        return self.census(order, budget) if level == levels.EXACT else Branches(len(order))

    def proof_work(self, level: str, attacks: float) -> float:
        if level == levels.EXACT:
            # A fit to measurements. The fast screen serves components of one link only.
            m = self._links
            groups = sum(len(target.links) > 1 for target in self._targets.values())
            each = 0.008 + 5e-5 * m + 3e-8 * m * m + 0.02 * m * groups / max(len(self._targets), 1)
            return float(attacks * each + 4 * m**1.6 + 0.05 * m * m)
        return expected_work(5 * self._links, attacks, levels.cap(level))

    def scouts(self) -> Sequence[scouting.Scout]:
        return (
            lambda sortie: self._seek_pockets(sortie, 20 * self._links),
            lambda sortie: self._seek_near_remnants(sortie, 12),
            scouting.remnants,
            scouting.local_search,
            lambda sortie: self._seek_near_remnants(
                sortie, min(sortie.mission.effort // 20_000, 80)
            ),
            lambda sortie: self._seek_pockets(sortie, sortie.mission.effort // 25),
            lambda sortie: self._seek_by_flow(sortie, sortie.mission.floor + 2 * TOLERANCE),
            # Congestion may lift these above the floor, at prices that a capped proof never sees.
            lambda sortie: self._seek_by_flow(sortie, 0.97 * sortie.mission.floor),
            lambda sortie: scouting.local_search(sortie, min(sortie.mission.effort, SECOND)),
        )

    def forget(self) -> None:
        self.game._operator.forget()

    def promising(self, attack: Names) -> Sequence[str]:
        """In turn, those that carry most power and those that carry it to where it is dearest."""
        grid, operator = self.game._grid, self.game._operator
        self.price(attack)
        flows, prices = operator.dispatch()[0], operator.bus_prices()
        gains = flows * (prices[grid.to_bus] - prices[grid.from_bus])
        rankings = []
        for score in (np.abs(flows), gains, np.abs(flows) * prices[grid.to_bus].clip(0)):
            totals = np.add.reduceat(score[self._members[0]], self._members[1])
            rankings.append(np.argsort(-totals, kind="stable")[:40])
        names = list(self._targets)
        return list(dict.fromkeys(names[i] for i in np.column_stack(rankings).flat))

    def understates(self, level: str, attacks: Sequence[PricedAttack]) -> bool:
        from ledger._grid.caps import CappedOperator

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

    def _seek_near_remnants(self, sortie: scouting.Sortie, count: int) -> None:
        """Begin at the pockets that the known attacks darken: large ones are hard to chance on."""
        operator, starts = self.game._operator, []
        for attack in scouting.remnants_of(sortie, count):
            operator.shed(self.game._lost(attack))
            starts.append(operator.bus_prices() > self.game._grid.weight / 2)
            sortie.work += self.pricing_work
        if starts:
            self._seek_pockets(sortie, 3 * len(starts) * self._links, starts)

    def _seek_pockets(self, sortie: scouting.Sortie, work: int, starts: Sequence[Any] = ()) -> None:
        mission, seed = sortie.mission, sortie.random.getrandbits(30)
        budget, moves = ceiling(mission.budget), MOVES_PER_WORK * work
        attacks = self._pockets.search(sortie.targets, budget, mission.floor, moves, seed, starts)
        sortie.work += work
        for attack, sure_cost in attacks:
            found = sortie.price(attack)
            if found.cost < 1.1 * sure_cost:  # then each link that it cuts likely adds to its cost
                sortie.lean.add(found.attack)
            if sortie.finds and not beats(found.cost, mission.floor):
                break

    def _seek_by_flow(self, sortie: scouting.Sortie, cutoff: float) -> None:
        """The network-flow MILP, which ignores Ohm's law: often right, never a proof."""
        mission = sortie.mission
        # On thousands of buses its root node alone takes minutes.
        if mission.effort < SECOND * max(self._links / 400, 1) ** 2 or not sortie.targets:
            return
        program = self._flow_program
        program = program.fix(zeros=program.choices.keys() - set(sortie.targets))
        program = program.within({n: self._targets[n].cost for n in sortie.targets}, mission.budget)
        limit, each = sortie.work + mission.effort, node_work(program)
        while not sortie.finds and sortie.work < limit:
            nodes = (limit - sortie.work) // each + 1
            request = Request("proof", mission.seed, cutoff, nodes, pool_size=10)
            outcome = self.solver.solve(program, request)
            sortie.work += (outcome.nodes + 200) * each
            near = [attack for value, attack in outcome.solutions if value > cutoff]
            for attack in filter(sortie.affords, near):
                sortie.price(attack)
            if not (near and near[0] and outcome.finished):
                return
            program = program.require(dict.fromkeys(sorted(near[0]), 1.0), high=len(near[0]) - 1)

    def _caps(self, level: str) -> "Caps":
        from ledger._grid.caps import Caps

        return Caps.at(levels.cap(level), self.game._grid)

    def _program(self, caps: "Caps") -> Program:
        from ledger._grid.milp import attacker_model

        model = attacker_model(self.game._grid, self._targets, caps)
        return Program.compile(model, model.attacked)

    @cached_property
    def _flow_program(self) -> Program:
        return self._program(replace(self._caps(levels.LADDER[0]), ohm=0.0))

    @cached_property
    def _pockets(self) -> "Pockets":
        from ledger._grid.pockets import Pockets

        return Pockets(self.game._grid, self._targets)

    @cached_property
    def _members(self) -> tuple[list[int], list[int]]:
        """All the targets' links in a row, and where each target's begin."""
        sizes = [len(target.links) for target in self._targets.values()]
        links = [link for target in self._targets.values() for link in target.links]
        return links, np.cumsum([0, *sizes[:-1]]).tolist()
