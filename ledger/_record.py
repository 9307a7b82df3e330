"""A game as a ledger records it, and the way back. A ledger never causes an import."""

import hashlib
import random
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import msgspec

from ledger._costs import Names, PricedAttack, beats, names
from ledger._errors import DamagedLedgerError, InputError
from ledger._events import GameRecord
from ledger._game import Game
from ledger._rules import Rules

if TYPE_CHECKING:
    from ledger._attacker import Attacker

PROBES = 64


def record_of(game: Game) -> GameRecord:
    if not isinstance(game, Game):
        raise InputError(
            f"{game!r} is not a game. Pass an instance of a subclass of ledger.Game, "
            "such as the result of ledger.read_case()."
        )
    components = Rules(game.components).components
    try:
        data = msgspec.json.decode(msgspec.json.encode(game.data, enc_hook=_plain, order="sorted"))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The game's data cannot be stored: {error}. Use numbers, text, lists and dicts."
        ) from None
    fingerprint = hashlib.sha256(
        msgspec.json.encode([components, data], order="sorted")
    ).hexdigest()
    return GameRecord(
        game._kind, str(game.name), str(game.unit), fingerprint, components, data, game._remarks()
    )


def with_probes(record: GameRecord, attacker: "Attacker", budget: float) -> GameRecord:
    """Code has no fingerprint, so a custom game is known by what some attacks cost."""
    if record.kind != Game._kind:
        return record
    rng, targets = random.Random(0), attacker.rules.targets((), budget)
    attacks: list[Names] = [(), *((name,) for name in targets[:PROBES])]
    for _ in range(PROBES):
        attack: Names = ()
        for name in rng.sample(targets, min(len(targets), PROBES)):
            if attacker.rules.affords((*attack, name), budget):
                attack += (name,)
        attacks.append(names(attack))
    return msgspec.structs.replace(record, probes=attacker.price_all(dict.fromkeys(attacks)))


def rebuild(record: GameRecord) -> Game | None:
    """A built-in game from its recorded data. None for a custom game."""
    from ledger._grid.game import GridGame

    built_in = {kind._kind: kind for kind in (GridGame,)}
    if record.kind not in built_in:
        return None
    try:
        return built_in[record.kind]._from_data(record.data)
    except (ValueError, LookupError, TypeError) as error:
        raise DamagedLedgerError(
            f"The game in this ledger cannot be read ({error}). Restore the ledger from a copy."
        ) from None


def difference(
    record: GameRecord, attacker: "Attacker", known: Iterable[PricedAttack] = ()
) -> str | None:
    """How the attacker's game differs from the recorded one, if it does."""
    if record_of(attacker.game).fingerprint != record.fingerprint:
        return "its components, data or input files differ"
    for then in (*record.probes, *(known if record.kind == Game._kind else ())):
        now = attacker.price(then.attack)
        if beats(now.cost, then.cost) or beats(then.cost, now.cost):
            return f"the attack {list(then.attack)} cost {then.cost:g} then and {now.cost:g} now"
    return None


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # numpy's arrays and numbers
        return value.tolist()
    raise TypeError(f"{type(value).__name__} is not JSON")
