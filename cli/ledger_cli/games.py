"""Which game the user means: a grid, or one that `--game` names."""

import importlib
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import ledger
from ledger_cli.groups import Group


def _own_game(
    game: Annotated[
        str | None, Option(metavar="MODULE:FUNCTION", help="Your own game, if the run is of one.")
    ] = None,
) -> ledger.Game | None:
    return None if game is None else _load(game)


OwnGame = Annotated[ledger.Game | None, Group(_own_game)]


class Choice:
    """The options that choose a game other than the grid."""

    def __init__(
        self,
        game: Annotated[
            str,
            Option(
                metavar="NAME",
                help="grid, or MODULE:FUNCTION for a function that returns your own game.",
                rich_help_panel="Other games",
            ),
        ] = "grid",
    ) -> None:
        self._game = game

    def make(self, case: str | None, grid_options: dict[str, Any]) -> ledger.Game:
        if self._game == "grid":
            if case is None:
                raise ledger.InputError(
                    "No CASE is given. Name a grid file, or a bundled case: "
                    f"{', '.join(ledger.bundled_cases())}."
                )
            return ledger.read_case(case, **grid_options)
        defaults = ledger.read_case.__kwdefaults__ or {}
        for option, value in grid_options.items():
            if value not in (defaults[option], []):
                raise ledger.InputError(f"The option '{option}' is for grids. Drop it, or --game.")
        if case is not None and ":" in self._game:
            raise ledger.InputError(f"Your own game reads its own data. Drop '{case}'.")
        return _load(self._game)


GameChoice = Annotated[Choice, Group(Choice)]


def _load(spec: str) -> ledger.Game:
    """Import what the user has named on the command line. A ledger never names it."""
    module, _, function = spec.rpartition(":")
    if not module or not function:
        raise ledger.InputError(
            f"There is no game '{spec}'. Name a function that returns one, as MODULE:FUNCTION."
        )
    folder = Path()
    if module.endswith(".py"):
        folder, module = Path(module).parent, Path(module).stem
    sys.path.append(str(folder.resolve()))
    try:
        game = getattr(importlib.import_module(module), function)
        game = game if isinstance(game, ledger.Game) else game()
    except ledger.LedgerError:
        raise
    except Exception as error:
        raise ledger.InputError(
            f"Cannot load the game {spec}: {type(error).__name__}: {error}. "
            "Name a function without arguments, in a module that Python finds from this folder."
        ) from error
    if not isinstance(game, ledger.Game):
        raise ledger.InputError(f"{spec} returned {type(game).__name__}. Return a ledger.Game.")
    return game
