"""A user's file as bytes and as text."""

import codecs
import hashlib
import os
from pathlib import Path

from msgspec import Struct

from ledger._base.errors import InputError, nearest
from ledger._base.text import plain, quoted

PathLike = str | os.PathLike[str]

MAX_BYTES = 500_000_000
HUGE = 1e12
"""No number in a file may be this large."""

# Among all that it knows, the detector mistakes the few accents of a file that is mostly digits.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "utf_16_le", "utf_16_be", "gb18030"]
_LOOK_ALIKES = {"\xa0": " ", "\u202f": " ", "−": "-", "\x1a": ""}


class Source(Struct, frozen=True):
    """An input file: its name, without folders, and the SHA-256 of its bytes."""

    name: str
    sha256: str


def read_file(path: Path, *, may_be_empty: bool = False) -> tuple[bytes, Source]:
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
    if not may_be_empty and not data.removeprefix(codecs.BOM_UTF8).strip():
        raise InputError(f"{path} is empty. Save or copy it again.")
    return data, Source(plain(path.name), hashlib.sha256(data).hexdigest())


def _similar_files(path: Path) -> str:
    try:
        names = [other.name for other in path.parent.iterdir()]
    except OSError:
        names = []
    return nearest(path.name, names) or " Check the path."


def read_text(path: PathLike) -> str:
    """The text of a file in any usual encoding.

    Args:
        path: The file.
    """
    return decode(read_file(Path(path), may_be_empty=True)[0])


def detect_encoding(data: bytes) -> str:
    """The likeliest encoding of a file, such as utf-8 or cp1252."""
    from charset_normalizer import from_bytes

    matches = from_bytes(data, cp_isolation=_ENCODINGS, threshold=1.0)
    # Hardly any other text is valid UTF-8. Of those that read equally well, the usual one wins.
    best = min(
        matches,
        key=lambda m: (m.encoding != "utf_8", m.chaos, _ENCODINGS.index(m.encoding)),
        default=None,
    )
    return codecs.lookup(best.encoding if best else "utf_8").name


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text of a file, with plain line ends, spaces and minus signs."""
    encoding = encoding or detect_encoding(data)
    try:
        text = data.decode(encoding, errors="replace").removeprefix("\ufeff")
    except (LookupError, ValueError):
        raise InputError(
            f"There is no text encoding {quoted(encoding)}. Name one such as utf-8, cp1252 or gbk."
        ) from None
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    for odd, usual in _LOOK_ALIKES.items():
        text = text.replace(odd, usual)
    return text
