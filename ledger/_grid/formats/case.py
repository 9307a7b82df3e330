"""From whatever a user calls a case to a network: find it, tell its format, apply the options."""

import codecs
import hashlib
import io
import os
import re
import zipfile
from collections.abc import Mapping
from importlib.resources import files
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import msgspec
from msgspec.structs import replace

from ledger._base.errors import InputError, nearest
from ledger._base.files import HUGE, Source, decode, detect_encoding, read_file
from ledger._base.text import plain, quoted, tally
from ledger._grid.formats.registry import find_binary_format, find_text_format, list_formats
from ledger._grid.network import Network, Rating

if TYPE_CHECKING:
    from ledger._grid.formats.pypsa.tables import Snapshots

Case = str | os.PathLike[str] | Mapping[str, Any] | Network
"""A bundled name, a path, a live pandapower or PyPSA network, or a network that was read before."""

_REMEDIES = {
    ".sav": "is a binary saved case, whose format is not public. "
    "Open it in PSS/E and export it as a RAW or RAWX file.",
    ".pwb": "is PowerWorld's binary case, whose format is not public. "
    "Open it in PowerWorld and save it as an auxiliary file (.aux) or a PSS/E RAW file.",
    ".epc": "is a PSLF case. Save it from PSLF as a PSS/E RAW file.",
    **dict.fromkeys(
        (".p", ".pkl", ".pickle"),
        "is a pickle, which could run code. Save the network with pandapower.to_json.",
    ),
    **dict.fromkeys((".gz", ".bz2", ".xz", ".7z"), "is an archive. Unpack it first."),
    ".h5": "is HDF5, which could run code. Save the network with PyPSA's export_to_netcdf.",
}


def bundled_cases() -> dict[str, str]:
    """List the cases that ship with Ledger.

    Returns:
        A line about each case, by its name.
    """
    return {
        "rts-gmlc": "The Reliability Test System of the Grid Modernization Lab Consortium",
        "ieee14": "The IEEE 14-bus system, with the ratings of PGLib-OPF v23.07",
        "ieee118": "The IEEE 118-bus system, with the ratings of PGLib-OPF v23.07",
        "ieee300": "The IEEE 300-bus system, with the ratings of PGLib-OPF v23.07",
    }


def read_case(
    case: Case,
    *,
    rating: str = "A",
    load_scale: float = 1.0,
    dc_lines: bool = True,
    encoding: str | None = None,
) -> Network:
    """Read a grid. `rating` picks the column of branch limits, and `load_scale` scales demand.

    `encoding` is that of a text file, which is detected by default.
    """
    column = str(rating).upper()
    if column not in ("A", "B", "C"):
        raise InputError(f"There is no rating {quoted(str(rating))}. Choose A, B or C.")
    if not isinstance(cast(object, load_scale), Real) or not 0 < load_scale < HUGE**0.5:
        raise InputError(
            f"The load scale is {load_scale!r}. Give a positive factor, such as 1.1 for 10% more."
        )
    network = _read(case, encoding)
    if network.dc_lines and not dc_lines:
        names = list(dict.fromkeys(line.name for line in network.dc_lines))
        note = f"Left out on request: {tally(names, 'DC line')}."
        hubs = {bus for line in network.dc_lines for bus in (line.from_bus, line.to_bus)}
        buses = tuple(bus for bus in network.buses if not (bus.star and bus.number in hubs))
        network = replace(network, buses=buses, dc_lines=(), notes=(*network.notes, note))
    # A saved network carries its own options, which the defaults here leave in force.
    return replace(
        network,
        rating=network.rating if column == "A" else cast(Rating, column),
        load_scale=network.load_scale * float(load_scale),
    )


def read_snapshots(case: Case) -> "Snapshots | None":
    """Read the series of a PyPSA network with several snapshots. Other cases have none."""
    from ledger._grid.formats.pypsa import grid

    if _is_pypsa(case):
        return grid.read_snapshots(case, "The PyPSA network")
    if not isinstance(case, str | os.PathLike) or _is_bundled(case):
        return None
    data, file = read_source(case)[0], plain(os.fspath(case))
    found = find_binary_format(data, Path(case).suffix.lower())
    if not found or found.name != "PyPSA":
        return None
    return grid.read_snapshots(grid.load_network(data, file), file)


