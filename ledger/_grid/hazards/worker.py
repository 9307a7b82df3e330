"""The tasks of a run against hazards, and what each worker keeps warm for them."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from functools import cached_property
from itertools import islice
from statistics import fmean, stdev
from typing import Any, NamedTuple, cast

import numpy as np
from msgspec.structs import replace

from ledger._attacker.attacker import Attacker
from ledger._attacker.workers import Result
from ledger._base.arrays import Floats
from ledger._grid.hazards import master
from ledger._grid.hazards.equipment import Equipment
from ledger._grid.hazards.events import (
    DamagesTabulated,
    Gains,
    Growth,
    Interval,
    Path,
    PlanEvaluated,
    PlanResampled,
    Question,
    ShedCut,
)
from ledger._grid.hazards.game import HazardGame
from ledger._grid.hazards.losses import Changes, losses_by_changes, losses_by_cuts
from ledger._grid.hazards.model import Assets, HazardModel
from ledger._grid.hazards.objective import Objective
from ledger._grid.hazards.separation import Lesson, Separator
from ledger._grid.hazards.state import HazardState
from ledger._grid.hazards.tree import Explorer, Levels
from ledger._problem.costs import Names
from ledger._runner.supervisor import Supervisor
from ledger._solvers.request import Request
from ledger._solvers.solver import Solver

LINKS_PER_TASK = 40_000
"""A task solves as many LPs as have this many links together, which takes about 0.3 s."""
MOST_REMEMBERED = 500_000
REPLICATES, STUDENTS_T = 10, 2.262
"""How many fresh samples measure a plan's risk, and the factor of a 95 % interval for so many."""


class HazardWorker(Attacker):
    """Stands where other games have their attacker: every task gets it as its first argument."""

    game: HazardGame

    def __init__(self, game: HazardGame, solver: Solver) -> None:
        super().__init__(game, solver)
        self.sheds: dict[Assets, float] = {}
        """In the coordinator, the load shed of every outage that a worker has computed."""
        self.last_run: HazardState | None = None
        """In the coordinator, the run before this one, as in a sweep."""
        self._models: dict[int, HazardModel] = {}

    def model(self, seed: int) -> HazardModel:
        if seed not in self._models:
            self._models[seed] = self.game._model(seed)
        return self._models[seed]

    @cached_property
    def equipment(self) -> Equipment:
        return self.game._equipment

    @cached_property
    def separator(self) -> Separator:
        return Separator(self.equipment)


class Ask(NamedTuple):
    """What a MILP is asked: the best plans at a question, among those no worse than `level`."""

    seed: int
    objective: Objective
    question: Question
    level: float


class Knowledge(NamedTuple):
    """What the master has learnt."""

    pockets: list[ShedCut]
    cuts: master.CutRows
    tables: dict[int, tuple[float, ...]]
    excluded: list[Names]

    @classmethod
    def of(cls, state: HazardState, model: HazardModel, for_tree: bool) -> "Knowledge":
        """Take it from a state, without the cuts that a table has replaced."""
        cuts = state.shed_cuts + state.tree_cuts if for_tree else state.shed_cuts
        cuts = [cut for cut in cuts if cut.damage not in state.tables]
        rows = master.CutRows.of([cut for cut in cuts if not cut.pocket], len(model.guards))
        pockets = [replace(cut, prices=None) for cut in cuts if cut.pocket]  # no task reads those
        return cls(pockets, rows, state.tables, state.excluded)


def compute_sheds(worker: HazardWorker, outages: Sequence[Assets]) -> list[float]:
    return [worker.equipment.shed(lost) for lost in outages]


def find_cuts(
    worker: HazardWorker,
    seed: int,
    jobs: Sequence[tuple[int, Sequence[ShedCut], Sequence[Lesson]]],
    recent: Floats,
    reference: Floats,
) -> list[ShedCut]:
    """Find the cuts for some damages, each given with its known cuts and the plans to learn."""
    model, separate = worker.model(seed), worker.separator.separate
    return [cut for job in jobs for cut in separate(model, *job, recent, reference)]


def pose_master(worker: HazardWorker, ask: Ask, known: Knowledge) -> master.MasterProgram:
    """State the choice among all plans but the excluded, by what has been learnt."""
    program = master.PlanProgram(worker.model(ask.seed), ask.objective)
    for plan in known.excluded:
        program.require((1, program.distance(plan)), (-1, {master.ONE: 1.0}))
    losses = losses_by_cuts(program, worker.equipment, known.pockets, known.cuts, known.tables)
    return program.pose(losses, ask.question, ask.level, known.cuts)


def solve_master(
    worker: HazardWorker, ask: Ask, known: Knowledge, request: Request
) -> master.Proposal:
    """Choose plans by the cuts, and bound what any plan but the excluded can achieve."""
    return pose_master(worker, ask, known).solve(ask.level, worker.solver, request)


