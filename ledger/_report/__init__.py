"""Reports: a page, a workbook or a map layer to hand on, or the attacks as a contingency list."""

import os
import pkgutil
import tempfile
import warnings
import webbrowser
from contextlib import suppress
from pathlib import Path

from ledger._base.errors import InputError
from ledger._base.files import PathLike
from ledger._report.request import Request
from ledger._report.subject import Subject

# By name, since Matplotlib and openpyxl are slow to import.
_WRITERS = {
    ".html": "page:as_html",
    ".htm": "page:as_html",
    ".xlsx": "workbook:as_xlsx",
    ".geojson": "layer:as_geojson",
    ".csv": "contingencies:as_csv",
    ".con": "contingencies:as_con",
}


def report(
    run_id: PathLike,
    path: PathLike,
    *,
    attacks: bool = True,
    coordinates: PathLike | None = None,
    point: float | None = None,
    title: str | None = None,
    currency: str | None = None,
    top: int | None = None,
    open: bool = False,
    runs_dir: PathLike | None = None,
) -> Path:
    """Write a report on a run or a sweep, from its ledgers, and return its path.

    Args:
        run_id: The id of a run or a sweep, a unique part of one, `latest`, or a ledger's path.
        path: Its ending chooses the form: a page (.html), a workbook (.xlsx), a map layer
            (.geojson), or a contingency list (.csv, or PSS/E's .con).
        attacks: If false, no attack is shown, and nothing of what one does to the grid.
        coordinates: A table of bus, latitude and longitude, which overrides the case's own.
        point: The defense budget of the sweep's point to feature.
        title: The report's heading.
        currency: A sign or a code, such as $ or EUR, to stand before amounts of money.
        top: How many of the worst attacks to list.
        open: Whether to show the file in the browser, or in the program for its kind.
        runs_dir: Where ledgers are.
    """
    file = Path(path)
    form = file.suffix.lower()
    if form not in _WRITERS:
        raise InputError(
            f"Cannot tell what to write to '{file}'. End its name in .html for a page, .xlsx for "
            "a workbook, .geojson for a map layer, or .csv or .con for a contingency list."
        )
    if form in (".csv", ".con") and not attacks:
        raise InputError(
            f"A {form} file holds nothing but attacks. Drop --no-attacks, or write an .html page."
        )
    if coordinates is not None and Path(coordinates).resolve() == file.resolve():
        raise InputError(f"The report would replace {file}, its coordinates. Choose another name.")
    request = Request(attacks, coordinates, point, title, currency, top)
    subject = Subject(run_id, runs_dir, request)
    _write(file, pkgutil.resolve_name(f"{__name__}.{_WRITERS[form]}")(subject))
    for note in subject.locations.notes:
        warnings.warn(note, stacklevel=2)
    if open and not webbrowser.open(file.resolve().as_uri()):
        warnings.warn(f"No browser was found. Open {file} yourself.", stacklevel=2)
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
