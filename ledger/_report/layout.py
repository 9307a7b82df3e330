"""Where to draw each bus. Case files have no coordinates, so distance on paper stands for hops."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ledger._grid.network import Network

Points = NDArray[np.float64]

WHOLE = 125
"""A grid of up to this many buses is drawn whole."""
AROUND = 90
"""On a larger one, the neighbourhood stops growing at this many."""
MOST = 160
"""And never has more than this."""

_LONG = 1.9  # of a marked link, in hops, so that its style and its label can be read
_APART = 11.0  # points between any two buses


def neighbourhood(network: Network, focus: Sequence[int]) -> list[int]:
    """The buses to draw: those in focus, most important first, then what joins and borders them."""
    numbers = [bus.number for bus in network.buses]
    if len(numbers) <= WHOLE:
        return numbers
    at = {number: i for i, number in enumerate(numbers)}
    graph = _graph(len(at), {(at[link.from_bus], at[link.to_bus]): 1.0 for link in network.links})
    seeds = [at[bus] for bus in dict.fromkeys(focus)][:AROUND] or [0]
    hops = dijkstra(graph, indices=seeds, min_only=True)
    chosen = dict.fromkeys([*seeds, *_paths(graph, seeds)][: (AROUND + MOST) // 2])
    for i in np.argsort(hops, kind="stable").tolist():
        if hops[i] == np.inf or len(chosen) >= (MOST if hops[i] <= 1 else AROUND):
            break
        chosen[i] = None
    return [numbers[i] for i in sorted(chosen)]


def _paths(graph: csr_array, seeds: list[int]) -> list[int]:
    """The buses on a short tree through the seeds, which grows by the nearest one."""
    tree, waiting = dict.fromkeys(seeds[:1]), seeds[1:]
    while waiting:
        hops, before, _ = dijkstra(graph, indices=[*tree], min_only=True, return_predecessors=True)
        waiting.remove(bus := min(waiting, key=hops.__getitem__))
        while bus >= 0 and bus not in tree:
            tree[bus] = None
            bus = int(before[bus])
    return list(tree)


def positions(
    network: Network, buses: Sequence[int], marked: Collection[int], size: tuple[float, float]
) -> dict[int, Points]:
    """Places within a box of this size, the same every time. `marked` links are drawn longer."""
    at = {number: i for i, number in enumerate(buses)}
    lengths: dict[tuple[int, int], float] = {}
    for i, link in enumerate(network.links):
        if link.from_bus in at and link.to_bus in at:
            a, b = sorted((at[link.from_bus], at[link.to_bus]))
            lengths[a, b] = max(lengths.get((a, b), 1.0), _LONG if i in marked else 1.0)
    distance = dijkstra(_graph(len(at), lengths))
    joined = np.isfinite(distance)
    distance[~joined] = distance[joined].max() * 0.7 + 2
    box = np.array(size)
    points = _fitted(_least_stress(distance), box) if len(at) > 1 else box[None] / 2
    return dict(zip(buses, _spread(points, box), strict=True))


def _graph(size: int, lengths: dict[tuple[int, int], float]) -> csr_array:
    ends = np.array(list(lengths), dtype=np.int32).reshape(-1, 2)
    graph = csr_array((list(lengths.values()), (ends[:, 0], ends[:, 1])), (size, size), dtype=float)
    return graph.maximum(graph.T)


def _least_stress(distance: Points) -> Points:
    """Stress majorization (Gansner, Koren and North), from classical scaling and random starts."""
    n, rng = len(distance), np.random.default_rng(0)
    weight = np.divide(1, distance**2, out=np.zeros((n, n)), where=distance > 0)
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / n)

    def relaxed(points: Points) -> tuple[float, Points]:
        for _ in range(150):
            apart = _distances(points)
            pull = weight * distance / np.maximum(apart, 1e-9)
            points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
        return float((weight * (apart - distance) ** 2).sum()), points

    centre = np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(-centre @ distance**2 @ centre / 2)
    classical = vectors[:, -2:] * np.sqrt(np.abs(values[-2:]))
    starts = [classical + rng.normal(0, noise, (n, 2)) for noise in (0.05, 1, 2, 4)]
    return min(map(relaxed, starts), key=lambda result: result[0])[1]


def _fitted(points: Points, box: Points) -> Points:
    """Turned to fill the box best, and stretched by no more than the eye forgives."""
    turns = [
        points @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        for angle in np.linspace(0, np.pi, 36, endpoint=False)
    ]
    points = max(turns, key=lambda turned: (box / (np.ptp(turned, axis=0) + 1e-9)).min())
    scale = box / (np.ptp(points, axis=0) + 1e-9)
    middle = (points.max(axis=0) + points.min(axis=0)) / 2
    fitted: Points = (points - middle) * np.minimum(scale, 1.7 * scale.min()) + box / 2
    return fitted


def _spread(points: Points, box: Points) -> Points:
    for _ in range(40):
        apart = np.maximum(_distances(points), 1e-9)
        push = np.maximum(_APART - apart, 0) / apart / 3
        np.fill_diagonal(push, 0)
        points = np.clip(points + push.sum(axis=1)[:, None] * points - push @ points, 0, box)
    return points


def _distances(points: Points) -> Points:
    x, y = points.T
    return np.hypot(x[:, None] - x, y[:, None] - y)
