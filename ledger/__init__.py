"""Ledger: which components should be hardened against an attacker?

The names in `__all__` are the whole public interface; every module is private. Importing this
package loads no solver, so that reading a ledger is quick.
"""

from ledger._answer import Answer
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
from ledger._runs import Iteration, Run, Snapshot, list_runs, open_run
from ledger._signals import Interrupted
from ledger._solving import resume, solve

__all__ = [
    "Answer",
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
    "Run",
    "Snapshot",
    "SolverError",
    "StorageError",
    "Summary",
    "bundled_cases",
    "list_runs",
    "open_run",
    "read_case",
    "resume",
    "solve",
]
