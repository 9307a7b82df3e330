"""Clear one attack, by finding a dispatch that survives it. This check is what a proof rests on."""

import numpy as np

from ledger._base.compiled import inlined
from ledger._games.grid.exact.enumeration.dispatches import MAX_MARGIN, pair_hint, replay, vacate
from ledger._games.grid.exact.enumeration.outages import TRIPS, carry, feasible, unbalanced
from ledger._games.grid.exact.enumeration.repair import repair
from ledger._games.grid.exact.enumeration.workspace import Workspace, charge
from ledger._problem.costs import TOLERANCE

HINTS, REPLAYS, REPAIRS = 1, 4, 6
"""The attempt at which each kind begins."""
MOST_REPAIRS = 12
"""A dispatch repaired this often has lost room and gathered rounding, so is not built upon."""


@inlined
def find_dispatch(workspace: Workspace, depth: int, cutoff: float) -> bool:
    """Try the parent's dispatch, the hinted ones, their moves, then repairs to ever looser limits.

    One loop makes all attempts, because each further call of the check would be compiled anew.
    """
    path, store, outages, targets = (
        workspace.path,
        workspace.store,
        workspace.outages,
        workspace.targets,
    )
    parent, trips, flows = max(depth - 1, 0), outages.nodes[depth, TRIPS], path.flows[depth]
    inherited = path.dispatch[parent] if depth else MAX_MARGIN
    last, before = path.places[parent], path.places[max(depth - 2, 0)]
    pair = pair_hint(store, before, last)
    # A small subtree takes any dispatch that passes; a large one repays a dispatch made for it.
    small = depth > 0 and path.spent[depth] + 2 * targets.cheapest[last + 1] > targets.budget[0]
    hints = (store.by_target[last], store.by_pair[pair], store.by_target[before])
    source = inherited if store.repairs[inherited] < MOST_REPAIRS else MAX_MARGIN
    entry = model = inherited
    for attempt in range(REPAIRS + len(workspace.limits)):
        if attempt >= REPAIRS + store.tightness[source]:
            entry = _mend(workspace, depth, source, attempt - REPAIRS, cutoff)
        elif attempt >= REPAIRS or (attempt and not small):
            continue
        elif attempt >= REPLAYS:
            if hints[attempt - REPLAYS] in (inherited, model, MAX_MARGIN):
                continue
            model, entry = hints[attempt - REPLAYS], vacate(store, path.dispatch[:depth], source)
            replay(workspace.system, workspace.controls, store, source, model, entry)
            charge(workspace, 4 + store.moves[entry])
        elif attempt >= HINTS:
            if hints[attempt - HINTS] in (inherited, entry):
                continue
            entry = hints[attempt - HINTS]

        if attempt == 0 and depth:
            included = outages.nodes[parent, TRIPS]
            known, shed = path.flows[parent], path.shed[parent]
        else:
            included, known, shed = 0, store.flows[entry], store.shed[entry]
        if unbalanced(workspace.links, outages, depth, known):
            continue
        carry(outages, included, trips, known, flows)
        charge(workspace, 3 + trips - included)
        if shed <= cutoff + TOLERANCE / 2 and feasible(
            outages, depth, flows, workspace.links.ratings
        ):
            path.dispatch[depth], path.shed[depth] = entry, shed
            if attempt and depth:
                store.by_target[last] = store.by_pair[pair] = entry
            if attempt >= REPLAYS:
                store.newest[0] = entry
            return True
    path.dispatch[depth], path.shed[depth] = source, np.inf
    return False


@inlined
def _mend(workspace: Workspace, depth: int, source: int, tightness: int, cutoff: float) -> int:
    store, controls = workspace.store, workspace.controls
    entry = vacate(store, workspace.path.dispatch[:depth], source)
    steps = repair(
        workspace.system,
        controls,
        workspace.outages,
        depth,
        store,
        source,
        entry,
        workspace.tableau,
        workspace.limits[tightness],
        cutoff + TOLERANCE / 4,
        workspace.path.flows[depth],
    )
    store.tightness[entry] = tightness
    all_cached = len(controls.responses.keys) == len(controls.low)
    charge(workspace, steps * ((22 if all_cached else 150) + steps // 2))
    return entry
