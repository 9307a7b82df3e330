"""The two streams. Users' text reaches them as text: no markup, no escape codes."""

import errno
import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TextIO

import msgspec
from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

import ledger


class _Stream(Console):
    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(ledger.format_text(text), **options)


class _ErrorStream(_Stream):
    def on_broken_pipe(self) -> None:
        """Fall silent: a run goes on when nobody reads its progress any more."""
        self.quiet = True


out = _Stream(markup=False, highlight=False, emoji=False)
err = _ErrorStream(markup=False, highlight=False, emoji=False, stderr=True)


def styled(value: str, style: str) -> Text:
    return Text(ledger.format_text(value), style)


def tell(message: str) -> None:
    """Print a line of progress, or a warning."""
    with suppress(OSError):
        style = "yellow" if message.startswith("Warning") else None
        err.print(message, style=style, soft_wrap=not err.is_terminal)


def warn(warnings: Iterable[object]) -> None:
    """Print warnings beside the progress, apart from the result."""
    for warning in warnings:
        tell(f"Warning: {warning}")


def show_warnings(warnings: Iterable[str]) -> None:
    """Print warnings as a part of the result."""
    for warning in warnings:
        out.print(styled("Warning:", "yellow"), warning)


def complain(message: str) -> None:
    with suppress(OSError):
        err.print(styled("Error:", "bold red"), message, soft_wrap=True)


def print_json(document: object) -> None:
    """Print JSON as ASCII, which any terminal and any pipe takes unchanged."""
    print(json.dumps(json.loads(msgspec.json.encode(document)), indent=2))


@contextmanager
def checked_output() -> Iterator[None]:
    """Turn output that a full disk did not take into an error with a remedy."""
    try:
        try:
            yield
        finally:
            _flush(sys.stdout)
            with suppress(OSError):
                _flush(sys.stderr)
    except BrokenPipeError:
        sys.exit(1)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise ledger.StorageError(
            f"Cannot write {error.filename or 'the output'}: {error.strerror}. Free some space, "
            "or send it elsewhere. `ledger inspect` shows the answer of any run again."
        ) from None


def _flush(stream: TextIO) -> None:
    try:
        stream.flush()
    except OSError as error:
        # Else Python would try again as it exits, and print the exception.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if error.errno != errno.EIO:  # after SIGHUP there is no terminal
            raise


def table(
    *headings: str, title: str | None = None, rows: Iterable[Sequence[RenderableType]] = ()
) -> Table:
    """Make a table. A heading that ends in > is aligned right."""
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
    for row in rows:
        made.add_row(*row)
    return made


def facts(*rows: tuple[str, RenderableType]) -> Table:
    """Make a table with names on the left and values on the right."""
    made = Table.grid(padding=(0, 2))
    made.add_column(style="bold", no_wrap=True)
    made.add_column(overflow="fold")
    for row in rows:
        made.add_row(*row)
    return made
