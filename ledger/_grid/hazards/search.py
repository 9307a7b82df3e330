"""The search against hazards: a local search finds plans, and a master over cuts bounds them.

Each iteration is one step of either. What comes next depends on the state alone, and so on the
events, so that a resumed run goes on as it would have.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, chain, cycle
from typing import cast

import numpy as np
from msgspec.structs import replace

from ledger._base.arrays import Floats
from ledger._grid.hazards import events, worker
from ledger._grid.hazards.bounding import QUICK_NODES, Bounder
from ledger._grid.hazards.events import Question
from ledger._grid.hazards.losses import Changes
from ledger._grid.hazards.objective import WORST, Objective
from ledger._grid.hazards.separation import Lesson
from ledger._grid.hazards.state import HazardState
from ledger._log.events import IterationFinished, RunSolved
from ledger._problem.costs import Names, names
from ledger._problem.levels import EXACT
from ledger._runner.recorder import Recorder
from ledger._runner.supervisor import Stop
from ledger._solvers.request import Request

MOST_CHANGED = (4, 6, 10, 16, 28, math.inf)
"""The limits on how many projects one step of the local search adds and drops."""
LOCAL_SEARCH_LINKS = 4_000_000
"""If a step's LPs have more links than this together, the local search waits for a hard master."""
FAILED_STEPS, NEAR = 3, 4
"""How many steps may fail before the master begins, and how many projects apart they must start."""
WORST_START, FORESEEN = 1.25, 0.01
"""A step starts within this multiple of the best cost. A guess fits if it errs by this share."""
SMOOTH = Objective("cvar:75")
"""Guesses err in each hazard, so every other one minimizes this in place of the worst loss."""
MOST_TABULATED, ROWS_FOR_EACH_DAMAGE = 8, 6
"""The most guards of a damage that is tabulated, and how many rows one iteration may compute."""
RECENT_PLANS = 12


def search(recorder: Recorder) -> None:
    """Solve the run, from whatever state it is in."""
    HazardSearch(recorder).run()


