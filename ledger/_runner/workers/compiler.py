"""A process that compiles kernels beside a first run, and goes on if a time limit ends that run."""

import subprocess
from contextlib import suppress

from ledger._problem.kinds import kind_named
from ledger._runner.workers.local import end, spawn, usable_cores

GO_ON = b"go on\n"


class Compiler:
    """The coordinator's handle on that process, which ends with it unless told to go on."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._process: subprocess.Popen[bytes] | None = None
        self._released = False

    def work_ahead(self) -> None:
        """Compile the exact proof on a spare core, while a worker compiles what comes before it."""
        if kind_named(self._kind).tiny_case and usable_cores() > 1:
            self._start()

    def finish_alone(self) -> None:
        """Let it outlive the run, or one with a short time limit would never get past compiling."""
        self._start()
        if self._process and self._process.stdin and not self._released:
            self._released = True
            with suppress(OSError), self._process.stdin as pipe:
                pipe.write(GO_ON)

    def close(self) -> None:
        if self._process and not self._released:
            end(self._process)

    def _start(self) -> None:
        if not self._process:
            with suppress(OSError):  # the workers compile what they need in any case
                self._process = spawn("ledger._runner.precompile", self._kind, subprocess.DEVNULL)
