"""Where to draw each bus. Case files have no coordinates, so distance on paper stands for hops."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ledger._games.grid.network import Network

Points = NDArray[np.float64]

WHOLE = 125
"""A grid of up to this many buses is drawn whole."""
AROUND = 60
"""Of a larger one, this many: more only for the buses in focus and those next to them."""
MOST = 130

_MARGIN = np.array([26.0, 16.0])  # points around a panel's buses, for labels
_APART = 11.0  # points between any two buses
_MARKED = 2.2  # the length of a marked link, in hops
_LONGEST = 70.0  # points for one hop
_QUARTER_TURN = np.array([[0, 1], [-1, 0]])


class Layout(NamedTuple):
    at: dict[int, Points]
    """By bus number."""
    borders: list[Points]
    """The ends of the lines between panels. Each connected piece has a panel."""


def neighbourhood(network: Network, focus: Sequence[int]) -> list[int]:
    """The buses to draw: those in focus, the most important first, and the nearest to them."""
    numbers = [bus.number for bus in network.buses]
    if len(numbers) <= WHOLE:
        return numbers
    at = {number: i for i, number in enumerate(numbers)}
    graph = _graph(len(at), {(at[link.from_bus], at[link.to_bus]): 1.0 for link in network.links})
    seeds = [at[bus] for bus in dict.fromkeys(focus)][:MOST] or [0]
    hops = dijkstra(graph, indices=seeds, min_only=True)
    count = min(max((hops <= 1).sum(), AROUND), MOST, np.isfinite(hops).sum())
    return [numbers[i] for i in sorted(np.argsort(hops, kind="stable")[:count])]


def lay_out(
    network: Network,
    buses: Sequence[int],
    focus: Collection[int],
    marked: Collection[int],
    size: tuple[float, float],
) -> Layout:
    """The same every time. Links that are `marked`, or touch the `focus`, get room for labels."""
    at = {number: i for i, number in enumerate(buses)}
    lengths: dict[tuple[int, int], float] = {}
    for i, link in enumerate(network.links):
        if link.from_bus in at and link.to_bus in at:
            a, b = sorted((at[link.from_bus], at[link.to_bus]))
            near = link.from_bus in focus or link.to_bus in focus
            length = _MARKED if i in marked else 1.4 if near else 1.0
            lengths[a, b] = max(lengths.get((a, b), 0), length)
    graph = _graph(len(at), lengths)
    count, piece_of = connected_components(graph)
    pieces = sorted((np.flatnonzero(piece_of == n) for n in range(count)), key=len, reverse=True)
    direct, distance, layout = graph.toarray(), dijkstra(graph), Layout({}, [])
    shares = [len(piece) + 6 * (len(piece) > 1) for piece in pieces]
    panels = _panels(shares, np.zeros(2), np.array(size, dtype=float), layout.borders)
    for piece, (corner, panel) in zip(pieces, panels, strict=True):
        margin = np.minimum(_MARGIN, panel / 4)
        box = panel - 2 * margin
        within = np.ix_(piece, piece)
        points = _arranged(np.triu(direct[within]), distance[within], box) + corner + margin
        layout.at.update(zip((buses[i] for i in piece.tolist()), points, strict=True))
    return layout


def _panels(
    shares: list[int], corner: Points, size: Points, borders: list[Points]
) -> Iterator[tuple[Points, Points]]:
    """A corner and a size for each share, by cutting the box across its longer side."""
    if len(shares) == 1:
        yield corner, size
        return
    parts = np.cumsum(shares[:-1]) / sum(shares)
    cut, longer = int(np.abs(parts - 0.5).argmin()), np.eye(2)[size.argmax()]
    step = size * longer * parts[cut]
    borders.append(np.array([corner + step, corner + step + size * (1 - longer)]))
    yield from _panels(shares[: cut + 1], corner, size * (1 - longer) + step, borders)
    yield from _panels(shares[cut + 1 :], corner + step, size - step, borders)


def _graph(size: int, lengths: dict[tuple[int, int], float]) -> csr_array:
    ends = np.array(list(lengths), dtype=np.int32).reshape(-1, 2)
    graph = csr_array((list(lengths.values()), (ends[:, 0], ends[:, 1])), (size, size), dtype=float)
    return graph.maximum(graph.T)


def _arranged(lengths: Points, distance: Points, box: Points) -> Points:
    """Of several tries, the one in which fewest lines cross, above all marked ones."""
    if len(lengths) == 1:
        return box[None] / 2
    edges = np.argwhere(lengths)
    marked = lengths[tuple(edges.T)] == _MARKED
    weight = np.where(marked, 4, 1)

    def crossings(points: Points) -> int:
        start, end = points[edges[:, 0]], points[edges[:, 1]]
        normal = (end - start) @ _QUARTER_TURN
        sides = [np.einsum("ijk,ik->ij", tip - start[:, None], normal) for tip in (start, end)]
        parted = sides[0] * sides[1] < -1e-9
        return int(weight @ (parted & parted.T) @ weight)

    return _spread(_fitted(min(_low_stress(distance), key=crossings), box), edges[marked], box)


def _low_stress(distance: Points) -> Iterator[Points]:
    """Stress majorization, started from classical scaling with ever more noise."""
    n, rng = len(distance), np.random.default_rng(0)
    weight = np.divide(1, distance**2, out=np.zeros((n, n)), where=distance > 0)
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / n)
    centre = np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(-centre @ distance**2 @ centre / 2)
    classical = vectors[:, -2:] * np.sqrt(np.abs(values[-2:]))
    for noise in np.linspace(0.05, 3, 12):
        points = classical + rng.normal(0, noise, (n, 2))
        for _ in range(120):
            pull = weight * distance / np.maximum(_distances(points), 1e-9)
            points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
        yield points


def _fitted(points: Points, box: Points) -> Points:
    """Turned to fill the box best, and stretched by no more than the eye forgives."""
    turns = [
        points @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        for angle in np.linspace(0, np.pi, 36, endpoint=False)
    ]
    points = max(turns, key=lambda turned: (box / (np.ptp(turned, axis=0) + 1e-9)).min())
    scale = np.minimum(box / (np.ptp(points, axis=0) + 1e-9), _LONGEST)
    middle = (points.max(axis=0) + points.min(axis=0)) / 2
    fitted: Points = (points - middle) * np.minimum(scale, 1.7 * scale.min()) + box / 2
    return fitted


def _spread(points: Points, marked: NDArray[np.intp], box: Points) -> Points:
    """Buses move off each other, and off the marked lines, of which they would seem a part."""
    for _ in range(40):
        for start, end in points[marked]:
            length = max(float(np.linalg.norm(end - start)), 1e-9)
            along = (end - start) / length
            across = along @ _QUARTER_TURN
            ahead, aside = (points - start) @ along, (points - start) @ across
            room = np.maximum(_APART - np.abs(aside), 0) * (ahead > 1) * (ahead < length - 1)
            points = points + np.copysign(room, aside)[:, None] * across / 3
        apart = np.maximum(_distances(points), 1e-9)
        push = np.maximum(_APART - apart, 0) / apart / 3
        np.fill_diagonal(push, 0)
        points = np.clip(points + push.sum(axis=1)[:, None] * points - push @ points, 0, box)
    return points


def _distances(points: Points) -> Points:
    x, y = points.T
    distances: Points = np.hypot(x[:, None] - x, y[:, None] - y)
    return distances
