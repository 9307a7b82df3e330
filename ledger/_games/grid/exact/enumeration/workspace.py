"""The state of one proof, in the arrays that the compiled walk works on."""

from collections.abc import Sequence

import numpy as np

from ledger._base.bundle import Bundle
from ledger._base.compiled import inlined
from ledger._games.grid.dc.model import Floats, Ints, Target
from ledger._games.grid.exact.enumeration.controls import Controls
from ledger._games.grid.exact.enumeration.dispatches import MAX_MARGIN, Dispatches, evaluate
from ledger._games.grid.exact.enumeration.equations import Equations, System
from ledger._games.grid.exact.enumeration.outages import Links, Outages
from ledger._games.grid.exact.enumeration.repair import Tableau
from ledger._games.grid.exact.enumeration.screen import Screen
from ledger._games.grid.exact.enumeration.vectors import aligned

DEPTH, DESCENDING, TICKS = range(3)
"""What `Path.state` holds. DESCENDING is whether the walk is still on its way to its start."""
LOADINGS = (0.8, 0.99, 1.0)
"""A repair leaves lines no fuller than the first of these that it can reach."""


class Targets(Bundle):
    """By place in the order."""

    starts: Ints
    """Where each target's links begin in `links`."""
    links: Ints
    costs: Floats
    cheapest: Floats
    """The least cost from this place on; infinite past the end."""
    needs: Floats
    """With less of the budget left than this, some place from here on is too costly to build on."""
    budget: Floats

    @classmethod
    def of(cls, targets: Sequence[Target], budget: float) -> "Targets":
        costs = np.array([target.cost for target in targets], float)
        cheapest = np.minimum.accumulate(np.append(costs, np.inf)[::-1])[::-1].copy()
        needs = np.concatenate([costs[:-1] + cheapest[1:-1], 2 * costs[-1:], [-np.inf]])
        return cls(
            np.cumsum([0] + [len(target.links) for target in targets]),
            np.array([link for target in targets for link in target.links], np.int64),
            costs,
            cheapest,
            np.maximum.accumulate(needs[::-1])[::-1].copy(),
            np.array([budget], float),
        )


class Path(Bundle):
    """Where the walk stands. The node at depth d is the attack `places[:d]`."""

    state: Ints
    places: Ints
    spent: Floats
    dispatch: Ints
    flows: Floats
    """By depth: the flows of the node's dispatch under its attack."""
    shed: Floats
    """By depth: that dispatch's load shed; infinite if no dispatch was found."""
    children: Ints
    """By depth: the places still to visit, from `visited` up to `listed`."""
    visited: Ints
    listed: Ints

    @classmethod
    def of(cls, depth: int, targets: int, width: int) -> "Path":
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


class Workspace(Bundle):
    """All that the walk works with."""

    system: System
    controls: Controls
    links: Links
    targets: Targets
    path: Path
    outages: Outages
    store: Dispatches
    tableau: Tableau
    screen: Screen
    limits: Floats
    """The limits on flows that a repair tries in turn. The last are the ratings."""

    @classmethod
    def of(
        cls,
        equations: Equations,
        controls: Controls,
        links: Links,
        chosen: Sequence[Target],
        budget: float,
    ) -> "Workspace":
        targets, width = Targets.of(chosen, budget), equations.width
        # The walk adds costs in another order, so allow for rounding.
        depth = int(np.sum(np.cumsum(np.sort(targets.costs)) <= budget * (1 + 1e-9)))
        losses = sum(sorted((len(target.links) for target in chosen), reverse=True)[:depth])
        return cls(
            equations.system,
            controls,
            links,
            targets,
            Path.of(depth, len(chosen), width),
            Outages.of(links, depth, losses),
            Dispatches.of(controls, width, len(chosen)),
            Tableau.of(controls, width, losses),
            Screen.of(equations, chosen, depth),
            aligned(len(LOADINGS), width),
        )

    def adopt(self, settings: Floats) -> None:
        """Set the max-margin dispatch. No repair is asked to leave a line lighter than it does."""
        self.store.settings[MAX_MARGIN] = settings
        evaluate(self.system, self.controls, self.store, MAX_MARGIN)
        ratings, max_margin = self.links.ratings, np.abs(self.store.flows[MAX_MARGIN])
        for limits, loading in zip(self.limits, LOADINGS, strict=True):
            wanted = np.fmax(ratings * np.where(self.screen.scale, loading, 1.0), max_margin)
            limits[:] = np.minimum(wanted, ratings)


@inlined
def charge(workspace: Workspace, passes: int) -> None:
    """Count the work of some passes over the links, in ticks of about a nanosecond."""
    workspace.path.state[TICKS] += passes * (8 + len(workspace.links.ratings) // 12)
