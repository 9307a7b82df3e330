"""Numbers as people type them: with a currency, a thousands separator and either decimal mark."""

import re
from contextlib import suppress

CURRENCY = re.compile(r"[$€£¥₹]|\b(?:US|USD|EUR|GBP|CHF|CAD|AUD)\b", re.IGNORECASE)

_LOCALES = (("en_US", "."), ("en_IN", "."), ("de_DE", ","))  # India writes 12,00,000
_DIGITS = re.compile(r"[.,]?[0-9][0-9.,]*(?:[eE][-+]?[0-9]{1,3})?")


class StoredNumber(str):
    """A number that a workbook holds as one, so that its decimal mark is not in doubt."""


def readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that fits it."""
    from babel.numbers import NumberFormatError, parse_decimal

    if isinstance(cell, StoredNumber):
        return dict.fromkeys(".,", float(cell))
    signed = re.sub("[ '’]", "", CURRENCY.sub("", cell))
    sign = -1 if signed.startswith(("-", "(")) or signed.endswith("-") else 1  # as accountants do
    digits = signed.strip("+-()")
    if not _DIGITS.fullmatch(digits) or re.search("[0-9] (?![0-9]{3})[0-9]", cell):
        return {}
    found = {}
    for locale, mark in _LOCALES:
        with suppress(NumberFormatError, ArithmeticError):
            found[mark] = sign * float(parse_decimal(digits, locale, strict=True))
    return found
