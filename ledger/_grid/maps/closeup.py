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
from ledger._grid.maps import marks, positions
from ledger._grid.maps.marks import AT_LIMIT, ATTACKED, LEGEND, LOST_WITH, SHED, Mark, Pen
from ledger._grid.maps.parts import Grid, GridPart, Link, ends_of
from ledger._grid.maps.positions import Points, Positions
from ledger._grid.network import Bus
from ledger._grid.study.names import Catalog
from ledger._grid.summary import Outage
from ledger._report.figures import AMBER, FAINT, MUTED, SAND, WIDTH, canvas, inline

LEAST_SHARE = 1 / 8
"""A bus with this share of the load shed is drawn, however far it is from the attack."""
BUSES_WANTED = 12
"""Neighbours fill the drawing up to this many buses."""
MOST_LINES_AT_LIMIT, MOST_LINES_FROM_A_SITE = 2, 3
FONT, PITCH = 6.5, 7.8
MARGIN = np.array([42, 20])


class CloseUp(NamedTuple):
    svg: Markup
    complete: bool
    """Whether every bus that loses load is in it."""


class _Arrangement(NamedTuple):
    graph: nx.Graph
    at: Positions
    words: dict[int, list[str]]
    """The lines of text in each bus's box. A star point has none."""
    height: float
    clearance: float


def draw_closeup(grid: Grid, marked: list[Mark], outage: Outage) -> CloseUp:
    network, attacked = grid.network, [mark.part for mark in marked if mark.role == ATTACKED]
    congested = any("congestion" in cause for cause in outage.cause_by_bus.values())
    binding = outage.binding[:MOST_LINES_AT_LIMIT] if congested else ()
    at_limit = [link for link in network.links if link.name in binding]
    focus = [
        *(bus for part in attacked for bus in (*part.places[:1], *ends_of(_find_exits(part)))),
        *ends_of([link for part in attacked for link in part.lines] + at_limit),
        *(int(bus) for bus, mw in outage.shed_by_bus.items() if mw >= LEAST_SHARE * outage.shed_mw),
    ]
    whole = positions.graph_of(grid.buses, network.links)
    graph, at, words, height, _ = _arrange(whole, list(dict.fromkeys(focus)), grid.catalog, outage)
    paths = _route_links(network.links, at)
    roles = dict.fromkeys(at_limit, AT_LIMIT)
    roles |= {link: role for role, _, part in marked for link in part.lines}
    roles |= {link: LOST_WITH for part in attacked for link in part.lost if link not in part.lines}
    with canvas("closeup", height + LEGEND) as figure:
        pen = Pen(figure.add_axes((0, 0, 1, 1)), height)
        pen.paths([paths[link] for link in paths if link not in roles], color=FAINT, lw=0.8)
        for role in marks.LINES:
            pen.lines(role, [paths[link] for link in paths if roles.get(link) == role])
        for role, text, part in marked:
            for link in (link for link in part.lines if text and link in paths):
                pen.badge(paths[link][1], text, role, "line")
        for bus, lines in words.items():
            here = [mark for mark in marked if bus in mark.part.places]
            more = whole.degree[bus] > graph.degree[bus]
            _draw_bus(pen, at[bus], lines, str(bus) in outage.shed_by_bus, more, here)
        pen.legend()
        svg = inline(figure, "A close-up of the worst attack")
    return CloseUp(svg, all(int(bus) in at for bus in outage.shed_by_bus))


def _find_exits(part: GridPart) -> list[Link]:
    """Find some of the lines that lead out of a site."""
    sites = set(part.sites)
    exits = [link for link in part.lost if (link.from_bus in sites) != (link.to_bus in sites)]
    return exits[:MOST_LINES_FROM_A_SITE]


def _route_links(links: tuple[Link, ...], at: Positions) -> dict[Link, Points]:
    """Find the course of each link that is drawn. Parallel circuits bend apart."""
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


