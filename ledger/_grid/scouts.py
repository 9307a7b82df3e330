"""The scouts that know about grids."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ledger._costs import SECOND, TOLERANCE, Names, beats, ceiling
from ledger._grid.arrays import Target
from ledger._grid.caps import Caps
from ledger._grid.game import GridGame
from ledger._grid.pockets import Flags, Pockets
from ledger._levels import LADDER
from ledger._milp import node_work
from ledger._oracle import Piece, Query
from ledger._search.scouting import Scout, Sortie, local_search, remnants, remnants_of
from ledger._solvers import Request
from ledger._solvers.program import Program

MOVES_PER_WORK = 12  # of the search for pockets


class GridScouts:
    def __init__(self, game: GridGame, targets: Mapping[str, Target]) -> None:
        self._game, self._grid, self._targets = game, game._grid, targets
        self._pockets = Pockets(self._grid, targets)
        self._links = [link for target in targets.values() for link in target.links]
        self._holders = [i for i, target in enumerate(targets.values()) for _ in target.links]

    def in_order(self) -> Sequence[Scout]:
        remnant_work = max(20_000, 40 * self._grid.links)
        return (
            lambda s: self._seek_pockets(s, 20 * self._grid.links),
            lambda s: self._seek_near_remnants(s, 12),
            remnants,
            local_search,
            lambda s: self._seek_near_remnants(s, min(s.mission.effort // remnant_work, 80)),
            lambda s: self._seek_pockets(s, s.mission.effort // 25),
            lambda s: self._seek_by_flow(s, s.mission.floor + 2 * TOLERANCE),
            # Congestion may lift these above the floor, at prices that a capped proof never sees.
            lambda s: self._seek_by_flow(s, 0.97 * s.mission.floor),
            lambda s: local_search(s, min(s.mission.effort, SECOND)),
            self._seek_at_cap_1,
        )

    def promising(self, attack: Names) -> Sequence[str]:
        """In turn, those that carry most power and those that carry it to where it is dearest."""
        grid, operator, names = self._grid, self._game._operator, list(self._targets)
        operator.shed(self._game._lost(attack))
        flows, prices = operator.dispatch()[0], operator.bus_prices()
        gains = flows * (prices[grid.to_bus] - prices[grid.from_bus])
        rankings = []
        for score in (np.abs(flows), gains, np.abs(flows) * prices[grid.to_bus].clip(0)):
            totals = np.bincount(np.array(self._holders, int), score[self._links], len(names))
            rankings.append(np.argsort(-totals, kind="stable")[:40])
        return list(dict.fromkeys(names[i] for i in np.column_stack(rankings).flat))

    def _seek_near_remnants(self, sortie: Sortie, count: int) -> None:
        """Begin at the pockets that the known attacks darken: large ones are hard to chance on."""
        operator, starts = self._game._operator, []
        for attack in remnants_of(sortie, count):
            operator.shed(self._game._lost(attack))
            starts.append(operator.bus_prices() > self._grid.weight / 2)
            sortie.work += sortie.attacker.pricing_work
        if starts:
            self._seek_pockets(sortie, 3 * len(starts) * self._grid.links, starts)

    def _seek_pockets(self, sortie: Sortie, work: int, starts: Sequence[Flags] = ()) -> None:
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

    def _seek_by_flow(self, sortie: Sortie, cutoff: float) -> None:
        """The network-flow MILP, which ignores Ohm's law: often right, never a proof."""
        mission = sortie.mission
        # On thousands of buses its root node alone takes minutes.
        if mission.effort < SECOND * max(self._grid.links / 400, 1) ** 2 or not sortie.targets:
            return
        program = self._flow_program
        program = program.fix(zeros=program.choices.keys() - set(sortie.targets))
        program = program.within({n: self._targets[n].cost for n in sortie.targets}, mission.budget)
        limit, each = sortie.work + mission.effort, node_work(program)
        while not sortie.finds and sortie.work < limit:
            nodes = (limit - sortie.work) // each + 1
            request = Request("proof", mission.seed, cutoff, nodes, pool_size=10)
            outcome = sortie.attacker.solver.solve(program, request)
            sortie.work += (outcome.nodes + 200) * each
            near = [attack for value, attack in outcome.solutions if value > cutoff]
            for attack in filter(sortie.affords, near):
                sortie.price(attack)
            if not (near and near[0] and outcome.finished):
                return
            program = program.require(dict.fromkeys(sorted(near[0]), 1.0), high=len(near[0]) - 1)

    def _seek_at_cap_1(self, sortie: Sortie) -> None:
        """Before a long exact proof, which may meet a dearer attack only near its end."""
        mission, targets = sortie.mission, sortie.targets
        if mission.siege < 10 * SECOND * max(self._grid.links / 400, 1) ** 3 or not targets:
            return
        query = Query(
            order=targets,
            budget=mission.budget,
            piece=Piece((0,), (len(targets),)),
            cutoff=mission.floor,
            pool_size=mission.pool_size,
            allowance=mission.siege,
            refute=True,
            seed=mission.seed,
        )
        findings = sortie.attacker.search(LADDER[0], query)
        sortie.work += findings.work
        for found in findings.attacks:
            sortie.price(found.attack)

    @cached_property
    def _flow_program(self) -> Program:
        from ledger._grid.milp import attacker_program

        return attacker_program(self._grid, self._targets, replace(Caps.at(1, self._grid), ohm=0))
