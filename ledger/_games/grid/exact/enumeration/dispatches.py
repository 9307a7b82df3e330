"""The store of dispatches, and the hints that say which one to try."""

import numpy as np

from ledger._base.bundle import Bundle
from ledger._base.compiled import inlined, kernel, routine
from ledger._games.grid.dc.model import Floats, Ints
from ledger._games.grid.exact.enumeration.controls import Controls, add_response
from ledger._games.grid.exact.enumeration.equations import NOISE, System, add_column, solve
from ledger._games.grid.exact.enumeration.vectors import aligned, copy

MAX_MARGIN = 0
"""The dispatch from which all others descend. The rest of the store is a ring."""
CAPACITY = 512
STORE_ENTRIES = 24_000_000
PAIR_HINTS = 1 << 16
MOST_MOVES = 16


class Dispatches(Bundle):
    """Each is within its controls' bounds. Whether it survives an attack is always checked."""

    settings: Floats
    flows: Floats
    """In the intact grid."""
    shed: Floats
    repairs: Ints
    """How many repairs lie between it and the max-margin dispatch."""
    tightness: Ints
    """Which of the repair's ever looser limits it was made to meet."""
    moves: Ints
    """How many controls were moved to make it from its source; the first few can be replayed."""
    moved: Ints
    changes: Floats
    by_target: Ints
    """The dispatch that last cleared an attack that ended with this target."""
    by_pair: Ints
    """The same, by a hash of the last two targets."""
    newest: Ints

    @classmethod
    def of(cls, controls: Controls, width: int, targets: int) -> "Dispatches":
        count = len(controls.low)
        capacity = max(3, min(CAPACITY, STORE_ENTRIES // (width + count)))
        return cls(
            aligned(capacity, count),
            aligned(capacity, width),
            np.full(capacity, np.inf),
            np.zeros(capacity, np.int64),
            np.zeros(capacity, np.int64),
            np.zeros(capacity, np.int64),
            np.zeros((capacity, MOST_MOVES), np.int64),
            np.zeros((capacity, MOST_MOVES)),
            np.zeros(targets, np.int64),
            np.zeros(PAIR_HINTS, np.int64),
            np.zeros(1, np.int64),
        )


@inlined
def pair_hint(store: Dispatches, first: int, second: int) -> int:
    return (first * (len(store.by_target) | 1) + second) % PAIR_HINTS


@inlined
def vacate(store: Dispatches, in_use: Ints, source: int) -> int:
    """The oldest entry that is not `source` and, unless the ring is too small, not in use."""
    ring = len(store.shed) - 1
    entry = store.newest[0]
    for attempt in range(ring + 2):
        entry = entry % ring + 1
        busy = entry == source
        for other in in_use:
            busy |= entry == other and attempt < ring
        if not busy:
            break
    return int(entry)


@inlined
def derive(store: Dispatches, source: int, entry: int) -> None:
    """Make an entry a copy of another, ready to be adjusted."""
    copy(store.settings[entry], store.settings[source])
    copy(store.flows[entry], store.flows[source])
    store.shed[entry], store.moves[entry] = store.shed[source], 0
    store.repairs[entry], store.tightness[entry] = (
        store.repairs[source] + 1,
        store.tightness[source],
    )


@inlined
def adjust(
    system: System, controls: Controls, store: Dispatches, entry: int, control: int, value: float
) -> None:
    """Set a control as near to a value as its bounds allow, and keep the flows and shed in step."""
    value = min(max(value, controls.low[control]), controls.high[control])
    change = value - store.settings[entry, control]
    if change != 0.0:
        store.settings[entry, control] = value
        store.shed[entry] += change * controls.weight[control]
        add_response(store.flows[entry], change, system, controls, control)
        move = store.moves[entry]
        if move < MOST_MOVES:
            store.moved[entry, move], store.changes[entry, move] = control, change
        store.moves[entry] += 1


@routine
def replay(
    system: System, controls: Controls, store: Dispatches, source: int, model: int, entry: int
) -> None:
    """Make `entry` from `source` by the moves that made `model`.

    An island needs the same rebalancing whatever happens far from it.
    """
    moves = min(store.moves[model], MOST_MOVES)
    derive(store, source, entry)
    for move in range(moves):
        control = store.moved[model, move]
        value = store.settings[entry, control] + store.changes[model, move]
        adjust(system, controls, store, entry, control, value)


@kernel
def evaluate(system: System, controls: Controls, store: Dispatches, entry: int) -> None:
    """Work out an entry's flows and shed from its settings."""
    settings, shed, largest = store.settings[entry], 0.0, 1.0
    copy(system.given, controls.demand)
    for control in range(len(settings)):
        add_column(system.given, settings[control], controls.inputs, control)
        shed += settings[control] * controls.weight[control]
    for injection in system.given:
        largest = max(largest, abs(injection))
    if not solve(system) <= NOISE * largest:
        system.solution[0] = np.nan
    copy(store.flows[entry], system.solution)
    store.shed[entry] = shed
