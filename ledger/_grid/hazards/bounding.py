"""One turn at the master's lower bound: a MILP that is solved anew, or more of the tree.

A MILP solver has general cutting planes, which suit many small damages. The tree finds DC cuts at
its own nodes, which suits a few large ones. The turns go to whichever has the better bound.
"""

import math
from itertools import takewhile

from ledger._grid.hazards import worker
from ledger._grid.hazards.events import MasterSolved, Question
from ledger._grid.hazards.state import HazardState
from ledger._grid.hazards.tree import Levels
from ledger._search.context import iteration_seed
from ledger._solvers.request import Purpose, Request

EASY_NODES, QUICK_NODES = 200, 500
PLANS_TO_LEARN = 4
HARD_MILPS = 3
"""The tree gets its first turn once so many MILPs have not finished."""
MOST_LEAVES, TASKS, FEW_LEAVES = 240, 8, 8
"""A turn of the tree takes up at most so many leaves, in so many tasks. Each task must first load
its LP, so a third is not begun until the others have a few leaves."""
LOWEST_SHARE, SHARE_OF_GAP = 0.25, 0.03
"""It aims to pass the bounds of this share of the open leaves, and to close so much of the gap."""


class Bounder:
    def __init__(self, state: HazardState, evaluator: worker.Evaluator, question: Question) -> None:
        self._state, self._evaluator, self._question = state, evaluator, question
        self._model = evaluator.worker.model(state.spec.seed)
        self._cutoff, self._beyond = state.to_beat(question)
        self._ask = worker.Ask(state.spec.seed, state.objective, question, self._cutoff)
        self._milps = [each for each in state.masters if each.growth is None]
        self._hard_milps = sum(not each.finished for each in self._milps)

    def solve(self) -> MasterSolved:
        """Take the turn. A tree that is behind is tried again ever more seldom."""
        turns = [each for each in self._state.masters if each.growth is not None]
        is_ahead = turns and turns[-1].bound >= self._state.bound(turns[-1].question)
        if is_ahead or self._hard_milps >= HARD_MILPS * 2 ** len(turns):
            return self._grow_tree()
        return self._solve_milp()

    def _solve_milp(self) -> MasterSolved:
        """Seek plans. Beside that, a hard master gets a search that always raises the bound."""
        learnt = worker.Knowledge.of(self._state, self._model, for_tree=False)
        is_hard = self._milps and self._milps[-1].nodes > EASY_NODES
        purposes: list[Purpose] = ["plan", "bound"] if is_hard else ["plan"]
        seed, nodes = iteration_seed(self._state), self._limit_nodes()
        requests = (Request(each, seed, nodes=nodes, pool_size=PLANS_TO_LEARN) for each in purposes)
        tasks = [(self._ask, learnt, request) for request in requests]
        results = list(self._evaluator.run_all(worker.solve_master, tasks))
        plans = dict.fromkeys(plan for each in results for plan in each.plans[:PLANS_TO_LEARN])
        best = max(results, key=lambda each: each.bound)
        bound = max(0.0, min(best.bound, self._beyond))
        return MasterSolved(self._question, bound, tuple(plans), (), best.nodes, best.finished)

    def _limit_nodes(self) -> int:
        """Alternate quick solves, which find plans to learn, with long ones for the bound."""
        if self._hard_milps < HARD_MILPS:
            return QUICK_NODES
        longest = max(each.nodes for each in self._milps)
        quick = list(takewhile(lambda each: each.nodes <= QUICK_NODES, reversed(self._milps)))
        is_stuck = not self._milps[-1].finished and not self._state.has_new_cuts
        if is_stuck or 3 * QUICK_NODES * len(quick) > longest:
            return max(2 * longest, 4 * QUICK_NODES)
        return QUICK_NODES

    def _grow_tree(self) -> MasterSolved:
        """Branch below the leaves with the lowest bounds, neighbors in the same task."""
        state, question, cutoff = self._state, self._question, self._cutoff
        leaves, least = dict(state.leaves(question)), state.bound(question)
        lowest = sorted((bound, path) for path, bound in leaves.items() if bound <= cutoff)
        aim = least + SHARE_OF_GAP * (self._beyond - least)
        aim = min(max(aim, lowest[int(LOWEST_SHARE * len(lowest))][0]), cutoff)
        chosen = sorted((path, bound) for bound, path in lowest[:MOST_LEAVES] if bound <= aim)
        size = max(math.ceil(len(chosen) / TASKS), min(math.ceil(len(chosen) / 2), FEW_LEAVES))
        shared = (
            self._ask,
            worker.Knowledge.of(state, self._model, for_tree=True),
            Levels(aim, cutoff, self._beyond),
            state.gains.get(question, {}),
            self._model.held(state.first_proposal),
        )
        tasks = [(*shared, chosen[start : start + size]) for start in range(0, len(chosen), size)]
        results = list(self._evaluator.run_all(worker.grow_tree, tasks))
        growth = tuple(each for each, _ in results)
        subtrees = [subtree for each in growth for subtree in each.subtrees]
        for subtree in subtrees:
            subtree.graft(leaves)
        met = sorted((bound, plan) for _, plans in results for plan, bound in plans.items())
        plans = tuple(plan for _, plan in met[:PLANS_TO_LEARN])
        bound, nodes = min(leaves.values()), sum(len(each.splits) for each in subtrees)
        return MasterSolved(
            question, min(bound, self._beyond), plans, (), nodes, bound > cutoff, growth
        )
