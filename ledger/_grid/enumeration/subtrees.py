"""Clear whole subtrees with the dispatch of their root, where the targets are few on a large grid.

A node of the walk takes passes over all links. Here the links of an attack are tripped as the walk
would trip them, but only the targets' own links are followed. That gives the multiple of each of
the table's columns in the flows after the attack, and the `Patterns` tell whether that sum fits.
"""

import numpy as np

from ledger._base.arrays import Floats, Ints
from ledger._base.bundle import Bundle
from ledger._base.compiled import inlined, routine
from ledger._grid.enumeration.equations import NOISE
from ledger._grid.enumeration.outages import FEASIBILITY, IntactLinks
from ledger._grid.enumeration.patterns import Patterns, sum_fits
from ledger._grid.enumeration.table import ColumnTable, Targets

MOST_TICKS = 20_000_000
"""The screening of one node ends after this much work, so that the walk can pause."""
FAILED = -1


class Subtree(Bundle):
    """The state of each of the table's rows, by the number of trips below the table's node."""

    flows: Floats
    pivots: Floats
    labels: Ints
    noise: Floats
    reach: Floats
    """A bound on the reach of the row's column."""
    columns: Floats
    """By trip: its link's column, on the links of the later rows."""
    rows: Ints
    """By trip: its row."""
    shifts: Floats
    """By trip: the multiple of its column that empties its link."""
    swing: Floats
    """A bound on the swing of all the trips so far."""
    places: Ints
    """By depth: the place of the last loss, with the `trips` and the budget `left` before it."""
    trips: Ints
    left: Floats
    ticks: Ints

    @classmethod
    def of(cls, table: ColumnTable) -> "Subtree":
        count = len(table.mutual)
        flows, pivots, noise, reach, columns = np.zeros((5, count + 1, count))
        labels = np.zeros((count + 1, count), np.int64)
        shifts, swing, left = np.zeros((3, count + 2))
        rows, places, trips, ticks = np.zeros((4, count + 2), np.int64)
        by_row = flows, pivots, labels, noise, reach, columns
        return cls(*by_row, rows, shifts, swing, places, trips, left, ticks)


@inlined
def load_rows(
    tree: Subtree,
    table: ColumnTable,
    patterns: Patterns,
    links: IntactLinks,
    flows: Floats,
    first: int,
) -> None:
    """Begin at the table's node, which has these flows, with the places from `first` on."""
    for row in range(table.starts[first], len(table.links)):
        link = table.links[row]
        tree.flows[0, row], tree.labels[0, row] = flows[link], table.labels[row]
        tree.noise[0, row], tree.reach[0, row] = table.noise[row], patterns.reach[row]
        if table.labels[row] != 0:
            tree.pivots[0, row] = table.mutual[row, row]
        else:  # it has no column, so it counts as a bridge only if it is one in the intact grid
            tree.pivots[0, row] = 0.0 if links.labels[link] == 0 else np.inf
    tree.ticks[0] = 0


@routine
def clears_subtree(
    tree: Subtree, table: ColumnTable, patterns: Patterns, targets: Targets, place: int, left: float
) -> bool:
    """Tell whether the dispatch survives every attack within `left` that begins at this place."""
    places, costs, starts, count = tree.places, targets.costs, table.starts, len(targets.costs)
    depth, places[0], tree.trips[0], tree.left[0] = 0, place, 0, left
    while True:
        place, trips = places[depth], tree.trips[depth]
        left = tree.left[depth] - costs[place]
        if left >= 0:
            for row in range(starts[place], starts[place + 1]):
                trips = _lose_row(tree, table, trips, row)
                if trips == FAILED:
                    return False
            if not _fits(tree, patterns, trips) or tree.ticks[0] > MOST_TICKS:
                return False
            cheapest = targets.cheapest[place + 1]
            if 2 * cheapest > left and count == len(table.links):
                if not _clears_leaves(tree, patterns, costs, trips, place + 1, left):
                    return False
            elif cheapest <= left:
                depth += 1
                places[depth], tree.trips[depth], tree.left[depth] = place, trips, left
        while depth and places[depth] + 1 == count:
            depth -= 1
        if depth == 0:
            return True
        places[depth] += 1


@inlined
def _clears_leaves(
    tree: Subtree, patterns: Patterns, costs: Floats, trips: int, first: int, left: float
) -> bool:
    """Test each last loss, if every target is one link. Such a trip need update no other row."""
    for row in range(first, len(costs)):
        if costs[row] <= left:
            after = _shift_row(tree, trips, row)
            if after == FAILED or not _fits(tree, patterns, after):
                return False
    return True


@inlined
def _shift_row(tree: Subtree, trips: int, row: int) -> int:
    """Empty a row's link. Return the number of trips with it, or FAILED."""
    flow, pivot = tree.flows[trips, row], tree.pivots[trips, row]
    tree.ticks[0] += 6
    if tree.labels[trips, row] == 0:  # no later trip changes the flow on a bridge
        return trips if abs(pivot) < NOISE and abs(flow) <= FEASIBILITY else FAILED
    if not tree.noise[trips, row] < NOISE * abs(pivot):
        return FAILED
    tree.rows[trips], tree.shifts[trips] = row, -flow / pivot
    tree.swing[trips + 1] = tree.swing[trips] + abs(flow / pivot) * tree.reach[trips, row]
    return trips + 1


@inlined
def _lose_row(tree: Subtree, table: ColumnTable, trips: int, row: int) -> int:
    """Do `_shift_row`, and work out the state of the later rows after it."""
    after = _shift_row(tree, trips, row)
    if after <= trips:
        return after
    flows, pivots, labels, columns = tree.flows, tree.pivots, tree.labels, tree.columns
    noise, reach, later = tree.noise, tree.reach, range(row + 1, len(table.links))
    for other in later:
        columns[trips, other] = table.mutual[row, other]
    for trip in range(trips):
        share = _get_share(tree, trip, row)
        for other in later:
            columns[trips, other] += share * columns[trip, other]
    shift, scale, label = tree.shifts[trips], -1.0 / pivots[trips, row], labels[trips, row]
    for other in later:
        entry, own = columns[trips, other], labels[trips, other]
        flows[after, other] = flows[trips, other] + shift * entry
        pivots[after, other] = pivots[trips, other] + scale * entry * entry
        noise[after, other] = noise[trips, other] + abs(scale * entry) * noise[trips, row]
        reach[after, other] = reach[trips, other] + abs(scale * entry) * reach[trips, row]
        labels[after, other] = own ^ label if own & label & -label else own
    tree.ticks[0] += 40 + len(later) * (5 + trips)
    return after


@inlined
def _get_share(tree: Subtree, trip: int, row: int) -> float:
    """Return the multiple of a trip's column that the trip adds to a later row's column."""
    share: float = -tree.columns[trip, row] / tree.pivots[trip, tree.rows[trip]]
    return share


@inlined
def _fits(tree: Subtree, patterns: Patterns, trips: int) -> bool:
    """Tell whether the flows after these trips overload no line."""
    if tree.swing[trips] <= patterns.left[0]:
        return True
    factors = patterns.factors
    for trip in range(trips - 1, -1, -1):
        patterns.terms[trip], factor = tree.rows[trip], tree.shifts[trip]
        for later in range(trip + 1, trips):
            factor += factors[later] * _get_share(tree, trip, tree.rows[later])
        factors[trip] = factor
    tree.ticks[0] += 50
    return sum_fits(patterns, trips)
