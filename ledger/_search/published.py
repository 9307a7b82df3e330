"""The next defense in `bri` and `bri-ss`, as published."""

from ledger._attacker import Attacker
from ledger._costs import SECOND, Names, PricedAttack, beats, names
from ledger._events import AttacksPriced
from ledger._search import ndmip
from ledger._search.bottleneck import find_bottleneck
from ledger._search.candidate import Candidate, Optimal
from ledger._search.context import Context, iteration_seed
from ledger._state import State


def next_defense(run: Context) -> Candidate | Optimal:
    state = run.state
    while best := state.best:
        u = best.response.cost
        with run.phase("next defense"):
            defense = run.call(ndmip.solve, _problem(state, best.response))
        if defense is None:
            return Optimal(best.defense, u)
        # (3): D must make A* cheaper. If it does not, what it leaves of A* must be hit too.
        left = names(set(best.response.attack) - set(defense))
        with run.phase("pricing"):
            remnant = state.history.get(left) or run.call(Attacker.price, left)
        if beats(u, remnant.cost):
            return Candidate(defense, _lower_bound(run))
        run.record(AttacksPriced((remnant,)))
    return Candidate((), _lower_bound(run))


def _problem(state: State, worst: PricedAttack) -> ndmip.Problem:
    dear = [found.attack for found in state.reaching(worst.cost)]
    suboptimal = state.run.algorithm == "bri-ss"
    return ndmip.Problem(
        budget=state.run.defense_budget,
        defenses=[entry.defense for entry in state.explored],
        responses=[entry.response.attack for entry in state.explored],
        dear=dear if suboptimal else [a for a in dear if _within(a, worst.attack)],
        history=[found.attack for found in state.ranked()] if suboptimal else None,
        seed=iteration_seed(state),
    )


def _within(attack: Names, other: Names) -> bool:
    return set(attack) <= set(other)


def _lower_bound(run: Context) -> float:
    """For the record only: these algorithms make no use of it."""
    with run.phase("lower bound"):
        return find_bottleneck(run, SECOND // 100).lower_bound
