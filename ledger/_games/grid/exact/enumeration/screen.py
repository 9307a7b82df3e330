"""Clear the last loss of an attack in bulk: most in constant time, the rest in single precision.

Nearly all attacks end here. Take a node whose dispatch survives it, the link `a` that it tripped,
and one more link `b`. With the columns of the node's *parent*, the loadings become

    loadings + t·column[b] + u·column[a]

for two numbers t and u. So one table of columns serves all pairs (a, b) below that parent.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ledger._base.bundle import Bundle
from ledger._base.compiled import inlined, routine
from ledger._games.grid.dc.model import Floats, Ints, Target
from ledger._games.grid.exact.enumeration.equations import NOISE, Equations, System
from ledger._games.grid.exact.enumeration.islands import reduced
from ledger._games.grid.exact.enumeration.outages import (
    STAMP,
    TRIPS,
    Links,
    Outages,
    carry,
    kept_column,
)
from ledger._games.grid.exact.enumeration.vectors import Flags, Singles, aligned

TABLE_ENTRIES = 200_000_000
FULL = 1 - 1e-4
"""The highest loading that passes. The rest is a margin for rounding."""
LONGEST_SWING = 100.0
"""Terms no larger than this, in ratings, round by less than 4e-5 in all in single precision."""
LEAST_ROOM = 0.02

ENTRY = np.dtype(
    [
        ("link", np.uint64),
        ("label", np.int64),  # 0 if the screen cannot clear this target
        ("pivot", np.float64),
        ("noise", np.float64),
        ("reach", np.float64),  # the largest share of any other line's room that its column takes
    ],
    align=True,
)


class _Last(NamedTuple):
    """The link that the node tripped, as in an ENTRY. All zero if it tripped none."""

    label: int
    pivot: float
    noise: float
    reach: float


class Screen(Bundle):
    """The table, by a target's place in the order."""

    scale: Floats
    """By link: 1 / rating, or 0 if no outage can overload it."""
    eligible: Flags
    """Whether the target is one link, which can be tripped."""
    entries: NDArray[Any]
    """An ENTRY for each place."""
    columns: Singles
    """In ratings."""
    tightness: Singles
    """By link: 1 / the room that it had when the table was made."""
    made_for: Ints
    """The depth and the stamp of the node, and the first place that was filled in."""
    loadings: Singles
    factors: Singles
    scratch: Floats
    suspects: Ints

    @classmethod
    def of(cls, equations: Equations, targets: Sequence[Target], depth: int) -> "Screen":
        width, count = equations.width, len(targets)
        scale = aligned(width)
        scale[equations.exposed] = 1 / equations.ratings[equations.exposed]
        entries = np.zeros(count, ENTRY)
        entries["link"] = [target.links[0] if target.links else 0 for target in targets]
        single = [len(t.links) == 1 and not equations.irremovable[t.links[0]] for t in targets]
        rows = count if depth > 1 and count * width <= TABLE_ENTRIES else 0
        return cls(
            scale=scale,
            eligible=np.array(single, bool),
            entries=entries,
            columns=aligned(rows, width, dtype=np.float32),
            tightness=aligned(width, dtype=np.float32),
            made_for=np.full(3, -1),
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
    trips = outages.nodes[depth, TRIPS]
    for i in range(len(flows)):
        room = 1 - abs(flows[i] * screen.scale[i])
        screen.tightness[i] = 1 / (room if room > LEAST_ROOM else LEAST_ROOM)
    for place in range(first, len(screen.entries)):
        entry = screen.entries[place]
        link = int(np.int64(entry["link"]))
        label = links.labels[link] if screen.eligible[place] else 0
        entry["label"] = reduced(label, outages.labels, trips)
        if entry["label"] != 0:
            column, noise, included = kept_column(system, links, outages, depth, link)
            if included < trips:
                noise += carry(outages, included, trips, column, screen.scratch)
                column = screen.scratch
            entry["noise"], entry["pivot"] = noise, column[link]
            _to_ratings(screen.columns[place], column, screen.scale)
            entry["reach"] = _reach(screen.columns[place], screen.tightness, link)
    made_for = screen.made_for
    made_for[0], made_for[1], made_for[2] = depth, outages.nodes[depth, STAMP], first


@inlined
def screen_leaves(
    system: System,
    links: Links,
    outages: Outages,
    depth: int,
    flows: Floats,
    screen: Screen,
    first: int,
) -> tuple[int, int]:
    """List as suspects the places from `first` on that the node's dispatch may not survive.

    `flows` is by depth. Return the length of the list, and the passes over the links that it took.
    """
    nodes, suspects, passes = outages.nodes, screen.suspects, 0
    trip = nodes[depth, TRIPS] - 1
    paired = depth > 0 and nodes[depth - 1, TRIPS] == trip
    parent = depth - 1 if depth > 0 and nodes[depth - 1, TRIPS] >= trip else depth
    made_for = screen.made_for
    if made_for[0] != parent or made_for[1] != nodes[parent, STAMP] or made_for[2] > first:
        _tabulate(system, links, outages, parent, flows[parent], screen, first)
        passes += 10 * (len(screen.entries) - first)

    here, factors = flows[depth], outages.factors[trip if paired else 0]
    loadings, swings = screen.loadings, screen.factors
    _to_ratings(loadings, here, screen.scale)
    room = _least_share(loadings, screen.tightness)
    if paired:
        _to_ratings(swings, factors, screen.scale)
        reach = _reach(swings, screen.tightness, outages.tripped[trip])
        label, pivot, noise = outages.labels[trip], outages.pivots[trip], outages.factor_noise[trip]
    else:
        reach, label, pivot, noise, factors, swings = 0.0, 0, 0.0, 0.0, here, loadings

    last = _Last(label, pivot, noise, reach)
    unbounded = _bound(screen.entries, first, here, factors, last, room, suspects)
    count = 0
    for place in suspects[:unbounded]:
        t, u, swing, sound = _terms(screen.entries[place], here, factors, last)
        suspects[count] = place
        count += not (
            sound
            and swing <= LONGEST_SWING
            and _holds(loadings, t, screen.columns[place], u, swings)
        )
    return count, passes + unbounded


@inlined
def _terms(
    entry: Any, flows: Floats, factors: Floats, last: _Last
) -> tuple[float, float, float, bool]:
    """t, u, the most room that they can take from any line, and whether to trust them."""
    factor = factors[entry["link"]]
    coupling = -last.pivot * factor  # column[b] at a, which equals column[a] at b
    pivot = entry["pivot"] + coupling * factor
    t = -flows[entry["link"]] / pivot
    swing = abs(t) * (entry["reach"] + abs(coupling) * last.reach)
    no_bridge = (entry["label"] != 0) & (entry["label"] != last.label)
    well_conditioned = entry["noise"] + abs(coupling) * last.noise < NOISE * abs(pivot)
    return t, t * coupling, swing, no_bridge & well_conditioned


@routine
def _bound(
    entries: NDArray[Any],
    first: int,
    flows: Floats,
    factors: Floats,
    last: _Last,
    room: float,
    unbounded: Ints,
) -> int:
    """List the places whose swing may not fit the room. No branches: they would be mispredicted."""
    count = np.uint64(0)
    for place in range(np.uint64(first), np.uint64(len(entries))):
        _, _, swing, sound = _terms(entries[place], flows, factors, last)
        unbounded[count] = place
        count += np.uint64(not (sound & (swing <= room)))
    return int(np.int64(count))


@inlined
def _holds(loadings: Singles, t: float, column: Singles, u: float, factors: Singles) -> bool:
    first, second, holds = np.float32(t), np.float32(u), True
    for i in range(len(loadings)):
        holds &= abs(loadings[i] + first * column[i] + second * factors[i]) <= np.float32(FULL)
    return holds
