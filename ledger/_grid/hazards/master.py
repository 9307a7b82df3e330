"""The choice of projects as a MILP, for the master and for the local search's guess."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ledger._base.arrays import Floats, Ints
from ledger._grid.hazards.events import Question, ShedCut
from ledger._grid.hazards.model import UNGUARDED, HazardModel
from ledger._grid.hazards.objective import MEAN, WORST, Objective
from ledger._problem.costs import Names, ceiling, names
from ledger._solvers.program import Constraint, Program
from ledger._solvers.request import Request
from ledger._solvers.solver import Solver

Linear = dict[int, float]
"""A linear expression: the factor of each column."""

ONE = -1
"""The key of an expression's constant."""
SIZE = 1000.0
"""The objective is scaled to about this, so that the solvers' tolerances suit any unit."""


class Proposal(NamedTuple):
    """What a MILP found."""

    plans: list[Names]
    """The best first."""
    bound: float
    """No plan within the level does better. It is infinite if there is none."""
    nodes: int
    finished: bool


class CutRows(NamedTuple):
    """Cuts on whole damages as a matrix: each damage's shed + reliefs · held ≥ side."""

    damages: Ints
    reliefs: sparse.csr_array
    sides: Floats

    @classmethod
    def of(cls, cuts: Sequence[ShedCut], columns: int) -> "CutRows":
        starts = np.cumsum([0, *(len(cut.guards) for cut in cuts)], dtype=np.int32)
        guards = np.fromiter(chain.from_iterable(cut.guards for cut in cuts), np.int32)
        sizes = np.fromiter(chain.from_iterable(cut.reliefs for cut in cuts), float)
        reliefs = sparse.csr_array((sizes, guards, starts), (len(cuts), columns))
        sides = np.array([cut.most for cut in cuts]) + reliefs.minimum(0).sum(1)
        return cls(np.array([cut.damage for cut in cuts], int), reliefs, sides)

    def joined(self, other: "CutRows") -> "CutRows":
        reliefs = sparse.vstack([self.reliefs, other.reliefs], format="csr")
        return CutRows(np.r_[self.damages, other.damages], reliefs, np.r_[self.sides, other.sides])

    def claims(self, held: Floats) -> Floats:
        return np.asarray(self.sides - self.reliefs @ held[: self.reliefs.shape[1]])

    def mean_claims(self, damages: int) -> Floats:
        """Average, for each damage, the most that its cuts can claim."""
        most = self.sides - self.reliefs.minimum(0).sum(1)
        counts = np.bincount(self.damages, minlength=damages)
        return np.asarray(np.bincount(self.damages, most, damages) / np.maximum(counts, 1))

    def row(self, index: int) -> tuple[Ints, Floats, float]:
        """Return one cut's guards, reliefs and side."""
        entries = slice(*self.reliefs.indptr[index : index + 2])
        return self.reliefs.indices[entries], self.reliefs.data[entries], float(self.sides[index])


@dataclass(frozen=True)
class MasterProgram:
    """A MILP that maximizes −scale times the goal, and the cuts that are not among its rows."""

    choice: "PlanProgram"
    program: Program
    scale: float
    cuts: CutRows

    @property
    def shed_columns(self) -> Ints:
        return self.choice.shed_columns

    def solve(self, level: float, solver: Solver, request: Request) -> Proposal:
        """Minimize among the plans that do no worse than `level`."""
        program, rows = self.program, []
        columns = np.flatnonzero(program.objective).tolist() or [UNGUARDED]
        least = -self.scale * level - program.offset
        rows.append(Constraint(columns, program.objective[columns].tolist(), least, np.inf))
        for index, shed in enumerate(self.shed_columns[self.cuts.damages].tolist()):
            guards, reliefs, side = self.cuts.row(index)
            row = [*guards.tolist(), shed], [*reliefs.tolist(), 1.0]
            rows.append(Constraint(*row, side, np.inf, seldom_binds=True))
        outcome = solver.solve(replace(program, rows=(*program.rows, *rows)), request)
        ones = (set(map(int, chosen)) for _, chosen in outcome.solutions)
        plans, bound = dict.fromkeys(map(self.choice.plan, ones)), -outcome.bound / self.scale
        return Proposal(list(plans), float(bound), outcome.nodes, outcome.finished)

    def plan(self, values: Floats) -> Names:
        return self.choice.plan(set(np.flatnonzero(values > 0.5).tolist()))

    def price_sheds(self, duals: Floats) -> Floats:
        """Give what one more MW of each damage's shed adds to the goal, by the LP's duals."""
        return np.asarray(self._uses.T @ duals - self.program.objective)[self.shed_columns]

    @cached_property
    def _uses(self) -> sparse.csr_array:
        """By how much each column brings each row nearer to being broken."""
        rows = self.program.rows
        starts = np.cumsum([0, *(len(row.columns) for row in rows)])
        columns = np.concatenate([row.columns for row in rows])
        values = np.maximum(-np.concatenate([row.values for row in rows]), 0.0)
        return sparse.csr_array((values, columns, starts), (len(rows), len(self.program.low)))


def combine(*parts: tuple[float, Mapping[int, float]]) -> Linear:
    """Add up expressions, each times its factor."""
    total: Linear = defaultdict(float)
    for factor, expression in parts:
        for column, value in expression.items():
            total[column] += factor * value
    return total


