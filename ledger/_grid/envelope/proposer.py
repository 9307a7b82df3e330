"""The LP that proposes angles for a node. It gets cuts from the test until its angles pass."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ledger._base.arrays import Flags, Floats
from ledger._base.compiled import kernel
from ledger._grid.envelope import cuts, formulation, simplex
from ledger._grid.envelope.bound import LossBound, compute_bound, measure_flows
from ledger._grid.envelope.cuts import BROKEN, SAFE, CutMaker
from ledger._grid.envelope.formulation import CUT_WIDTH, UNUSED, get_attack_price
from ledger._grid.envelope.reduction import ReducedGrid
from ledger._grid.envelope.safety import EnvelopeTest
from ledger._grid.envelope.topology import FREE, Topology

MOST_ROUNDS = 100
DEPTH, DEPTH_PER_ROUND, MOST_DEPTH = 0.01, 0.002, 0.1
"""A cut lies this share of its line's unused rating inside the limit, so that the rounds end."""
MOST_RECALLS, MOST_REGROUPINGS = 4, 20
WATCH = 8
"""After so many nodes, only the lines that have a cut are still tested first."""
MOST_RELIEF = 1000.0
"""Derivatives overstate what keeping a line saves, so a score counts at most so many MW of it."""


class Proposer:
    """Each node that it is asked about must lie at or below the last. `returning` goes back up."""

    def __init__(self, grid: ReducedGrid, plain: bool) -> None:
        self.topology = Topology.of(grid, isolating=not plain)
        self.test, self.terms = EnvelopeTest.of(self.topology, plain), LossBound.of(self.topology)
        self._form, self._block = formulation.formulate(self.topology)
        self.lp, self.cuts = self._form.lp, CutMaker.of(self._form, self.test)
        self._before_entries = self.lp.entries.ctypes.data - self._block.ctypes.data
        self._scores = np.zeros((2, len(grid.costs)))
        self._spare: list[np.ndarray] = []
        self.nodes = 0
        """How many nodes it has been asked about."""
        self.least = 0.0
        """The last value of the LP."""

    @property
    def work(self) -> int:
        """The work so far. Each step's nanoseconds are a fit to measurements."""
        solves, pivots, updates, _ = self.lp.counts.tolist()
        passes, planted, visited = self.test.counts.tolist()
        made, searched = self.cuts.counts.tolist()
        size: int = len(self.lp.x)
        by_size = 400 * self.nodes + 100 * solves + 28 * pivots + 40 * passes + 64 * made
        fixed = 90_000 * self.nodes + 400 * planted + 24 * visited + 100 * searched
        return int(fixed + size * by_size + size * size * updates // 8) // 1000

    @property
    def price(self) -> float:
        """The loss that the last solution charges for each unit of the attack budget."""
        return max(0.0, float(self.lp.x[-1])) * self.topology.unit

    def propose(self, lost: Flags, free: Flags, left: float, target: float, rounds: int) -> bool:
        """Look for angles that pass the test, and return whether `test` now holds some.

        It gives up once the LP is above the target after so many rounds of cuts.
        """
        self.nodes += 1
        formulation.descend(self._form, lost, free, left)
        cuts.revise_cuts(self.cuts, self.nodes % WATCH == 0)
        self._optimize(dual=False)
        self._regroup()
        for _ in range(MOST_RECALLS):
            if not cuts.recall_cuts(self.cuts):
                break
            self._optimize(dual=True)
        for done in range(MOST_ROUNDS):
            if self.least > target and done >= rounds:
                self._regroup()
                if self.least > target:
                    break
            depth = min(DEPTH + DEPTH_PER_ROUND * done, MOST_DEPTH)
            if (found := cuts.cut_overloads(self.cuts, depth, done > 0)) in (SAFE, BROKEN):
                return found == SAFE
            self._optimize(dual=True)
        return False

    def bound_loss(self, left: float) -> float:
        """Return B at the angles that last passed the test, and fill in `terms.if_lost`."""
        angles, price = self.test.lower.envelope.held, max(0.0, float(self.lp.x[-1]))
        return compute_bound(self.topology, self.terms, angles, self.test.dc_flows, price, left)

    def bound_without_flow(self) -> float:
        """Return B at equal angles, which need no test."""
        angles, dc_flows = np.zeros(len(self.topology.buses)), np.zeros_like(self.test.dc_flows)
        return compute_bound(self.topology, self.terms, angles, dc_flows, 0.0, 0.0)

    def score_components(self) -> Floats:
        """Guess how far keeping each component would lower the LP: by its flow, and by the cuts."""
        _score_components(self.cuts, self.terms, self._scores)
        return self._scores

    @contextmanager
    def returning(self) -> Iterator[None]:
        """Leave the LP afterwards as it was before. Only the cuts that are in use are copied."""
        lp, block, first = self.lp, self._block, self._form.first_cut
        slots = np.flatnonzero((lp.high[first:] > 0) | (lp.places[first:] >= 0))
        entries = int(lp.begin[first]) + (int(slots[-1]) + 1 if len(slots) else 0) * CUT_WIDTH
        size = self._before_entries + entries * lp.entries.itemsize
        copy = self._spare.pop() if self._spare else np.empty_like(block)
        copy[:size] = block[:size]
        try:
            yield
        finally:
            block[:size] = copy[:size]
            self._spare.append(copy)

    def _regroup(self) -> None:
        for _ in range(MOST_REGROUPINGS):
            if not formulation.regroup_holdings(self._form):
                return
            self._optimize(dual=False)

    def _optimize(self, dual: bool) -> None:
        lp, size = self.lp, len(self.lp.x)
        value = simplex.optimize(lp, dual, 4 * size)
        if not math.isfinite(value):
            simplex.restart(lp)
            value = simplex.optimize(lp, False, 20 * size)
        self.least = value * self.topology.unit if math.isfinite(value) else 1e18


@kernel
def _score_components(maker: CutMaker, terms: LossBound, scores: Floats) -> None:
    form, lp, topology, relief = maker.form, maker.form.lp, maker.form.topology, maker.relief
    measure_flows(topology, terms, lp.x, lp.x[len(topology.buses) :])
    relief[:] = 0.0
    for row in range(form.first_cut, len(lp.rhs)):
        if lp.high[row] > 0 and lp.prices[row] > 0:
            notes = form.cuts[row - form.first_cut]["notes"]
            for note in lp.entries[lp.end[row] : lp.end[row] + notes]:
                relief[note["column"]] += lp.prices[row] * max(note["value"], 0.0)
    scores[:] = 0.0
    for number, holding in enumerate(topology.holdings):
        way, component = topology.ways[holding["way"]], holding["component"]
        if form.modes[number] != UNUSED:
            flow = terms.flows[holding["way"]]
            scores[0, component] += get_attack_price(form, number) * (flow + 1)
        if way["status"] == FREE and way["susceptance"] > 0:
            saved = relief[topology.arcs[way["arc"]]["pair"]] * way["susceptance"]
            scores[1, component] += min(saved, MOST_RELIEF) / 2