class HazardSearch:
    def __init__(self, recorder: Recorder) -> None:
        self.recorder, self.state = recorder, cast(HazardState, recorder.state)
        self.evaluator = worker.Evaluator(recorder)
        self.seed, self.objective = self.state.spec.seed, self.state.objective
        self.model = self.evaluator.worker.model(self.seed)
        self._changes: dict[Names, Changes] = {}

    def run(self) -> None:
        state = self.state
        if not state.iterations:
            self.recorder.check_limits()
            self._begin()
            self._finish_iteration()
        while question := state.question:
            self._check_limits(question)
            if (start := self._local_start()) is not None:
                self._step_locally(start, question)
            elif damages := self._worth_tabulating():
                with self.recorder.phase("tabulating"):
                    self.recorder.record(self.evaluator.tabulate(self.model, damages))
            else:
                self._solve_master(question)
                self._resample()
            self._finish_iteration()
        self._resample()
        self.recorder.record(RunSolved(state.defense, state.incumbent.cost, spend_minimized=True))

    def _begin(self) -> None:
        """Evaluate the grid as it is, and take over what the point before in a sweep has learnt."""
        before, self.evaluator.worker.last_run = self.evaluator.worker.last_run, self.state
        self._evaluate([(), *filter(None, [self.model.study.fixed_plan])])
        if before and before.spec.seed == self.seed and before.shed_cuts:
            self.recorder.record(events.ShedCutsAdded(tuple(before.shed_cuts)))
            self.recorder.record(events.DamagesTabulated(dict(before.tables)))
            self._evaluate([before.defense])

    def _check_limits(self, question: Question) -> None:
        state, gap = self.state, self.recorder.session.options.gap
        try:
            self.recorder.check_limits()
            is_for_target = state.target_met and question.minimize == "spend"
            if gap and is_for_target and state.gap(question) <= gap / 100:
                raise Stop("gap", f"Stopped with the spend within {gap:g} % of the least.")
        except Stop as stop:
            if stop.reason in ("gap", "max-iterations"):
                self._resample()
            raise

    def _finish_iteration(self) -> None:
        state, best = self.state, self.state.incumbent
        self.recorder.record(
            IterationFinished(
                number=state.iterations + 1,
                defense=best.defense,
                attack=(),
                cost=best.cost,
                proof=EXACT,
                caps_bind=False,
                pool=(),
                lower_bound=state.least_cost(),
                upper_bound=best.cost,
                work=0,
                seconds=self.recorder.take_seconds(),
            )
        )

    def _evaluate(self, plans: Sequence[Names]) -> list[Floats]:
        """Record the plans that are new, and return each one's loss in each damage."""
        with self.recorder.phase("evaluating plans"):
            results = self.evaluator.evaluate(self.model, self.objective, plans)
        for evaluated, _ in results:
            if evaluated.defense not in self.state.plans:
                self.recorder.record(evaluated)
        return [by_damage for _, by_damage in results]

    def _resample(self) -> None:
        plan = self.state.defense
        if self.model.study.samples and plan not in self.state.resampled:
            with self.recorder.phase("drawing afresh"):
                self.recorder.record(self.evaluator.resample(self.seed, self.objective, plan))

    # The local search

    def _local_start(self) -> Names | None:
        """Choose the plan to step from, if the local search is due."""
        state, links = self.state, len(self.model.study.grid.network.links)
        changes = sum(len(damage.choices) for damage in self.model.damages)
        is_cheap = changes * (links + 100) <= LOCAL_SEARCH_LINKS
        if not state.budget or not (is_cheap or any(not m.finished for m in state.masters)):
            return None
        if state.iterations == 1:  # changes add up best where little is lost
            return names(self.model.projects)
        if state.defense not in state.stepped_from:
            return state.defense
        if state.failed_steps >= FAILED_STEPS * is_cheap + math.isqrt(2 * len(state.masters)):
            return None
        most = WORST_START * state.incumbent.cost
        plans = [plan.defense for plan in state.ranked_plans() if plan.cost <= most]
        tried = [set(plan) for plan in state.stepped_from]
        runners_up = (plan for plan in plans if all(len(t ^ set(plan)) > NEAR for t in tried))
        unforeseen = filter(self._is_unforeseen, plans)
        # By turns, a step refines the best plan from beside it, and seeks another kind of plan.
        starts = (unforeseen, runners_up) if state.failed_steps % 2 else (runners_up, unforeseen)
        return next(chain(*starts), None)

    def _is_unforeseen(self, plan: Names) -> bool:
        """Tell whether no step's guess fits a plan's losses, so that a step from it sees more."""
        held, weights = self.model.held(plan), self.model.weights @ self.model.spans
        [losses] = self._evaluate([plan])
        guesses = (self._price_changes(start).guess(held) for start in self.state.stepped_from)
        return all(
            weights @ abs(guess - losses) > FORESEEN * (weights @ losses) for guess in guesses
        )

    def _price_changes(self, start: Names) -> Changes:
        """Compute by the LP what each single change of a guard does in each damage."""
        if start not in self._changes:
            model, held = self.model, self.model.held(start)
            outages = [
                damage.lost(held, changed)
                for damage in model.damages
                for changed in (None, *damage.choices)
            ]
            with self.recorder.phase("pricing changes"):
                losses = iter(model.counted(outages, self.evaluator.sheds(outages)).tolist())
            now, effects = [], []
            for damage in model.damages:
                now.append(next(losses))
                effects.append({guard: next(losses) - now[-1] for guard in damage.choices})
            self._changes[start] = Changes(held, now, effects)
        return self._changes[start]

    def _step_locally(self, start: Names, question: Question) -> None:
        """Buy the best single changes as if they added up, and evaluate the plans that result."""
        changes = self._price_changes(start)
        with self.recorder.phase("choosing changes"):
            # A guess may seem worse than the best plan, and yet turn out better.
            level = 2 * self.state.to_beat(question)[1]
            ask = worker.Ask(self.seed, self.objective, question, level)
            request = Request("guess", nodes=QUICK_NODES, pool_size=2)
            limits = MOST_CHANGED if start in self.state.plans else (math.inf,)
            is_worst = self.objective.risk == WORST and question.minimize == "cost"
            asks = cycle([ask, ask._replace(objective=SMOOTH)] if is_worst else [ask])
            tasks = [(next(asks), request, start, changes, most) for most in limits]
            guesses = list(self.evaluator.run_all(worker.guess_plan, tasks))
        if plans := list(dict.fromkeys(plan for guess in guesses for plan in guess.plans[:2])):
            self._evaluate(plans)
        self.recorder.record(events.NeighborsTried(start))

    # The master

    def _solve_master(self, question: Question) -> None:
        """Bound the question by the cuts so far, and learn the plans that seem best by them."""
        state = self.state
        with self.recorder.phase("solving the master"):
            solved = Bounder(state, self.evaluator, question).solve()
        known = [plan for plan in solved.plans if plan in state.plans]
        lessons = list(solved.plans) if state.masters else [state.defense, *solved.plans]
        new = self._find_cuts(lessons, question) if lessons else []
        self.recorder.record(replace(solved, excluded=() if new else tuple(known)))
        if new:
            self.recorder.record(events.ShedCutsAdded(tuple(new)))

    def _worth_tabulating(self) -> list[int]:
        """After a master that was too hard, pick the damages with cuts and the fewest guards."""
        state, damages = self.state, self.model.damages
        if not state.masters or state.masters[-1].finished or state.has_new_tables:
            return []
        with_cuts = {cut.damage for cut in state.shed_cuts} - state.tables.keys()
        sizes = sorted((len(damages[index].choices), index) for index in with_cuts)
        small = [(2**size, index) for size, index in sizes if 0 < size <= MOST_TABULATED]
        totals = accumulate(rows for rows, _ in small)
        most = ROWS_FOR_EACH_DAMAGE * len(damages) + 2**MOST_TABULATED
        return [index for (_, index), total in zip(small, totals, strict=True) if total <= most]

    def _find_cuts(self, plans: Sequence[Names], question: Question) -> list[events.ShedCut]:
        model, state, evaluator = self.model, self.state, self.evaluator
        table, helds = self._evaluate(plans), [model.held(plan) for plan in plans]
        accuracy = self._accuracy(plans, question)
        needed = [self._deciding_damages(losses) for losses in table]
        known: dict[int, list[events.ShedCut]] = {}
        for cut in state.shed_cuts:
            known.setdefault(cut.damage, []).append(replace(cut, prices=None))
        jobs = []
        for index, damage in enumerate(model.damages):
            lessons = {
                damage.lost(held): Lesson(
                    frozenset(guard for guard in damage.choices if held[guard]),
                    losses[index],
                    accuracy * losses[index] + 1e-6,
                )
                for held, losses, wanted in zip(helds, table, needed, strict=True)
                if losses[index] and wanted[index]
            }
            if lessons and index not in state.tables:
                jobs.append((index, known.get(index, []), list(lessons.values())))
        proposed = [plan for each in state.masters for plan in each.plans] + list(plans)
        recent = np.mean([model.held(plan) for plan in proposed[-RECENT_PLANS:]], axis=0)
        reference = model.held(state.first_proposal or plans[0])
        size = max(min(evaluator.batch_size // 8, len(jobs) // 16), 1)
        tasks = [
            (self.seed, jobs[i : i + size], recent, reference) for i in range(0, len(jobs), size)
        ]
        with self.recorder.phase("finding cuts"):
            return [cut for cuts in evaluator.run_all(worker.find_cuts, tasks) for cut in cuts]

    def _deciding_damages(self, by_damage: Floats) -> Floats:
        """Mark the damages of the outcomes that count in a plan's risk, or nearly do."""
        model, losses = self.model, self.model.spans @ by_damage
        least = self.objective.threshold(losses.tolist(), model.weights.tolist())
        counts: Floats = (losses >= 0.8 * min(least, self.state.incumbent.risk)) @ model.spans
        return counts

    def _accuracy(self, plans: Sequence[Names], question: Question) -> float:
        """Choose the share of a loss that is not worth a cut while the bounds are so far apart."""
        gap = self.state.gap(question)
        if question.minimize == "spend":
            costs = (self.state.plans[plan].cost for plan in plans)
            gap = min((1 - question.limit / c for c in costs if c > question.limit), default=1)
        return min(gap / 10, 0.01)
