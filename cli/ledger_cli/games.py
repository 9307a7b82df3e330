"""Which game the user means: a grid, or one that `--game` names."""

import inspect
import pkgutil
import runpy
import sys
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Any

import ledger
from ledger_cli.views.progress import waiting

READERS = ledger.game_readers()
DEFAULT_GAME = next(iter(READERS))
MOST_GAMES = 10_001  # too many for a bench, so that an endless generator is refused

_FLAGS = {"dc_lines": "--no-dc-lines", "areas": "--area"}


def make_game(case: str | None, game: str = DEFAULT_GAME, **options: Any) -> ledger.Game:
    """Make the game of this name. Each option goes to the game's reader under its own name."""
    return _require_game(game, _make(case, game, options))


def make_games(
    cases: Sequence[str] | None, default: Sequence[str], game: str, **options: Any
) -> list[Any]:
    """Make a game for each case, or all the games that the user's function yields."""
    given: Sequence[str | None] = cases or (default if game == DEFAULT_GAME else [None])
    made = [_make(case, game, options) for case in given]
    return [one for each in made for one in (each if isinstance(each, list) else [each])]


def load_own_game(spec: str) -> ledger.Game:
    return _require_game(spec, _load(spec))


def _make(case: str | None, game: str, options: dict[str, Any]) -> object:
    if game not in READERS and ":" not in game:
        raise ledger.InputError(
            f"There is no game '{game}'. Use {', '.join(READERS)}, "
            "or MODULE:FUNCTION for a function that returns your own."
        )
    given = {name: value for name, value in options.items() if not _is_default(name, value)}
    taken = _parameters(game) if game in READERS else {}
    for option in given.keys() - taken.keys():
        owner = next(name for name in READERS if option in _parameters(name))
        raise ledger.InputError(f"{_flag(option)} needs --game {owner}. Add that, or drop it.")
    if game not in READERS:
        if case is not None:
            raise ledger.InputError(f"Your own game reads its own data. Drop '{case}'.")
        return _load(game)
    if case is None:
        bundled = ", ".join(ledger.bundled_cases())
        hint = f", or a bundled case: {bundled}" if game == DEFAULT_GAME else ""
        raise ledger.InputError(f"No CASE is given. Name a file{hint}.")
    required = [name for name, each in taken.items() if each.default is each.empty]
    if missing := [_flag(name) for name in required if name not in given]:
        raise ledger.InputError(f"--game {game} needs {' and '.join(missing)}. Add that.")
    return waiting(f"Reading {case}", lambda: READERS[game](case, **given))


def _parameters(game: str) -> dict[str, inspect.Parameter]:
    """List the parameters of a game's reader, after the file."""
    return dict(list(inspect.signature(READERS[game]).parameters.items())[1:])


def _is_default(option: str, value: object) -> bool:
    return value in (each[option].default for each in map(_parameters, READERS) if option in each)


def _flag(option: str) -> str:
    return _FLAGS.get(option, f"--{option.replace('_', '-')}")


def _require_game(spec: str, made: object) -> ledger.Game:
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
    """Look up a name in a Python file, or else in an installed module."""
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
