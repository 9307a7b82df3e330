"""The known attacks as a contingency list, for checking in an AC tool."""

from collections.abc import Iterable, Iterator

from ledger._base.files import starts_with
from ledger._base.text import amount, plain
from ledger._grid.maps.layer import MappedReport
from ledger._grid.maps.parts import Grid, GridPart, Link
from ledger._grid.network import Branch
from ledger._grid.study.spelling import address
from ledger._report.attacks import AttackReport
from ledger._report.base import Form

_START = starts_with(b"COM Attacks on ")
CON = Form("PSS/E's contingency list", f"{__name__}:as_con", _START, only_attacks=True)


def as_con(report: AttackReport) -> bytes:
    """Write PSS/E's contingency description file."""
    assert isinstance(report, MappedReport)
    answer, grid = report.answer, report.grid
    cases = []
    for label, found in report.contingencies.items():
        blockers = ", ".join(report.blockers(found.attack))
        cases += [
            _write_comment(f"{amount(found.cost, answer.unit)}: {', '.join(found.attack)}"),
            *([_write_comment(f"Blocked by hardening {blockers}")] if blockers else []),
            f"CONTINGENCY '{label}'",
            *_write_records(grid, [grid.part(name) for name in found.attack]),
            "END",
        ]
    header = [
        f"Attacks on {answer.case} known to Ledger, worst first, from {report.id}",
        "This file lists weak points of the grid. Share it with care.",
        "The load shed is that of a DC model with redispatch.",
    ]
    if any(line.startswith(" BLOCK TWOTERMDC 'dc") for line in cases):
        header.append("Before use, give each DC line in a BLOCK record the name it has in PSS/E.")
    lines = [*map(_write_comment, header), *cases, "END", ""]
    return "\r\n".join(lines).encode("ascii", "replace")


def _list_links(parts: Iterable[GridPart]) -> list[Link]:
    """List one link for each name: the legs of a three-winding transformer are one branch."""
    return list({link.name: link for part in parts for link in part.lost}.values())


def _get_circuit(link: Link) -> str:
    """Return the case file's own id, where Ledger had to change it to make the branch's name."""
    return (isinstance(link, Branch) and link.file_circuit) or address(link.name).circuit


def list_equipment(grid: Grid, part: GridPart) -> Iterator[list[str]]:
    """List the cells of each branch and each generator that is lost with a component."""
    branches = (
        (link.name, address(link.name).buses, _get_circuit(link)) for link in _list_links([part])
    )
    units = ((f"gen {bus}-{unit}", (bus,), unit) for bus, unit in part.units)
    known = grid.catalog.buses
    for name, buses, circuit in (*branches, *units):
        names = [known[bus].name if bus in known else "" for bus in buses]
        unused = [""] * (3 - len(buses))
        yield [name, *map(str, buses), *unused, circuit, *names, *unused]


def _write_records(grid: Grid, parts: list[GridPart]) -> Iterator[str]:
    """Write what takes these components out. A branch that two of them share is opened once."""
    in_file = {number: bus.part_of or number for number, bus in grid.catalog.buses.items()}
    whole = [part for part in parts if part.kind in ("bus", "substation")]
    for bus in dict.fromkeys(in_file.get(bus, bus) for part in whole for bus in part.sites):
        yield f" DISCONNECT BUS {bus}"
    for link in _list_links(part for part in parts if part not in whole):
        dc, buses, circuit = address(link.name)
        if link.device or dc:  # PSS/E knows DC lines and FACTS devices only by their names
            kind, name = link.device or ("TWOTERMDC", link.name)
            yield f" BLOCK {plain(kind)} '{plain(name)}'"
            continue
        if circuit != _get_circuit(link):
            yield _write_comment(f"Ledger calls this one {link.name}. Check that its id is unique.")
        # THREEWINDING AT BUS would open one winding only.
        ends = " TO BUS ".join(str(in_file.get(bus, bus)) for bus in buses)
        yield f" OPEN BRANCH FROM BUS {ends} CIRCUIT {_quote_id(_get_circuit(link))}"
    for bus, unit in dict.fromkeys(unit for part in parts for unit in part.units):
        yield f" REMOVE MACHINE {_quote_id(unit)} FROM BUS {in_file.get(bus, bus)}"


def _quote_id(text: str) -> str:
    return text if text.isalnum() else f"'{plain(text)}'"


def _write_comment(text: str) -> str:
    return f"COM {plain(text)[:160]}"
