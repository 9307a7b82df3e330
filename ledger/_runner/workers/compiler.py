"""A process that compiles kernels beside a first run, and goes on if a time limit ends that."""

import subprocess
from contextlib import suppress

from ledger._runner.workers.local import spawn, usable_cores

GO_ON = b"go on\n"


class Compiler:
    """It runs `ledger._runner.precompile`, which ends with this process unless told to go on."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._process: subprocess.Popen[bytes] | None = None
        self._released = False

    def work_ahead(self) -> None:
        """Compile the exact proof on a spare core, while a worker compiles what comes before it."""
        if self._kind == "grid" and usable_cores() > 1:
            self._start()

    def finish_alone(self) -> None:
        """Otherwise a run whose limit is shorter than the compiling would never get past it."""
        self._start()
        if self._process and self._process.stdin and not self._released:
            self._released = True
            with suppress(OSError), self._process.stdin as pipe:
                pipe.write(GO_ON)

    def close(self) -> None:
        if self._process and not self._released:
            self._process.kill()
            with suppress(OSError), self._process:  # closes the pipe and reaps it
                pass

    def _start(self) -> None:
        if not self._process:
            with suppress(OSError):  # the workers compile what they need in any case
                self._process = spawn("ledger._runner.precompile", self._kind, subprocess.DEVNULL)
