"""Numbers, lists and text from files in plain words, the same wherever they are shown."""

import re
import unicodedata
from collections.abc import Sequence

_ESCAPE_CODE = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\))")


def printable(text: str) -> str:
    """Remove the control codes that a terminal would obey. Line breaks stay.

    Args:
        text: Anything from a user's file, such as a bus name.

    Returns:
        The text, with a space in place of each control code.
    """
    if text.isprintable():
        return text
    return "".join(
        " " if letter != "\n" and unicodedata.category(letter)[0] == "C" else letter
        for letter in _ESCAPE_CODE.sub("", text)
    )


def plain(text: str) -> str:
    """Put a text on one line, without control codes."""
    return " ".join(printable(text).split())


def quoted(text: str) -> str:
    """Quote a piece of a file for a message, shortened and with its control codes spelt out."""
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text[:61])
    return f"'{shown[:60]}…'" if len(shown) > 60 else f"'{shown}'"


def counted(count: int, noun: str) -> str:
    ending = "" if count == 1 else "es" if noun.endswith(("s", "ch")) else "s"
    return f"{count:,} {noun}{ending}"


def examples(items: Sequence[object], most: int = 3) -> str:
    items = list(dict.fromkeys(items))
    return ", ".join(map(str, items[:most])) + (", …" if len(items) > most else "")


def tally(items: Sequence[object], noun: str) -> str:
    """Count things and name the first few, as in "5 buses (1, 2, 3, …)"."""
    return f"{counted(len(items), noun)} ({examples(items)})"


def amount(value: float, unit: str = "") -> str:
    """Format a loss or an amount of money as Ledger shows it.

    Args:
        value: The number.
        unit: What follows it, if anything.

    Returns:
        Text such as `1,019.2 MW`.
    """
    return f"{value:,.4f}".rstrip("0").rstrip(".") + (f" {unit}" if unit else "")


def many(count: float) -> str:
    """Format a large count in words, such as 2.5 million."""
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if size <= count < 1e15:
            return f"{count / size:,.1f} {word}"
    return f"{count:,.0f}" if count < 1e6 else f"{count:.1e}"


def duration(seconds: float) -> str:
    """Format a time roughly, as Ledger shows it.

    Args:
        seconds: The time.

    Returns:
        Text such as `45 s`, `3 minutes` or `2.3 hours`.
    """
    for size, word in ((31_557_600, "years"), (86_400, "days"), (3600, "hours"), (60, "minutes")):
        if seconds >= 2 * size:
            count = seconds / size
            rough = count >= 10 or word == "minutes"
            return f"{many(count) if rough else amount(round(count, 1))} {word}"
    return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
