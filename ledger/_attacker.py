"""The attacker's side of a game, as the search sees it. Each worker keeps one warm."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ledger._costs import SECOND, Names, PricedAttack, priced, rank
from ledger._enumeration import EnumerationOracle
from ledger._errors import GameError, LedgerError
from ledger._game import Game
from ledger._oracle import Findings, Oracle, Query
from ledger._pieces import Division, Undivided
from ledger._rules import Rules
from ledger._solvers import Solver

if TYPE_CHECKING:
    from ledger._census import Census
    from ledger._search.scouting import Scout


class Attacker:
    """Serves any game. A built-in game overrides what it can do better."""

    capped = False
    """Whether it proves under price caps too, besides exactly."""
    pricing_work = 100

    def __init__(self, game: Game, solver: Solver) -> None:
        self.game = game
        self.solver = solver
        self.rules = Rules(game.components)
        self._oracles: dict[str, Oracle] = {}
        self.responds = type(game).best_response is not Game.best_response or (
            "best_response" in vars(game)
        )

    def price(self, attack: Iterable[str]) -> PricedAttack:
        destroyed = frozenset(attack)
        cost = guarded("cost function", lambda: float(self.game.cost(destroyed)))
        if not math.isfinite(cost):
            raise GameError(
                f"The game's cost of {sorted(destroyed)} is {cost}. "
                "Return a finite number, such as a large penalty."
            )
        return priced(destroyed, cost)

    def price_all(self, attacks: Iterable[Names]) -> tuple[PricedAttack, ...]:
        return tuple(self.price(attack) for attack in attacks)

    def order(self, level: str, targets: Names, known: Sequence[PricedAttack]) -> tuple[str, ...]:
        return self._oracle(level).order(targets, known)

    def search(self, level: str, query: Query) -> Findings:
        return self._oracle(level).search(query)

    def new_oracle(self, level: str) -> Oracle:
        return (
            _OwnResponse(self)
            if self.responds
            else EnumerationOracle(self.rules, self.price, self.pricing_work)
        )

    def division(self, level: str, order: Sequence[str], budget: float) -> Division:
        return Undivided() if self.responds else self.census(order, budget)

    def census(self, targets: Sequence[str], budget: float) -> "Census":
        from ledger._census import Census

        return Census([self.rules.attack_cost[name] for name in targets], budget)

    def proof_work(self, level: str, attacks: float) -> float:
        """What a proof over this many attacks is expected to take."""
        return SECOND if self.responds else attacks * self.pricing_work

    def scouts(self) -> "Sequence[Scout]":
        """Cheapest first."""
        from ledger._search import scouting

        return scouting.remnants, scouting.the_games_own, scouting.local_search

    def forget(self) -> None:
        """Drop any warm start that could steer the scouts, so that a resumed run repeats."""

    def promising(self, attack: Names) -> Sequence[str]:
        """The components most likely to make this attack dearer, best first."""
        return ()

    def understates(self, level: str, attacks: Sequence[PricedAttack]) -> bool:
        """Whether any of these attacks is worth less under the level's caps than it truly is."""
        return False

    def explain(self, attack: Names) -> dict[str, Any] | None:
        """What the attack does, as JSON data."""
        return None

    def _oracle(self, level: str) -> Oracle:
        if level not in self._oracles:
            self._oracles[level] = self.new_oracle(level)
        return self._oracles[level]


class _OwnResponse:
    """The game's own best response, taken at its word once it keeps the rules."""

    def __init__(self, attacker: Attacker) -> None:
        self._attacker = attacker

    def order(self, targets: Names, known: Sequence[PricedAttack]) -> tuple[str, ...]:
        return targets

    def search(self, query: Query) -> Findings:
        attacker = self._attacker
        defense = frozenset(attacker.rules.targets((), query.budget)) - set(query.order)
        attacks = proposals(attacker, attacker.game.best_response, defense, query.budget)
        finds = sorted(attacker.price_all(set(attacks)), key=rank)[: query.pool_size + 1]
        return Findings(tuple(finds), query.piece.stop, SECOND)


def proposals(
    attacker: Attacker,
    propose: Callable[[frozenset[str], float], Iterable[Iterable[str]]],
    defense: frozenset[str],
    budget: float,
) -> list[Names]:
    """The attacks from a game's own best response or scouts, checked against the rules."""
    source = "scout" if propose == attacker.game.scouts else "best response"

    def collect() -> list[list[str]]:
        attacks = list(propose(defense, int(budget) if budget == int(budget) else budget))
        if all(isinstance(attack, str) for attack in attacks):  # one attack, not a list of them
            return [[str(name) for name in attacks]]
        return [list(attack) for attack in attacks]

    attacks = guarded(source, collect)
    return [attacker.rules.admit(attack, defense, budget, source) for attack in attacks]


def guarded(part: str, call: Callable[[], Any]) -> Any:
    """Run a game's own code, and name it if it fails."""
    try:
        return call()
    except LedgerError:
        raise
    except Exception as error:
        raise GameError(
            f"The game's {part} failed with {type(error).__name__}: {error}. "
            "Correct the game, then resume."
        ) from error
