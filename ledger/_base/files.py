"""A user's file as bytes and as text."""

import codecs
import hashlib
import os
import re
from pathlib import Path

from msgspec import Struct

from ledger._base.errors import InputError, nearest
from ledger._base.text import plain

PathLike = str | os.PathLike[str]

MAX_BYTES = 500_000_000
HUGE = 1e12
"""No number in a file may be this large."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, which it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LOOK_ALIKES = {"\xa0": " ", "\u202f": " ", "−": "-", "\x1a": ""}


class Source(Struct, frozen=True):
    """An input file: its name, without folders, and the SHA-256 of its bytes."""

    name: str
    sha256: str


def read_file(path: Path) -> tuple[bytes, Source]:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        too_big = path.stat().st_size > MAX_BYTES
        with path.open("rb") as file:
            data = b"" if too_big else file.read(MAX_BYTES + 1)  # a pipe has no size to check
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.{_similar_files(path)}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{plain(str(path))} cannot be read: {cause}. Check the path and its permissions."
        ) from None
    if too_big or len(data) > MAX_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB. "
            "Check that it is the right file."
        )
    if not data.removeprefix(codecs.BOM_UTF8).strip():
        raise InputError(f"{path} is empty. Save or copy it again.")
    return data, Source(plain(path.name), hashlib.sha256(data).hexdigest())


def _similar_files(path: Path) -> str:
    try:
        names = [other.name for other in path.parent.iterdir()]
    except OSError:
        names = []
    return nearest(path.name, names) or " Check the path."


def decode(data: bytes) -> str:
    """The text of a file in any usual encoding, with plain line ends, spaces and minus signs."""
    text = data.decode(_encoding(data), errors="replace")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    for odd, usual in _LOOK_ALIKES.items():
        text = text.replace(odd, usual)
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4:
            return encoding
    if _decodes(data, "utf-8"):
        return "utf-8"
    # Chinese text has its high bytes in runs, while an accented letter mostly stands alone.
    runs = re.findall(rb"[\x80-\xff]+", data)
    if 2 * sum(len(run) > 1 for run in runs) > len(runs) and _decodes(data, "gb18030"):
        return "gb18030"
    return "cp1252"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
