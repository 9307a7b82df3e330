"""Which game the user means: a grid, or one that `--game` names."""

import pkgutil
import runpy
import sys
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

from typer import Option

import ledger
from ledger_cli.groups import Group

GRID, ROADS = "grid", "shortest-path"
MOST_GAMES = 10_001  # too many for a bench, so that an endless generator is refused

_EXAMPLE = f"road-grid --game {ROADS} --source B2 --target G7"
_FLAGS = {"dc_lines": "--no-dc-lines", "areas": "--area"}


def _own_game(
    game: Annotated[
        str | None, Option(metavar="MODULE:FUNCTION", help="Your own game, if the run is of one.")
    ] = None,
) -> ledger.Game | None:
    return None if game is None else _one(game, _load(game))


OwnGame = Annotated[ledger.Game | None, Group(_own_game)]


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Other games")


class Choice:
    """The options that choose a game other than the grid."""

    def __init__(
        self,
        game: Annotated[
            str, _option("NAME", "grid, shortest-path, or MODULE:FUNCTION for your own game.")
        ] = GRID,
        source: Annotated[str | None, _option("NODE", "Where the shortest path begins.")] = None,
        target: Annotated[str | None, _option("NODE", "Where the shortest path ends.")] = None,
    ) -> None:
        self._game, self._source, self._target = game, source, target

    def make(self, case: str | None, grid_options: dict[str, Any]) -> ledger.Game:
        return _one(self._game, self._make(case, grid_options))

    def make_all(
        self, cases: Sequence[str], default: Sequence[str], grid_options: dict[str, Any]
    ) -> list[Any]:
        """A game for each case, or all that the user's function yields."""
        given: Sequence[str | None] = cases or (default if self._game == GRID else [None])
        made = [self._make(case, grid_options) for case in given]
        return [game for each in made for game in (each if isinstance(each, list) else [each])]

    def _make(self, case: str | None, grid_options: dict[str, Any]) -> object:
        if self._game not in (GRID, ROADS) and ":" not in self._game:
            raise ledger.InputError(
                f"There is no game '{self._game}'. "
                f"Use {GRID}, {ROADS}, or MODULE:FUNCTION for a function that returns your own."
            )
        if self._game != ROADS and (self._source, self._target) != (None, None):
            raise ledger.InputError(f"--source and --target need --game {ROADS}. Add that.")
        if self._game == GRID:
            if case is None:
                raise ledger.InputError(
                    "No CASE is given. Name a grid file, or a bundled case: "
                    f"{', '.join(ledger.bundled_cases())}."
                )
            if case == "road-grid":
                raise ledger.InputError(f"road-grid is no power grid. Give: {_EXAMPLE}")
            return ledger.read_case(case, **grid_options)
        defaults = ledger.read_case.__kwdefaults__ or {}
        for option, value in grid_options.items():
            if value not in (defaults[option], []):
                flag = _FLAGS.get(option, f"--{option.replace('_', '-')}")
                raise ledger.InputError(f"{flag} is only for power grids. Drop it.")
        if self._game == ROADS:
            return self._roads(case)
        if case is not None:
            raise ledger.InputError(f"Your own game reads its own data. Drop '{case}'.")
        return _load(self._game)

    def _roads(self, case: str | None) -> ledger.Game:
        if case is None or self._source is None or self._target is None:
            raise ledger.InputError(
                "The shortest-path game needs a CSV file of arcs, --source and --target. "
                f"To try it, give: {_EXAMPLE}"
            )
        return ledger.read_roads(case, self._source, self._target)


GameChoice = Annotated[Choice, Group(Choice)]


def _one(spec: str, made: object) -> ledger.Game:
    if not isinstance(made, ledger.Game):
        raise ledger.InputError(f"{spec} returned {type(made).__name__}. Return a ledger.Game.")
    return made


def _load(spec: str) -> object:
    """Import what the user has named on the command line. A ledger never names it."""
    module, _, function = spec.rpartition(":")
    if not module or not function:
        raise ledger.InputError(
            f"There is no game '{spec}'. Name a function that returns one, as MODULE:FUNCTION."
        )
    try:
        with redirect_stdout(sys.stderr):  # standard output is for the answer
            game = _resolve(module, function)
            game = game if isinstance(game, ledger.Game) else game()
            return list(islice(game, MOST_GAMES)) if isinstance(game, Iterator | list) else game
    except ledger.LedgerError:
        raise
    except (Exception, SystemExit) as error:
        raise ledger.InputError(
            f"Cannot load the game {spec}: {type(error).__name__}: {error}. "
            "Name a function without arguments, in a module that Python finds from this folder."
        ) from error


def _resolve(module: str, name: str) -> Any:
    """What `name` is in a Python file, or else in an installed module."""
    import cloudpickle

    file = Path(module.removesuffix(".py") + ".py").resolve()
    sys.path.append(str(file.parent))
    if not file.is_file():
        if module.endswith(".py"):
            raise ledger.InputError(f"There is no file {module}. Check the path.")
        return pkgutil.resolve_name(f"{module}:{name}")
    # Workers get its code rather than import it: it may be a script without a __main__ guard.
    sys.modules["_own_game"] = script = ModuleType("_own_game")
    cloudpickle.register_pickle_by_value(script)
    defined = runpy.run_path(str(file), run_name=script.__name__)
    if name not in defined:
        raise ledger.InputError(f"{file.name} defines no {name}. Name a function in it.")
    return defined[name]
