"""Clear the last loss of an attack in bulk, with the dispatch of the node that it is added to.

The flows after that loss are the node's, plus multiples of a few patterns: the columns of the lost
links, the factors of the node's own trips, and perhaps the target's correction.

Nearly all attacks end in the test for one link, which takes constant time. If the node tripped the
link `a`, and `b` is lost too, then with the columns of the node's parent the loadings become

    loadings + t·column[b] + u·factors[a]

for two numbers t and u. The *swing* of such a sum is the largest share of any line's room that it
can take.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ledger._base.arrays import Floats, Ints
from ledger._base.compiled import inlined, routine
from ledger._grid.enumeration.corrections import (
    NONE,
    find_correction,
    forget_corrections,
    keeps_bounds,
    pattern_row,
    spares_bridges,
    store_correction,
)
from ledger._grid.enumeration.equations import NOISE
from ledger._grid.enumeration.estimate import NARROW
from ledger._grid.enumeration.groups import load_columns, trip_all
from ledger._grid.enumeration.outages import FEASIBILITY, PINS, TRIPS
from ledger._grid.enumeration.patterns import (
    Patterns,
    is_accurate,
    pair_fits,
    sum_fits,
    write_loadings,
    write_row,
)
from ledger._grid.enumeration.subtrees import clears_subtree, load_rows
from ledger._grid.enumeration.table import fill_table, is_made_for
from ledger._grid.enumeration.workspace import TICKS, Workspace, charge_passes


@routine
def screen_leaves(workspace: Workspace, depth: int, first: int, most_shed: float) -> int:
    """List as suspects the places from `first` on that are not cleared. Return how many."""
    outages, screen, path = workspace.outages, workspace.screen, workspace.path
    parent, patterns = max(depth - 1, 0), screen.patterns
    _renew_table(workspace, parent, first)
    shared, trips = outages.nodes[parent, TRIPS], outages.nodes[depth, TRIPS]
    write_loadings(patterns, path.flows[depth])
    for trip in range(shared, trips):
        row = len(screen.table.links) + trip - shared
        write_row(patterns, row, outages.factors[trip], outages.tripped[trip])
    charge_passes(workspace, 2 + 2 * (trips - shared))

    if trips - shared <= 1:
        doubtful = _screen_singles(workspace, depth, shared, first)
    else:
        doubtful = len(screen.table.singles) - first
        for i in range(doubtful):
            screen.suspects[i] = first + i

    count = 0
    for place in screen.suspects[:doubtful]:
        slot = find_correction(screen.corrections, place)
        if slot != NONE and _survives(workspace, depth, shared, place, slot, most_shed):
            screen.corrections.misses[place] = 0
            continue
        tried = trips - shared <= 1 and screen.table.singles[place]["label"] != 0
        if tried or not _survives(workspace, depth, shared, place, NONE, most_shed):
            screen.suspects[count], count = place, count + 1
    path.state[TICKS] += 8 * patterns.blocks_read[0]
    patterns.blocks_read[0] = 0
    return count


@routine
def screen_subtrees(workspace: Workspace, depth: int, first: int) -> int:
    """Clear children with all below them, the last first. Return the least place cleared.

    It stops at the first that fails: the earlier ones mostly have the same losses below them.
    """
    path, screen, targets = workspace.path, workspace.screen, workspace.targets
    tree, table, patterns, flows = screen.subtree, screen.table, screen.patterns, path.flows[depth]
    _renew_table(workspace, depth, first)
    write_loadings(patterns, flows)
    load_rows(tree, table, patterns, workspace.outages.links, flows, first)
    end, left = len(targets.costs), targets.budget - path.spent[depth]
    while end > first and clears_subtree(tree, table, patterns, targets, end - 1, left):
        end -= 1
    charge_passes(workspace, 2)
    path.state[TICKS] += tree.ticks[0] + 8 * patterns.blocks_read[0]
    patterns.blocks_read[0] = 0
    return end


@inlined
def learn_correction(workspace: Workspace, depth: int) -> None:
    """Keep the redispatch that has just cleared the attack at `depth`, as a correction."""
    path, screen, outages = workspace.path, workspace.screen, workspace.outages
    if depth < 2 or not is_made_for(screen.table, outages, depth - 2):
        return
    before, after, place = path.dispatch[depth - 1], path.dispatch[depth], path.places[depth - 1]
    trips, store = outages.nodes[depth - 2, TRIPS], workspace.store
    if before != after and store_correction(
        screen.corrections, screen.patterns, outages, trips, store, before, after, place
    ):
        charge_passes(workspace, 8 + trips)


@inlined
def _renew_table(workspace: Workspace, depth: int, first: int) -> None:
    screen, outages, table = workspace.screen, workspace.outages, workspace.screen.table
    if not is_made_for(table, outages, depth) or table.made_for[2] > first:
        fill_table(table, screen.patterns, outages, depth, workspace.path.flows[depth], first)
        forget_corrections(screen.corrections)
        charge_passes(workspace, 5 * (len(table.links) - table.starts[first]))


@inlined
def _screen_singles(workspace: Workspace, depth: int, trip: int, first: int) -> int:
    """Screen the single links below a node with at most one own trip. Count the suspects left."""
    outages, screen, flows = workspace.outages, workspace.screen, workspace.path.flows[depth]
    patterns, table, suspects = screen.patterns, screen.table, screen.suspects
    paired, row = trip < outages.nodes[depth, TRIPS], len(table.links)
    factors, last = flows, LastTrip(0, 0.0, 0.0, 0.0)
    if paired:
        factors, noise = outages.factors[trip], outages.factor_noise[trip]
        last = LastTrip(outages.labels[trip], outages.pivots[trip], noise, patterns.reach[row])
    unbounded = list_suspects(
        table.singles, first, flows, factors, last, patterns.left[0], suspects
    )

    count, narrow = 0, len(flows) <= NARROW
    for place in suspects[:unbounded]:
        t, u, swing, fits = solve_terms(table.singles[place], flows, factors, last)
        column = table.starts[place]
        if fits and narrow:
            other = row if paired else column  # then u is 0
            fits = is_accurate(2, swing) and pair_fits(patterns, t, column, u, other)
        elif fits:
            fits = sum_fits(
                patterns, _add_term(patterns, _add_term(patterns, 0, column, t), row, u)
            )
        suspects[count] = place
        count += not fits
    workspace.path.state[TICKS] += unbounded * (4 + len(flows) // 32 if narrow else 50)
    return count


@inlined
def _add_term(patterns: Patterns, count: int, row: int, factor: float) -> int:
    patterns.terms[count], patterns.factors[count] = row, factor
    return count + (factor != 0.0)


@routine
def _survives(
    workspace: Workspace, depth: int, shared: int, place: int, slot: int, most_shed: float
) -> bool:
    """Tell whether the node's dispatch, with any correction in `slot`, survives one more loss.

    The table includes the first `shared` of the node's trips.
    """
    outages, screen, flows = workspace.outages, workspace.screen, workspace.path.flows[depth]
    table, group, patterns = screen.table, screen.group, screen.patterns
    begin, size = table.starts[place], table.starts[place + 1] - table.starts[place]
    trips, count = outages.nodes[depth, TRIPS], 0
    workspace.path.state[TICKS] += 50 + size * (15 + size * (3 + trips - shared))
    for trip in range(trips - shared):
        group.carried[trip] = 0.0
    for i in range(size):
        group.flows[i] = flows[table.links[begin + i]]
    if slot != NONE:
        if not _add_correction(workspace, depth, shared, place, slot, most_shed):
            return False
        count = _add_term(patterns, count, pattern_row(screen.corrections, patterns, slot), 1.0)
    load_columns(group, table, begin, size, outages, shared, trips)
    if not trip_all(group, size, trips - shared):
        return False
    for i in range(size):
        count = _add_term(patterns, count, begin + i, group.shifts[i])
    for trip in range(trips - shared):
        count = _add_term(patterns, count, len(table.links) + trip, group.carried[trip])
    return sum_fits(patterns, count)


@inlined
def _add_correction(
    workspace: Workspace, depth: int, shared: int, place: int, slot: int, most_shed: float
) -> bool:
    """Add a correction to the group. Return False if it breaks a limit that the patterns omit."""
    path, outages, screen = workspace.path, workspace.outages, workspace.screen
    corrections, table, group = screen.corrections, screen.table, screen.group
    settings, flows = workspace.store.settings[path.dispatch[depth]], path.flows[depth]
    if not (
        path.shed[depth] + corrections.shed[slot] <= most_shed
        and keeps_bounds(corrections, slot, workspace.store.controls, settings)
        and spares_bridges(corrections, slot, flows, outages.links.ratings)
    ):
        return False
    change, trips = corrections.flows[slot], outages.nodes[depth, TRIPS]
    for trip in range(shared, trips):
        group.carried[trip - shared] = _trace_flow(
            workspace, change, shared, trip, outages.tripped[trip]
        )
    for i in range(table.starts[place + 1] - table.starts[place]):
        link = table.links[table.starts[place] + i]
        group.flows[i] += _trace_flow(workspace, change, shared, trips, link)
    for pin in range(outages.nodes[depth, PINS]):
        link = outages.pinned[pin]
        if (
            not abs(flows[link] + _trace_flow(workspace, change, shared, trips, link))
            <= FEASIBILITY
        ):
            return False
    return True


@inlined
def _trace_flow(workspace: Workspace, change: Floats, first: int, last: int, link: int) -> float:
    """Return a correction's flow on one link, after the trips from `first` up to `last`."""
    flow: float = change[link]
    for trip in range(first, last):
        flow += workspace.screen.group.carried[trip - first] * workspace.outages.factors[trip, link]
    return flow


