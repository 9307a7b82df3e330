"""The table of scenarios: the seasons, load levels and future cases that one plan must serve."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from msgspec import Struct

from ledger._base.errors import InputError
from ledger._base.numbers import FRACTION
from ledger._base.tables import Row, Sheet, parse_yes_no
from ledger._base.text import quoted
from ledger._grid import formats
from ledger._grid.network import Network, Rating
from ledger._grid.study.assets import Parts
from ledger._grid.study.spelling import Address, branch_key

MAX_LOAD_SCALE = 10

_COLUMNS = ("scenario", "case", "load_scale", "rating", "offline_units")
_LARGEST_GROWTH = 0.25
"""A percentage up to this may well mean growth: spreadsheets drop the sign of +10%."""
_NO_SCENARIO = re.compile(r"(?i)((grand |sub-?)?totals?|sum|summe|gesamt)?\W*")
"""A row of totals, or a ruled line, would pass for a scenario, as any name will do."""


class Case(Struct, frozen=True):
    """A grid that scenarios run on."""

    network: Network
    offline_units: bool
    """Whether it counts the file's units that are out of service among its generators."""
    parts: tuple[Parts, ...] = ()
    """What each of the study's components holds in it."""


class Scenario(Struct, frozen=True):
    """One state of the grid that a plan must serve."""

    name: str
    case: int
    """Its place in `Study.cases`."""
    rating: Rating
    load_scale: float


@dataclass(frozen=True)
class ScenarioTable:
    """What was read from a table of scenarios."""

    scenarios: tuple[Scenario, ...]
    cases: tuple[Case, ...]
    warnings: tuple[str, ...]
    sheet: Sheet
    files: tuple[Path | str, ...]
    """The other cases that it names."""


def read_scenarios(
    path: Path,
    read: Callable[[Path | str], Network],
    own: Network,
    rating: str,
    load_scale: float,
    offline_units: bool,
) -> ScenarioTable:
    """Read a table of scenarios. `read` reads the cases that it names.

    An empty cell stands for the command's `own` case, as it was read, or for its options.
    """
    sheet = Sheet(path, _COLUMNS, {"load_scale": FRACTION}, strict=True)
    sheet.require("scenario")
    networks = {"": own}
    cases = {("", offline_units): _make_case(own, offline_units)}
    scenarios, rows, warnings = list[Scenario](), dict[str, int](), []
    for row in sheet.rows:
        with sheet.at(row.number):
            name, file = _read_name(row, rows), row.cells["case"]
            if file not in networks:
                networks[file] = read(_locate_case(file, path))
            key = file, _read_flag(row.cells["offline_units"], offline_units)
            cases.setdefault(key, _make_case(networks[file], key[1]))
            operated = formats.read_case(
                networks[file],
                rating=row.cells["rating"] or rating,
                load_scale=_read_load_scale(sheet, row, load_scale),
            )
            check_load_scale(operated.load_scale)
            scenarios.append(
                Scenario(name, list(cases).index(key), operated.rating, operated.load_scale)
            )
            first = networks[sheet.rows[0].cells["case"]]
            warnings += _check_overlap(name, networks[file], scenarios[0].name, first)
    files = tuple(_locate_case(file, path) for file in networks if file)
    return ScenarioTable(tuple(scenarios), tuple(cases.values()), tuple(warnings), sheet, files)


def check_load_scale(factor: float) -> None:
    """Refuse a factor that no grid's load varies by, such as 103 or 0.03 for 3% more."""
    if not 1 / MAX_LOAD_SCALE <= factor <= MAX_LOAD_SCALE:
        raise InputError(
            f"The load scale {factor:g} would multiply every load by that much. Give a factor from "
            f"{1 / MAX_LOAD_SCALE:g} to {MAX_LOAD_SCALE}, such as 1.03 for 3% more."
        )


def _make_case(network: Network, offline_units: bool) -> Case:
    return Case(network.with_offline_units() if offline_units else network, offline_units)


def _read_name(row: Row, earlier: dict[str, int]) -> str:
    if not (name := row.cells["scenario"]):
        raise InputError("The scenario has no name. Give it one, or remove the row.")
    if _NO_SCENARIO.fullmatch(name):
        raise InputError(f"{quoted(name)} looks like no scenario. Remove the row, or rename it.")
    if (first := earlier.setdefault(name.casefold(), row.number)) != row.number:
        raise InputError(f"The scenario on row {first} is named {quoted(name)} too. Rename one.")
    return name


def _locate_case(file: str, table: Path) -> Path | str:
    """A path is relative to the table, and may have been typed on Windows."""
    if file.lower() in formats.bundled_cases():
        return file
    return table.parent / PureWindowsPath(file).as_posix()


def _read_flag(cell: str, default: bool) -> bool:
    if (flag := parse_yes_no(cell) if cell else default) is None:
        raise InputError(f"offline_units is {quoted(cell)}. Write yes or no, or leave it empty.")
    return flag


def _read_load_scale(sheet: Sheet, row: Row, default: float) -> float:
    """Read a factor or a percentage. One with a sign is a change, so +3% is 1.03."""
    cell = row.cells["load_scale"]
    if (value := sheet.number(row, "load_scale")) is None:
        return default
    if re.search("(?i)%|percent|pct", cell + sheet.unit_text("load_scale")):
        if value < 0 or cell.startswith(("+", "-")):
            return round(1 + value, 12)
        if value <= _LARGEST_GROWTH:
            raise InputError(
                f"The load_scale {quoted(cell)} is ambiguous. Write {1 + value:g} for that much "
                f"more load, or {value:g} without a percent sign for that share of it."
            )
    return value


def _check_overlap(name: str, network: Network, first_name: str, first: Network) -> list[str]:
    """Warn if two cases share few branches, and refuse them if they share none."""
    if network is first:
        return []
    ours, theirs = _list_branch_keys(network), _list_branch_keys(first)
    shared, both = len(ours & theirs), f"The scenarios {quoted(name)} and {quoted(first_name)}"
    if not shared:
        raise InputError(
            f"{both} share no components. Components match by name, "
            "so their cases must number the buses alike."
        )
    if 2 * shared >= len(ours | theirs):
        return []
    return [
        f"{both} share only {shared:,} of {len(ours | theirs):,} branches. "
        "Check that their cases number the buses alike."
    ]


def _list_branch_keys(network: Network) -> set[Address]:
    return {branch_key(link.name) for link in network.links}
