"""The order of the walk. Any order is right; a good one is several times faster.

A loss that forces a new dispatch should come early in an attack, where the whole subtree below
shares that dispatch. Such losses are also the likeliest parts of a costly attack.
"""

from collections.abc import Sequence

import numpy as np

from ledger._games.grid.dc.model import Floats, Target
from ledger._games.grid.exact.enumeration.dispatches import MAX_MARGIN
from ledger._games.grid.exact.enumeration.walk import advance
from ledger._games.grid.exact.enumeration.workspace import Workspace

PILOT_LOSSES = 4
MOST_PILOTS = 600
PILOT_ENTRIES = 200_000_000
"""The entries that all pilots together may put in the screen's table."""


def worth_piloting(targets: int, width: int) -> bool:
    return targets > PILOT_LOSSES and 5 * targets * width <= PILOT_ENTRIES


def repair_frequency(pilot: Workspace, targets: Sequence[Target], cutoff: float) -> Floats:
    """How often the screen cannot clear each target after a few random losses.

    `pilot` is a proof over the same targets at unit costs, with a budget of PILOT_LOSSES + 1.
    """
    path, screen = pilot.path, pilot.screen
    links = screen.entries["link"]
    screened = screen.eligible & (pilot.links.labels[links] != 0)
    # The screen never clears the others; the more they carry, the earlier they go.
    carried = np.abs(pilot.store.flows[MAX_MARGIN])
    scores: Floats = np.array([carried[list(target.links)].sum() for target in targets])
    scores[screened] = 0.0
    choices, random = np.flatnonzero(screened), np.random.default_rng(0)
    pilots = min(MOST_PILOTS, PILOT_ENTRIES // screen.columns.size)
    for _ in range(pilots if len(choices) > PILOT_LOSSES else 0):
        # To reach a position, the walk lists the suspects from its last place on: here, all.
        position = np.append(random.choice(choices, PILOT_LOSSES, replace=False), 0)
        advance(pilot, position, position, cutoff, 0, False)
        scores[path.children[PILOT_LOSSES, : path.listed[PILOT_LOSSES]]] += 1
        with np.errstate(all="ignore"):
            swing = np.abs(path.flows[PILOT_LOSSES - 1, links] / screen.entries["pivot"])
            scores += 0.01 * np.fmin(swing * screen.entries["reach"], 2.0) * screened
    scores[screened] /= 2 * pilots
    scores[~screened] = 1 + np.nan_to_num(scores[~screened])
    return scores
