"""Workers on a Dask cluster. Dask itself runs a dead worker's task again."""

import logging
import pickle
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from ledger._attacker.workers import Result
from ledger._base.errors import InputError, LedgerError, SolverError
from ledger._base.text import plain

CONNECT_WAIT = 10  # seconds to reach the scheduler

_log = logging.getLogger("distributed.client")
_warm = threading.local()  # a Dask worker may have several threads, and an Attacker serves one


class ClusterWorkers:
    def __init__(self, recipe: bytes, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. In a clone of Ledger, run: pip install ".[cluster]"'
            ) from None
        try:
            self._client = Client(address, timeout=CONNECT_WAIT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address} ({error}). "
                "Start one with `dask scheduler`, and pass the address that it prints."
            ) from None
        _log.addFilter(_has_no_traceback)
        self._recipe = recipe
        self._remote: dict[Future[Any], Any] = {}

    @property
    def size(self) -> int:
        """How many tasks can run at once. Workers may come and go during a run."""
        try:
            return max(sum(self._client.nthreads().values()), 1)
        except Exception as error:
            raise _cluster_error(error) from None

    def submit(self, task: Callable[..., Result], *args: Any) -> "Future[Result]":
        future: Future[Result] = Future()

        def finish(remote: Any) -> None:
            self._remote.pop(future, None)
            try:
                future.set_result(remote.result())
            except BaseException as error:  # a cancellation is no Exception
                future.set_exception(
                    error if isinstance(error, LedgerError) else _cluster_error(error)
                )

        try:
            call = pickle.dumps((task, args))
            remote = self._client.submit(search_piece, self._recipe, call, pure=False)
        except Exception as error:
            raise _cluster_error(error) from None
        self._remote[future] = remote
        remote.add_done_callback(finish)
        return future

    def prepare(self, task: Callable[..., None], *args: Any) -> None:
        """Do nothing: a cluster's workers are started by their owner."""

    def abandon(self, futures: Iterable["Future[Any]"]) -> None:
        """Cancel the tasks. One that has begun cannot be stopped, but ends at its allowance."""
        with suppress(Exception):
            self._client.cancel([self._remote[f] for f in futures if f in self._remote])

    def close(self) -> None:
        connected = self._client.status == "running"
        with suppress(Exception):
            self._client.close(timeout=1)
        if connected:  # else its attempt to reconnect may still be ending
            _log.removeFilter(_has_no_traceback)


def _has_no_traceback(record: logging.LogRecord) -> bool:
    """Filter out the traceback that Dask logs when it loses the scheduler."""
    return not record.exc_info


def search_piece(recipe: bytes, call: bytes) -> Any:
    if getattr(_warm, "recipe", None) != recipe:
        _warm.attacker, _warm.recipe = pickle.loads(recipe)(), recipe
    task, args = pickle.loads(call)
    return task(_warm.attacker, *args)


def _cluster_error(error: BaseException) -> SolverError:
    return SolverError(
        f"The cluster failed ({type(error).__name__}: {plain(str(error))}). Check that the "
        "scheduler runs and that its workers have this version of Ledger, then resume."
    )
