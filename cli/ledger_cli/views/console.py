"""The two streams. Users' text reaches them as text: no markup, no escape codes."""

import re
import sys
from contextlib import suppress
from typing import Any

import msgspec
from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class _Stream(Console):
    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(plain(text), **options)


class _ErrorStream(_Stream):
    def on_broken_pipe(self) -> None:
        """A run goes on when nobody reads its progress any more."""
        self.quiet = True


out = _Stream(markup=False, highlight=False, emoji=False)
err = _ErrorStream(markup=False, highlight=False, emoji=False, stderr=True)


def plain(value: str) -> str:
    return _CONTROLS.sub("\ufffd", value)


def styled(value: str, style: str) -> Text:
    return Text(plain(value), style)


def tell(message: str) -> None:
    """A line of progress, or a warning."""
    with suppress(OSError):
        style = "yellow" if message.startswith("Warning") else None
        err.print(message, style=style, soft_wrap=not err.is_terminal)


def complain(message: str) -> None:
    err.print(styled("Error:", "bold red"), message, soft_wrap=True)


def print_json(document: object) -> None:
    text = msgspec.json.format(msgspec.json.encode(document)).decode()
    # As ASCII, which any terminal and any pipe takes unchanged.
    sys.stdout.write(re.sub("[^\x00-\x7e]+", _escaped, text) + "\n")


def _escaped(match: re.Match[str]) -> str:
    units = match[0].encode("utf-16-be").hex(" ", 2).split()
    return "".join(f"\\u{unit}" for unit in units)


def table(*headings: str, title: str | None = None) -> Table:
    """A heading that ends in > is aligned right."""
    made = Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
        title=title,
        title_justify="left",
        title_style="bold",
        min_width=len(title or ""),
    )
    for heading in headings:
        right = heading.endswith(">")
        made.add_column(heading.rstrip(">"), justify="right" if right else "left", overflow="fold")
    return made


def facts(*rows: tuple[str, RenderableType]) -> Table:
    """Names on the left, values on the right."""
    made = Table.grid(padding=(0, 2))
    made.add_column(style="bold", no_wrap=True)
    made.add_column(overflow="fold")
    for row in rows:
        made.add_row(*row)
    return made