class LastTrip(NamedTuple):
    """The link that the node tripped, described as in `singles`. All is 0 if it tripped none."""

    label: int
    pivot: float
    noise: float
    reach: float


@inlined
def solve_terms(
    single: Any, flows: Floats, factors: Floats, last: LastTrip
) -> tuple[float, float, float, bool]:
    """Return t, u, their swing, and whether the link can be tripped accurately."""
    factor = factors[single["link"]]
    coupling = -last.pivot * factor  # column[b] at a, which equals column[a] at b
    pivot = single["pivot"] + coupling * factor
    t = -flows[single["link"]] / pivot
    swing = abs(t) * (single["reach"] + abs(coupling) * last.reach)
    no_bridge = (single["label"] != 0) & (single["label"] != last.label)
    well_conditioned = single["noise"] + abs(coupling) * last.noise < NOISE * abs(pivot)
    return t, t * coupling, swing, no_bridge & well_conditioned


@routine
def list_suspects(
    singles: NDArray[Any],
    first: int,
    flows: Floats,
    factors: Floats,
    last: LastTrip,
    room: float,
    unbounded: Ints,
) -> int:
    """List the targets whose loss may overload a line, and return how many there are."""
    count = np.uint64(0)  # the loop has no `if`, which the processor would often mispredict
    for place in range(np.uint64(first), np.uint64(len(singles))):
        _, _, swing, sound = solve_terms(singles[place], flows, factors, last)
        unbounded[count] = place
        count += np.uint64(not (sound & (swing <= room)))
    return int(np.int64(count))