def read_source(case: str | os.PathLike[str]) -> tuple[bytes, Source]:
    """Read the bytes of a case. A folder of PyPSA's tables or of CGMES files is read as a zip."""
    path = Path(os.path.expanduser(case))  # noqa: PTH111 (pathlib's raises for an unknown user)
    if not os.path.isdir(path):  # noqa: PTH112 (pathlib's raises for a name that is too long)
        return read_file(path)
    suffixes = (".csv",) if (path / "buses.csv").is_file() else (".xml", ".zip")
    parts = sorted(part for part in path.glob("*") if part.suffix.lower() in suffixes)
    if not parts:
        raise InputError(
            f"{plain(str(path))} is a folder with neither PyPSA's buses.csv nor CGMES files. "
            "Name a case file in it."
        )
    packed, digest = io.BytesIO(), hashlib.sha256()
    with zipfile.ZipFile(packed, "w") as archive:
        for part in parts:
            data, source = read_file(part, may_be_empty=True)
            archive.writestr(source.name, data)
            digest.update(f"{source.sha256}  {source.name}\n".encode())
    return packed.getvalue(), Source(plain(path.resolve().name), digest.hexdigest())


def _is_pypsa(case: Case) -> bool:
    return hasattr(case, "snapshots") and hasattr(case, "calculate_dependent_values")


def _is_bundled(case: Case) -> bool:
    return isinstance(case, str) and case.lower() in bundled_cases()


def _read(case: Case, encoding: str | None) -> Network:
    if isinstance(case, Network):
        return case
    if isinstance(case, Mapping) and hasattr(case.get("bus"), "to_dict"):
        from ledger._grid.formats.pandapower.elements import read_live

        return read_live(case)
    if _is_pypsa(case):
        from ledger._grid.formats.pypsa import grid

        return grid.read_live(case)
    if not isinstance(case, str | os.PathLike):
        raise InputError(
            f"A case cannot be a {type(case).__name__}. "
            "Give a path, a bundled name, or a pandapower or PyPSA network."
        )
    name = os.fspath(case)
    if _is_bundled(case):
        data = (files("ledger_cases") / f"{name.lower()}.json").read_bytes()
        return msgspec.json.decode(data, type=Network)
    if case == "road-grid" and not Path(name).exists():
        raise InputError("road-grid is no power grid, and needs --game shortest-path. Add that.")
    if case == name and re.fullmatch(r"[\w -]{0,99}", name) and not (name and Path(name).exists()):
        similar = [path.name for path in Path().glob(f"{name}.*")] if name else []
        raise InputError(
            f"{quoted(name)} is neither a file nor a bundled case."
            + nearest(name.lower(), [*similar, *bundled_cases()])
            + f" The bundled cases are {', '.join(bundled_cases())}."
        )
    data, source = read_source(case)
    return replace(_parse(data, Path(case), encoding), name=Path(source.name).stem, source=source)


def _parse(data: bytes, path: Path, encoding: str | None) -> Network:
    file, suffix = plain(str(path)), path.suffix.lower()
    if suffix in _REMEDIES:
        raise InputError(f"{file} {_REMEDIES[suffix]}")
    if binary := find_binary_format(data, suffix):
        return binary.read(data, file)
    encoding = encoding or detect_encoding(data)
    text = decode(data, encoding)
    start = text[:4000].lstrip()
    if "\0" in start:
        raise InputError(f"{file} is not a text file in {plain(encoding)}. {list_formats()}")
    if start[:14].lower().startswith(("<!doctype html", "<html")):
        raise InputError(f"{file} is a web page. Download the file itself, not the page about it.")
    if not (found := find_text_format(text, suffix)):
        raise InputError(f"{file} is not a case file of a known kind. {list_formats()}")
    return replace(found.read(text, file), encoding=codecs.lookup(encoding).name)
