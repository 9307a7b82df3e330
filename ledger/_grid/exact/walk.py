"""The depth-first walk over attacks, which stops at each one that it cannot clear."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ledger._compiled import inlined, kernel
from ledger._grid.arrays import Floats, Ints, Target
from ledger._grid.exact.controls import Controls
from ledger._grid.exact.dispatches import ROOMY, Dispatches, pair_hint, vacate
from ledger._grid.exact.equations import System
from ledger._grid.exact.outages import (
    LOOSE_PINS,
    STAMP,
    TRIPS,
    Links,
    Outages,
    branch,
    carry,
    feasible,
    lose,
)
from ledger._grid.exact.repair import Tableau, repair
from ledger._grid.exact.screen import Screen, sift
from ledger._grid.exact.vectors import aligned

DONE, PAUSED, DOUBT = range(3)
"""Why `advance` returned."""
DEPTH, DESCENDING, WORK = range(3)
"""What `Path.state` holds."""
MOST_REPAIRS = 12
"""A dispatch repaired this often has lost room and gathered rounding, so is not built upon."""
SHED_SLACK = 2e-5


class Targets(NamedTuple):
    """By place in the order."""

    starts: Ints
    links: Ints
    costs: Floats
    cheapest: Floats
    """The least cost from this place on; infinite past the end."""
    needs: Floats
    """The most that any place from here on, but the last, needs of the budget to have a child."""
    budget: float

    @classmethod
    def of(cls, targets: Sequence[Target], budget: float) -> "Targets":
        costs = np.array([target.cost for target in targets], float)
        cheapest = np.minimum.accumulate(np.append(costs, np.inf)[::-1])[::-1].copy()
        needs = np.append(costs[:-1] + cheapest[1:-1], [-np.inf, -np.inf])
        return cls(
            np.cumsum([0] + [len(target.links) for target in targets]),
            np.array([link for target in targets for link in target.links], np.int64),
            costs,
            cheapest,
            np.maximum.accumulate(needs[::-1])[::-1].copy(),
            budget,
        )


class Path(NamedTuple):
    """Where the walk stands. The node at depth d is the attack `places[:d]`."""

    state: Ints
    places: Ints
    spent: Floats
    dispatch: Ints
    flows: Floats
    """By depth: the flows of the node's dispatch under its attack."""
    shed: Floats
    children: Ints
    """By depth: the places still to visit, from `visited` up to `listed`."""
    visited: Ints
    listed: Ints
    stats: Ints

    @classmethod
    def of(cls, depth: int, targets: int, width: int) -> "Path":
        return cls(
            state=np.zeros(3, np.int64),
            places=np.zeros(depth + 1, np.int64),
            spent=np.zeros(depth + 1),
            dispatch=np.zeros(depth + 1, np.int64),
            flows=aligned(depth + 2, width),
            shed=np.zeros(depth + 1),
            children=np.zeros((depth + 1, targets), np.int64),
            visited=np.zeros(depth + 1, np.int64),
            listed=np.zeros(depth + 1, np.int64),
            stats=np.zeros(16, np.int64),
        )


class Proof(NamedTuple):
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


@kernel
def advance(
    proof: Proof, start: Ints, stop: Ints, most_shed: float, allowance: int, resume: bool
) -> int:
    """Walk on towards `stop`: from `start`, or with `resume` from where the last call returned.

    At a DOUBT, the path ends at an attack that was not cleared. When PAUSED, it ends at the next
    attack to visit.
    """
    path, targets = proof.path, proof.targets
    depth = path.state[DEPTH] if resume else 0
    arriving = not resume
    if not resume:
        path.state[DESCENDING] = len(start) > 0
        proof.outages.nodes[0, STAMP] += 1
    while True:
        if arriving:
            above_start = path.state[DESCENDING] and depth < len(start)
            cleared = _clear(proof, depth, most_shed)
            first = start[depth] if above_start else path.places[depth - 1] + 1 if depth else 0
            _list_children(proof, depth, first, cleared)
            path.state[DESCENDING] = above_start
            if not cleared and not above_start:
                path.state[DEPTH] = depth
                return DOUBT

        while path.visited[depth] == path.listed[depth]:
            if depth == 0:
                return DONE
            path.state[DESCENDING] = False
            depth -= 1
        place = path.places[depth] = path.children[depth, path.visited[depth]]
        if not _precedes(path.places[: depth + 1], stop):
            return DONE
        if path.state[DESCENDING] and place != start[depth]:
            path.state[DESCENDING] = False
        if path.state[WORK] >= allowance and not path.state[DESCENDING]:
            path.state[DEPTH] = depth + 1
            return PAUSED

        path.visited[depth] += 1
        path.spent[depth + 1] = path.spent[depth] + targets.costs[place]
        branch(proof.outages, depth)
        depth += 1
        for at in range(targets.starts[place], targets.starts[place + 1]):
            lose(proof.system, proof.links, proof.outages, depth, targets.links[at])
            _charge(proof, 4)
        arriving = True


@inlined
def _precedes(position: Ints, other: Ints) -> bool:
    for i in range(min(len(position), len(other))):
        if position[i] != other[i]:
            return bool(position[i] < other[i])
    return len(position) < len(other)


