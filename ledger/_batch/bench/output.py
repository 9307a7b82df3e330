"""A bench as files: a row for each run in CSV, or its performance profile as a picture."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from ledger._base.errors import InputError
from ledger._base.files import PathLike
from ledger._base.tables import as_text
from ledger._base.text import plain
from ledger._batch.bench.profile import as_picture
from ledger._batch.bench.samples import Sample

FORMS = (".csv", ".png", ".svg", ".pdf")
COLUMNS = (
    *("case", "attack_budget", "defense_budget", "algorithm", "seed", "proof", "solver", "status"),
    *("lower_bound", "upper_bound", "seconds", "iterations", "mean_pool", "peak_memory_mb", "run"),
)


def checked_paths(output: PathLike | Iterable[PathLike]) -> list[Path]:
    """Asked before any run, since a bench may take hours."""
    paths = [Path(each) for each in ([output] if isinstance(output, str | os.PathLike) else output)]
    for path in paths:
        if path.suffix.lower() not in FORMS:
            raise InputError(
                f"Cannot tell what to write to '{path}'. End its name in .csv for the runs, "
                "or in .png, .svg or .pdf for the performance profile."
            )
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {path.parent}. Make it, or choose another.")
    return paths


def write(path: Path, samples: Sequence[Sample], algorithms: Sequence[str]) -> None:
    form = path.suffix.lower()[1:]
    contents = _as_csv(samples) if form == "csv" else as_picture(samples, algorithms, form)
    try:
        path.write_bytes(contents)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. The runs are kept: "
            "give the same command again, with another file."
        ) from None


def _as_csv(samples: Sequence[Sample]) -> bytes:
    writer = csv.writer(text := io.StringIO())
    writer.writerows([COLUMNS, *map(_row, samples)])
    return text.getvalue().encode("utf-8-sig")  # else Excel takes it for the local code page


def _row(sample: Sample) -> tuple[object, ...]:
    cell, answer = sample.trial.cell, sample.answer
    return (
        as_text(plain(cell.case)),
        answer.attack_budget,
        answer.defense_budget,
        answer.algorithm,
        sample.trial.spec.seed,
        cell.level,
        answer.solver,
        "over limit" if sample.over_limit else "finished",
        answer.lower_bound,
        answer.upper_bound,
        sample.seconds,
        answer.iterations,
        round(sample.pooled / max(answer.iterations, 1), 2),
        sample.peak_memory_mb,
        answer.run_id,
    )
