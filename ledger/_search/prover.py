"""Driving what is left of one proof through the workers, for the search and for the audit."""

import math
import random
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, cast

from msgspec.structs import replace

from ledger._attacker import trees
from ledger._attacker.attacker import Attacker
from ledger._attacker.blocks import Block, Clearance, clear_block, search_scenario
from ledger._attacker.pieces import Undivided, gaps
from ledger._attacker.scenarios import ScenarioAttacker, run_alone, run_within
from ledger._attacker.scheduler import PieceScheduler
from ledger._base.errors import SolverError
from ledger._log.events import BlockCleared, PartStarted, PieceFinished, ProofStarted
from ledger._log.fold import OpenProof, ProofEvent
from ledger._problem import levels
from ledger._problem.contracts import Findings, Partition, Piece, Query
from ledger._problem.costs import SECOND, UNLIMITED, PricedAttack
from ledger._problem.subtrees import split
from ledger._search.context import Host

SHORT = 4 * SECOND  # a shorter proof gains less from another worker than that takes to start
LONG = 15 * SECOND  # a longer one is cut even for one worker, so that a stop loses little
BLOCK_WORK = SECOND  # in one scenario of a block, as far as the footprints allow
SMALL_CLUSTER = 8  # if proofs are long, so few scenarios are proved one by one, in pieces
PATIENCE = 0.02  # of a proof, to go on through the footprints even if the defense is refuted
SUSPECTS = 10  # known attacks to try on a bound before its proof


