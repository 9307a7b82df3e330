"""The table of components, with their costs and groups, and the template to fill in."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from ledger._base.errors import InputError
from ledger._base.numbers import MONEY
from ledger._base.tables import Row, Sheet, as_text
from ledger._base.text import examples, quoted
from ledger._grid.study.assets import SUBSTATIONS
from ledger._grid.study.names import Catalog, OutOfService
from ledger._grid.study.spelling import address, same_circuit

_COSTS = ("harden_cost", "attack_cost")
ADDRESS = ("from_bus", "to_bus", "circuit")
TEMPLATE_COLUMNS = ("component", *_COSTS, "group", *ADDRESS, "area", "kv", "from_name", "to_name")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"\d{1,4}[/.] ?\d{1,2}[/.] ?\d{1,4}(?:[ T].*)?"  # 1/2/2001
    r"|(?:0\d-\d\d?-\d+|\d{1,4}-0\d-\d+|\d\d?-\d\d?-(?:19|20)\d\d)(?:[ T].*)?"  # 2001-01-02
    rf"|\d\d?[-. ]+{_MONTH}(?:[-., ]+\d+)?|{_MONTH}[-. ]+\d+(?:[-, ]+\d+)?"  # 2-Jan
    r"|[34]\d{4}",  # a count of days
    re.IGNORECASE,
)


class ComponentRow(NamedTuple):
    """What the table says of one asset in one of its groups."""

    name: str
    """The exact name of a branch, a bus, a substation or a generator."""
    group: str = ""
    harden_cost: float | None = None
    attack_cost: float | None = None
    in_service: bool = True


def components_template(catalog: Catalog, names: Iterable[str]) -> str:
    """Return CSV with a row for each of these assets. Left unfilled, it changes nothing."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(TEMPLATE_COLUMNS)
    for name in names:
        buses = [f"bus {bus}" for bus in catalog.sites.own.get(name, ())]
        group = as_text(name) if buses else ""
        writer.writerows([it, "", "", group, *_locate_asset(it, catalog)] for it in buses or [name])
    return text.getvalue()


def _locate_asset(name: str, catalog: Catalog) -> list[object]:
    """Return the cells from from_bus to to_name. Only a branch has a second end and a circuit."""
    numbers, buses = catalog.buses_of(name), catalog.buses
    ends = [buses[number] for number in numbers if number in buses]
    areas = " & ".join(dict.fromkeys(str(bus.area) for bus in ends))  # 1/2 would become a date
    kv = f"{highest:g}" if (highest := max((bus.kv for bus in ends), default=0)) else ""
    names = [as_text(buses[n].name) if n in buses else "" for n in numbers[:2]]
    if catalog.kind(name) == "line":
        return [*numbers[:2], as_text(address(name).circuit), areas, kv, *names]
    return [numbers[0], "", "", areas, kv, names[0], ""]


def read_components(path: Path, catalog: Catalog) -> tuple[list[ComponentRow], Sheet]:
    """Read one row for each component in each of its groups, in the file's order."""
    sheet = Sheet(path, TEMPLATE_COLUMNS, dict.fromkeys(_COSTS, MONEY))
    if "component" not in sheet.columns and not {"from_bus", "to_bus"} <= set(sheet.columns):
        raise InputError(
            f"{sheet.file} has no column named component. "
            "Start from the table that `ledger case CASE --template` prints."
        )
    spellings: dict[str, str] = {}
    found: dict[tuple[str, str], tuple[int, ComponentRow]] = {}
    owners: dict[int, str] = {}
    counted: set[tuple[int, str]] = set()
    for row in sheet.rows:
        with sheet.at(row.number):
            try:
                name, in_service = read_name(row, catalog), True
            except OutOfService as idle:
                name, in_service = idle.name, False
            group = row.cells["group"]
            spelling = unicodedata.normalize("NFKC", group).casefold().removesuffix(".")
            group = spellings.setdefault(spelling, _check_group(group))
            owners[row.number] = group or name
            first, earlier = found.get((name, group), (row.number, ComponentRow(name)))
            costs = []
            for column in _COSTS:
                cost, before = sheet.amount(row, column), getattr(earlier, column)
                top = sheet.merged.get((row.number, column), row.number)
                if owners[top] != owners[row.number]:
                    raise InputError(
                        f"One merged {column} covers {owners[top]} and {owners[row.number]}. If it "
                        "buys both, put them in one group. If not, give each a cell of its own."
                    )
                if cost is None or (top, column) in counted:  # a merged cell is one cost
                    cost = before
                elif before not in (None, cost):
                    raise InputError(
                        f"{name} has the {column} {cost:.12g} here and {before:.12g} "
                        f"on row {first}. Keep one."
                    )
                if in_service:
                    counted.add((top, column))
                costs.append(cost)
            found[name, group] = first, ComponentRow(name, group, costs[0], costs[1], in_service)
    return [row for _, row in found.values()], sheet


