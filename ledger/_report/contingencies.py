"""The known attacks as a contingency list, for checking in an AC tool."""

import csv
import io
from collections.abc import Iterator

from ledger._base.errors import InputError
from ledger._base.tables import as_text
from ledger._base.text import amount, plain
from ledger._games.grid.network import Branch
from ledger._games.grid.study.names import Catalog, address
from ledger._problem.costs import Names
from ledger._report.subject import Subject

_COLUMNS = ("contingency", "cost", "unit", "blocked_by", "component")
_GRID_COLUMNS = (
    *("branch", "from_bus", "to_bus", "third_bus", "circuit"),
    *("from_name", "to_name", "third_name"),
)


def as_csv(subject: Subject) -> bytes:
    """A row for each component of each attack; on a grid, for each branch that it takes."""
    catalog = subject.catalog
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS + (_GRID_COLUMNS if catalog else ("label",)))
    for label, found in subject.contingencies.items():
        blockers = ", ".join(subject.blockers(found.attack))
        for name in found.attack:
            details = (
                [_branch_cells(catalog, branch) for branch in _branches(catalog, name)]
                if catalog
                else [[subject.parts[name].label]]
            )
            for cells in details:
                texts = (subject.answer.unit, blockers, name, *cells)
                writer.writerow([label, found.cost, *(as_text(plain(cell)) for cell in texts)])
    return text.getvalue().encode("utf-8-sig")  # else Excel takes it for the local code page


def as_con(subject: Subject) -> bytes:
    """PSS/E's contingency description file."""
    answer, catalog = subject.answer, subject.catalog
    if catalog is None:
        raise InputError(
            f"{subject.id} is not about a power grid, so PSS/E has no form for its attacks. "
            "Write them to a .csv file."
        )
    cases = []
    for label, found in subject.contingencies.items():
        blockers = ", ".join(subject.blockers(found.attack))
        cases += [
            _comment(f"{amount(found.cost, answer.unit)}: {', '.join(found.attack)}"),
            *([_comment(f"Blocked by hardening {blockers}")] if blockers else []),
            f"CONTINGENCY '{label}'",
            *_records(subject, catalog, found.attack),
            "END",
        ]
    header = [
        f"Attacks on {answer.case} known to Ledger, worst first, from {subject.id}",
        "This file lists weak points of the grid. Share it with care.",
        "The load shed is that of a DC model with redispatch.",
    ]
    if any(line.startswith(" BLOCK") for line in cases):
        header.append("Before use, give each DC line in a BLOCK record the name it has in PSS/E.")
    lines = [*map(_comment, header), *cases, "END", ""]
    return "\r\n".join(lines).encode("ascii", "replace")


def _branches(catalog: Catalog, component: str) -> list[str]:
    """The legs of a three-winding transformer are one branch."""
    links = catalog.network.links
    return list(dict.fromkeys(links[i].name for i in catalog.links(component)))


def _circuit(catalog: Catalog, branch: str) -> str:
    """The case file's own id, where Ledger had to change it to make the branch's name."""
    if branch not in catalog.branches:  # a switch
        return address(branch).circuit
    link = catalog.network.links[catalog.branches[branch][0]]
    return (isinstance(link, Branch) and link.file_circuit) or address(branch).circuit


def _branch_cells(catalog: Catalog, branch: str) -> list[str]:
    buses, circuit = address(branch).buses, _circuit(catalog, branch)
    names = [catalog.buses[bus].name if bus in catalog.buses else "" for bus in buses]
    no_third = [""] * (3 - len(buses))
    return [branch, *map(str, buses), *no_third, circuit, *names, *no_third]


def _records(subject: Subject, catalog: Catalog, attack: Names) -> Iterator[str]:
    """What takes the attack's components out. A branch that two of them share is opened once."""
    parts = [subject.parts[name] for name in attack]
    for bus in dict.fromkeys(bus for part in parts if part.kind == "bus" for bus in part.sites):
        yield f" DISCONNECT BUS {bus}"
    for branch in dict.fromkeys(link.name for p in parts if p.kind != "bus" for link in p.lost):
        yield from _opening(catalog, branch)


def _opening(catalog: Catalog, branch: str) -> Iterator[str]:
    (dc, buses, named), circuit = address(branch), _circuit(catalog, branch)
    if dc:  # PSS/E knows a DC line only by its name; a wrong one is at least reported
        yield f" BLOCK TWOTERMDC '{branch}'"
        return
    if circuit != named:
        yield _comment(f"Ledger calls this one {branch}. Check that its circuit id is unique.")
    ends = " TO BUS ".join(map(str, buses))  # THREEWINDING AT BUS would open one winding only
    quoted = circuit if circuit.isalnum() else f"'{circuit}'"
    yield f" OPEN BRANCH FROM BUS {ends} CIRCUIT {quoted}"


def _comment(text: str) -> str:
    return f"COM {plain(text)[:160]}"
