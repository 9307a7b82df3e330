"""Clear one attack, by finding a dispatch that survives it. This check is what a proof rests on."""

import numpy as np

from ledger._compiled import inlined
from ledger._costs import TOLERANCE
from ledger._grid.exact.dispatches import ROOMY, pair_hint, replay, vacate
from ledger._grid.exact.outages import TRIPS, carry, feasible, unbalanced
from ledger._grid.exact.proof import Proof, charge
from ledger._grid.exact.repair import repair

HINTS, REPLAYS, REPAIRS = 1, 4, 6
"""The attempt at which each kind begins."""
MOST_REPAIRS = 12
"""A dispatch repaired this often has lost room and gathered rounding, so is not built upon."""


@inlined
def find_dispatch(proof: Proof, depth: int, cutoff: float) -> bool:
    """Try the parent's dispatch, the hinted ones, their moves, then repairs to ever looser limits.

    One loop makes all attempts, because each further call of the check would be compiled anew.
    """
    path, store, outages, targets = proof.path, proof.store, proof.outages, proof.targets
    parent, trips, flows = max(depth - 1, 0), outages.nodes[depth, TRIPS], path.flows[depth]
    inherited = path.dispatch[parent] if depth else ROOMY
    last, before = path.places[parent], path.places[max(depth - 2, 0)]
    pair = pair_hint(store, before, last)
    # A small subtree takes any dispatch that passes; a large one repays a dispatch made for it.
    small = depth > 0 and path.spent[depth] + 2 * targets.cheapest[last + 1] > targets.budget
    hints = (store.by_target[last], store.by_pair[pair], store.by_target[before])
    source = inherited if store.repairs[inherited] < MOST_REPAIRS else ROOMY
    entry = model = inherited
    for attempt in range(REPAIRS + len(proof.limits)):
        if attempt >= REPAIRS + store.tightness[source]:
            entry = _mend(proof, depth, source, attempt - REPAIRS, cutoff)
        elif attempt >= REPAIRS or (attempt and not small):
            continue
        elif attempt >= REPLAYS:
            if hints[attempt - REPLAYS] in (inherited, model, ROOMY):
                continue
            model, entry = hints[attempt - REPLAYS], vacate(store, path.dispatch[:depth], source)
            replay(proof.system, proof.controls, store, source, model, entry)
            charge(proof, 4 + store.moves[entry])
        elif attempt >= HINTS:
            if hints[attempt - HINTS] in (inherited, entry):
                continue
            entry = hints[attempt - HINTS]

        if attempt == 0 and depth:
            included = outages.nodes[parent, TRIPS]
            known, shed = path.flows[parent], path.shed[parent]
        else:
            included, known, shed = 0, store.flows[entry], store.shed[entry]
        if unbalanced(proof.links, outages, depth, known):
            continue
        carry(outages, included, trips, known, flows)
        charge(proof, 3 + trips - included)
        if shed <= cutoff + TOLERANCE / 2 and feasible(outages, depth, flows, proof.links.ratings):
            path.dispatch[depth], path.shed[depth] = entry, shed
            if attempt and depth:
                store.by_target[last] = store.by_pair[pair] = entry
            if attempt >= REPLAYS:
                store.newest[0] = entry
            return True
    path.dispatch[depth], path.shed[depth] = source, np.inf
    return False


@inlined
def _mend(proof: Proof, depth: int, source: int, tightness: int, cutoff: float) -> int:
    store, controls = proof.store, proof.controls
    entry = vacate(store, proof.path.dispatch[:depth], source)
    steps = repair(
        proof.system,
        controls,
        proof.outages,
        depth,
        store,
        source,
        entry,
        proof.tableau,
        proof.limits[tightness],
        cutoff + TOLERANCE / 4,
        proof.path.flows[depth],
    )
    store.tightness[entry] = tightness
    all_cached = len(controls.responses.keys) == len(controls.low)
    charge(proof, steps * ((22 if all_cached else 150) + steps // 2))
    return entry
