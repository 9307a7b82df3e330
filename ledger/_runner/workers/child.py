"""The main program of a local worker: read a task, run it, write the result."""

import ctypes
import os
import pickle
import signal
import sys
import threading
import traceback
from queue import SimpleQueue
from typing import Any, BinaryIO

from ledger._base.compiled import on_compile
from ledger._base.errors import LedgerError, SolverError
from ledger._runner.workers.local import peak_memory_mb

PR_SET_PDEATHSIG = 1


def main(parent: int) -> None:
    if sys.platform == "linux":  # works even while a solver holds the GIL
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            return
    # Whatever a game or a solver prints or reads must not touch the two pipes.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    messages: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=[requests, messages], daemon=True).start()

    try:
        attacker = pickle.loads(messages.get())()
    except Exception as error:
        attacker = SolverError(
            f"A worker cannot load the game ({error!r}). Run it in this process, with workers=0."
        )
    on_compile.append(lambda: _reply(replies, None, compiling=True))
    _reply(replies, None)  # it is ready
    while True:
        task, args = pickle.loads(messages.get())
        _reply(replies, attacker if isinstance(attacker, Exception) else _run(task, attacker, args))


def _listen(requests: BinaryIO, messages: SimpleQueue[bytes]) -> None:
    try:
        while True:
            messages.put(pickle.load(requests))
    finally:  # the coordinator is gone
        os._exit(1)


def _run(task: Any, attacker: Any, args: tuple[Any, ...]) -> Any:
    try:
        return task(attacker, *args)
    except Exception as error:
        failure = error
        if not isinstance(error, LedgerError):  # a foreign exception may not survive pickling
            cause = f"{type(error).__name__}: {error}"
            failure = SolverError(f"A worker failed with {cause}. Resume to try again.")
        failure.add_note(traceback.format_exc())
        return failure


def _reply(replies: BinaryIO, value: Any, compiling: bool = False) -> None:
    sys.stdout.flush()
    replies.write(pickle.dumps((compiling, value, peak_memory_mb() or 0.0)))
    replies.flush()


if __name__ == "__main__":
    main(int(sys.argv[1]))