@inlined
def _charge(proof: Proof, passes: int) -> None:
    """Count work, in nanoseconds, for passes over the links."""
    proof.path.state[WORK] += passes * (4 + len(proof.links.ratings) // 16)


@inlined
def _list_children(proof: Proof, depth: int, first: int, cleared: bool) -> None:
    """List the children to visit: all that are affordable, but for leaves that the screen clears."""
    path, targets, screen = proof.path, proof.targets, proof.screen
    left, children = targets.budget - path.spent[depth], path.children[depth]
    count = 0
    if first < len(targets.costs) and targets.cheapest[first] <= left:
        suspects, sifted = screen.suspects, -1
        if (
            cleared
            and targets.needs[first] > left
            and len(screen.columns)
            and not proof.outages.nodes[depth, LOOSE_PINS]
        ):
            sifted, passes = sift(
                proof.system, proof.links, proof.outages, depth, path.flows, screen, first, suspects
            )
            _charge(proof, 2 + passes // 2)
            path.state[WORK] += 2 * (len(targets.costs) - first)
            path.stats[0] += 1
            path.stats[1] += len(targets.costs) - first
            path.stats[2] += passes
            path.stats[3] += sifted
        if sifted >= 0 and 2 * targets.cheapest[first] > left:  # every child is a leaf
            for at in range(sifted):
                children[count] = suspects[at]
                count += targets.costs[suspects[at]] <= left
        else:
            at = 0
            for place in range(first, len(targets.costs)):
                suspect = sifted < 0 or (at < sifted and suspects[at] == place)
                at += suspect
                cost = targets.costs[place]
                if cost <= left and (suspect or cost + targets.cheapest[place + 1] <= left):
                    children[count] = place
                    count += 1
    path.visited[depth], path.listed[depth] = 0, count


@inlined
def _survives(proof: Proof, depth: int, entry: int, most_shed: float) -> bool:
    """Check a stored dispatch under the node's attack. If it passes, it is the node's."""
    path, store, outages = proof.path, proof.store, proof.outages
    if not store.shed[entry] <= most_shed + SHED_SLACK:
        return False
    trips = outages.nodes[depth, TRIPS]
    carry(outages, 0, trips, store.flows[entry], path.flows[depth])
    _charge(proof, 2 + trips)
    path.stats[4] += 1
    path.dispatch[depth], path.shed[depth] = entry, store.shed[entry]
    return feasible(outages, depth, path.flows[depth], proof.links.ratings)


@inlined
def _clear(proof: Proof, depth: int, most_shed: float) -> bool:
    """Find a dispatch that survives the node's attack: the parent's, a hinted one or a new one."""
    path, store, outages = proof.path, proof.store, proof.outages
    if depth == 0:
        path.dispatch[0], path.shed[0] = ROOMY, np.inf
        return _survives(proof, 0, ROOMY, most_shed) or _mend(proof, 0, ROOMY, most_shed)
    inherited, nodes = path.dispatch[depth - 1], outages.nodes
    path.dispatch[depth], path.shed[depth] = inherited, path.shed[depth - 1]
    flows = path.flows[depth]
    carry(outages, nodes[depth - 1, TRIPS], nodes[depth, TRIPS], path.flows[depth - 1], flows)
    _charge(proof, 2)
    if path.shed[depth] <= most_shed + SHED_SLACK and feasible(
        outages, depth, flows, proof.links.ratings
    ):
        return True

    last = path.places[depth - 1]
    pair = pair_hint(store, path.places[max(depth - 2, 0)], last)
    before = path.places[max(depth - 2, 0)]
    cleared, tried = False, inherited
    if 2 * proof.targets.cheapest[last + 1] > proof.targets.budget - path.spent[depth]:
        for hint in (store.by_target[last], store.by_pair[pair], store.by_target[before]):
            if not cleared and hint != inherited and hint != tried:
                cleared, tried = _survives(proof, depth, hint, most_shed), hint
    if cleared or _mend(proof, depth, inherited, most_shed):
        store.by_target[last] = store.by_pair[pair] = path.dispatch[depth]
        return True
    return False


@inlined
def _mend(proof: Proof, depth: int, source: int, most_shed: float) -> bool:
    path, store = proof.path, proof.store
    if store.repairs[source] >= MOST_REPAIRS:
        source = ROOMY
    entry = vacate(store, path.dispatch[:depth], source)
    path.stats[5] += 1
    for tightness in range(store.tightness[source], len(proof.limits)):
        steps = repair(
            proof.system,
            proof.controls,
            proof.outages,
            depth,
            store,
            source,
            entry,
            proof.tableau,
            proof.limits[tightness],
            most_shed,
            path.flows[-1],
        )
        path.stats[6] += 1
        path.stats[7] += steps
        _charge(proof, 16 * steps)
        store.repairs[entry], store.tightness[entry] = store.repairs[source] + 1, tightness
        if _survives(proof, depth, entry, most_shed):
            store.newest[0] = entry
            return True
    path.dispatch[depth], path.shed[depth] = source, np.inf
    return False
