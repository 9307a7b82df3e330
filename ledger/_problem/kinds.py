"""The registry of the kinds of game. A new built-in game is one row of `KINDS`.

A row names its code as `module:name`, so that the engine imports no game, and a command loads
only the parts that it uses.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, Literal

from msgspec import Struct

from ledger._problem.contracts import Game

CUSTOM = "custom"
"""The kind of a user's own game, which is never rebuilt from a ledger."""


Part = Literal[
    "game",
    "reader",
    "objective",
    "attacker",
    "state",
    "search",
    "replan",
    "check",
    "audit",
    "report",
]


class GameKind(Struct, frozen=True):
    name: str
    """The name under which ledgers record it."""
    game: str
    """Its subclass of `Game`."""
    reader: str = ""
    """The function that makes the game from a file, if `--game` offers it under this name."""
    tiny_case: str = ""
    """A case that `reader` knows by name, on which a bench warms its workers up."""
    objective: str = ""
    """The function that checks what a run is to minimize, if the kind has no attacker."""
    attacker: str = "ledger._attacker.attacker:Attacker"
    """Its subclass of `Attacker`."""
    state: str = "ledger._log.fold:State"
    """Its subclass of `State`, which names and folds any events of its own."""
    search: str = "ledger._search.algorithm:search"
    """The function that solves a run, given its `Context`."""
    replan: str = ""
    """The function that resumes a run which replans another, if the kind has such runs."""
    check: str = ""
    """The function that reads `Run.ac` from a `History`, if the kind has checks after a run."""
    audit: str = ""
    """Its subclass of `Auditor`, if it adds to the audit."""
    report: str = ""
    """What it adds to a report, if anything."""

    def load(self, part: Part) -> Any:
        """Import one part of this kind. Return None if the kind has no such part."""
        name = getattr(self, part)
        return resolve_name(name) if name else None


KINDS = (
    GameKind(
        "hazards",
        "ledger._grid.hazards.game:HazardGame",
        objective="ledger._grid.hazards.game:choose_objective",
        attacker="ledger._grid.hazards.worker:HazardWorker",
        state="ledger._grid.hazards.state:HazardState",
        search="ledger._grid.hazards.search:search",
        check="ledger._grid.ac.results:latest_check",
        audit="ledger._grid.hazards.audit:HazardAuditor",
        report="ledger._grid.hazards.report:HazardReport",
    ),
    GameKind(
        "grid",
        "ledger._grid.game:GridGame",
        reader="ledger._grid.reading:read_case",
        tiny_case="rts-gmlc",
        attacker="ledger._grid.scenarios:grid_attacker",
        state="ledger._grid.state:GridState",
        replan="ledger._grid.ac.checking:resume_replanning",
        check="ledger._grid.ac.results:latest_check",
        audit="ledger._grid.checks.auditor:GridAuditor",
        report="ledger._grid.maps.report:GridReport",
    ),
    GameKind(
        "shortest-path",
        "ledger._games.roads.game:RoadGame",
        reader="ledger._games.roads.game:read_roads",
    ),
    GameKind(
        CUSTOM,
        "ledger._problem.contracts:PyomoGame",
        attacker="ledger._games.pyomo_attacker:PyomoAttacker",
    ),
    GameKind(CUSTOM, "ledger._problem.contracts:Game"),
)


def kind_of(game: object) -> GameKind:
    """Find the first row whose class this game is an instance of."""
    return next(kind for kind in KINDS if isinstance(game, kind.load("game")))


def kind_named(name: str) -> GameKind:
    """Find the row for a name in a ledger. An unknown name is treated as a user's own game."""
    return next((kind for kind in reversed(KINDS) if kind.name == name), KINDS[-1])


def game_readers() -> dict[str, Callable[..., Game]]:
    """List the built-in games, for a front end that lets its user choose one.

    Returns:
        For each name that `--game` takes, the function that reads that game from a file. The first
        is the default.
    """
    return {kind.name: kind.load("reader") for kind in KINDS if kind.reader}
