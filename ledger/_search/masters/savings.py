"""Taking a game's savings for the known attacks, and holding them to its costs."""

from collections.abc import Iterable, Sequence
from itertools import takewhile

from ledger._attacker.attacker import Attacker
from ledger._attacker.own_code import guarded
from ledger._base.errors import GameError
from ledger._log.events import CutsAdded
from ledger._problem.costs import Cut, Names, PricedAttack, beats, names, priced
from ledger._search.context import Context, price_new

STALLED = 100  # iterations, after which a search falls back on savings


def add_cuts(context: Context) -> None:
    """Give a cut to each known attack that beats the lower bound, if the game offers savings."""
    state, lower = context.state, context.state.lower_bound
    stalled = context.attacker.has_spare_savings and state.iterations >= STALLED
    if not (context.attacker.offers_savings or stalled) or lower is None:
        return
    worse = takewhile(lambda found: beats(found.cost, lower), state.ranked())
    if new := [found for found in worse if found.attack and found.attack not in state.cuts]:
        with context.phase("pricing"):
            cuts = context.call(_make_cuts, new)
        # What no defense can take from an attack decides whether a target is within reach.
        hardenable = context.attacker.rules.harden_cost.keys()
        _price_remnants(context, [(cut, hardenable) for cut in cuts])
        context.record(CutsAdded(cuts))  # last, so that no resume goes on with a cut that failed


def price_worst_remnants(context: Context, defenses: Iterable[Iterable[str]]) -> None:
    """Evaluate what each defense leaves of its worst cut, so that a known attack bears it out."""
    state = context.state
    cuts, pairs = [Cut(*each) for each in state.cuts.items()], []
    for hardened in map(set, defenses if cuts else ()):
        left = [_cost_left(state.history[cut.attack], cut.savings, hardened) for cut in cuts]
        pairs.append((cuts[left.index(max(left))], hardened))
    _price_remnants(context, pairs)


def _price_remnants(context: Context, pairs: Sequence[tuple[Cut, Iterable[str]]]) -> None:
    state = context.state
    remnants = [names(set(cut.attack).difference(hardened)) for cut, hardened in pairs]
    price_new(context, remnants)
    for (cut, _), remnant in zip(pairs, remnants, strict=True):
        _check_savings(state.history[cut.attack], cut.savings, state.history[remnant])


def _make_cuts(attacker: Attacker, attacks: Sequence[PricedAttack]) -> tuple[Cut, ...]:
    """Ask for the savings, and try the worst attack's on each component and each pair in turn."""
    cuts = tuple(Cut(found.attack, _ask_savings(attacker, found.attack)) for found in attacks)
    attack = attacks[0].attack
    for start in range(len(attack)):
        for stop in (start + 1, start + 2):
            _check_savings(
                attacks[0], cuts[0].savings, attacker.evaluate(attack[:start] + attack[stop:])
            )
    return cuts


def _ask_savings(attacker: Attacker, attack: Names) -> tuple[float, ...]:
    offered = guarded("savings", lambda: dict(attacker.savings(attack)))
    if missing := [name for name in attack if name not in offered]:
        raise GameError(
            f"The game's savings for {list(attack)} leave out {missing[0]}. "
            "Give an amount for each component of the attack."
        )
    amounts = guarded("savings", lambda: [float(offered[name]) for name in attack])
    if not all(abs(amount) < float("inf") for amount in amounts):
        raise GameError(f"The game's savings for {list(attack)} are {amounts}. Give finite ones.")
    return tuple(max(priced((), amount).cost, 0.0) for amount in amounts)


def _cost_left(found: PricedAttack, savings: Sequence[float], hardened: set[str]) -> float:
    pairs = zip(found.attack, savings, strict=True)
    return found.cost - sum(saving for name, saving in pairs if name in hardened)


def _check_savings(found: PricedAttack, savings: Sequence[float], remnant: PricedAttack) -> None:
    hardened = set(found.attack) - set(remnant.attack)
    if beats(left := _cost_left(found, savings, hardened), remnant.cost):
        raise GameError(
            f"The game's savings say that hardening {sorted(hardened)} takes at most "
            f"{found.cost - left:.10g} off the attack {list(found.attack)}, but it takes "
            f"{found.cost - remnant.cost:.10g}. No lower bound of this run counts. "
            "Correct the savings, and start a new run with --warm-start."
        )