@dataclass
class Prover:
    """One proof under way. It is in pieces, or with scenarios and footprints in blocks."""

    host: Host
    proof: OpenProof
    known: Sequence[PricedAttack]
    """The worst known attacks on the defense, worst first. The first gives the cutoff."""
    pool_size: int
    seed: int
    record: Callable[[ProofEvent], None] | None = None
    """Records an event and applies it to `proof`. Without it, the proof is kept in memory."""
    scope: range | None = None
    """The scenarios to cover, if not all."""
    earlier: Sequence[tuple[ProofStarted, BlockCleared]] = ()
    """The blocks that other proofs have cleared."""
    published: bool = False
    limit: int = UNLIMITED
    """The work after which to give up."""

    @property
    def cutoff(self) -> float:
        return max([self.known[0].cost, *(found.cost for found in self.proof.finds)])

    @property
    def _given_up(self) -> bool:
        refuted = self.proof.is_refuted(self.cutoff)
        patience = PATIENCE * self.proof.started.expected_work if self.host.budget.footprints else 0
        return self.proof.work >= (min(patience, self.limit) if refuted else self.limit)

    def run(self) -> bool:
        """Search until the proof is complete, refuted or over its limit. True if it is complete."""
        if not self.proof.started.in_blocks:
            return self.search_pieces(self.proof, Attacker.search)
        if self.proof.part and not self._finish_part():
            return False
        held = self.host.call(self._in_scope(ScenarioAttacker.hold), self.known)
        for groups in ([(scenario,) for scenario in held], [self._scope]):
            blocks = [block for group in groups for block in self._find_left(group)]
            for scenario, footprint in self._clear_blocks(blocks):
                if self._given_up or not self._prove_part(scenario, footprint):
                    return False
        if (left := self._find_left(self._scope)) and not self._given_up:
            raise SolverError("A proof ended with a block left out. Report this as a bug.")
        return not left

    def search_pieces(
        self, proof: OpenProof, task: Callable[..., Findings], partition: Partition | None = None
    ) -> bool:
        """Run the task on the pieces that are left of a proof or a part. True if none remains."""
        level, order, budget = proof.started.level, proof.started.order, self.host.budget.anywhere()
        attacker, workers = self.host.attacker.alone(self._scope[0]), self.host.provers.size
        left, frontier = gaps(proof.finished, len(order)), proof.frontier
        if frontier:
            partition = trees.Subtrees(frontier)
            left = [subtree for gap in left for subtree in split(gap, frontier.open)]
        elif self.published and level != levels.EXACT:
            partition = Undivided()
        elif proof.started.sampled_work:
            partition = counter = attacker.counter(order, budget)
            counter.sampled_work = proof.started.sampled_work
        parts = partition or attacker.partition(level, order, budget)

        def ask(piece: Piece) -> Query:
            allowance = parts.allowance(proof.work / workers)
            allowance = min(allowance, max((self.limit - self.proof.work) // workers, SECOND))
            query = self._ask(order, piece, allowance)
            # The published algorithms use no cutoff, so that their pools fill.
            if self.published and not (self.proof.finds or self.proof.part):
                query = replace(query, cutoff=self.known[-1].cost)
            return replace(query, branching=bool(frontier))

        shared = attacker.proof_work(level, order, budget) > (SHORT if workers > 1 else LONG)
        with PieceScheduler(self.host, parts, left, shared) as pieces:
            for query, findings in () if self._given_up else pieces.search(task, level, ask):
                bound = max([query.cutoff, *(found.cost for found in findings.attacks)])
                start, stop, finds = query.piece.start, findings.reached, findings.attacks
                self._record(PieceFinished(start, stop, bound, finds, findings.work, findings.open))
                if self._given_up:
                    break
            return not pieces.left

    def _clear_blocks(self, blocks: list[Block]) -> list[tuple[int, int]]:
        """Clear blocks in bulk. Return each scenario and footprint that takes too long for that."""
        host, started, long = self.host, self.proof.started, list[tuple[int, int]]()
        attacker, task = cast(ScenarioAttacker, host.attacker), self._in_scope(clear_block)
        parts = host.budget.by_footprint(started.order)
        work = [attacker.footprint_work(started.level, part, host.budget) for part in parts]
        known = [found.attack for found in self.known[:SUSPECTS]]
        todo, running = blocks[::-1], dict[Future[Clearance], tuple[Block, float]]()
        done, total = 0, len(self._scope) * len(parts)
        left = sum(len(block.scenarios) * len(block.footprints) for block in blocks)
        try:
            while (todo or running) and not self._given_up:
                while todo and len(running) < host.provers.size:
                    block, *rest = _cut_block(todo.pop(), work)
                    todo += rest
                    if work[block.footprints[0]] > SHORT and len(block.scenarios) <= SMALL_CLUSTER:
                        long += product(block.scenarios, block.footprints)
                        continue
                    query = self._ask(started.order, Piece((), ()), UNLIMITED)
                    if started.refute:  # what is cleared at the lower bound stays cleared
                        query = replace(query, cutoff=self.known[0].cost)
                    future = host.provers.submit(task, started.level, query, block, known)
                    running[future] = block, query.cutoff
                for future in host.wait(running) if running else ():
                    (block, cutoff), result = running.pop(future), future.result()
                    todo += reversed(result.rest)
                    self._record_block(block, cutoff, result)
                    done += len(block.scenarios) * len(result.footprints)
                    if left > total / 2 or len(self._scope) == 1:
                        host.show_done(1 - (left - done) / total)
        finally:
            host.provers.abandon(running)
        return long

    def _record_block(self, block: Block, cutoff: float, result: Clearance) -> None:
        """Record footprints without a find at their own bound, so that later proofs can use it."""
        footprints, bound = result.footprints, max([cutoff, *(a.cost for a in result.attacks)])
        if result.harmless and bound > cutoff:
            harmless, footprints = footprints[: result.harmless], footprints[result.harmless :]
            self._record(BlockCleared(block.scenarios, harmless, cutoff, (), 0))
        scenarios = block.scenarios if footprints else ()
        self._record(BlockCleared(scenarios, footprints, bound, result.attacks, result.work))

    def _prove_part(self, scenario: int, footprint: int) -> bool:
        """Prove one footprint in one scenario in pieces, unless it has been cleared meanwhile."""
        if not any(footprint in block.footprints for block in self._find_left([scenario])):
            return True
        host, level, budget = self.host, self.proof.started.level, self.host.budget.anywhere()
        targets, root = host.budget.by_footprint(self.proof.started.order)[footprint], None
        known = [found for found in self.known if set(targets).issuperset(found.attack)]
        known = [PricedAttack((), self.cutoff), *known]
        order = host.call(partial(run_alone, scenario, Attacker.order), level, targets, known)
        alone = cast(ScenarioAttacker, host.attacker).confine(
            host.attacker.alone(scenario), targets
        )
        if level == levels.EXACT and trees.worth_surveying(alone, order, budget):
            survey = partial(run_alone, scenario, trees.survey)
            root = host.call(survey, order, budget, self.cutoff, trees.MOST_SURVEY_WORK)
            root = trees.if_quicker(alone, root, order, budget)
        self._record(PartStarted(scenario, footprint, order, root))
        return self._finish_part()

    def _finish_part(self) -> bool:
        """Finish the open part. It also clears the scenarios that its own dominates."""
        assert self.proof.part
        begun, part = self.proof.part
        if not self.search_pieces(part, self._in_scope(partial(search_scenario, begun.scenario))):
            return False
        left = (b for b in self._find_left(self._scope) if begun.footprint in b.footprints)
        others = [scenario for block in left for scenario in block.scenarios]
        dominated = self.host.call(_find_dominated, begun.scenario, others)
        scenarios = tuple(sorted({begun.scenario, *dominated}))
        self._record(BlockCleared(scenarios, (begun.footprint,), self.cutoff, (), 0))
        return True

    def _find_left(self, scenarios: Iterable[int]) -> list[Block]:
        """List what is not yet cleared of these scenarios, by this proof or an earlier one.

        An earlier block counts for a footprint if it was cleared at this cutoff or below, against
        a defense that hardened nothing there that this one leaves open.
        """
        started, cutoff, wanted = self.proof.started, self.cutoff, set(scenarios)
        footprints: list[Collection[str]] = list(self.host.budget.footprints.values())
        footprints = footprints or [self.host.budget.costs]
        cleared = [*self.earlier, *((started, block) for block in self.proof.blocks)]
        counted: list[list[int]] = [[] for _ in footprints]
        for number, (then, block) in enumerate(cleared):
            if block.bound <= cutoff and levels.cap(then.level) >= levels.cap(started.level):
                opened = set(then.defense).difference(started.defense)
                for footprint in block.footprints:
                    if not any(name in footprints[footprint] for name in opened):
                        counted[footprint].append(number)
        alike: dict[tuple[int, ...], list[int]] = {}
        for footprint in _order_footprints(len(footprints), [block for _, block in cleared]):
            alike.setdefault(tuple(counted[footprint]), []).append(footprint)
        return [
            Block(tuple(sorted(left)), tuple(members))
            for numbers, members in alike.items()
            if (left := wanted.difference(*(cleared[n][1].scenarios for n in numbers)))
        ]

    def _ask(self, order: tuple[str, ...], piece: Piece, allowance: int) -> Query:
        return Query(
            order=order,
            budget=self.host.budget.anywhere(),
            piece=piece,
            cutoff=self.cutoff,
            pool_size=self.pool_size,
            allowance=allowance,
            refute=self.proof.started.refute,
            seed=self.seed,
            pooling=self.published,
        )

    @property
    def _scope(self) -> range:
        return self.scope or self.host.attacker.scope

    def _in_scope(self, task: Callable[..., Any]) -> Callable[..., Any]:
        return partial(run_within, self._scope, task)

    def _record(self, event: ProofEvent) -> None:
        (self.record or self.proof.apply)(event)


def _order_footprints(count: int, cleared: Sequence[BlockCleared]) -> list[int]:
    """Put first the footprints never searched, and then those whose last bound was highest.

    Ties are shuffled. Neighbours have like attacks, so that finds the worst places sooner.
    """
    bounds = {footprint: block.bound for block in cleared for footprint in block.footprints}
    shuffled = random.Random(0).sample(range(count), count)
    return sorted(shuffled, key=lambda footprint: -bounds.get(footprint, math.inf))


def _cut_block(block: Block, work: Sequence[float]) -> list[Block]:
    """Cut off as many footprints as make one task, and return them with any rest."""
    total = 0.0
    for count, footprint in enumerate(block.footprints):
        total += work[footprint]
        if count and total > BLOCK_WORK:
            first, rest = block.footprints[:count], block.footprints[count:]
            return [replace(block, footprints=first), replace(block, footprints=rest)]
    return [block]


def _find_dominated(attacker: ScenarioAttacker, scenario: int, others: list[int]) -> list[int]:
    return attacker.dominated(scenario, others)