def find_own_sites(
    rows: Sequence[ComponentRow], catalog: Catalog, kinds: Sequence[str]
) -> dict[str, tuple[int, ...]]:
    """Return the buses of each group that holds only buses and the branches between them.

    Groups that share a bus are no sites, and are refused if they stand in place of substations.
    """
    groups: dict[str, list[str]] = {}
    for row in (row for row in rows if row.group and row.in_service):
        groups.setdefault(row.group, []).append(row.name)
    sites: dict[str, tuple[int, ...]] = {}
    for group, names in groups.items():
        buses = {catalog.buses_of(name)[0] for name in names if catalog.kind(name) == "bus"}
        is_plain = all(catalog.kind(name) in ("bus", "line") for name in names)
        if is_plain and all(buses.issuperset(catalog.buses_of(name)) for name in names):
            sites[group] = tuple(sorted(buses))
    shared = {bus for bus, count in Counter(chain(*sites.values())).items() if count > 1}
    if shared and SUBSTATIONS in kinds:
        both = [site for site, buses in sites.items() if min(shared) in buses]
        raise InputError(
            f"Bus {min(shared)} is in several sites: {examples(both)}. Keep it in one."
        )
    return {site: buses for site, buses in sites.items() if shared.isdisjoint(buses)}


def read_name(row: Row, catalog: Catalog) -> str:
    text, (start, end, circuit) = row.cells["component"], (row.cells[c] for c in ADDRESS)
    if start and end:
        try:
            ends = catalog.bus(start), catalog.bus(end)
        except InputError:
            catalog.check_not_open(f"{start}-{end}-{circuit}")  # its bus may be out with it
            raise
        return _resolve_ends(text, *ends, circuit, catalog)
    if not text:
        raise InputError("No component is named. Name one, or remove the row.")
    if text not in catalog.branches and _DATE.fullmatch(text):
        raise InputError(
            f"The name {quoted(text)} looks like a date, which spreadsheets make of names such as "
            "1-2-1. Fill in the columns from_bus, to_bus and circuit, or format the column as text."
        )
    name = catalog.resolve(text)
    if catalog.kind(name) == "bus" and not catalog.is_connected(name):
        raise InputError(f"{name} has no branch in service. Remove the row.")
    return name


def _resolve_ends(text: str, start: int, end: int, circuit: str, catalog: Catalog) -> str:
    """Find the branch between two buses. A name beside them must agree, unless it names nothing."""
    try:
        name = catalog.resolve(text) if _may_be_name(text, catalog) else ""
    except InputError:
        name = ""
    if not name:
        return catalog.resolve(f"{start}-{end}-{circuit}")
    if not {start, end} <= set(catalog.buses_of(name)) or (
        circuit and not (name in catalog.branches and same_circuit(circuit, address(name).circuit))
    ):
        raise InputError(
            f"The component is {name}, but from_bus, to_bus and circuit say "
            f"{start}-{end}{'-' if circuit else ''}{circuit}. Correct one, or empty those three."
        )
    return name


def _may_be_name(text: str, catalog: Catalog) -> bool:
    """Failing to resolve is slow on a large grid, so labels and dates are not tried."""
    looks_right = re.match(r"(?i)(dc|bus)?[ _-]?\d", text) and not _DATE.fullmatch(text)
    return text in catalog.branches or bool(looks_right)


def _check_group(group: str) -> str:
    if "," in group or group.startswith("@"):
        raise InputError(
            f"The group {quoted(group)} could not stand in a list of names. "
            "Rename it without a comma or a leading @."
        )
    if re.fullmatch(r"(?i)bus[ _-]?\d+|(dc)?\d+-\d+-\S+", group):
        raise InputError(
            f"The group {quoted(group)} is named like a branch or a bus. "
            f"Rename it, say to {quoted('group ' + group)}."
        )
    return group
