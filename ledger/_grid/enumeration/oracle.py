"""The exact oracle: the compiled walk clears what it can, and the operator's LP prices the rest."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ledger._attacker.pieces import pool
from ledger._base.arrays import Floats, Ints
from ledger._grid.dc.model import DcModel, Target
from ledger._grid.dc.operator import Operator
from ledger._grid.enumeration.controls import list_controls
from ledger._grid.enumeration.dispatches import MAX_MARGIN
from ledger._grid.enumeration.equations import Equations
from ledger._grid.enumeration.estimate import are_few, evaluation_work
from ledger._grid.enumeration.max_margin import Margin, MaxMarginDispatches, Style
from ledger._grid.enumeration.outages import IntactLinks
from ledger._grid.enumeration.table import Targets
from ledger._grid.enumeration.walk import DONE, DOUBT, advance
from ledger._grid.enumeration.workspace import DEPTH, TICKS, Workspace
from ledger._problem.contracts import Findings, Position, Query
from ledger._problem.costs import SECOND, Names, PricedAttack, beats, ceiling, priced
from ledger._problem.rules import AttackBudget

TICKS_PER_UNIT = 1_000_000_000 // SECOND
WORK_AFTER_FIRST_FIND = SECOND // 20
"""The work, beyond pricing them, that a refutation spends on more finds after its first."""
LEADING_ATTACKS = 3
"""The parts of this many of the worst known attacks come first in the order."""
ORDER_WORK = 150
PILOT_LOSSES = 4
MOST_PILOTS, MOST_PILOTS_IF_FEW = 600, 30
PILOT_ENTRIES = 200_000_000
"""The entries that all pilots together may put in the screen's table."""
PILOT_SHARE = 0.05
"""The pilots may make this share of the number of tables that the proof will make."""


class WalkGrid:
    """What the oracles of one grid share, whatever their targets."""

    def __init__(self, grid: DcModel) -> None:
        self.operator, self.equations = Operator(grid), Equations(grid)
        self.controls = list_controls(self.equations)


class WalkOracle:
    """An `Oracle` that covers every attack, with no big-M.

    Queries with one seed and budget may differ in their order, and still share what was learned.
    """

    def __init__(self, grid: WalkGrid, targets: Mapping[str, Target]) -> None:
        self._targets = targets
        self._numbers = {name: number for number, name in enumerate(targets)}
        self._operator, self._equations = grid.operator, grid.equations
        self._controls = grid.controls
        held = sorted({link for target in targets.values() for link in target.links})
        self._links = IntactLinks.of(self._equations, held)
        self._max_margin = MaxMarginDispatches(
            self._equations, self._controls, self._operator, targets.values()
        )
        self._evaluation_work = evaluation_work(grid.equations.grid.links)

        # These belong to the proof under way.
        self._subject: tuple[int, AttackBudget] | None = None
        self._order: tuple[str, ...] | None = None
        self._whole = self._workspace = self._new_workspace([], 0.0)
        self._style = Style.FULL
        self._max_margin_work = 0
        self._max_margin_shed = np.inf
        self._max_margin_age = 0

    def order(self, targets: Names, known: Sequence[PricedAttack]) -> tuple[str, ...]:
        """Put first the parts of the worst known attacks, then the targets that most need repairs.

        Any order is right, but a good one is several times as fast: a loss that forces a new
        dispatch should come early in an attack, so that the whole subtree shares that dispatch.
        Which losses those are is learned from *pilots*, which are short walks to random nodes.
        """
        chosen = [Target(self._targets[name].links, 1.0) for name in targets]
        losses = max((len(found.attack) for found in known), default=0) or PILOT_LOSSES + 1
        if pilots := _count_pilots(chosen, self._equations.width, losses):
            cutoff = float(known[0].cost) if known else np.inf
            pilot = self._new_workspace(chosen, _size_pilots(losses))
            margin = self._max_margin.margin(cutoff, self._max_margin.choose_style(losses))
            pilot.adopt(self._max_margin.settings(margin), self._max_margin.near)
            scores = _score_targets(pilot, chosen, cutoff, pilots).tolist()
        else:
            labels = self._equations.labels
            scores = [sum(1 + (labels[link] == 0) for link in target.links) for target in chosen]
        leaders = {name for found in known[:LEADING_ATTACKS] for name in found.attack}
        score = dict(zip(targets, scores, strict=True))
        return tuple(sorted(targets, key=lambda name: (name not in leaders, -score[name], name)))

    def search(self, query: Query) -> Findings:
        if query.piece.start >= query.piece.stop:
            return Findings((), query.piece.stop, 0)
        work, resume = self._prepare(query), False
        position, stop = query.piece.start, np.array(query.piece.stop, np.int64)
        cutoff, allowance, pool_size = query.cutoff, query.allowance, max(query.pool_size, 1)
        finds: list[PricedAttack] = []
        while True:
            margin = self._max_margin.margin(cutoff, self._style)
            if not resume:
                work += self._renew_max_margin(margin)
            stretch = allowance - work
            if margin.allowed_shed != self._max_margin_shed:  # pause when a new one is due
                stretch = min(stretch, self._max_margin_work - self._max_margin_age)
            outcome, position, spent = self._walk(position, stop, cutoff, stretch, resume)
            resume = outcome == DOUBT
            if outcome == DOUBT:
                spent += self._evaluation_work
                found = self._price([query.order[place] for place in position])
                if beats(found.cost, cutoff):
                    finds.append(found)
                    if query.refute:
                        patience = WORK_AFTER_FIRST_FIND + min(
                            pool_size * self._evaluation_work, SECOND
                        )
                        full = len(finds) >= pool_size
                        allowance = min(allowance, work + spent + (0 if full else patience))
                    else:
                        cutoff = found.cost
            work += spent
            self._max_margin_age += spent
            if outcome == DONE or (outcome != DOUBT and work >= allowance):
                reached = query.piece.stop if outcome == DONE else position
                return Findings(pool(finds, query), reached, work)

    def _new_workspace(self, chosen: Sequence[Target], budget: float) -> Workspace:
        targets = Targets.of(chosen, ceiling(budget))
        return Workspace.of(self._equations, self._controls, self._links, targets)

    def _prepare(self, query: Query) -> int:
        """Set the workspace to the query's proof and order, and return the work."""
        if self._subject != (query.seed, query.budget):
            self._operator.forget()
            self._whole = self._new_workspace(list(self._targets.values()), query.budget.amount)
            self._subject, self._order = (query.seed, query.budget), None
            self._style = self._max_margin.choose_style(self._whole.targets.depth)
            self._max_margin_work = self._max_margin.work(self._style)
            self._max_margin_shed = np.inf
        if self._order == query.order:
            return 0
        numbers = np.array([self._numbers[name] for name in query.order], np.int64)
        self._workspace = self._whole.over(self._whole.targets.pick(numbers))
        self._order = query.order
        return ORDER_WORK

    def _renew_max_margin(self, margin: Margin) -> int:
        """Renew the max-margin dispatch if the cutoff has moved, and return the work.

        A rising cutoff waits until the walk has done as much work as this takes.
        """
        allowed_shed = margin.allowed_shed
        waiting = (
            allowed_shed > self._max_margin_shed and self._max_margin_age < self._max_margin_work
        )
        if allowed_shed == self._max_margin_shed or waiting:
            return 0
        self._workspace.adopt(self._max_margin.settings(margin), self._max_margin.near)
        self._max_margin_shed, self._max_margin_age = allowed_shed, 0
        return self._max_margin_work

    def _walk(
        self, start: Position, stop: Ints, cutoff: float, allowance: int, resume: bool
    ) -> tuple[int, Position, int]:
        """Walk on, and return why the walk stopped, where, and after how much work."""
        path, ticks = self._workspace.path, min(allowance * TICKS_PER_UNIT, 2**62)
        outcome = advance(
            self._workspace, np.array(start, np.int64), stop, float(cutoff), ticks, resume
        )
        position = tuple(path.places[: path.state[DEPTH]].tolist())
        return outcome, position, int(path.state[TICKS]) // TICKS_PER_UNIT + 1

    def _price(self, attack: list[str]) -> PricedAttack:
        lost = [link for name in attack for link in self._targets[name].links]
        return priced(attack, self._operator.shed(lost))