def _draw_bus(
    pen: Pen, at: Points, words: list[str], sheds: bool, more: bool, here: list[Mark]
) -> None:
    """Draw a box, with a dashed edge if the bus has `more` lines than are drawn."""
    sites = [mark.role for mark in here if mark.part.sites]
    edge = marks.LINES[sites[-1]]["color"] if sites else AMBER if sheds else MUTED
    size, (x, y) = _measure_box(words), at
    box = Rectangle(tuple(at - size / 2), *size, fc=SAND if sheds else "white", ec=edge, zorder=4)
    box.set(lw=1.6 if sites else 0.6, ls="--" if more else "-", clip_on=False)
    pen.axes.add_patch(box)
    if sheds:
        pen.keys[SHED] = marks.SHED_MARKER | {"marker": "s", "ms": 8}
    for n, line in enumerate(words):
        baseline = y + PITCH * (len(words) / 2 - n - 0.8)
        pen.axes.text(x, baseline, line, ha="center", size=FONT, zorder=5)
    for n, (role, text, part) in enumerate(here):
        above = np.array([marks.BADGE * (n - (len(here) - 1) / 2), size[1] / 2 + 4.5])
        pen.badge(at + above, text, role, part.shape)


def _arrange(whole: nx.Graph, focus: list[int], catalog: Catalog, outage: Outage) -> _Arrangement:
    """Lay out as many neighbours as leave room between the boxes. Failing that, drop the names."""
    needed = _join_focus(whole, focus)
    ranked = list(dict.fromkeys(chain(needed, *islice(nx.bfs_layers(whole, focus), 1, 3))))
    counts = range(min(max(BUSES_WANTED, len(needed) + 4), len(ranked)), len(needed) - 1, -2)
    tried = []
    for named, count in product((True, False), counts):
        graph = positions.graph_of(ranked[:count], catalog.network.links)
        words = {
            n: _label_bus(catalog.buses[n], outage, named) for n in graph if n in catalog.buses
        }
        height = min(110 + 14 * count, 560)
        box = np.array([WIDTH, height]) - 2 * MARGIN
        for turned in _rotate(positions.schematic(graph, power=0.75)):
            at = positions.fit(turned, MARGIN, box, stretch=2)
            tried.append(
                _Arrangement(graph, at, words, height, _measure_clearance(graph, at, words))
            )
        if (best := max(tried, key=lambda each: each.clearance)).clearance >= 2:
            break
    return best


def _rotate(at: Positions) -> Iterator[Positions]:
    for angle in np.linspace(0, np.pi, 12, endpoint=False):
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        yield {bus: point @ turn for bus, point in at.items()}


def _measure_clearance(graph: nx.Graph, at: Positions, words: dict[int, list[str]]) -> float:
    """Find the least gap between two boxes, beyond the room for a badge if a line joins them."""
    half = {bus: _measure_box(lines) / 2 for bus, lines in words.items()}
    gaps = (
        max(abs(at[a] - at[b]) - half[a] - half[b]) - marks.BADGE * graph.has_edge(a, b)
        for a, b in combinations(words, 2)
    )
    return float(min(gaps, default=WIDTH))


def _join_focus(graph: nx.Graph, focus: list[int]) -> list[int]:
    """Add the buses on a short path between any two in focus that are not yet joined."""
    buses = dict.fromkeys(focus)
    for bus in focus:
        for end, path in nx.single_source_shortest_path(graph, bus, cutoff=3).items():
            if end in focus and not nx.has_path(graph.subgraph(buses), bus, end):
                buses |= dict.fromkeys(path)
    return list(buses)


def _measure_box(words: list[str]) -> Points:
    """Give a box's width and height, allowing for a wide font, since the browser chooses it."""
    ems = max(sum(1 if east_asian_width(c) in "WF" else 0.64 for c in line) for line in words)
    return np.array([ems * FONT + 5, len(words) * PITCH + 3])


def _label_bus(bus: Bus, outage: Outage, named: bool) -> list[str]:
    """Write the lines of text in a bus's box."""
    name = plain(bus.name) if named else ""
    lines = [name if len(name) <= 16 else f"{name[:15]}…"] if name else []
    if (mw := outage.shed_by_bus.get(str(bus.number))) is None:
        return [*lines, str(bus.number)]
    lost = f"−{mw:,.1f} MW" if mw >= 0.05 else "under 0.1 MW"
    return [*lines, f"{bus.number}: {lost}"] if name else [str(bus.number), lost]
