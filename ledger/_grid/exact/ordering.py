"""The order of the walk. Any order is right; a good one is many times faster.

A loss that forces a new dispatch should come early in an attack, where the whole subtree below
shares that dispatch. Those losses are also the likeliest parts of a dear attack.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ledger._costs import Names, PricedAttack
from ledger._grid.arrays import Floats, Target
from ledger._grid.exact.equations import Equations

LEADERS = 3


def ordered(
    equations: Equations,
    stress: Floats,
    targets: Mapping[str, Target],
    wanted: Names,
    known: Sequence[PricedAttack],
) -> tuple[str, ...]:
    labels = equations.labels.tolist()
    twins = Counter(labels)
    leaders = {name for found in known[:LEADERS] for name in found.attack}

    def key(name: str) -> tuple[bool, bool, float, str]:
        links = targets[name].links
        unscreened = len(links) > 1 or any(labels[link] == 0 for link in links)
        score = sum(stress[link] + 0.1 * (twins[labels[link]] > 1) for link in links)
        return name not in leaders, not unscreened, -np.round(score, 9), name

    return tuple(sorted(wanted, key=key))
