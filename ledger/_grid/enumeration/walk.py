"""The depth-first walk over attacks, which stops at each one that it cannot clear."""

from ledger._base.arrays import Ints
from ledger._base.compiled import inlined, kernel
from ledger._grid.enumeration.clearing import find_dispatch
from ledger._grid.enumeration.outages import LOOSE_PINS, STAMP, lose_link, open_child
from ledger._grid.enumeration.screen import learn_correction, screen_leaves, screen_subtrees
from ledger._grid.enumeration.workspace import DEPTH, DESCENDING, TICKS, Workspace, charge_passes
from ledger._problem.costs import TOLERANCE

DONE, PAUSED, DOUBT = range(3)
"""Why `advance` returned: it reached its stop, used up its ticks, or could not clear an attack."""


@kernel
def advance(
    workspace: Workspace, start: Ints, stop: Ints, cutoff: float, ticks: int, resume: bool
) -> int:
    """Walk towards `stop` for some ticks: from `start` or, with `resume`, on from the last DOUBT.

    At a DOUBT, the path ends at an attack that was not cleared. When PAUSED, it ends at the next
    attack to visit. Clearing an attack never clears its supersets, so the walk goes below all.
    """
    path, targets, state = workspace.path, workspace.targets, workspace.path.state
    if not resume:
        state[DEPTH], state[DESCENDING] = 0, True
        workspace.outages.nodes[0, STAMP] += 1
    depth, arriving, state[TICKS] = state[DEPTH], not resume, 0
    most_shed = cutoff + TOLERANCE / 2
    while True:
        if arriving:
            cleared = find_dispatch(workspace, depth, most_shed)
            if cleared:
                learn_correction(workspace, depth)
            state[DESCENDING] &= depth < len(start)
            first = path.places[depth - 1] + 1 if depth else 0
            first = start[depth] if state[DESCENDING] else first
            _list_children(workspace, depth, first, most_shed)
            if not cleared and not state[DESCENDING]:
                state[DEPTH] = depth
                return DOUBT

        while path.visited[depth] == path.listed[depth]:
            if depth == 0:
                return DONE
            depth, state[DESCENDING] = depth - 1, False
        place = path.places[depth] = path.children[depth, path.visited[depth]]
        if not _precedes(path.places[: depth + 1], stop):
            return DONE
        if state[DESCENDING] and place != start[depth]:
            state[DESCENDING] = False
        if state[TICKS] >= ticks and not state[DESCENDING]:
            state[DEPTH] = depth + 1
            return PAUSED

        path.visited[depth] += 1
        path.spent[depth + 1] = path.spent[depth] + targets.costs[place]
        open_child(workspace.outages, depth)
        depth, arriving = depth + 1, True
        for link in targets.links[targets.starts[place] : targets.starts[place + 1]]:
            lose_link(workspace.outages, depth, link)
            # Where no columns are kept, each takes a sparse solve.
            charge_passes(workspace, 3 if len(workspace.outages.links.columns) > 1 else 400)


@inlined
def _precedes(position: Ints, other: Ints) -> bool:
    for i in range(min(len(position), len(other))):
        if position[i] != other[i]:
            return bool(position[i] < other[i])
    return len(position) < len(other)


@inlined
def _list_children(workspace: Workspace, depth: int, first: int, most_shed: float) -> None:
    """List the affordable children from `first` on, but for those that the screen clears."""
    path, targets, screen = workspace.path, workspace.targets, workspace.screen
    spent, children, places = path.spent[depth], path.children[depth], len(targets.costs)
    path.visited[depth] = path.listed[depth] = count = 0
    if first >= places or spent + targets.cheapest[first] > targets.budget:
        return

    may_screen = (
        path.shed[depth] <= most_shed
        and not workspace.outages.nodes[depth, LOOSE_PINS]  # the screen cannot keep those empty
        and len(screen.patterns.rows) > 0
    )
    screened = may_screen and spent + targets.needs[first] > targets.budget
    # At the root, and on the way to its start, many children lie outside the walk's piece.
    inside = depth > 0 and not path.state[DESCENDING]
    if may_screen and inside and not screened and len(screen.table.mutual):
        places = screen_subtrees(workspace, depth, first)
    suspects = screen_leaves(workspace, depth, first, most_shed) if screened else 0
    path.state[TICKS] += 3 * (places - first)

    if screened and spent + targets.cheapest[first] + targets.cheapest[first] > targets.budget:
        for place in screen.suspects[:suspects]:  # every child is a leaf
            children[count] = place
            count += spent + targets.costs[place] <= targets.budget
    else:
        met = 0
        for place in range(first, places):
            suspect = not screened or (met < suspects and screen.suspects[met] == place)
            met += suspect
            total = spent + targets.costs[place]
            children[count] = place
            count += total + (0.0 if suspect else targets.cheapest[place + 1]) <= targets.budget
    path.listed[depth] = count
