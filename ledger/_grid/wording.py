"""Counts, examples and text from files, as messages and notes show them."""

import re
import unicodedata
from collections.abc import Sequence

_ESCAPE_CODE = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\))")


def plain(text: str) -> str:
    """`text` on one line, without the control codes that a terminal would obey."""
    if not text.isprintable():
        text = "".join(
            " " if unicodedata.category(letter)[0] == "C" else letter
            for letter in _ESCAPE_CODE.sub("", text)
        )
    return " ".join(text.split())


def quoted(text: str) -> str:
    """A piece of a file, made fit for a message, with its control codes spelt out."""
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text[:61])
    return f"'{shown[:60]}…'" if len(shown) > 60 else f"'{shown}'"


def counted(count: int, noun: str) -> str:
    ending = "" if count == 1 else "es" if noun.endswith(("s", "ch")) else "s"
    return f"{count:,} {noun}{ending}"


def examples(items: Sequence[object], most: int = 3) -> str:
    return ", ".join(map(str, items[:most])) + (", …" if len(items) > most else "")
