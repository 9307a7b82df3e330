"""A sweep: one ordinary run for each pair of budgets, under one id."""

from ledger._sweep.course import is_sweep
from ledger._sweep.curve import Sweep, open_sweep
from ledger._sweep.solving import resume_sweep, sweep

__all__ = ["Sweep", "is_sweep", "open_sweep", "resume_sweep", "sweep"]