def grow_tree(
    worker: HazardWorker,
    ask: Ask,
    known: Knowledge,
    levels: Levels,
    gains: dict[int, Gains],
    reference: Floats,
    leaves: Sequence[tuple[Path, float]],
) -> tuple[Growth, dict[Names, float]]:
    """Branch below some leaves. Also give the plans that are met, each with its bound."""
    find_cut = worker.separator.follow(worker.model(ask.seed), reference)
    posed, links = pose_master(worker, ask, known), worker.equipment.grid.links
    explorer = Explorer(posed, levels, gains, find_cut, links)
    return explorer.grow(leaves), explorer.plans


def guess_plan(
    worker: HazardWorker,
    ask: Ask,
    request: Request,
    plan: Names,
    changes: Changes,
    most: float,
) -> master.Proposal:
    """Choose the plan that is best if single changes add up, within `most` projects of this one."""
    program = master.PlanProgram(worker.model(ask.seed), ask.objective)
    program.require((1, program.distance(plan)), high=most)
    losses = losses_by_changes(program, changes)
    return program.pose(losses, ask.question, ask.level).solve(ask.level, worker.solver, request)


class Evaluator:
    """Runs those tasks on a supervisor's workers, and solves no outage's LP twice."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self.worker = cast(HazardWorker, supervisor.attacker)
        links = len(self.worker.game._study.network.links)
        self.batch_size = max(LINKS_PER_TASK // (links + 100), 1)

    def run_all(self, task: Callable[..., Result], arguments: Sequence[Any]) -> Iterator[Result]:
        """Run `task(worker, *each)` on all workers, or on the cluster, and yield in order."""
        supervisor, pool = self._supervisor, self._supervisor.provers
        running: dict[Future[Result], int] = {}
        done: dict[int, Result] = {}
        try:
            for index in range(len(arguments)):
                while index not in done:
                    begun = index + len(done) + len(running)
                    supervisor.show_done((begun - len(running)) / len(arguments))
                    if begun < len(arguments) and len(running) < max(pool.size, 1):
                        running[pool.submit(task, *arguments[begun])] = begun
                    else:
                        done |= {running.pop(f): f.result() for f in supervisor.wait(running)}
                yield done.pop(index)
        finally:
            pool.abandon(running)

    def sheds(self, outages: Sequence[Assets]) -> Floats:
        """Compute the weighted load shed of each outage. Similar ones should stand together."""
        known = self.worker.sheds
        if len(known) > MOST_REMEMBERED:
            known.clear()
        new = [lost for lost in dict.fromkeys(outages) if lost not in known]
        batches = [new[i : i + self.batch_size] for i in range(0, len(new), self.batch_size)]
        results = self.run_all(compute_sheds, [(batch,) for batch in batches])
        for batch, sheds in zip(batches, results, strict=True):
            known.update(zip(batch, sheds, strict=True))
        return np.array([known[lost] for lost in outages])

    def evaluate(
        self, model: HazardModel, objective: Objective, plans: Sequence[Names]
    ) -> list[tuple[PlanEvaluated, Floats]]:
        """Evaluate each plan, and give its loss in each damage too."""
        helds, (for_risk, for_spend) = [model.held(plan) for plan in plans], objective.factors
        outages = [damage.lost(held) for damage in model.damages for held in helds]
        table = model.counted(outages, self.sheds(outages)).reshape(-1, len(plans)).T
        results = []
        for plan, by_damage in zip(plans, table, strict=True):
            losses, spent = model.spans @ by_damage, model.spend(plan)
            risk = objective.measure(losses.tolist(), model.weights.tolist())
            cost = round(for_risk * risk + for_spend * spent, 8)
            by_hazard = tuple(model.by_hazard(losses).round(6).tolist())
            results.append((PlanEvaluated(plan, spent, cost, round(risk, 8), by_hazard), by_damage))
        return results

    def tabulate(self, model: HazardModel, damages: Sequence[int]) -> DamagesTabulated:
        """Compute the loss of some damages under every choice of their guards."""
        outages = []
        for damage in (model.damages[index] for index in damages):
            struck = list(zip(damage.assets, damage.guards, strict=True))
            outages += [tuple(a for a, g in struck if g not in h) for h in damage.combinations()]
        losses = iter(model.counted(outages, self.sheds(outages)).tolist())
        sizes = {index: 2 ** len(model.damages[index].choices) for index in damages}
        return DamagesTabulated({i: tuple(islice(losses, size)) for i, size in sizes.items()})

    def resample(self, seed: int, objective: Objective, plan: Names) -> PlanResampled:
        """Measure a plan's risk on fresh samples, each as large as the search's own."""
        models = (self.worker.game._model(f"{seed} fresh {n}") for n in range(REPLICATES))
        risks = [self.evaluate(model, objective, [plan])[0][0].risk for model in models]
        mean, margin = fmean(risks), STUDENTS_T * stdev(risks) / math.sqrt(REPLICATES)
        ends = (round(max(end, 0.0), 6) for end in (mean, mean - margin, mean + margin))
        return PlanResampled(plan, Interval(*ends))
