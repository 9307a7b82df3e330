"""The targets of a walk, and the table of their links' columns at one node.

A target's *place* is its index in the walk's order. One table serves all pairs of losses below
its node.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ledger._base.arrays import Floats, Ints
from ledger._base.bundle import Bundle
from ledger._base.compiled import inlined, routine
from ledger._grid.dc.model import Target
from ledger._grid.enumeration.estimate import are_few
from ledger._grid.enumeration.islands import reduce_label
from ledger._grid.enumeration.outages import (
    STAMP,
    TRIPS,
    Outages,
    apply_trips,
    fetch_column,
)
from ledger._grid.enumeration.patterns import Patterns, measure_room, write_row

SINGLE = np.dtype(
    [
        ("link", np.uint64),
        ("label", np.int64),  # 0 unless the target is one link that can be tripped
        ("pivot", np.float64),
        ("noise", np.float64),
        ("reach", np.float64),
    ],
    align=True,
)


class Targets(Bundle):
    """The targets, by place."""

    numbers: Ints
    """Each target's number, which is the same in every order."""
    starts: Ints
    """Where each target's links begin in `links`."""
    links: Ints
    costs: Floats
    cheapest: Floats
    """The least cost from this place on; infinite past the end."""
    needs: Floats
    """With less budget left than this, some target from here on must be an attack's last."""
    budget: float

    @classmethod
    def of(cls, targets: Sequence[Target], budget: float) -> "Targets":
        starts = np.cumsum([0] + [len(target.links) for target in targets])
        links = np.array([link for target in targets for link in target.links], np.int64)
        costs = np.array([target.cost for target in targets], float)
        return cls._of(np.arange(len(targets)), starts, links, costs, float(budget))

    def pick(self, places: Ints) -> "Targets":
        """Return some of these targets, in a new order."""
        sizes = self.sizes[places]
        starts = np.concatenate([[0], sizes.cumsum()])
        rows = np.arange(starts[-1]) + (self.starts[places] - starts[:-1]).repeat(sizes)
        return self._of(
            self.numbers[places], starts, self.links[rows], self.costs[places], self.budget
        )

    @classmethod
    def _of(
        cls, numbers: Ints, starts: Ints, links: Ints, costs: Floats, budget: float
    ) -> "Targets":
        cheapest = np.minimum.accumulate(np.concatenate([costs, [np.inf]])[::-1])[::-1].copy()
        needs = np.concatenate([costs[:-1] + cheapest[1:-1], 2 * costs[-1:], [-np.inf]])
        needs = np.maximum.accumulate(needs[::-1])[::-1].copy()
        return cls(numbers, starts, links, costs, cheapest, needs, budget)

    @property
    def sizes(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    @property
    def depth(self) -> int:
        """The most targets in one attack, with a margin for the rounding of the costs' sum."""
        return int(np.sum(np.sort(self.costs).cumsum() <= self.budget * (1 + 1e-9)))


class ColumnTable(Bundle):
    """The table has a row for each link of each target. Row r of the `Patterns` is its column."""

    starts: Ints
    """By place: the target's first row."""
    links: Ints
    labels: Ints
    """0 if the link cannot be tripped, and then the rest of its row is not filled in."""
    noise: Floats
    coupling: Floats
    """From `coupling_starts[row]` on: the column's entries on the links of its own target."""
    coupling_starts: Ints
    mutual: Floats
    """[i, j]: the entry of row i's column on row j's link. Empty unless subtrees are screened."""
    singles: NDArray[Any]
    """By place: all that the screen needs of a target of one link, side by side in memory."""
    made_for: Ints
    """The depth and the stamp of the node, and the first place that was filled in."""
    scratch: Floats

    @classmethod
    def of(cls, targets: Targets, width: int) -> "ColumnTable":
        starts, links, sizes = targets.starts, targets.links, targets.sizes
        singles = np.zeros(len(sizes), SINGLE)
        singles["link"] = np.concatenate([links, [0]])[starts[:-1]]
        return cls(
            starts=starts,
            links=links,
            labels=np.zeros(len(links), np.int64),
            noise=np.zeros(len(links)),
            coupling=np.zeros(sizes @ sizes),
            coupling_starts=np.concatenate([[0], sizes.repeat(sizes).cumsum()]),
            mutual=np.zeros((len(links), len(links)) if are_few(len(links), width) else (0, 0)),
            singles=singles,
            made_for=np.full(3, -1),
            scratch=np.zeros(width),
        )


@inlined
def is_made_for(table: ColumnTable, outages: Outages, depth: int) -> bool:
    return bool(table.made_for[0] == depth and table.made_for[1] == outages.nodes[depth, STAMP])


@routine
def fill_table(
    table: ColumnTable, patterns: Patterns, outages: Outages, depth: int, flows: Floats, first: int
) -> None:
    """Fill in the places from `first` on, for the node at `depth`, which has these flows."""
    links, trips = outages.links, outages.nodes[depth, TRIPS]
    measure_room(patterns, flows)
    for place in range(first, len(table.singles)):
        begin, end, single = table.starts[place], table.starts[place + 1], table.singles[place]
        single["label"] = 0
        for row in range(begin, end):
            link = table.links[row]
            label = 0 if links.irremovable[link] else links.labels[link]
            table.labels[row] = label = reduce_label(label, outages.labels, trips)
            if label == 0:
                continue
            column, noise, included = fetch_column(outages, depth, link)
            if included < trips:
                noise += apply_trips(outages, included, trips, column, table.scratch)
                column = table.scratch
            table.noise[row] = noise
            for i in range(end - begin):
                table.coupling[table.coupling_starts[row] + i] = column[table.links[begin + i]]
            for other in range(row, len(table.mutual)):
                table.mutual[row, other] = column[table.links[other]]
            write_row(patterns, row, column, link)
            if end == begin + 1:
                single["label"], single["pivot"] = label, column[link]
                single["noise"], single["reach"] = noise, patterns.reach[row]
    made_for = table.made_for
    made_for[0], made_for[1], made_for[2] = depth, outages.nodes[depth, STAMP], first
