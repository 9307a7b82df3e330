"""The algorithms, which differ in how they choose the next defense. A new one is one row."""

from functools import partial

from ledger._base.errors import InputError, nearest
from ledger._problem.contracts import Game
from ledger._search.context import Algorithm
from ledger._search.masters import bri, ccg, lazy

DEFAULT = "bri-ss-lazy"

ALGORITHMS = {
    algorithm.name: algorithm
    for algorithm in (
        Algorithm("ccg", ccg.next_defense, pools=False, published=True, needs_recourse=True),
        Algorithm("bri", partial(bri.next_defense, suboptimal=False), pools=False, published=True),
        Algorithm("bri-ss", partial(bri.next_defense, suboptimal=True), pools=True, published=True),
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


def check_suits(name: str, game: Game) -> None:
    """Refuse an algorithm that needs more than the game offers."""
    if algorithm_named(name).needs_recourse and type(game).recourse is Game.recourse:
        raise InputError(
            f"{name} needs the game's recourse problem as a Pyomo block, and {game.name} has "
            f"none. Define its method recourse, or use --algorithm {DEFAULT}."
        )
