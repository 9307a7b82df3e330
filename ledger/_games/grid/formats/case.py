"""From whatever a user calls a case to a network: find it, tell its format, apply the options."""

import os
import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any, cast

from msgspec.structs import replace

from ledger._base.errors import InputError, nearest
from ledger._base.files import HUGE, decode, read_file
from ledger._base.text import counted, examples, plain, quoted
from ledger._games.grid.formats.bundled import bundled_cases, read_bundled
from ledger._games.grid.formats.native import read_native
from ledger._games.grid.network import Network, Rating

Case = str | os.PathLike[str] | Mapping[str, Any] | Network
"""A bundled name, a path, a live pandapower network, or a network that was read before."""

_FORMATS = "Ledger reads MATPOWER (.m, .mat), PSS/E RAW (.raw) and pandapower (.json) files."
_EXPORT_RAW = "Open it in PSS/E and export it as a RAW file, of version 29 to 35."
_MATPOWER = re.compile(r"baseMVA\s*=")
_RAW = re.compile(r"@!|[01][ ,]+[0-9.]+ *(?:, *[23][0-9]\b|/)")
_REMEDIES = {
    ".sav": f"is a binary saved case, whose format is not public. {_EXPORT_RAW}",
    ".rawx": f"is in the RAWX format, which is not read. {_EXPORT_RAW}",
    ".pwb": "is a binary PowerWorld case. Save it from PowerWorld as a PSS/E RAW file.",
    ".epc": "is a PSLF case. Save it from PSLF as a PSS/E RAW file.",
    **dict.fromkeys(
        (".p", ".pkl", ".pickle"),
        "is a pickle, which could run code. Save the network with pandapower.to_json.",
    ),
    **dict.fromkeys((".zip", ".gz", ".bz2", ".xz", ".7z"), "is an archive. Unpack it first."),
}


def read_case(
    case: Case, *, rating: str = "A", load_scale: float = 1.0, dc_lines: bool = True
) -> Network:
    """Read a grid. `rating` picks the column of branch limits, and `load_scale` scales demand."""
    column = str(rating).upper()
    if column not in ("A", "B", "C"):
        raise InputError(f"There is no rating {quoted(str(rating))}. Choose A, B or C.")
    if not isinstance(cast(object, load_scale), Real) or not 0 < load_scale < HUGE**0.5:
        raise InputError(
            f"The load scale is {load_scale!r}. Give a positive factor, such as 1.1 for 10% more."
        )
    network = _read(case)
    if network.dc_lines and not dc_lines:
        names = [line.name for line in network.dc_lines]
        note = f"Left out on request: {counted(len(names), 'DC line')} ({examples(names)})."
        network = replace(network, dc_lines=(), notes=(*network.notes, note))
    # A saved network carries its own options, which the defaults here leave in force.
    return replace(
        network,
        rating=network.rating if column == "A" else cast(Rating, column),
        load_scale=network.load_scale * float(load_scale),
    )


def _read(case: Case) -> Network:
    if isinstance(case, Network):
        return case
    if isinstance(case, Mapping) and hasattr(case.get("bus"), "to_dict"):
        from ledger._games.grid.formats.pandapower import read_live

        return read_live(case)
    if not isinstance(case, str | os.PathLike):
        raise InputError(
            f"A case cannot be a {type(case).__name__}. "
            "Give a path, a bundled name or a pandapower network."
        )
    if isinstance(case, str) and case.lower() in bundled_cases():
        return read_bundled(case.lower())
    if isinstance(case, str) and re.fullmatch(r"[\w -]{0,99}", case) and not Path(case).is_file():
        _refuse_name(case)
    path = Path(os.path.expanduser(case))  # noqa: PTH111 (pathlib's raises for an unknown user)
    data, source = read_file(path)
    return replace(_parse(data, path), name=plain(path.stem), source=source)


def _refuse_name(name: str) -> None:
    if name and Path(name).is_dir():
        raise InputError(f"{name} is a folder. Name a case file in it.")
    files = [path.name for path in Path().glob(f"{name}.*")] if name else []
    raise InputError(
        f"{quoted(name)} is neither a file nor a bundled case."
        + nearest(name.lower(), [*files, *bundled_cases()])
        + f" The bundled cases are {', '.join(bundled_cases())}."
    )


def _parse(data: bytes, path: Path) -> Network:
    """Readers are imported late: some need numpy, which a bundled case does not."""
    file, suffix = plain(str(path)), path.suffix.lower()
    if suffix in _REMEDIES:
        raise InputError(f"{file} {_REMEDIES[suffix]}")
    if suffix == ".mat" or data.startswith(b"MATLAB "):
        from ledger._games.grid.formats.matfile import read_mat

        return read_mat(data, file)
    text = decode(data)
    start = text[:4000].lstrip()
    if "\0" in start:
        raise InputError(f"{file} is not a text file. {_FORMATS}")
    if start[:14].lower().startswith(("<!doctype html", "<html")):
        raise InputError(f"{file} is a web page. Download the file itself, not the page about it.")
    if suffix == ".json" or start.startswith("{"):
        from ledger._games.grid.formats.pandapower import read_json

        return read_json(text, file) if "pandapowerNet" in text else read_native(text, file)
    if suffix == ".m" or (suffix != ".raw" and _MATPOWER.search(text)):
        from ledger._games.grid.formats.matpower import read_m

        return read_m(text, file)
    if suffix == ".raw" or _RAW.match(start):
        from ledger._games.grid.formats.psse.reader import read_raw

        return read_raw(text, file)
    raise InputError(f"{file} is not a case file of a known kind. {_FORMATS}")
