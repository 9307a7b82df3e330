"""Compiling the kernels by solving a tiny game: before a timed run, or in a `Compiler`."""

import os
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import replace

from ledger._attacker.attacker import Attacker, attacker_of
from ledger._attacker.trees import worth_surveying
from ledger._base.errors import LedgerError
from ledger._log import folder
from ledger._problem import levels
from ledger._problem.contracts import Piece, Query
from ledger._problem.costs import SECOND
from ledger._problem.kinds import KINDS, kind_named, kind_of
from ledger._runner.options import Method, Options, RunSpec
from ledger._runner.session import Session
from ledger._runner.signals import Signals
from ledger._runner.starting import start_or_resume
from ledger._runner.workers.compiler import GO_ON
from ledger._solvers.solver import Solver

WARM_UP_ITERATIONS = 10
LARGE_BUDGET = 10  # at which a proof needs the tree


def solve_tiny_case(attacker: Attacker, spec: RunSpec) -> None:
    """Solve the tiny case of the game's kind, or else the game with one component on each side."""
    game, rules, kind = attacker.game, attacker.rules, kind_of(attacker.game)
    if kind.tiny_case:
        game, k, h = kind.load("reader")(kind.tiny_case), 3.0, 1.0
    else:
        k = min([spec.attack_budget, *filter(None, rules.attack_cost.values())])
        h = min([spec.defense_budget, *filter(None, rules.harden_cost.values())])
    proofs = [levels.EXACT if spec.proof == levels.EXACT else levels.FIRST_CAP]
    if spec.proof == levels.AUTO or (spec.proof != levels.EXACT and attacker.branches):
        proofs.append(levels.EXACT)  # even under a cap, the scouts of such a game enumerate
    options = Options(solver=attacker.solver.name, workers=0, max_iterations=WARM_UP_ITERATIONS)
    for proof in proofs:
        tiny = replace(spec, attack_budget=k, defense_budget=h, proof=proof, seed=0)
        session = Session(game, options, None, signals=Signals())  # the caller catches the signals
        with suppress(LedgerError), tempfile.TemporaryDirectory() as scratch, session:
            start_or_resume(session, folder.ledger_path("tiny", scratch), tiny)
    real, budget = attacker.budget(spec.attack_budget), session.attacker.budget(k)
    if kind.tiny_case and worth_surveying(attacker, real.targets(), real):
        session.attacker.tree.survey(budget.targets(), budget, 0.0, SECOND // 10)


def main(kind_name: str) -> None:
    """Compile the exact oracle at once, and the other kernels if the coordinator says to go on."""
    listener = threading.Thread(target=_exit_unless_told_to_go_on)
    listener.start()
    # Any tiny case compiles the masters' kernels, which all kinds share.
    kind = next(kind for kind in (kind_named(kind_name), *KINDS) if kind.tiny_case)
    attacker = attacker_of(kind.load("reader")(kind.tiny_case), Solver("scip"))
    budget = attacker.budget(3)
    query = Query(budget.targets(), budget, Piece((), (1,)), 0.0, 1, SECOND, True, 0)
    attacker.search(levels.EXACT, query)
    listener.join()
    solve_tiny_case(attacker, Method().spec(LARGE_BUDGET, LARGE_BUDGET))


def _exit_unless_told_to_go_on() -> None:
    if sys.stdin.buffer.read() != GO_ON:  # the coordinator is gone
        os._exit(1)


if __name__ == "__main__":
    main(sys.argv[1])
