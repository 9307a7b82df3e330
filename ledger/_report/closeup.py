"""A diagram of the worst attack: its buses by name, the load that is lost, and what is near."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, combinations, islice, product
from typing import NamedTuple
from unicodedata import east_asian_width

import networkx as nx
import numpy as np
from markupsafe import Markup
from matplotlib.patches import Rectangle

from ledger._base.text import plain
from ledger._games.grid.network import Bus
from ledger._games.grid.study.names import Catalog
from ledger._games.grid.summary import Outage
from ledger._report import marks, positions
from ledger._report.figures import AMBER, FAINT, MUTED, SAND, WIDTH, canvas, inline
from ledger._report.marks import ALREADY, AT_LIMIT, ATTACKED, HARDENED, LEGEND, LOST_WITH, SHED, Pen
from ledger._report.parts import Grid, Link, Part, ends_of
from ledger._report.positions import Points, Positions
from ledger._report.subject import Subject

MOST_SHEDDING, MOST_BINDING = 5, 2
ROOM = 12
"""Neighbours fill the drawing up to this many buses."""
FONT, PITCH = 6.5, 7.8
MARGIN = np.array([42, 20])


class CloseUp(NamedTuple):
    svg: Markup
    complete: bool
    """Whether every bus that loses load is in it."""


class _Mark(NamedTuple):
    role: str
    text: str
    part: Part


class _Arrangement(NamedTuple):
    graph: nx.Graph
    at: Positions
    words: dict[int, list[str]]
    """The lines of text in each bus's box. A star point has none."""
    height: float
    clearance: float


def draw_closeup(subject: Subject, grid: Grid, outage: Outage) -> CloseUp:
    network, attacked = grid.network, [subject.part(name) for name in subject.answer.attack]
    binding = marks.binding(outage)[:MOST_BINDING]
    at_limit = [link for link in network.links if link.name in binding]
    focus = [
        *(bus for part in attacked for bus in _gates(part)),
        *ends_of([link for part in attacked for link in part.lines] + at_limit),
        *map(int, islice(outage.shed_by_bus, MOST_SHEDDING)),
    ]
    whole = positions.graph_of(grid.buses, network.links)
    graph, at, words, height, _ = _arrange(whole, list(dict.fromkeys(focus)), grid.catalog, outage)
    paths = _paths(network.links, at)
    marked = [
        *(_Mark(ALREADY, "", subject.part(name)) for name in subject.answer.hardened),
        *(_Mark(HARDENED, str(project.number), project.part) for project in subject.projects),
        *(_Mark(ATTACKED, marks.letter(i), part) for i, part in enumerate(attacked)),
    ]
    roles = dict.fromkeys(at_limit, AT_LIMIT)
    roles |= {link: role for role, _, part in marked for link in part.lines}
    roles |= {link: LOST_WITH for part in attacked for link in part.lost if link not in part.lines}
    with canvas("closeup", height + LEGEND) as figure:
        pen = Pen(figure.add_axes((0, 0, 1, 1)), height)
        pen.paths([paths[link] for link in paths if link not in roles], color=FAINT, lw=0.8)
        for role in marks.LINES:
            pen.lines(role, [paths[link] for link in paths if roles.get(link) == role])
        _draw_badges(pen, marked, paths)
        for bus, lines in words.items():
            here = [mark for mark in marked if bus in mark.part.places]
            more = whole.degree[bus] > graph.degree[bus]
            _draw_bus(pen, at[bus], lines, str(bus) in outage.shed_by_bus, more, here)
        pen.legend()
        svg = inline(figure, "A close-up of the worst attack")
    return CloseUp(svg, all(int(bus) in at for bus in outage.shed_by_bus))


def _gates(part: Part) -> list[int]:
    """The buses at which a site or a generator meets the rest of the grid."""
    outward = ends_of(link for link in part.lost if not set(ends_of([link])) <= set(part.sites))
    return [bus for bus in part.places if bus in outward] or list(part.places)


def _arrange(whole: nx.Graph, focus: list[int], catalog: Catalog, outage: Outage) -> _Arrangement:
    """With as many neighbours as leave room between the boxes, and failing that without names."""
    needed = _joined(whole, focus)
    ranked = list(dict.fromkeys(chain(needed, *islice(nx.bfs_layers(whole, focus), 1, 3))))
    counts = range(min(max(ROOM, len(needed) + 4), len(ranked)), len(needed) - 1, -2)
    tried = []
    for named, count in product((True, False), counts):
        graph = positions.graph_of(ranked[:count], catalog.network.links)
        words = {n: _words(catalog.buses[n], outage, named) for n in graph if n in catalog.buses}
        height = min(110 + 14 * count, 560)
        box = np.array([WIDTH, height]) - 2 * MARGIN
        for turned in _turns(positions.schematic(graph, power=0.75)):
            at = positions.fitted(turned, MARGIN, box, stretch=2)
            tried.append(_Arrangement(graph, at, words, height, _clearance(graph, at, words)))
        if (best := max(tried, key=lambda each: each.clearance)).clearance >= 2:
            break
    return best


