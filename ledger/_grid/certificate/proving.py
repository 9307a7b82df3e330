"""Proving a certificate by parts, which the workers take in any order, and joining them."""

import gzip
import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from weakref import WeakKeyDictionary

from ledger._attacker.attacker import Attacker
from ledger._base.errors import InputError
from ledger._base.files import write_atomically
from ledger._base.text import many
from ledger._grid.certificate import checker
from ledger._grid.certificate.claim import Claim, Problem, list_inputs
from ledger._grid.certificate.lower import prove_lower_bound
from ledger._grid.certificate.parts import LOWER_BOUND, Part, SavedParts, Size
from ledger._grid.certificate.upper import AttackTree, EnvelopeTree
from ledger._grid.certificate.witnesses import Witnesses
from ledger._grid.envelope.lookahead import PLAIN_HOPS
from ledger._grid.game import GridGame
from ledger._log.history import History
from ledger._problem.contracts import Position
from ledger._problem.costs import SECOND, Names
from ledger._runner.session import Session
from ledger._runner.supervisor import Supervisor

USUAL_BYTES, USUAL_LEAVES = 200 * 10**6, 10**6
"""A certificate that would be larger needs `force`."""
PART_WORK = SECOND
MARGIN = 0.9
"""Use 90 % of the checker's tolerances, to allow for rounding on other machines."""


class Certifier(Supervisor):
    """Hands out the parts that a folder still lacks."""

    def __init__(self, session: Session, run: History, problem: Problem, folder: Path) -> None:
        super().__init__(session, run.id, run.state)
        claim = Claim.of(run.state)
        assert claim
        self._run, self._problem, self.claim, self._share = run, problem, claim, 0.0
        terms = repr((claim, problem.sizes, problem.footprints)).encode()
        subject = hashlib.sha256(problem.data + terms).hexdigest()
        self.parts = SavedParts(folder, subject, problem.trees)

    def show_done(self, share: float) -> None:
        """Show the share of the whole certificate that is finished, not that of each batch."""
        super().show_done(self._share)

    def prove(self, force: bool) -> None:
        claim, parts = self.claim, self.parts
        with self.phase("estimating the size"):
            sizes = self.map(estimate_size, [(claim, i) for i in range(self._problem.trees)])
            size = Size(*map(sum, zip(*sizes, strict=True)))
        _require_feasible(size, force)
        costly = [found.attack for found in self.state.reaching(claim.lower_bound)] or [()]
        known = list(filter(self.budget.affords, costly))
        with self.phase("proving the bounds"):
            while due := sorted(parts.due):
                jobs = [(claim, key, known if key == LOWER_BOUND else ()) for key in due]
                for key, part in zip(due, self.map(prove_part, jobs), strict=True):
                    parts.add(key, part)
                    done = parts.tree_leaves
                    self._share = done / max(size.envelopes + size.dispatches, done * 1.05, 1)
                    _require_feasible(Size(parts.bytes, 0, done), force=True)

    def write(self, file: Path) -> str:
        """Join the header, the problem and the parts into the file, and return its hash."""
        problem, parts, game = self._problem, self.parts, self.state.spec.game
        first = gzip.compress(problem.data, mtime=0)
        body = hashlib.sha256(first)
        for data in parts.read_all():
            body.update(data)
        header = {
            "run_id": self.run_id,
            "head": self._run.answer.head,
            "case": game.name,
            "unit": game.unit,
            **asdict(self.claim),
            "scenarios": list(problem.games),
            "sizes": problem.sizes,
            "attacks": parts.leaves[LOWER_BOUND],
            "depth": PLAIN_HOPS,
            "bytes": len(first) + parts.bytes,
            "sha256": body.hexdigest(),
            "inputs": list_inputs(game),
            "components": problem.names,
        }
        header |= {"footprints": problem.footprints} if problem.footprints else {}
        with write_atomically(file) as stream:
            stream.write(checker.MAGIC + json.dumps(header).encode() + b"\n" + first)
            stream.writelines(parts.read_all())
            stream.seek(0)
            sha256: str = hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]
        parts.clear()
        return sha256


def _require_feasible(size: Size, force: bool) -> None:
    leaves = size.envelopes + size.dispatches
    if size.bytes > checker.MOST_BYTES - 10 * checker.MOST_HEADER:
        remedy = f"The checker reads at most {checker.MOST_BYTES // 10**9} GB."
    elif not force and (size.bytes > USUAL_BYTES or leaves > USUAL_LEAVES):
        remedy = "Pass --force to write it all the same."
    else:
        return
    raise InputError(
        f"This certificate would take about {many(max(size.bytes / 10**6, 1))} MB, since some "
        f"{many(size.dispatches)} attacks need a dispatch of their own"
        + (f" and {many(size.envelopes)} subtrees need envelopes" if size.envelopes else "")
        + f". {remedy} Without a certificate, `ledger audit --deep` proves the bound again."
    )


class PartProver:
    """A worker's LPs and trees, which it keeps for as long as it keeps its game."""

    def __init__(self, game: GridGame, claim: Claim) -> None:
        self.claim, self.problem = claim, Problem(game)
        self.slack = MARGIN * checker.slack_of(self.problem.grids)
        for grid in self.problem.grids:
            grid.most_charge *= MARGIN
        pairs = zip(self.problem.games.values(), self.problem.grids, strict=True)
        self.lps = [Witnesses(each._grid, grid) for each, grid in pairs]
        self.tree = lru_cache(maxsize=16)(self._tree)

    def _tree(self, number: int) -> AttackTree:
        scenario, footprint = divmod(number, len(self.problem.footprints) or 1)
        terms = self.problem, self.claim, footprint, self.lps[scenario], self.slack
        try:
            return EnvelopeTree(*terms)
        except checker.Unproved:
            return AttackTree(*terms)


_provers: WeakKeyDictionary[Attacker, PartProver] = WeakKeyDictionary()


def estimate_size(attacker: Attacker, task: tuple[Claim, int]) -> Size:
    claim, number = task
    return _get_prover(attacker, claim).tree(number).estimate_size()


def prove_part(attacker: Attacker, task: tuple[Claim, Position, Sequence[Names]]) -> Part:
    """Prove the part with this key. Only the lower bound needs the known attacks."""
    claim, key, known = task
    own = _get_prover(attacker, claim)
    if key != LOWER_BOUND:
        return own.tree(key[0]).prove(key[1:], PART_WORK)
    return prove_lower_bound(own.problem, claim, known, own.lps, own.slack)


def _get_prover(attacker: Attacker, claim: Claim) -> PartProver:
    if attacker not in _provers or _provers[attacker].claim != claim:
        assert isinstance(attacker.game, GridGame)
        _provers[attacker] = PartProver(attacker.game, claim)
    return _provers[attacker]
