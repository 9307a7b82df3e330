"""Reports: a page to hand on, or the attacks as a contingency list."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

from ledger._base.errors import InputError
from ledger._base.files import PathLike
from ledger._report.contingencies import as_con, as_csv
from ledger._report.subject import Subject

_PAGES = (".html", ".htm")
_TABLES = {".csv": as_csv, ".con": as_con}


def report(
    run_id: PathLike, path: PathLike, *, attacks: bool = True, runs_dir: PathLike | None = None
) -> Path:
    """Write a report on a run or a sweep, from its ledgers alone, and return its path.

    The path's ending chooses the form: a page (.html), or a contingency list (.csv, or PSS/E's
    .con). Without `attacks`, the page shows no attack and nothing of what one does to the grid.
    """
    file = Path(path)
    form = file.suffix.lower()
    if form not in (*_PAGES, *_TABLES):
        raise InputError(
            f"Cannot tell what to write to '{file}'. End its name in .html for a page, "
            "or in .csv or .con for a contingency list."
        )
    if form in _TABLES and not attacks:
        raise InputError(
            f"A {form} file holds nothing but attacks. Drop --no-attacks, or write an .html page."
        )
    subject = Subject(run_id, runs_dir)
    if form in _TABLES:
        _write(file, _TABLES[form](subject))
    else:
        from ledger._report.page import as_html

        _write(file, as_html(subject, attacks=attacks))
    return file


def _write(file: Path, contents: bytes) -> None:
    """Whole or not at all, and for its owner alone, as a temporary file is."""
    draft = None
    try:
        descriptor, draft = tempfile.mkstemp(".draft", ".report-", file.parent)
        with os.fdopen(descriptor, "wb") as stream:
            stream.write(contents)
            stream.flush()
            os.fsync(descriptor)
        Path(draft).replace(file)
    except OSError as error:
        raise InputError(
            f"Cannot write {file}: {error.strerror}. "
            "Choose a file in a folder that exists and has room, and close it in other programs."
        ) from None
    finally:
        if draft:
            with suppress(OSError):
                Path(draft).unlink()