def _count_pilots(targets: Sequence[Target], width: int, losses: int) -> int:
    """Return how many pilots are worth making for attacks of this many losses."""
    if len(targets) <= PILOT_LOSSES or losses < 2:
        return 0
    held = sum(len(target.links) for target in targets)
    most = MOST_PILOTS_IF_FEW if are_few(held, width) else MOST_PILOTS
    tables = math.comb(len(targets), min(losses - 2, PILOT_LOSSES))
    return min(most, PILOT_ENTRIES // max(width * held, 1), math.ceil(PILOT_SHARE * tables))


def _size_pilots(losses: int) -> int:
    """Return the size of a pilot's attacks. One more than the proof's meets rare repairs sooner."""
    return min(losses, PILOT_LOSSES) + (losses > 2)


def _score_targets(
    pilot: Workspace, targets: Sequence[Target], cutoff: float, pilots: int
) -> Floats:
    """Score each target by how often the screen cannot clear it after a few random losses.

    `pilot` is a workspace for the same targets at unit costs, with the budget of `_size_pilots`.
    """
    path, links, singles = pilot.path, pilot.outages.links, pilot.screen.table.singles
    losses, first = len(path.places) - 2, singles["link"]
    alone = np.array([len(target.links) == 1 for target in targets])
    plain = alone & (links.labels[first] != 0) & ~links.irremovable[first]
    # The others are slower to screen; the more they carry, the earlier they go.
    carried = np.abs(pilot.store.flows[MAX_MARGIN])
    scores: Floats = np.array([carried[list(target.links)].sum() for target in targets])
    scores[plain] = 0.0
    choices, random = np.flatnonzero(plain), np.random.default_rng(0)
    for _ in range(pilots if len(choices) > losses else 0):
        # To reach a position, the walk lists the suspects from its last place on: here, all.
        position = np.append(random.choice(choices, losses, replace=False), 0)
        advance(pilot, position, position, cutoff, 0, False)
        scores[path.children[losses, : path.listed[losses]]] += 1
        with np.errstate(all="ignore"):
            swing = np.abs(path.flows[losses - 1, first] / singles["pivot"])
            scores += 0.01 * np.fmin(swing * singles["reach"], 2.0) * plain
    scores[plain] /= 2 * pilots
    scores[~plain] = 1 + np.nan_to_num(scores[~plain])
    return scores
