"""Ledger: which components should be hardened against an attacker?

The names in `__all__` are the whole public interface; every module is private. Importing this
package loads no solver, so that reading a ledger is quick.
"""

from ledger._answer import Answer
from ledger._audit import Audit, Check, audit
from ledger._bench import Bench, bench
from ledger._costs import PricedAttack
from ledger._errors import (
    DamagedLedgerError,
    GameError,
    InputError,
    LedgerError,
    SolverError,
    StorageError,
)
from ledger._formats import bundled_cases
from ledger._game import Component, Game
from ledger._grid.game import GridGame, read_case
from ledger._grid.summary import Outage, Summary
from ledger._options import Options
from ledger._progress import Progress
from ledger._pyomo_game import PyomoGame
from ledger._report import report
from ledger._roads import read_roads
from ledger._runs import Iteration, Run, Snapshot, list_runs, open_run
from ledger._signals import Interrupted
from ledger._solving import resume, solve
from ledger._sweep import Sweep, open_sweep, resume_sweep, sweep

__all__ = [
    "Answer",
    "Audit",
    "Bench",
    "Check",
    "Component",
    "DamagedLedgerError",
    "Game",
    "GameError",
    "GridGame",
    "InputError",
    "Interrupted",
    "Iteration",
    "LedgerError",
    "Options",
    "Outage",
    "PricedAttack",
    "Progress",
    "PyomoGame",
    "Run",
    "Snapshot",
    "SolverError",
    "StorageError",
    "Summary",
    "Sweep",
    "audit",
    "bench",
    "bundled_cases",
    "list_runs",
    "open_run",
    "open_sweep",
    "read_case",
    "read_roads",
    "report",
    "resume",
    "resume_sweep",
    "solve",
    "sweep",
]
