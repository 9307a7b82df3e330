"""The known attacks as a contingency list, for checking in an AC tool."""

import csv
import io
from collections.abc import Iterator

from ledger._base.errors import InputError
from ledger._base.tables import as_text
from ledger._base.text import amount, plain
from ledger._games.grid.study.names import Catalog, address
from ledger._problem.costs import PricedAttack
from ledger._report.subject import Subject

_COLUMNS = ("contingency", "cost", "unit", "blocked_by", "component")
_GRID_COLUMNS = (
    *("branch", "from_bus", "to_bus", "third_bus", "circuit"),
    *("from_name", "to_name", "third_name"),
)


def as_csv(subject: Subject) -> bytes:
    """A row for each component of each attack; on a grid, for each branch that it takes."""
    catalog = subject.study.catalog() if subject.study else None
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS + (_GRID_COLUMNS if catalog else ("label",)))
    for label, found in _labelled(subject):
        blockers = ", ".join(subject.blockers(found.attack))
        for name in found.attack:
            details = (
                [_branch_cells(catalog, branch) for branch in _branches(catalog, name)]
                if catalog
                else [[subject.labels.get(name, "")]]
            )
            for cells in details:
                texts = (subject.answer.unit, blockers, name, *cells)
                writer.writerow([label, found.cost, *(as_text(plain(cell)) for cell in texts)])
    # Without the mark, Excel takes UTF-8 for the local code page.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def as_con(subject: Subject) -> bytes:
    """PSS/E's contingency description file."""
    answer = subject.answer
    if subject.study is None:
        raise InputError(
            f"{subject.id} is not about a power grid, so PSS/E has no form for its attacks. "
            "Write them to a .csv file."
        )
    catalog, cases = subject.study.catalog(), []
    for label, found in _labelled(subject):
        blockers = ", ".join(subject.blockers(found.attack))
        cases += [
            _comment(f"{amount(found.cost, answer.unit)}: {', '.join(found.attack)}"),
            *([_comment(f"Blocked by hardening {blockers}")] if blockers else []),
            f"CONTINGENCY '{label}'",
            *dict.fromkeys(line for name in found.attack for line in _events(catalog, name)),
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


def _labelled(subject: Subject) -> Iterator[tuple[str, PricedAttack]]:
    """Short labels, since old releases of PSS/E cut long ones."""
    return ((f"A{number:05}", found) for number, found in enumerate(subject.attacks, 1))


def _branches(catalog: Catalog, component: str) -> list[str]:
    """The legs of a three-winding transformer are one branch."""
    links = catalog.network.links
    return list(dict.fromkeys(links[i].name for i in catalog.links(component)))


def _branch_cells(catalog: Catalog, branch: str) -> list[str]:
    _, buses, circuit = address(branch)
    names = [catalog.buses[bus].name if bus in catalog.buses else "" for bus in buses]
    no_third = [""] * (3 - len(buses))
    return [branch, *map(str, buses), *no_third, circuit, *names, *no_third]


def _events(catalog: Catalog, component: str) -> Iterator[str]:
    if len(buses := catalog.buses_of(component)) == 1:
        yield f" DISCONNECT BUS {buses[0]}"
        return
    for branch in _branches(catalog, component):
        dc, buses, circuit = address(branch)
        if dc:  # PSS/E knows a DC line only by its name; a wrong one is at least reported
            yield f" BLOCK TWOTERMDC '{branch}'"
        else:  # THREEWINDING AT BUS would open one winding only
            ends = " TO BUS ".join(map(str, buses))
            quoted = circuit if circuit.isalnum() else f"'{circuit}'"
            yield f" OPEN BRANCH FROM BUS {ends} CIRCUIT {quoted}"


def _comment(text: str) -> str:
    return f"COM {plain(text)[:160]}"
