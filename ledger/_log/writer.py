"""Making a ledger and appending to it. A thread commits, so a slow disk never holds a run up."""

import os
import sqlite3
import threading
import time
from contextlib import closing, suppress
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING

from ledger._base.errors import InputError, StorageError
from ledger._log.events import FORMAT, Event, RunStarted
from ledger._log.folder import reference
from ledger._log.reader import connect
from ledger._log.rows import APPLICATION_ID, EventRow

if TYPE_CHECKING:
    from sqlite_utils import Database

BUSY_WAIT = 0.2  # seconds that one attempt to commit waits for readers
COMMIT_INTERVAL = 0.4  # seconds between commits, so that quick iterations share one

_TRIGGERS = {
    "events_never_change": "BEFORE UPDATE ON events",
    "events_never_go": "BEFORE DELETE ON events",
    "events_come_in_order": (
        "BEFORE INSERT ON events WHEN NEW.seq IS NOT (SELECT coalesce(max(seq), 0) + 1 FROM events)"
    ),
}

_ITERATIONS = """
SELECT json_extract(payload, '$.number') AS number,
       json_extract(payload, '$.defense') AS defense,
       json_extract(payload, '$.attack') AS attack,
       json_extract(payload, '$.cost') AS cost,
       json_extract(payload, '$.proof') AS proof,
       json_extract(payload, '$.lower_bound') AS lower_bound,
       json_extract(payload, '$.upper_bound') AS upper_bound,
       json_array_length(payload, '$.pool') AS pool_size,
       seq, at
FROM events WHERE type = 'IterationFinished'
"""

_ATTACKS = """
SELECT attack, cost, json_array_length(attack) AS size, min(seq) AS seq
FROM (
    SELECT attack, cost, seq FROM iterations
    UNION ALL
    SELECT json_extract(value, '$.attack'), json_extract(value, '$.cost'), seq
    FROM events, json_each(payload, iif(events.type = 'IterationFinished', '$.pool', '$.attacks'))
    WHERE seq > 1
)
GROUP BY attack
"""


def create(path: Path, first: RunStarted, *more: Event) -> None:
    """Make a ledger under another name, then rename it: none exists without its first event."""
    draft = path.with_suffix(".draft")
    try:
        # A journal without its ledger would be rolled back into the new one.
        for stale in (draft, Path(f"{draft}-journal"), Path(f"{path}-journal")):
            stale.unlink(missing_ok=True)
        draft.touch(mode=0o600)
        _commit(draft, list(accumulate(more, EventRow.after, initial=EventRow.after(None, first))))
        draft.replace(path)
    except (OSError, sqlite3.Error) as error:
        for stale in (draft, Path(f"{draft}-journal")):
            with suppress(OSError):
                stale.unlink()
        raise InputError(
            f"Cannot write {path}: {error}. Free some disk space, or pass another --runs-dir."
        ) from None


class Writer:
    """Appends after the row `last`. Its user must hold the run's lock."""

    def __init__(self, path: Path, last: EventRow) -> None:
        if not os.access(path, os.W_OK):
            raise InputError(f"Cannot write {path}. Make it writable, or resume a copy of it.")
        self.path = path
        self.blocked = False
        """Whether a reader is holding up a commit."""
        self._last = last
        self._pending: list[EventRow] = []
        self._failure: Exception | None = None
        self._closed = threading.Event()
        self._hurry = threading.Event()
        self._thread = threading.Thread(target=self._keep_committing, daemon=True)
        self._thread.start()

    def append(self, event: Event) -> None:
        self._last = EventRow.after(self._last, event)
        self._pending.append(self._last)

    def flush(self) -> bool:
        """Commit now, waiting a moment at most. Return True once everything is on disk."""
        self._hurry.set()
        deadline = time.monotonic() + BUSY_WAIT
        while self._pending and not self._failure and time.monotonic() < deadline:
            time.sleep(0.002)
        self.check()
        return not self._pending

    def check(self) -> None:
        if self._failure:
            raise StorageError(
                f"Cannot write {self.path}: {self._failure}. The ledger is whole up to its last "
                "commit. Check that the disk has room and that you may write the file, then run "
                f"`ledger resume {reference(self.path)}`."
            )

    def close(self) -> None:
        """Stop, and give up whatever is not yet committed."""
        self._closed.set()
        self._hurry.set()
        self._thread.join()

    def _keep_committing(self) -> None:
        while not self._closed.is_set():
            if rows := self._pending[:]:
                try:
                    _commit(self.path, rows)
                    del self._pending[: len(rows)]
                    self.blocked = False
                except Exception as error:  # unreported, it would leave `flush` waiting for ever
                    if not getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                        self._failure = error
                        return
                    self.blocked = True
                    self._closed.wait(BUSY_WAIT)  # an attempt shuts readers out: give them a turn
            self._hurry.wait(COMMIT_INTERVAL)
            self._hurry.clear()


def _commit(path: Path, rows: list[EventRow]) -> None:
    """Append rows in one transaction. If that fails, closing the connection rolls it back."""
    from sqlite_utils import Database  # late: it imports pandas wherever that is installed

    with closing(Database(connect(path, "rw", BUSY_WAIT), execute_plugins=False)) as db:
        db.execute("PRAGMA journal_mode = DELETE")  # WAL needs shared memory, which NFS lacks
        db.execute("PRAGMA synchronous = EXTRA")
        db.execute("PRAGMA cache_spill = OFF")  # wait for readers once, at the commit
        db.execute("BEGIN IMMEDIATE")
        if rows[0].seq == 1:
            _create_schema(db)
        # The table is the same in all formats, but an older release must not misread new events.
        db.execute(f"PRAGMA user_version = {FORMAT}")
        db.table("events").insert_all(row._asdict() for row in rows)
        db.execute("COMMIT")


def _create_schema(db: "Database") -> None:
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.create_table("events", EventRow.__annotations__, pk="seq", not_null=set(EventRow._fields))
    for name, when in _TRIGGERS.items():
        db.execute(
            f"CREATE TRIGGER {name} {when} BEGIN "
            "SELECT RAISE(ABORT, 'a ledger is append-only: only the next event may be added'); END"
        )
    db.create_view("iterations", _ITERATIONS)
    db.create_view("attacks", _ATTACKS)
