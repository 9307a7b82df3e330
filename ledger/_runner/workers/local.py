"""Workers on this machine: this process, or others that can each be killed and replaced.

`ProcessPoolExecutor` cannot stop a running task, and pebble needs a `__main__` guard. loky can
only kill a whole pool, and its resource tracker outlives a killed parent.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

from ledger._attacker.attacker import Attacker
from ledger._attacker.workers import Result
from ledger._base.errors import SolverError
from ledger._runner.signals import Signals

MOST_DEATHS = 3  # workers that may die on one task
ABANDONED_TASK_WAIT = 3.0  # seconds that it may go on: a new worker takes as long to warm up


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def peak_memory_mb() -> float | None:
    """Return the most that this process has used, or None on Windows, which cannot tell."""
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


class InlineWorker:
    """Runs each task at once, in this process: for a game that cannot be pickled, or to debug."""

    size = 1
    compiling = False
    peak_memory_mb = 0.0

    def __init__(self, attacker: Attacker, signals: Signals) -> None:
        self._attacker, self._signals = attacker, signals

    def submit(self, task: Callable[..., Result], *args: Any) -> Future[Result]:
        future: Future[Result] = Future()
        with self._signals.interrupting():
            future.set_result(task(self._attacker, *args))
        return future

    def prepare(self, task: Callable[..., None], *args: Any) -> None:
        """Do nothing: the only worker has started."""

    def abandon(self, futures: Iterable[Future[Any]]) -> None:
        """Do nothing: every task has already ended."""

    def close(self) -> None:
        """Do nothing: there is no process to end."""


@dataclass(eq=False)
class _Task:
    call: bytes
    future: Future[Any]
    deaths: int = 0
    abandoned: bool = False


@dataclass
class _Worker:
    """One place in the pool. Its thread starts another process whenever the last one dies."""

    process: subprocess.Popen[bytes] | None = None
    task: _Task | None = None
    compiling: bool = False
    peak_memory_mb: float = 0.0

    def exchange(self, message: bytes) -> Any:
        """Send a message to the process, and wait for its reply."""
        assert self.process and self.process.stdin and self.process.stdout
        pickle.dump(message, self.process.stdin)
        self.process.stdin.flush()
        while True:
            self.compiling, reply, peak = pickle.load(self.process.stdout)
            self.peak_memory_mb = max(self.peak_memory_mb, peak)
            if not self.compiling:
                return reply


class LocalWorkers:
    """Processes start as they are needed, and take tasks only once they have loaded the game.

    `recipe` is a pickled function, with which each makes its attacker.
    """

    def __init__(self, recipe: bytes, size: int) -> None:
        self.size, self._recipe = size, recipe
        self._preparation: bytes | None = None
        self._queue: SimpleQueue[_Task | None] = SimpleQueue()
        self._tasks: dict[Future[Any], _Task] = {}
        self._workers: dict[threading.Thread, _Worker] = {}
        self._guard = threading.Lock()
        self._closed = False
        self._grow_to(1)

    @property
    def compiling(self) -> bool:
        return any(worker.compiling for worker in self._workers.values())

    @property
    def peak_memory_mb(self) -> float:
        return sum(worker.peak_memory_mb for worker in self._workers.values())

    def submit(self, task: Callable[..., Result], *args: Any) -> Future[Result]:
        future: Future[Result] = Future()
        self._tasks[future] = queued = _Task(pickle.dumps((task, args)), future)
        self._queue.put(queued)
        self._grow_to(min(len(self._tasks), self.size))
        return future

    def prepare(self, task: Callable[..., None], *args: Any) -> None:
        self._preparation = pickle.dumps((task, args))
        self._grow_to(self.size)

    def abandon(self, futures: Iterable[Future[Any]]) -> None:
        for task in filter(None, map(self._tasks.get, futures)):
            task.abandoned = True
            timer = threading.Timer(ABANDONED_TASK_WAIT, self._kill, [task])
            timer.daemon = True
            timer.start()

    def close(self) -> None:
        self._closed = True
        self._kill(None)
        for _ in self._workers:
            self._queue.put(None)
        for thread in self._workers:
            thread.join()

    def _grow_to(self, count: int) -> None:
        while len(self._workers) < count:
            thread = threading.Thread(target=self._serve, args=[worker := _Worker()], daemon=True)
            with self._guard:
                self._workers[thread] = worker
            thread.start()

    def _kill(self, task: _Task | None) -> None:
        """Kill the process that runs this task or, without one, all."""
        with self._guard:
            for worker in self._workers.values():
                if worker.process and task in (None, worker.task):
                    worker.process.kill()

    def _serve(self, worker: _Worker) -> None:
        false_starts = 0
        while not self._closed:
            try:
                false_starts = 0 if self._run_process(worker) else false_starts + 1
                cause = "it ended at once"
            except OSError as error:
                false_starts, cause = false_starts + 1, str(error)
            if false_starts >= MOST_DEATHS and (task := self._queue.get()):
                remedy = "Resume with fewer --workers, or with --workers 0 to see why."
                self._finish(task, SolverError(f"Cannot start a worker: {cause}. {remedy}"))

    def _run_process(self, worker: _Worker) -> bool:
        """Feed tasks to a new process until it dies. Return False if it never got ready."""
        with self._guard:
            if self._closed:
                return True
            process = spawn("ledger._runner.workers.child", str(os.getpid()), subprocess.PIPE)
            worker.process = process
        ready, preparation = False, self._preparation
        try:
            worker.exchange(self._recipe)
            if preparation:  # if it fails, so will the task that needs it
                worker.exchange(preparation)
            ready = True
            while task := self._queue.get():
                worker.task = task
                reply = None if task.abandoned else worker.exchange(task.call)
                worker.task = None
                self._finish(task, reply)
        except (EOFError, OSError, pickle.UnpicklingError):
            pass  # the process has died
        finally:
            end(process)
        lost, worker.task, worker.compiling = worker.task, None, False
        if lost:
            self._retry(lost, process.returncode)
        return ready

    def _retry(self, task: _Task, exit_code: int) -> None:
        task.deaths += 1
        if task.deaths < MOST_DEATHS:
            self._queue.put(task)
        else:
            message = (
                f"{MOST_DEATHS} workers died on one task (exit code {exit_code}). If memory ran "
                "out, resume with fewer --workers; if the solver crashed, with another --solver."
            )
            self._finish(task, SolverError(message))

    def _finish(self, task: _Task, reply: Any) -> None:
        del self._tasks[task.future]
        if isinstance(reply, Exception):
            task.future.set_exception(reply)
        else:
            task.future.set_result(reply)


def end(process: subprocess.Popen[bytes]) -> None:
    """Kill a process, close its pipes and reap it."""
    process.kill()
    with suppress(OSError), process:
        pass


def spawn(module: str, argument: str, output: int) -> subprocess.Popen[bytes]:
    """`output` is PIPE, or DEVNULL for a process that must hold no stream of this one."""
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, argument],
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=None if output == subprocess.PIPE else output,
        env=os.environ | one_thread | {"PYTHONPATH": os.pathsep.join(p or "." for p in sys.path)},
        # Ctrl-C is for the coordinator alone, which then ends its workers.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
