"""Reports on the runs of any game: a page, a workbook, and whatever forms a kind of game adds.

`base.Report` is what every report has, and `attacks.AttackReport` is the report on a game against
an attacker. A kind of game supplies a subclass of either in the `report` field of its row.
"""

import pkgutil
import warnings
import webbrowser
from pathlib import Path

from ledger._base.errors import InputError
from ledger._base.files import PathLike, check_output, write_atomically
from ledger._batch.sweep.curve import open_sweep
from ledger._batch.sweep.plan import is_sweep
from ledger._log import folder
from ledger._log.history import History
from ledger._problem.kinds import kind_named
from ledger._report.attacks import AttackReport
from ledger._report.base import Form, Report, ReportOptions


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
    """Write a report on a run or a sweep, from its ledgers.

    Args:
        run_id: The id of a run or a sweep, a unique part of one, `latest`, or a ledger's path.
        path: The file to write. Its ending chooses the form: a page (.html), a workbook (.xlsx),
            a map layer (.geojson), or a contingency list (.csv, or PSS/E's .con).
        attacks: If false, no attack is shown, and nothing of what one does to the grid.
        coordinates: A table of bus, latitude and longitude, which overrides the case's own.
        point: The defense budget of the sweep's point to feature.
        title: The report's heading.
        currency: A sign or a code, such as $ or EUR, to stand before amounts of money.
        top: How many of the worst attacks to list.
        open: Whether to show the file in the browser, or in the program for its kind.
        runs_dir: The folder that holds the ledgers.

    Returns:
        The path of the file.

    Raises:
        InputError: The run or an option cannot be used, the game has no such form, or the file
            cannot be written or would replace an input or a ledger. Nothing was written.
    """
    file = Path(path)
    options = ReportOptions(attacks, coordinates, point, title, currency, top)
    contents = _open_report(run_id, runs_dir, options)
    form = _choose_form(contents, file)
    check_output(file, form.is_earlier_output, contents.sources)
    data = pkgutil.resolve_name(form.writer)(contents)
    with write_atomically(file) as stream:
        stream.write(data)
    for note in contents.notes:
        warnings.warn(note, stacklevel=2)
    if open and not webbrowser.open(file.resolve().as_uri()):
        warnings.warn(f"No browser was found. Open {file} yourself.", stacklevel=2)
    return file


def _open_report(run_id: PathLike, runs_dir: PathLike | None, options: ReportOptions) -> Report:
    sweep = open_sweep(run_id, runs_dir=runs_dir) if is_sweep(run_id, runs_dir) else None
    if sweep and not sweep.points:
        raise InputError(f"The sweep has no point yet. Run `{sweep.resume_command}` first.")
    paths = [Path(p.ledger) for p in sweep.points] if sweep else [folder.find(run_id, runs_dir)]
    runs = [History(path) for path in paths]
    make_report = kind_named(runs[0].spec.game.kind).load("report") or AttackReport
    contents: Report = make_report(runs, sweep, options)
    if options.coordinates is not None and ".geojson" not in contents.forms:
        raise InputError("This game has no map. Drop --coordinates.")
    return contents


def _choose_form(contents: Report, file: Path) -> Form:
    ending = file.suffix.lower()
    form = contents.forms.get(".html" if ending == ".htm" else ending)
    if form is None:
        choices = ", ".join(f"{end} for {each.name}" for end, each in contents.forms.items())
        raise InputError(
            f"A report on {contents.id} cannot be '{file}'. End its name in {choices}."
        )
    if form.only_attacks and not contents.options.attacks:
        raise InputError(
            f"A {file.suffix} file holds nothing but attacks. Drop --no-attacks, or write a page."
        )
    return form
