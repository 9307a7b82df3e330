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

WORTH_SHARING = SECOND / 2  # a shorter proof is over before another worker has started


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
    targets = run.attacker.rules.targets(defense, state.run.attack_budget)
    known = list(islice(state.missed(defense), 200))
    with run.phase("proof"):
        order = run.call(Attacker.order, level, targets, known)
    run.record(ProofStarted(defense, level, candidate.refute, candidate.lower_bound, order))


def expected_work(run: Context, level: str, targets: tuple[str, ...]) -> float:
    attacks = run.attacker.census(targets, run.state.run.attack_budget).total
    return run.attacker.proof_work(level, attacks)


def best_response(run: Context, limit: int = UNLIMITED) -> tuple[list[PricedAttack], bool]:
    """Work on the open proof, up to `limit` more work. Its finds, and whether it is complete."""
    with run.phase("proof"):
        return _Proof(run, limit).work()


class _Proof:
    def __init__(self, run: Context, limit: int) -> None:
        assert run.state.proof
        self.run, self.open, self.started = run, run.state.proof, run.state.proof.started
        self.limit = self.open.work + limit
        self.todo = gaps(self.open.finished, len(self.started.order))
        self.running: dict[Future[Findings], Query] = {}
        self.unfinished: set[Piece] = set()
        """What workers have handed back. It is worth cutting however small it looks."""
        self.shared = expected_work(run, self.started.level, self.started.order) > WORTH_SHARING
        self.division: Division = Undivided()  # the published algorithms solve one whole MILP
        if run.state.run.algorithm == "bri-ss-lazy" or self.started.level == EXACT:
            self.division = run.attacker.division(
                self.started.level, self.started.order, run.state.run.attack_budget
            )

    def work(self) -> tuple[list[PricedAttack], bool]:
        try:
            while (left := self._left()) and not self._given_up():
                self.run.show_proved(max(1 - sum(map(self.division.share, left)), 0.0))
                workers = self.run.provers.size
                while self.todo and len(self.running) < workers:
                    self._submit(self._next_piece(workers), workers)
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

    def _next_piece(self, workers: int) -> Piece:
        """The earliest piece, cut if that leaves other workers something to do."""
        piece = self.todo.pop(0)
        large = self.shared and self.division.share(piece) * workers > self.division.grain
        if len(self.todo) < workers - 1 and (large or piece in self.unfinished):
            return self._cut(piece) or piece
        return piece

    def _cut(self, piece: Piece) -> Piece | None:
        """Queue the later part of a piece, and return the earlier."""
        if (cut := self.division.cut(piece)) is None:
            return None
        insort(self.todo, Piece(cut, piece.stop))
        return Piece(piece.start, cut)

    def _submit(self, piece: Piece, workers: int) -> None:
        state = self.run.state
        published = state.run.algorithm != "bri-ss-lazy"
        query = Query(
            order=self.started.order,
            budget=state.run.attack_budget,
            piece=piece,
            # The published algorithms use no cutoff, which would starve their pool.
            cutoff=state.history[()].cost if published and not self.open.finds else self._cutoff(),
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
            if (first := self._cut(rest)) is None:
                raise SolverError("The solver made no progress. Resume with another --solver.")
            rest = first
        if rest.start < rest.stop:
            self.unfinished.add(rest)
            insort(self.todo, rest)