def _turns(at: Positions) -> Iterator[Positions]:
    for angle in np.linspace(0, np.pi, 12, endpoint=False):
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        yield {bus: point @ turn for bus, point in at.items()}


def _clearance(graph: nx.Graph, at: Positions, words: dict[int, list[str]]) -> float:
    """The least gap between two boxes, beyond the room for a badge if a line joins them."""
    half = {bus: _size(lines) / 2 for bus, lines in words.items()}
    gaps = (
        max(abs(at[a] - at[b]) - half[a] - half[b]) - marks.BADGE * graph.has_edge(a, b)
        for a, b in combinations(words, 2)
    )
    return float(min(gaps, default=WIDTH))


def _joined(graph: nx.Graph, focus: list[int]) -> list[int]:
    """The buses in focus, and those on a short path between two that are not yet joined."""
    buses = dict.fromkeys(focus)
    for bus in focus:
        for end, path in nx.single_source_shortest_path(graph, bus, cutoff=3).items():
            if end in focus and not nx.has_path(graph.subgraph(buses), bus, end):
                buses |= dict.fromkeys(path)
    return list(buses)


def _size(words: list[str]) -> Points:
    """Of a box. The browser chooses the font, so this allows for a wide one."""
    ems = max(sum(1 if east_asian_width(c) in "WF" else 0.64 for c in line) for line in words)
    return np.array([ems * FONT + 5, len(words) * PITCH + 3])


def _paths(links: tuple[Link, ...], at: Positions) -> dict[Link, Points]:
    """The course of each link that is drawn. Parallel circuits bend apart."""
    circuits = defaultdict(list)
    for link in links:
        if link.from_bus in at and link.to_bus in at and link.from_bus != link.to_bus:
            circuits[tuple(sorted((link.from_bus, link.to_bus)))].append(link)
    paths = {}
    for (a, b), parallel in circuits.items():
        dx, dy = at[b] - at[a]
        across = np.array([-dy, dx]) / max(np.hypot(dx, dy), 1e-9)
        for n, link in enumerate(parallel):
            aside = across * (marks.BADGE + 1) * (n - (len(parallel) - 1) / 2)
            paths[link] = np.array([at[a], (at[a] + at[b]) / 2 + aside, at[b]])
    return paths


def _draw_badges(pen: Pen, marked: list[_Mark], paths: dict[Link, Points]) -> None:
    for role, text, part in marked:
        for link in (link for link in part.lines if text and link in paths):
            pen.badge(paths[link][1], text, role, "line")


def _words(bus: Bus, outage: Outage, named: bool) -> list[str]:
    """The lines of text in a bus's box."""
    name = plain(bus.name) if named else ""
    lines = [name if len(name) <= 16 else f"{name[:15]}…"] if name else []
    if (mw := outage.shed_by_bus.get(str(bus.number))) is None:
        return [*lines, str(bus.number)]
    lost = f"−{mw:,.1f} MW" if mw >= 0.05 else "under 0.1 MW"
    return [*lines, f"{bus.number}: {lost}"] if name else [str(bus.number), lost]


def _draw_bus(
    pen: Pen, at: Points, words: list[str], sheds: bool, more: bool, here: list[_Mark]
) -> None:
    """A box, with a dashed edge if the bus has `more` lines than are drawn."""
    sites = [mark.role for mark in here if mark.part.sites]
    edge = marks.LINES[sites[-1]]["color"] if sites else AMBER if sheds else MUTED
    size, (x, y) = _size(words), at
    box = Rectangle(at - size / 2, *size, fc=SAND if sheds else "white", ec=edge, zorder=4)
    box.set(lw=1.6 if sites else 0.6, ls="--" if more and not sites else "-", clip_on=False)
    pen.axes.add_patch(box)
    if sheds:
        pen.keys[SHED] = marks.SHED_MARKER | {"marker": "s", "ms": 8}
    for n, line in enumerate(words):
        baseline = y + PITCH * (len(words) / 2 - n - 0.8)
        pen.axes.text(x, baseline, line, ha="center", size=FONT, zorder=5)
    for n, (role, text, part) in enumerate(here):
        above = np.array([marks.BADGE * (n - (len(here) - 1) / 2), size[1] / 2 + 4.5])
        pen.badge(at + above, text, role, part.shape)
