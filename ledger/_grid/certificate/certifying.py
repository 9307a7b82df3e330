"""`certify`: from a run to a file that proves its bounds."""

import signal
from contextlib import closing
from pathlib import Path

from ledger._base.document import Document
from ledger._base.errors import InputError, StorageError
from ledger._base.files import PathLike, check_output, starts_with
from ledger._games.record import rebuild
from ledger._grid.certificate.events import CertificateWritten
from ledger._grid.certificate.parts import lock_folder
from ledger._grid.game import GridGame
from ledger._log import folder
from ledger._log.history import History
from ledger._log.lock import locked
from ledger._log.writer import Writer
from ledger._runner.options import Options
from ledger._runner.progress import Watcher
from ledger._runner.session import Session
from ledger._runner.signals import Interrupted
from ledger._runner.supervisor import Stop

_is_certificate = starts_with(b"Ledger certificate ")
MAX_FLUSHES = 50  # each waits a fifth of a second for the ledger's readers


class Certificate(Document, frozen=True, kw_only=True):
    """A certificate that was written, or whose writing was stopped."""

    ok: bool
    """Whether the file is written."""
    message: str
    """What stopped it, or why the ledger does not record it. Usually empty."""
    path: str
    """The file."""
    sha256: str | None
    """The hash of the file, once it is written."""
    bytes: int
    """The size of the file, or of the parts that are finished."""
    leaves: int
    """How many leaves its trees of attacks have."""
    run_id: str
    """The run whose bounds it proves."""
    head: str
    """The hash of the run's last event before the certificate."""
    unit: str
    """The unit of the bounds."""
    lower_bound: float
    """Every defense within the budget can be made to lose this much."""
    upper_bound: float
    """No attack on the run's defense loses more."""


def certify(
    run_id: PathLike,
    path: PathLike,
    *,
    force: bool = False,
    runs_dir: PathLike | None = None,
    options: Options | None = None,
    progress: Watcher | None = None,
) -> Certificate:
    """Write a proof of a run's bounds that can be checked without Ledger.

    After a stop, the same call goes on from the parts that are finished.

    Args:
        run_id: The run, which must be of a grid.
        path: The file to write.
        force: Whether to go ahead with one of over 200 MB or a million leaves.
        runs_dir: Where the ledgers are.
        options: The workers and the time limit of this process.
        progress: Called a few times a second.

    Returns:
        The file's size, hash and bounds. After a time limit, its `ok` is false.

    Raises:
        InputError: The run can have no certificate, it would be too large, or `path` is taken.
        SolverError: One of the run's bounds does not hold, or cannot be proved accurately.
        Interrupted: A signal stopped the work.
    """
    from ledger._grid.certificate import claim, proving  # late: reading a ledger needs no numpy

    run, file = History(folder.find(run_id, runs_dir)), Path(path)
    game = _check_certifiable(run)
    check_output(file, _is_certificate)
    problem = claim.Problem(game)
    stop, sha256, note = "", None, ""
    with lock_folder(draft := file.with_name(f"{file.name}.parts")):
        with Session(game, options or Options(), progress) as session:
            certifier = proving.Certifier(session, run, problem, draft)
            proved, parts = certifier.claim, certifier.parts
            try:
                certifier.prove(force)
            except Stop as stopped:
                stop = stopped.message
            except KeyboardInterrupt:  # from a task in this process
                stop = f"Stopped by {signal.Signals(session.signals.received or 2).name}."
        if not stop:
            check_output(file, _is_certificate)  # again, since the proof may have taken hours
            sha256 = certifier.write(file)
            bounds = proved.lower_bound, proved.upper_bound
            note = _record_hash(run.path, CertificateWritten(sha256, proved.defense, *bounds))
    if stop and session.signals.received:
        raise Interrupted(session.signals.received, run.answer)
    return Certificate(
        ok=not stop,
        message=stop or note,
        path=str(file),
        sha256=sha256,
        bytes=parts.bytes if stop else file.stat().st_size,
        leaves=parts.tree_leaves,
        run_id=run.id,
        head=run.answer.head,
        unit=game.unit,
        lower_bound=proved.lower_bound,
        upper_bound=proved.upper_bound,
    )


def _check_certifiable(run: History) -> GridGame:
    game = rebuild(run.spec.game)
    if not run.state.has_attacker:
        raise InputError("A run against hazards can have no certificate. Use `ledger audit`.")
    if not isinstance(game, GridGame):
        raise InputError(
            f"Run {run.id} is not of a power grid, so it can have no certificate. "
            "Use `ledger audit --deep`."
        )
    if run.spec.replans:
        raise InputError(
            f"Run {run.id} counts AC losses, which no certificate can prove. "
            f"Certify the run that it replans, {run.spec.replans}."
        )
    if run.state.cuts:
        raise InputError(
            f"The lower bound of run {run.id} rests on savings, which a certificate cannot hold. "
            "Use `ledger audit --deep`."
        )
    if run.state.upper_bound is None:
        raise InputError(
            f"Run {run.id} has no upper bound yet. Go on with `{run.answer.resume_command}`."
        )
    return game


def _record_hash(path: Path, event: CertificateWritten) -> str:
    """Note the hash in the ledger, for the report. If that cannot be done, say why."""
    cause = "another program is reading it"
    try:
        with locked(path), closing(Writer(path, History(path).rows[-1])) as writer:
            writer.append(event)
            if any(writer.flush() for _ in range(MAX_FLUSHES)):
                return ""
    except (InputError, StorageError):
        cause = "it is in use or cannot be written"
    return f"A report will not give its hash. The ledger could not record it, since {cause}."
