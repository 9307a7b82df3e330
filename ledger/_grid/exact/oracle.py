"""The exact oracle: the compiled walk clears what it can, and the operator's LP prices the rest."""

from collections.abc import Mapping, Sequence

import numpy as np

from ledger._costs import SECOND, TOLERANCE, Names, PricedAttack, beats, ceiling, priced, rank
from ledger._grid.arrays import Grid, Target
from ledger._grid.exact.controls import controls_of
from ledger._grid.exact.dispatches import ROOMY, Dispatches, evaluate
from ledger._grid.exact.equations import Columns, Equations, respond
from ledger._grid.exact.ordering import ordered
from ledger._grid.exact.outages import Links, Outages
from ledger._grid.exact.repair import Tableau
from ledger._grid.exact.roomy import roomy_settings
from ledger._grid.exact.screen import Screen
from ledger._grid.exact.vectors import aligned
from ledger._grid.exact.walk import DEPTH, DONE, PAUSED, WORK, Path, Proof, Targets, advance
from ledger._grid.operator import Operator
from ledger._oracle import Findings, Position, Query

NANOSECONDS = 1_000_000_000 // SECOND
LOADINGS = (0.85, 0.99, 1.0)
ROOMY_SHARE = 0.6
GRACE = SECOND // 20


class ExactOracle:
    """Searches every attack, with no big-M. Implements `Oracle`."""

    def __init__(self, grid: Grid, targets: Mapping[str, Target]) -> None:
        self._targets = targets
        self._operator = Operator(grid)
        self._equations = Equations(grid)
        self._controls = controls_of(self._equations)
        held = sorted({link for target in targets.values() for link in target.links})
        self._links = Links.of(self._equations, held)
        self._key: object = None

    def order(self, targets: Names, known: Sequence[PricedAttack]) -> tuple[str, ...]:
        eq = self._equations
        settings = roomy_settings(eq, self._controls, known[0].cost * ROOMY_SHARE if known else 1e18)
        store = Dispatches.of(self._controls, eq.width, 0)
        if settings is not None:
            store.settings[0] = settings
        evaluate(eq.system, self._controls, store, 0)
        stress = np.zeros(eq.grid.links)
        from scipy import sparse
        for link in {l for name in targets for l in self._targets[name].links}:
            if eq.labels[link]:
                out, res = np.zeros((1, eq.width)), np.zeros(1)
                respond(eq.system, Columns(np.array([0, 1], np.uint32), np.array([link], np.uint32), np.ones(1)), out, res)
                c = out[0] / out[0, link] * store.flows[0, link]
                c[link] = 0
                stress[link] = np.max(np.abs(c[eq.exposed]) / eq.ratings[eq.exposed], initial=0)
            else:
                stress[link] = abs(store.flows[0, link])
        return ordered(eq, np.nan_to_num(stress), self._targets, targets, known)

    def search(self, query: Query) -> Findings:
        piece, cutoff = query.piece, query.cutoff
        if piece.start >= piece.stop:
            return Findings((), piece.stop, 0)
        if self._key != (query.seed, query.order, query.budget):
            self._begin(query)
        proof = self._proof
        state = proof.path.state
        state[WORK] = 0
        start, stop = np.array(piece.start, np.int64), np.array(piece.stop, np.int64)
        finds: list[PricedAttack] = []
        room, resume, allowance = max(query.pool_size, 1), False, query.allowance * NANOSECONDS
        self._make_room(cutoff)
        while True:
            outcome = advance(proof, start, stop, cutoff + TOLERANCE / 4, allowance, resume)
            position: Position = tuple(proof.path.places[: state[DEPTH]].tolist())
            if outcome in (DONE, PAUSED):
                reached = piece.stop if outcome == DONE else position
                pool = tuple(sorted(finds, key=rank)[:room])
                return Findings(pool, reached, int(state[WORK]) // NANOSECONDS + 1)
            resume = True
            found = self._price([query.order[place] for place in position])
            if beats(found.cost, cutoff):
                finds.append(found)
                if query.refute:
                    grace = 0 if len(finds) >= room else GRACE * NANOSECONDS
                    allowance = min(allowance, int(state[WORK]) + grace)
                else:
                    cutoff = found.cost
                    if self._make_room(cutoff):
                        start, resume = np.array((*position, position[-1] + 1 if position else 0), np.int64), False

    def _price(self, attack: list[str]) -> PricedAttack:
        self._proof.path.stats[8] += 1
        self._proof.path.state[WORK] += 3500 * self._equations.grid.links
        lost = [link for name in attack for link in self._targets[name].links]
        return priced(attack, self._operator.shed(lost))

    def _begin(self, query: Query) -> None:
        """Forget all history."""
        equations, controls = self._equations, self._controls
        self._key = None
        self._operator.forget()
        self._least_shed = self._operator.shed(())
        self._roomy_for = -np.inf
        chosen = [self._targets[name] for name in query.order]
        targets = Targets.of(chosen, ceiling(query.budget))
        depth = int(np.sum(np.cumsum(np.sort(targets.costs)) <= targets.budget * (1 + 1e-9)))
        losses = sum(sorted((len(target.links) for target in chosen), reverse=True)[:depth])
        single = [
            t.links[0] if len(t.links) == 1 and not equations.irremovable[t.links[0]] else -1
            for t in chosen
        ]
        self._proof = Proof(
            equations.system,
            controls,
            self._links,
            targets,
            Path.of(depth, len(chosen), equations.width),
            Outages.of(self._links, depth, losses),
            Dispatches.of(controls, equations.width, len(chosen)),
            Tableau.of(controls, equations.width, losses),
            Screen.of(equations, np.array(single, np.int64), wanted=depth > 1),
            aligned(len(LOADINGS), equations.width),
        )
        self._key = (query.seed, query.order, query.budget)

    def _make_room(self, cutoff: float) -> bool:
        spare = max(cutoff - self._least_shed, 0.0)
        if self._roomy_for <= spare <= 1.3 * self._roomy_for:
            return False
        self._roomy_for = spare
        equations, proof = self._equations, self._proof
        most_shed = self._least_shed + ROOMY_SHARE * spare + TOLERANCE / 8
        settings = roomy_settings(equations, self._controls, most_shed)
        proof.store.settings[ROOMY] = self._controls.weight * 0 if settings is None else settings
        evaluate(equations.system, self._controls, proof.store, ROOMY)
        ratings = equations.ratings
        for limits, loading in zip(proof.limits, LOADINGS, strict=True):
            wanted = np.fmax(loading * ratings, np.abs(proof.store.flows[ROOMY]))
            limits[:] = np.where(equations.exposed, np.minimum(wanted, ratings), ratings)
        return True
