"""Groups of options, which are declared once and go to the library under their own names."""

import functools
from collections.abc import Callable
from inspect import Parameter, Signature, get_annotations, isclass, signature
from pathlib import Path
from typing import Any

from typer import Option

_RUNS_DIR_HELP = "Where ledgers are. By default LEDGER_RUNS_DIR, else ./runs."
_RUNS_DIR = Parameter(
    "runs_dir",
    Parameter.KEYWORD_ONLY,
    default=Option(None, metavar="DIR", help=_RUNS_DIR_HELP),
    annotation=Path | None,
)
"""Every command takes it, so that a script can always pass it. One that needs it names it."""


class OptionGroup(dict[str, Any]):
    """A subclass declares options as its attributes, and also has those of its bases.

    A command's parameter of that class gets their parsed values by name, without the empty ones.
    """

    @classmethod
    def list_options(cls) -> list[Parameter]:
        return [
            Parameter(name, Parameter.KEYWORD_ONLY, default=getattr(cls, name), annotation=hint)
            for base in cls.__mro__
            for name, hint in get_annotations(base).items()
        ]


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Give Typer the command with each group's options in the group's place, and --runs-dir."""
    parameters = signature(command).parameters
    groups: dict[str, list[Parameter]] = {}
    options: dict[str, Parameter] = {}
    for name, parameter in parameters.items():
        if isclass(parameter.annotation) and issubclass(parameter.annotation, OptionGroup):
            groups[name] = parameter.annotation.list_options()
        for option in groups.get(name, [parameter]):
            options[option.name] = option.replace(kind=Parameter.KEYWORD_ONLY)
    options[_RUNS_DIR.name] = _RUNS_DIR

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        given = {name: value for name, value in values.items() if value not in (None, [])}
        for name, group in groups.items():
            values[name] = {each.name: given[each.name] for each in group if each.name in given}
        command(**{name: values[name] for name in parameters})

    expanded.__signature__ = Signature(list(options.values()))  # type: ignore[attr-defined]
    expanded.__annotations__ = {name: option.annotation for name, option in options.items()}
    return expanded
