"""The scouts that know about grids."""

from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ledger._attacker.attacker import Attacker
from ledger._attacker.milp import node_work
from ledger._attacker.scouting import Scout, ScoutState, list_remnants, search_locally
from ledger._base.arrays import Flags
from ledger._grid.dc.caps import Caps
from ledger._grid.dc.model import Target
from ledger._grid.dc.topology import find_feeders
from ledger._grid.game import GridGame
from ledger._grid.scouts.pockets import Pockets
from ledger._problem.contracts import Piece, Query
from ledger._problem.costs import SECOND, TOLERANCE, Names, beats, rank
from ledger._problem.levels import EXACT
from ledger._solvers.program import Program
from ledger._solvers.request import Request

MOVES_PER_WORK = 12
"""The annealing makes this many moves in one unit of work, if each target is one link."""
SWAPPED_ATTACKS = 20
LEAST_WALK_EFFORT = SECOND // 4
"""With less effort than this, setting up the enumeration would take most of it."""
FIRST_HEAVY_ATTACKS = 20_000.0


class GridScouts:
    """The scouts of one grid and its targets."""

    def __init__(self, attacker: Attacker, game: GridGame, targets: Mapping[str, Target]) -> None:
        self._game, self._grid, self._targets = game, game._grid, targets
        self._attacker = attacker
        self._pockets = Pockets(self._grid, targets)
        self._links = [link for target in targets.values() for link in target.links]
        self._holders = [i for i, target in enumerate(targets.values()) for _ in target.links]
        self._mean_size = max(len(self._links) / max(len(targets), 1), 1.0)

    def in_order(self) -> Sequence[Scout]:
        """List the scouts, cheapest first."""
        return (
            self.seek_pockets,
            self.seek_near_remnants,
            search_locally,
            self.seek_near_more_remnants,
            self.swap_parts,
            self.solve_flow_milp,
            self.enumerate_heavy_targets,
        )

    def promising(self, attack: Names) -> Sequence[str]:
        """List the targets that carry most power after an attack, or carry it to the worst hit."""
        grid, operator, names = self._grid, self._game._operator, list(self._targets)
        operator.shed(self._game._lost(attack))
        flows, prices = operator.dispatch()[0], operator.bus_prices()
        gains = flows * (prices[grid.to_bus] - prices[grid.from_bus])
        rankings = []
        for score in (np.abs(flows), gains, np.abs(flows) * prices[grid.to_bus].clip(0)):
            totals = np.bincount(np.array(self._holders, int), score[self._links], len(names))
            rankings.append(np.argsort(-totals, kind="stable")[:40])
        return list(dict.fromkeys(names[i] for i in np.column_stack(rankings).flat))

    def seek_pockets(self, scouting: ScoutState) -> None:
        self._anneal(scouting, 20 * self._pockets.links)

    def seek_near_remnants(self, scouting: ScoutState, count: int = 12) -> None:
        """Begin at the pockets that known attacks darken: large ones are hard to chance on."""
        operator, starts = self._game._operator, []
        for attack in list_remnants(scouting, count):
            if scouting.spent:
                break
            operator.shed(self._game._lost(attack))
            starts.append(operator.bus_prices() > self._grid.weight / 2)
            scouting.work += scouting.attacker.evaluation_work
        if starts:
            self._anneal(scouting, 3 * len(starts) * self._pockets.links, starts)

    def seek_near_more_remnants(self, scouting: ScoutState) -> None:
        each = max(20_000, 40 * self._grid.links)
        self.seek_near_remnants(scouting, min(scouting.task.effort // each, 80))

    def swap_parts(self, scouting: ScoutState) -> None:
        """Keep all but one or two parts of a known attack, and enumerate every way to finish it."""
        if scouting.task.effort < LEAST_WALK_EFFORT:
            return
        worst = sorted(scouting.evaluated.values(), key=rank)[:SWAPPED_ATTACKS]
        cores = dict.fromkeys(
            core
            for dropped in (1, 2)
            for found in worst
            for core in combinations(found.attack, max(len(found.attack) - dropped, 0))
        )
        limit = scouting.work + scouting.task.effort // 4
        for core in filter(None, cores):
            order = (*core, *(name for name in scouting.targets if name not in core))
            start = tuple(range(len(core)))
            self._enumerate(scouting, order, Piece(start, (*start[:-1], len(core))), limit)
            if scouting.finds or scouting.work >= limit:
                return

    def solve_flow_milp(self, scouting: ScoutState) -> None:
        """Solve the attacker's MILP without Ohm's law, for the pockets that annealing misses."""
        task, targets = scouting.task, scouting.targets
        # On thousands of buses its root node alone takes minutes.
        if task.effort < SECOND * max(self._grid.links / 400, 1) ** 2 or not targets:
            return
        program = self._flow_program.fix(zeros=self._flow_program.choices.keys() - set(targets))
        program = program.within({n: self._targets[n].cost for n in targets}, task.budget.amount)
        cutoff, each = task.floor + 2 * TOLERANCE, node_work(program)
        request = Request("proof", task.seed, cutoff, task.effort // each + 1, pool_size=10)
        outcome = self._attacker.solver.solve(program, request)
        scouting.work += (outcome.nodes + 200) * each
        for value, attack in outcome.solutions:
            if value > cutoff and scouting.affords(attack):
                scouting.evaluate(attack)

    def enumerate_heavy_targets(self, scouting: ScoutState) -> None:
        """Enumerate all attacks on the targets that carry most power, taking in ever more."""
        task = scouting.task
        if task.effort < LEAST_WALK_EFFORT:
            return
        heaviest, count, attacks = self._rank_by_power(scouting.targets), 0, FIRST_HEAVY_ATTACKS
        limit = scouting.work + min(task.limit // 12, task.effort)

        def count_attacks(count: int) -> float:
            return self._attacker.counter(heaviest[:count], task.budget).total

        while scouting.work < limit and count < len(heaviest) and not scouting.finds:
            count = max(count + 1, bisect(range(1, len(heaviest) + 1), attacks, key=count_attacks))
            self._enumerate(scouting, heaviest[:count], Piece((), (count,)), limit)
            attacks *= 4

    def _anneal(self, scouting: ScoutState, work: int, starts: Sequence[Flags] = ()) -> None:
        task, seed = scouting.task, scouting.random.getrandbits(30)
        budget, moves = task.budget.most, int(MOVES_PER_WORK * work / self._mean_size)
        attacks = self._pockets.search(scouting.targets, budget, task.floor, moves, seed, starts)
        scouting.work += work
        for attack, sure_cost in attacks:
            found = scouting.evaluate(attack)
            if found.cost < 1.1 * sure_cost:  # then each link that it cuts likely adds to its cost
                scouting.lean.add(found.attack)
            if scouting.spent or (scouting.finds and not beats(found.cost, task.floor)):
                break

    def _enumerate(self, scouting: ScoutState, order: Names, piece: Piece, limit: int) -> None:
        """Have the exact oracle search a piece until the scouting's work reaches `limit`."""
        task, left = scouting.task, limit - scouting.work
        query = Query(order, task.budget, piece, task.floor, 10, left, True, task.seed)
        findings = self._attacker.search(EXACT, query)
        scouting.work += findings.work
        for found in findings.attacks:
            scouting.evaluate(found.attack)

    def _rank_by_power(self, targets: Names) -> Names:
        """Order targets by the power that they carry for their cost.

        A unit counts with its capacity, and a circuit with all that run parallel to it.
        """
        grid, operator = self._grid, self._game._operator
        operator.forget()
        operator.shed(())
        power = np.abs(operator.dispatch()[0])
        for link, plant in find_feeders(grid).items():
            power[link] = min(grid.capacity[plant], grid.high[link])
        ends = np.sort([grid.from_bus, grid.to_bus], axis=0)
        corridors = np.unique(ends[0] * grid.buses + ends[1], return_inverse=True)[1]
        totals = np.bincount(corridors, power)

        def power_per_cost(name: str) -> float:
            target = self._targets[name]
            carried = totals[np.unique(corridors[list(target.links)])].sum()
            return float(carried / max(target.cost, 1e-9))

        return tuple(sorted(targets, key=power_per_cost, reverse=True))

    @cached_property
    def _flow_program(self) -> Program:
        from ledger._grid.dc.milp import attacker_program

        return attacker_program(self._grid, self._targets, replace(Caps.at(1, self._grid), ohm=0))
