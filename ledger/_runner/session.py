"""What one process brings to the runs of one game: its solver, its workers and its limits."""

import pickle
import sys
import time
from contextlib import ExitStack
from functools import cached_property, partial
from typing import Self

import cloudpickle

from ledger._attacker.attacker import Attacker, attacker_of
from ledger._attacker.workers import Workers
from ledger._base.errors import InputError
from ledger._games.record import record_of
from ledger._log.events import GameRecord
from ledger._problem.contracts import Game
from ledger._problem.costs import Names, PricedAttack
from ledger._runner.options import Options
from ledger._runner.progress import Watcher
from ledger._runner.signals import Signals
from ledger._runner.workers.compiler import Compiler
from ledger._runner.workers.local import InlineWorker, LocalWorkers, peak_memory_mb, usable_cores
from ledger._solvers.solver import Solver


class Limits:
    """What is left of the time and the iterations. The runs of a sweep or a bench share it."""

    def __init__(self, options: Options) -> None:
        self.began = time.monotonic()
        self.deadline = None if options.time_limit is None else self.began + options.time_limit
        self.iterations = options.max_iterations


class Session:
    """The workers and limits for one game. Several sessions may share limits and signals."""

    def __init__(
        self,
        game: Game,
        options: Options,
        progress: Watcher | None,
        limits: Limits | None = None,
        *,
        signals: Signals | None = None,
        told: set[str] | None = None,
    ) -> None:
        self.options, self.progress = options, progress
        self.limits = limits or Limits(options)
        self.signals, self._owns_signals = signals or Signals(), signals is None
        self.told = set() if told is None else told
        """The notices that the user has had."""
        self.record: GameRecord = record_of(game)
        self.solver = Solver.named(options.solver, options.threads)
        self.attacker: Attacker = attacker_of(game, self.solver)
        self.evaluated: dict[Names, PricedAttack] = {}
        """The attacks of the runs so far, so that a sweep evaluates each attack once."""
        self.compiler = Compiler(self.record.kind)
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.callback(self.compiler.close)
            self.workers = self._start_workers()
            stack.callback(self.workers.close)
            self.provers = self._join_cluster() if self.options.scheduler else self.workers
            stack.callback(self.provers.close)
            if self._owns_signals:
                stack.enter_context(self.signals)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def prover_count(self) -> int:
        """How many pieces of a proof run at once. Until a cluster is joined, the local count."""
        return self.provers.size if hasattr(self, "provers") else max(self._local_count, 1)

    @property
    def _local_count(self) -> int:
        return usable_cores() if self.options.workers is None else self.options.workers

    @property
    def peak_memory_mb(self) -> float | None:
        """The peaks of this process and its local workers, added up."""
        own = peak_memory_mb()
        return None if own is None else round(own + self.workers.peak_memory_mb, 1)

    def _start_workers(self) -> LocalWorkers | InlineWorker:
        if self._local_count and self._recipe:
            return LocalWorkers(self._recipe, self._local_count)
        return InlineWorker(self.attacker, self.signals)

    def _join_cluster(self) -> Workers:
        from ledger._runner.workers.cluster import ClusterWorkers

        if not self._recipe:
            raise InputError(
                "This game cannot be pickled, so it cannot go to a cluster. "
                "Remove what holds a file, lock or solver from it, or drop --scheduler."
            )
        return ClusterWorkers(self._recipe, str(self.options.scheduler))

    @cached_property
    def _recipe(self) -> bytes | None:
        """A pickled function that makes the attacker, which itself holds too much to be pickled."""
        module = sys.modules.get(type(self.attacker.game).__module__)
        if getattr(getattr(module, "__spec__", None), "_initializing", False):
            return None  # it solves on import, so each worker would start workers of its own
        try:
            return bytes(cloudpickle.dumps(partial(attacker_of, self.attacker.game, self.solver)))
        except (pickle.PicklingError, TypeError, ValueError, AttributeError, RecursionError):
            return None
