"""The state of one proof, in the arrays that the compiled walk works on."""

from dataclasses import replace

import numpy as np

from ledger._base.arrays import Flags, Floats, Ints
from ledger._base.bundle import Bundle
from ledger._base.compiled import inlined
from ledger._grid.enumeration.controls import Controls
from ledger._grid.enumeration.corrections import CorrectionSet
from ledger._grid.enumeration.dispatches import MAX_MARGIN, Dispatches, Hints, compute_flows
from ledger._grid.enumeration.equations import Equations
from ledger._grid.enumeration.estimate import MOST_FEW
from ledger._grid.enumeration.groups import LinkGroup
from ledger._grid.enumeration.outages import IntactLinks, Outages
from ledger._grid.enumeration.patterns import Patterns
from ledger._grid.enumeration.repair import Tableau
from ledger._grid.enumeration.subtrees import Subtree
from ledger._grid.enumeration.table import ColumnTable, Targets
from ledger._grid.enumeration.vectors import aligned

DEPTH, DESCENDING, TICKS = range(3)
"""What `WalkPath.state` holds. DESCENDING is whether the walk is still on its way to its start."""
LOADINGS = (0.8, 0.99, 1.0)
"""A repair leaves lines no fuller than the first of these that it can reach."""
TABLE_ENTRIES = 200_000_000


class WalkPath(Bundle):
    """Where the walk stands. The node at depth d is the attack `places[:d]`."""

    state: Ints
    places: Ints
    spent: Floats
    dispatch: Ints
    """By depth: the entry of the store that the node uses."""
    flows: Floats
    """By depth: the flows of the node's dispatch under its attack."""
    shed: Floats
    """By depth: that dispatch's load shed; infinite if no dispatch was found."""
    children: Ints
    """By depth: the places still to visit, from `visited` up to `listed`."""
    visited: Ints
    listed: Ints

    @classmethod
    def of(cls, depth: int, targets: int, width: int) -> "WalkPath":
        return cls(
            state=np.zeros(3, np.int64),
            places=np.zeros(depth + 1, np.int64),
            spent=np.zeros(depth + 1),
            dispatch=np.zeros(depth + 1, np.int64),
            flows=aligned(depth + 1, width),
            shed=np.zeros(depth + 1),
            children=np.zeros((depth + 1, targets), np.int64),
            visited=np.zeros(depth + 1, np.int64),
            listed=np.zeros(depth + 1, np.int64),
        )


class Screen(Bundle):
    """The arrays of `screen_leaves`. If they would be too large, `patterns` has no rows."""

    table: ColumnTable
    corrections: CorrectionSet
    patterns: Patterns
    """Its rows are the table's, then the factors of the node's own trips, then the corrections."""
    group: LinkGroup
    subtree: Subtree
    suspects: Ints
    """The places that the screen could not clear."""

    @classmethod
    def of(cls, equations: Equations, targets: Targets) -> "Screen":
        width, count, largest = equations.width, len(targets.costs), targets.sizes.max(initial=0)
        table, corrections = ColumnTable.of(targets, width), CorrectionSet.of(equations, count)
        wanted = targets.depth > 1 and len(table.links) * width <= TABLE_ENTRIES
        rows = len(table.links) + largest + len(corrections.shed) if wanted else 0
        patterns = Patterns.of(equations, rows, max(2 * largest + 2, MOST_FEW))
        group, suspects = LinkGroup.of(largest), np.zeros(count, np.int64)
        return cls(table, corrections, patterns, group, Subtree.of(table), suspects)


class Workspace(Bundle):
    """All that the walk works with."""

    targets: Targets
    path: WalkPath
    outages: Outages
    store: Dispatches
    hints: Hints
    tableau: Tableau
    screen: Screen
    limits: Floats
    """The limits on flows that a repair tries in turn. The last are the ratings."""

    @classmethod
    def of(
        cls, equations: Equations, controls: Controls, links: IntactLinks, targets: Targets
    ) -> "Workspace":
        width, depth, count = equations.width, targets.depth, len(targets.costs)
        losses = int(np.sort(targets.sizes)[::-1][:depth].sum())
        return cls(
            targets,
            WalkPath.of(depth, count, width),
            Outages.of(links, depth, losses),
            Dispatches.of(controls, width, depth),
            Hints.of(count),
            Tableau.of(controls, width, losses),
            Screen.of(equations, targets),
            aligned(len(LOADINGS), width),
        )

    def over(self, targets: Targets) -> "Workspace":
        """Return this workspace, with all that it has learned, for a `pick` of its targets."""
        table = ColumnTable.of(targets, len(self.outages.links.ratings))
        screen = replace(self.screen, table=table, subtree=Subtree.of(table))
        return replace(self, targets=targets, screen=screen)

    def adopt(self, settings: Floats, near: Flags) -> None:
        """Set the max-margin dispatch. No repair is asked to leave a line lighter than it does.

        Only the lines `near` the targets are kept light. On a large grid, a repair would otherwise
        chase the last trickle over each full line far away.
        """
        self.store.settings[MAX_MARGIN] = settings
        compute_flows(self.store, MAX_MARGIN)
        ratings, max_margin = self.outages.links.ratings, np.abs(self.store.flows[MAX_MARGIN])
        for limits, near_loading in zip(self.limits, LOADINGS, strict=True):
            loading = np.where(near, near_loading, 1.0)
            wanted = np.fmax(
                ratings * np.where(self.screen.patterns.scale, loading, 1.0), max_margin
            )
            limits[:] = np.minimum(wanted, ratings)


@inlined
def charge_passes(workspace: Workspace, passes: int) -> None:
    """Count the work of some passes over the links, in ticks of about a nanosecond."""
    workspace.path.state[TICKS] += passes * (8 + len(workspace.outages.links.ratings) // 12)
