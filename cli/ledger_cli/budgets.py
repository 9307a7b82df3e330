"""Lists and ranges of budgets, such as 2,4 or 0..50e6:5e6."""

import re
from decimal import Decimal

import ledger

MOST_BUDGETS = 1000

_NUMBER = r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*"
_RANGE = re.compile(rf"{_NUMBER}(?:\.\.{_NUMBER}(?::{_NUMBER})?)?")


def parse_budgets(flag: str, text: str) -> list[float]:
    """Decimal arithmetic, so that 0..0.3:0.1 ends at 0.3."""
    # In 1,000,000 the commas would be taken for a list, of the budgets 1, 0 and 0.
    if re.search(r"\d,0\d\d", text):
        raise ledger.InputError(
            f"{flag} is '{text}'. Commas separate budgets, so write a million as 1000000 or 1e6."
        )
    return [float(budget) for part in text.split(",") for budget in _range(flag, part)]


def _range(flag: str, text: str) -> list[Decimal]:
    if "..." in text or not (match := _RANGE.fullmatch(text)):
        raise ledger.InputError(
            f"{flag} has '{text}'. Give budgets of 0 or more, such as 4, 2,4,6, 0..10 or "
            "0..50e6:5e6."
        )
    first, last, step = map(Decimal, (match[1], match[2] or match[1], match[3] or "1"))
    if last < first or not step:
        raise ledger.InputError(
            f"{flag} has '{text}', which does not rise. Give LOW..HIGH, or LOW..HIGH:STEP."
        )
    if (last - first) / step >= MOST_BUDGETS:
        raise ledger.InputError(
            f"{flag} has '{text}', which is more than {MOST_BUDGETS:,} budgets. "
            f"Give a larger step, such as {match[1]}..{match[2]}:{float(last - first) / 10:.12g}."
        )
    return [first + i * step for i in range(int((last - first) / step) + 1)]
