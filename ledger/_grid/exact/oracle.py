"""The exact oracle: the compiled walk clears what it can, and the operator's LP prices the rest."""

from collections.abc import Mapping, Sequence

import numpy as np

from ledger._costs import SECOND, Names, PricedAttack, beats, ceiling, priced, rank
from ledger._grid.arrays import Grid, Ints, Target
from ledger._grid.exact.controls import controls_of
from ledger._grid.exact.equations import Equations
from ledger._grid.exact.ordering import PILOT_LOSSES, trouble, worth_piloting
from ledger._grid.exact.outages import Links
from ledger._grid.exact.proof import DEPTH, TICKS, Proof
from ledger._grid.exact.roomy import RoomyDispatches
from ledger._grid.exact.walk import DONE, DOUBT, advance
from ledger._grid.operator import Operator
from ledger._oracle import Findings, Position, Query

TICKS_PER_UNIT = 1_000_000_000 // SECOND
GRACE = SECOND // 20
"""The work, beyond pricing them, that a refutation spends on more finds after its first."""
LEADING_ATTACKS = 3


class ExactOracle:
    """An `Oracle` that covers every attack, with no big-M."""

    def __init__(self, grid: Grid, targets: Mapping[str, Target]) -> None:
        self._targets = targets
        self._operator = Operator(grid)
        self._equations = Equations(grid)
        self._controls = controls_of(self._equations)
        held = sorted({link for target in targets.values() for link in target.links})
        self._links = Links.of(self._equations, held)
        self._roomy = RoomyDispatches(self._equations, self._controls)
        self._pricing_work = 50 + 3 * grid.links
        self._roomy_work = 3000 + int(2 * grid.links**1.6)

        # The history of one proof.
        self._subject: tuple[int, tuple[str, ...], float] | None = None
        self._proof = self._new_proof([], 0.0)
        self._roomy_shed = np.inf
        self._roomy_age = 0

    def order(self, targets: Names, known: Sequence[PricedAttack]) -> tuple[str, ...]:
        """The parts of the dearest known attacks, then the targets that give the most trouble."""
        chosen = [Target(self._targets[name].links, 1.0) for name in targets]
        if worth_piloting(len(chosen), self._equations.width):
            cutoff = float(known[0].cost) if known else np.inf
            pilot = self._new_proof(chosen, PILOT_LOSSES + 1)
            pilot.adopt(self._roomy.settings(self._roomy.allowed_shed(cutoff)))
            scores = trouble(pilot, chosen, cutoff).tolist()
        else:
            labels = self._equations.labels
            scores = [sum(1 + (labels[link] == 0) for link in target.links) for target in chosen]
        leaders = {name for found in known[:LEADING_ATTACKS] for name in found.attack}
        score = dict(zip(targets, scores, strict=True))
        return tuple(sorted(targets, key=lambda name: (name not in leaders, -score[name], name)))

    def search(self, query: Query) -> Findings:
        if query.piece.start >= query.piece.stop:
            return Findings((), query.piece.stop, 0)
        if self._subject != (query.seed, query.order, query.budget):
            self._forget(query)
        position, stop = query.piece.start, np.array(query.piece.stop, np.int64)
        cutoff, allowance, pool_size = query.cutoff, query.allowance, max(query.pool_size, 1)
        finds: list[PricedAttack] = []
        work, resume = 0, False
        while True:
            allowed_shed = self._roomy.allowed_shed(cutoff)
            if not resume:
                work += self._make_room(allowed_shed)
            stretch = allowance - work
            if allowed_shed != self._roomy_shed:  # pause when a roomier dispatch is due
                stretch = min(stretch, self._roomy_work - self._roomy_age)
            outcome, position, spent = self._walk(position, stop, cutoff, stretch, resume)
            resume = outcome == DOUBT
            if outcome == DOUBT:
                spent += self._pricing_work
                found = self._price([query.order[place] for place in position])
                if beats(found.cost, cutoff):
                    finds.append(found)
                    if query.refute:
                        patience = GRACE + pool_size * self._pricing_work
                        full = len(finds) >= pool_size
                        allowance = min(allowance, work + spent + (0 if full else patience))
                    else:
                        cutoff = found.cost
            work += spent
            self._roomy_age += spent
            if outcome == DONE or (outcome != DOUBT and work >= allowance):
                reached = query.piece.stop if outcome == DONE else position
                return Findings(tuple(sorted(finds, key=rank)[:pool_size]), reached, work)

    def _new_proof(self, targets: Sequence[Target], budget: float) -> Proof:
        return Proof.of(self._equations, self._controls, self._links, targets, ceiling(budget))

    def _forget(self, query: Query) -> None:
        self._operator.forget()
        self._proof = self._new_proof([self._targets[name] for name in query.order], query.budget)
        self._subject = (query.seed, query.order, query.budget)
        self._roomy_shed = np.inf

    def _make_room(self, allowed_shed: float) -> int:
        """Renew the roomy dispatch if the cutoff has moved, and return the work.

        A rising cutoff waits until the walk has done as much work as this takes.
        """
        waiting = allowed_shed > self._roomy_shed and self._roomy_age < self._roomy_work
        if allowed_shed == self._roomy_shed or waiting:
            return 0
        self._proof.adopt(self._roomy.settings(allowed_shed))
        self._roomy_shed, self._roomy_age = allowed_shed, 0
        return self._roomy_work

    def _walk(
        self, start: Position, stop: Ints, cutoff: float, allowance: int, resume: bool
    ) -> tuple[int, Position, int]:
        """Why the walk returned, where, and after how much work."""
        path, ticks = self._proof.path, min(allowance * TICKS_PER_UNIT, 2**62)
        outcome = advance(
            self._proof, np.array(start, np.int64), stop, float(cutoff), ticks, resume
        )
        position = tuple(path.places[: path.state[DEPTH]].tolist())
        return outcome, position, int(path.state[TICKS]) // TICKS_PER_UNIT + 1

    def _price(self, attack: list[str]) -> PricedAttack:
        lost = [link for name in attack for link in self._targets[name].links]
        return priced(attack, self._operator.shed(lost))
