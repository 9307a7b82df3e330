"""Clear the last loss of an attack in bulk: most in constant time, the rest in single precision.

Nearly all attacks end here. Take a node whose dispatch survives it, the link `a` that it tripped,
and one more link `b`. With the columns of the node's *parent*, the loadings become

    loadings + t·column[b] + u·column[a]

for two numbers t and u. So one table of columns serves all pairs (a, b) below that parent.
"""

from typing import NamedTuple

import numpy as np

from ledger._compiled import inlined, routine
from ledger._grid.arrays import Floats, Ints
from ledger._grid.exact.equations import NOISE, Equations, System
from ledger._grid.exact.islands import reduced
from ledger._grid.exact.outages import STAMP, TRIPS, Links, Outages, carry, kept_column
from ledger._grid.exact.vectors import Singles, aligned

TABLE_ENTRIES = 200_000_000
FULL = 1 - 1e-4
"""The highest loading that passes. The rest is a margin for rounding."""
LONGEST_SWING = 100.0
"""Terms no larger than this, in ratings, round by less than 4e-5 in all in single precision."""
LEAST_ROOM = 0.02


class Screen(NamedTuple):
    """The table, by a target's place in the order."""

    scale: Floats
    """By link: 1 / rating, or 0 if no outage can overload it."""
    link: Ints
    """The target's link, or -1 if it holds several or one that cannot be tripped."""
    columns: Singles
    """In ratings."""
    pivots: Floats
    noise: Floats
    labels: Ints
    reach: Floats
    """The largest share of any other line's `room` that the column takes."""
    tightness: Singles
    """By link: 1 / the room that it had when the table was made."""
    made_for: Ints
    """The depth and the stamp of the node."""
    loadings: Singles
    factors: Singles
    scratch: Floats
    suspects: Ints

    @classmethod
    def of(cls, equations: Equations, link: Ints, wanted: bool) -> "Screen":
        width, count = equations.width, len(link)
        rows = count if wanted and count * width <= TABLE_ENTRIES else 0
        scale = aligned(width)
        scale[equations.exposed] = 1 / equations.ratings[equations.exposed]
        return cls(
            scale=scale,
            link=link,
            columns=aligned(rows, width, dtype=np.float32),
            pivots=np.zeros(count),
            noise=np.zeros(count),
            labels=np.zeros(count, np.int64),
            reach=np.zeros(count),
            tightness=aligned(width, dtype=np.float32),
            made_for=np.full(2, -1),
            loadings=aligned(width, dtype=np.float32),
            factors=aligned(width, dtype=np.float32),
            scratch=aligned(width),
            suspects=np.zeros(count, np.int64),
        )


@inlined
def _to_ratings(out: Singles, flows: Floats, scale: Floats) -> None:
    for i in range(len(out)):
        out[i] = flows[i] * scale[i]


@inlined
def _reach(column: Singles, tightness: Singles, own: int) -> float:
    """NaN if any entry is. Compares the bits, which sort as the numbers do, so it vectorizes."""
    kept, column[own] = column[own], 0.0
    largest = np.int32(0)
    for i in range(len(column)):
        largest = max(largest, np.float32(abs(column[i] * tightness[i])).view(np.int32))
    column[own] = kept
    return float(np.int32(largest).view(np.float32))


@inlined
def _least_share(loadings: Singles, tightness: Singles) -> float:
    """The least share of its room that any line has left; negative if one has none."""
    least = np.float32(np.inf).view(np.int32)
    for i in range(len(loadings)):
        share = (np.float32(FULL) - abs(loadings[i])) * tightness[i]
        least = min(least, np.float32(share).view(np.int32))
    return float(np.int32(least).view(np.float32))


@routine
def _tabulate(
    system: System,
    links: Links,
    outages: Outages,
    depth: int,
    flows: Floats,
    screen: Screen,
    first: int,
) -> None:
    trips, column = outages.nodes[depth, TRIPS], screen.scratch
    for i in range(len(flows)):
        room = 1 - abs(flows[i] * screen.scale[i])
        screen.tightness[i] = 1 / (room if room > LEAST_ROOM else LEAST_ROOM)
    for place in range(first, len(screen.link)):
        link = screen.link[place]
        screen.labels[place] = 0 if link < 0 else reduced(links.labels[link], outages.labels, trips)
        if screen.labels[place] != 0:
            kept, noise, included = kept_column(system, links, outages, depth, link)
            screen.noise[place] = noise + carry(outages, included, trips, kept, column)
            screen.pivots[place] = column[link]
            _to_ratings(screen.columns[place], column, screen.scale)
            screen.reach[place] = _reach(screen.columns[place], screen.tightness, link)
    screen.made_for[0], screen.made_for[1] = depth, outages.nodes[depth, STAMP]


@inlined
def sift(
    system: System,
    links: Links,
    outages: Outages,
    depth: int,
    flows: Floats,
    screen: Screen,
    first: int,
    suspects: Ints,
) -> tuple[int, int]:
    """List the places from `first` on whose loss the node's dispatch is not shown to survive.

    `flows` is by depth. Return the length of the list, and the passes over the links that it took.
    """
    nodes, passes = outages.nodes, 0
    trip = nodes[depth, TRIPS] - 1
    paired = depth > 0 and nodes[depth - 1, TRIPS] == trip
    parent = depth - 1 if depth > 0 and nodes[depth - 1, TRIPS] >= trip else depth
    if screen.made_for[0] != parent or screen.made_for[1] != nodes[parent, STAMP]:
        _tabulate(system, links, outages, parent, flows[parent], screen, first)
        passes += 6 * (len(screen.link) - first)

    here, factors = flows[depth], outages.factors[trip if paired else 0]
    loadings, swings = screen.loadings, screen.factors
    _to_ratings(loadings, here, screen.scale)
    room = _least_share(loadings, screen.tightness)
    if paired:
        _to_ratings(swings, factors, screen.scale)
        reach = _reach(swings, screen.tightness, outages.tripped[trip])
        label, pivot, noise = outages.labels[trip], outages.pivots[trip], outages.factor_noise[trip]
    else:
        _to_ratings(swings, here, screen.scale)
        reach, label, pivot, noise, factors = 0.0, 0, 0.0, 0.0, here

    count = 0
    for place in range(first, len(screen.link)):
        if screen.labels[place] != 0 and screen.labels[place] != label:
            link = screen.link[place]
            coupling = -pivot * factors[link]  # column[b] at a, which equals column[a] at b
            own = screen.pivots[place] + coupling * factors[link]
            if screen.noise[place] + abs(coupling) * noise < NOISE * abs(own):
                t = -here[link] / own
                u = t * coupling
                swing = abs(t) * screen.reach[place] + abs(u) * reach
                if swing <= room:
                    continue
                passes += 1
                if swing <= LONGEST_SWING and _holds(loadings, t, screen.columns[place], u, swings):
                    continue
        suspects[count] = place
        count += 1
    return count, passes


@inlined
def _holds(loadings: Singles, t: float, column: Singles, u: float, factors: Singles) -> bool:
    first, second, holds = np.float32(t), np.float32(u), True
    for i in range(len(loadings)):
        holds &= abs(loadings[i] + first * column[i] + second * factors[i]) <= np.float32(FULL)
    return holds
