"""Ledger: which components should be hardened against an attacker?

The names in `__all__` are the whole public interface; every module is private. Importing this
package loads no solver, so that reading a ledger is quick.
"""

from ledger._audit import Audit, Check, audit
from ledger._base.errors import (
    DamagedLedgerError,
    GameError,
    InputError,
    LedgerError,
    SolverError,
    StorageError,
)
from ledger._base.files import read_text
from ledger._base.text import amount as format_amount
from ledger._base.text import duration as format_duration
from ledger._base.text import printable as format_text
from ledger._batch.bench.measuring import PAPER_CASES, bench
from ledger._batch.bench.tables import Bench, Comparison, Measurement, Spread, open_bench
from ledger._batch.sweep.curve import Gain, Sweep, open_sweep
from ledger._batch.sweep.plan import identify
from ledger._batch.sweep.solving import resume_sweep, sweep
from ledger._games.roads.game import read_roads
from ledger._grid.ac.checking import check_ac, evaluate_ac
from ledger._grid.ac.results import AcAttack, AcCheck, AcOutage
from ledger._grid.certificate.certifying import Certificate, certify
from ledger._grid.certificate.verifying import Verification, checker_source, verify
from ledger._grid.compare.results import Contribution, PlanComparison, PlanLoss
from ledger._grid.compare.solving import compare
from ledger._grid.formats import bundled_cases
from ledger._grid.game import GridGame
from ledger._grid.hazards.answer import HazardAnswer, HazardLoss
from ledger._grid.hazards.game import HazardGame
from ledger._grid.ranking import ComponentLoss, rank
from ledger._grid.reading import read_case
from ledger._grid.summary import Outage, Summary
from ledger._log.answer import Answer
from ledger._log.run import Iteration, Run, Snapshot, list_runs, open_run
from ledger._problem.contracts import Game, PyomoGame
from ledger._problem.costs import PricedAttack
from ledger._problem.kinds import game_readers
from ledger._problem.rules import Component
from ledger._problem.scenarios import ScenarioLoss
from ledger._report import report
from ledger._runner.options import Options
from ledger._runner.progress import Progress
from ledger._runner.signals import Interrupted
from ledger._runner.solving import resume, solve

__all__ = [
    "PAPER_CASES",
    "AcAttack",
    "AcCheck",
    "AcOutage",
    "Answer",
    "Audit",
    "Bench",
    "Certificate",
    "Check",
    "Comparison",
    "Component",
    "ComponentLoss",
    "Contribution",
    "DamagedLedgerError",
    "Gain",
    "Game",
    "GameError",
    "GridGame",
    "HazardAnswer",
    "HazardGame",
    "HazardLoss",
    "InputError",
    "Interrupted",
    "Iteration",
    "LedgerError",
    "Measurement",
    "Options",
    "Outage",
    "PlanComparison",
    "PlanLoss",
    "PricedAttack",
    "Progress",
    "PyomoGame",
    "Run",
    "ScenarioLoss",
    "Snapshot",
    "SolverError",
    "Spread",
    "StorageError",
    "Summary",
    "Sweep",
    "Verification",
    "audit",
    "bench",
    "bundled_cases",
    "certify",
    "check_ac",
    "checker_source",
    "compare",
    "evaluate_ac",
    "format_amount",
    "format_duration",
    "format_text",
    "game_readers",
    "identify",
    "list_runs",
    "open_bench",
    "open_run",
    "open_sweep",
    "rank",
    "read_case",
    "read_roads",
    "read_text",
    "report",
    "resume",
    "resume_sweep",
    "solve",
    "sweep",
    "verify",
]
