"""ABR(D) in pieces: hand them to the workers, and record each one that ends."""

from bisect import insort
from concurrent.futures import Future
from itertools import islice

from ledger._attacker import Attacker
from ledger._costs import SECOND, UNLIMITED, PricedAttack, beats
from ledger._errors import SolverError
from ledger._events import PieceFinished, ProofStarted
from ledger._levels import EXACT
from ledger._oracle import Findings, Piece, Query
from ledger._pieces import Division, Undivided, gaps
from ledger._search.candidate import Candidate
from ledger._search.context import Context, iteration_seed
from ledger._state import State

SHORT = 4 * SECOND  # a shorter proof gains less from another worker than that takes to start
LONG = 15 * SECOND  # a longer one is cut even for one worker, so that a stop loses little


def open_proof(state: State) -> Candidate | None:
    """The defense whose proof at the run's level is under way."""
    if state.proof and (started := state.proof.started).level == state.level:
        return Candidate(started.defense, started.lower_bound, started.refute)
    return None


def start_proof(run: Context, candidate: Candidate, level: str) -> None:
    """Begin a proof, unless this very one is open."""
    state, defense = run.state, candidate.defense
    if state.proof and (state.proof.started.defense, state.proof.started.level) == (defense, level):
        return
    order = run.attacker.rules.targets(defense, state.run.attack_budget)
    # A MILP needs an order only to be split by.
    if level == EXACT or (_divisible(state, level) and expected_work(run, level, order) > SHORT):
        with run.phase("proof"):
            order = run.call(Attacker.order, level, order, list(islice(state.missed(defense), 200)))
    run.record(ProofStarted(defense, level, candidate.refute, candidate.lower_bound, order))


def expected_work(run: Context, level: str, targets: tuple[str, ...]) -> float:
    attacks = run.attacker.census(targets, run.state.run.attack_budget).total
    return run.attacker.proof_work(level, attacks)


def best_response(run: Context, limit: int = UNLIMITED) -> tuple[list[PricedAttack], bool]:
    """Work on the open proof, up to `limit` more work. Its finds, and whether it is complete."""
    with run.phase("proof"):
        return _Proof(run, limit).work()


def _divisible(state: State, level: str) -> bool:
    """The published algorithms solve one whole MILP."""
    return level == EXACT or state.lazy


class _Proof:
    def __init__(self, run: Context, limit: int) -> None:
        assert run.state.proof
        self.run, self.open, self.started = run, run.state.proof, run.state.proof.started
        self.limit = self.open.work + limit
        self.running: dict[Future[Findings], Query] = {}
        level, order, workers = self.started.level, self.started.order, run.provers.size
        self.division: Division = Undivided()
        if _divisible(run.state, level):
            self.division = run.attacker.division(level, order, run.state.run.attack_budget)
        shared = expected_work(run, level, order) > (SHORT if workers > 1 else LONG)
        self.todo: list[Piece] = []
        for piece in gaps(self.open.finished, len(order)):
            self._queue(piece, self.division.grain / max(workers, 2) if shared else 1.0)

    def work(self) -> tuple[list[PricedAttack], bool]:
        try:
            while (left := self._left()) and not self._given_up():
                self.run.show_proved(max(1 - sum(map(self.division.share, left)), 0.0))
                workers = self.run.provers.size
                while self.todo and len(self.running) < workers:
                    self._submit(self.division.first(self.todo), workers)
                for future in self.run.wait(self.running):
                    self._record(self.running.pop(future), future.result())
        finally:
            self.run.provers.abandon(self.running)
        return self.open.finds, not left

    def _left(self) -> list[Piece]:
        return self.todo + [query.piece for query in self.running.values()]

    def _given_up(self) -> bool:
        refuted = self.started.refute and beats(self._cutoff(), self.started.lower_bound)
        return (refuted and bool(self.open.finds)) or self.open.work >= self.limit

    def _cutoff(self) -> float:
        return next(self.run.state.missed(self.started.defense)).cost

    def _queue(self, piece: Piece, most: float) -> None:
        """Queue a piece, cut into parts that are each at most this share of the proof."""
        parts = [piece]
        while parts:
            part = parts.pop()
            if self.division.share(part) > most and (cut := self.division.cut(part)):
                parts += [Piece(part.start, cut), Piece(cut, part.stop)]
            else:
                insort(self.todo, part)

    def _submit(self, piece: Piece, workers: int) -> None:
        state = self.run.state
        self.todo.remove(piece)
        query = Query(
            order=self.started.order,
            budget=state.run.attack_budget,
            piece=piece,
            # The published algorithms use no cutoff, which would starve their pool.
            cutoff=self._cutoff() if state.lazy or self.open.finds else state.history[()].cost,
            pool_size=state.run.pool_size,
            allowance=min(
                self.division.allowance(self.open.work / workers),
                max((self.limit - self.open.work) // workers, SECOND),
            ),
            refute=self.started.refute,
            seed=iteration_seed(state, self.started.level),
        )
        self.running[self.run.provers.submit(Attacker.search, self.started.level, query)] = query

    def _record(self, query: Query, findings: Findings) -> None:
        start, rest = query.piece.start, Piece(findings.reached, query.piece.stop)
        bound = max([query.cutoff, *(found.cost for found in findings.attacks)])
        self.run.record(PieceFinished(start, rest.start, bound, findings.attacks, findings.work))
        if rest.start == start and not beats(bound, query.cutoff):  # its allowance was too small
            cut = self.division.cut(rest)
            if cut is None:
                raise SolverError("The solver made no progress. Resume with another --solver.")
            for part in (Piece(start, cut), Piece(cut, rest.stop)):
                self._queue(part, self.division.share(rest) / 3)
        elif rest.start < rest.stop:  # near the end, leave something for the other workers
            scarce = start < rest.start and len(self.todo) < self.run.provers.size - 1
            self._queue(rest, self.division.share(rest) * 0.8 if scarce else 1.0)
