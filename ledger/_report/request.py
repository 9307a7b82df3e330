"""What the user asks of a report, whatever its form."""

from dataclasses import dataclass
from numbers import Integral, Real

from ledger._base.errors import InputError
from ledger._base.files import PathLike
from ledger._base.text import amount, plain

LONGEST_CURRENCY = 12


@dataclass(frozen=True)
class Request:
    """The arguments of `report`, checked."""

    attacks: bool = True
    coordinates: PathLike | None = None
    point: float | None = None
    title: str | None = None
    currency: str | None = None
    top: int | None = None

    def __post_init__(self) -> None:
        if self.top is not None and not (isinstance(self.top, Integral) and self.top >= 1):
            raise InputError(f"--top is {self.top!r}. Give a whole number of 1 or more.")
        if self.point is not None and not (isinstance(self.point, Real) and self.point >= 0):
            raise InputError(f"--point is {self.point!r}. Give a defense budget of the sweep.")
        if len(self.sign) > LONGEST_CURRENCY:
            raise InputError("--currency is too long. Give a sign or a code, such as € or USD.")

    @property
    def sign(self) -> str:
        """The currency, or an empty text."""
        return plain(self.currency or "")

    def money(self, value: float) -> str:
        """Such as $1,200 or USD 1,200."""
        space = "\N{NO-BREAK SPACE}" if self.sign[-1:].isalpha() else ""
        return f"{self.sign}{space}{amount(value)}"