class PlanProgram:
    """A choice of projects. Column g says whether guard g is held."""

    def __init__(self, model: HazardModel, objective: Objective) -> None:
        self.model, self._objective = model, objective
        self._high = [0.0] + [1.0] * (len(model.guards) - 1)
        self._rows: list[Constraint] = []
        self.bought: dict[int, Linear] = {}
        """Whether each project is bought, for those that may be worth it."""
        self._add_projects()
        self._binaries = len(self._high)
        self.shed_columns = np.full(len(model.damages), UNGUARDED)
        """The column of each damage's shed at the surviving buses, if it has cuts."""

    def column(self, high: float = np.inf) -> Linear:
        """Add a variable from 0 to `high`."""
        self._high.append(high)
        return {len(self._high) - 1: 1.0}

    def require(self, *parts: tuple[float, Mapping[int, float]], high: float = np.inf) -> None:
        """Keep a sum of expressions from 0 to `high`."""
        total = combine(*parts)
        constant, terms = total.pop(ONE, 0.0), {c: v for c, v in total.items() if v}
        if terms or not 0 <= constant <= high:
            terms = terms or {UNGUARDED: 1.0}
            sides = -constant, high - constant
            self._rows.append(Constraint(list(terms), list(terms.values()), *sides))

    def distance(self, plan: Names) -> Linear:
        """Count the projects in which the choice differs from a plan."""
        chosen = set(plan)
        has = {p: self.model.projects[p] in chosen for p in self.bought}
        signed = [(-1.0 if has[p] else 1.0, bought) for p, bought in self.bought.items()]
        return combine(*signed, (sum(has.values()), {ONE: 1.0}))

    def pose(
        self,
        losses: Sequence[Linear],
        question: Question,
        level: float,
        cuts: CutRows | None = None,
    ) -> MasterProgram:
        """State the question, given each damage's loss. The goal is about as large as `level`."""
        spend = combine(*((self.model.costs[p], bought) for p, bought in self.bought.items()))
        for_risk, for_spend = self._objective.factors
        cost = combine((for_risk, self._risk(losses)), (for_spend, spend))
        goal, limited = (cost, spend) if question.minimize == "cost" else (spend, cost)
        most = ceiling(question.limit)
        scale = self._scale(limited is spend, most)
        self.require((scale * most, {ONE: 1.0}), (-scale, limited))
        scale = self._scale(goal is spend, level)
        gains, count = np.zeros(len(self._high)), len(self._high)
        offset = -scale * goal.pop(ONE, 0.0)
        gains[list(goal)] = [-scale * value for value in goal.values()]
        program = Program(
            gains,
            offset,
            tuple(self._rows),
            np.zeros(count),
            np.array(self._high),
            np.arange(count) < self._binaries,
            {str(column): column for column in range(self._binaries)},
        )
        return MasterProgram(self, program, scale, cuts or CutRows.of([], 1))

    def _scale(self, is_spend: bool, size: float) -> float:
        least = self.model.costs.max(initial=0.0) / SIZE if is_spend else 1.0
        return SIZE / (max(size, least) or 1.0)

    def plan(self, ones: set[int]) -> Names:
        """Name the projects that are bought when these columns are 1."""
        return names(
            self.model.projects[project]
            for project, bought in self.bought.items()
            if sum(value for column, value in bought.items() if column in ones) > 0.5
        )

    def _add_projects(self) -> None:
        """Tie the guards to the projects.

        Where each project of a guard does all that the one before does, as walls of rising height
        do, only one is worth buying. Then "at least this high" is the better variable to branch on.
        """
        covers = self.model.covers
        members = [
            tuple(sorted((p for p in guard if p in covers), key=lambda p: len(covers[p])))
            for guard in self.model.guards
        ]
        is_chain = [all(covers[a] <= covers[b] for a, b in pairwise(each)) for each in members]
        guard_of = {each: guard for guard, each in enumerate(members)}
        for guard, each in enumerate(members):
            if each and is_chain[guard] and each[1:] in guard_of:
                self.bought[each[0]] = {guard: 1.0, guard_of[each[1:]]: -1.0}
        for project in covers:
            if project in self.bought:
                self.require((1, self.bought[project]))
            else:
                self.bought[project] = self.column(1.0)
        for guard, each in enumerate(members):
            any_of = [(1.0, self.bought[project]) for project in each]
            self.require(*any_of, (-1, {guard: 1.0}), high=0 if is_chain[guard] else np.inf)
            for project in () if is_chain[guard] else each:
                self.require((1, {guard: 1.0}), (-1, self.bought[project]))

    def _risk(self, losses: Sequence[Linear]) -> Linear:
        spans, weights = self.model.spans, self.model.weights
        if self._objective.risk == MEAN:
            return combine(*zip(weights @ spans, losses, strict=True))
        threshold = self.column()
        parts = [(1.0, threshold)]
        for weight, (start, stop) in zip(weights, pairwise(spans.indptr), strict=True):
            excess = {} if self._objective.risk == WORST else self.column()
            during = zip(spans.data[start:stop], spans.indices[start:stop], strict=True)
            self.require((1, threshold), (1, excess), *((-span, losses[d]) for span, d in during))
            if excess:
                parts.append((weight / weights.sum() / self._objective.tail, excess))
        return combine(*parts)
