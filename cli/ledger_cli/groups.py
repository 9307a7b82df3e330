"""Options that several commands share are declared once, as the parameters of a function."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Group:
    """`name: Annotated[T, Group(make)]` stands for make's options, and receives its result."""

    make: Callable[..., Any]

    @property
    def options(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.make).parameters.values())


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer should see it, with each group's options in the group's place."""
    groups: dict[str, Group] = {}
    options: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        marks = getattr(parameter.annotation, "__metadata__", ())
        if marks and isinstance(marks[0], Group):
            groups[name] = marks[0]
        options += groups[name].options if name in groups else [parameter]

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        made = {
            name: group.make(**{option.name: values.pop(option.name) for option in group.options})
            for name, group in groups.items()
        }
        command(**values, **made)

    options = [option.replace(kind=option.KEYWORD_ONLY) for option in options]
    expanded.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    expanded.__annotations__ = {option.name: option.annotation for option in options}
    return expanded
