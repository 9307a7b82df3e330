"""The algorithms, which differ in how they choose the next defense. A new one is one row."""

from functools import partial

from ledger._base.errors import InputError, nearest
from ledger._search.context import Algorithm
from ledger._search.masters import lazy, published

DEFAULT = "bri-ss-lazy"

ALGORITHMS = {
    algorithm.name: algorithm
    for algorithm in (
        Algorithm(
            "bri", partial(published.next_defense, suboptimal=False), pools=False, published=True
        ),
        Algorithm(
            "bri-ss", partial(published.next_defense, suboptimal=True), pools=True, published=True
        ),
        Algorithm(DEFAULT, lazy.next_defense, pools=True, published=False),
    )
}


def algorithm_named(name: str) -> Algorithm:
    if name not in ALGORITHMS:
        raise InputError(
            f"There is no algorithm '{name}'.{nearest(name, ALGORITHMS)} "
            f"Use one of {', '.join(ALGORITHMS)}."
        )
    return ALGORITHMS[name]
