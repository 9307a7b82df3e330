"""Values as people type them: budgets such as 10M or 0..50M:5M, times, and lists of names."""

import re
from decimal import Decimal

import ledger

MOST_BUDGETS = 1000

_SUFFIXES = {"": 1, "k": 10**3, "m": 10**6, "b": 10**9, "bn": 10**9}
_NUMBER = r"\s*[$€£]?((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?(?: ?(?:k|m|bn?))?)\s*"
_RANGE = re.compile(rf"{_NUMBER}(?:\.\.{_NUMBER}(?::{_NUMBER})?)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"\s*[$€£]?[1-9]\d{0,2}(?:,\d{3})+(?![\d,])[^,]*")


def parse_budget(text: str) -> float:
    """Read one budget, in which commas can only separate thousands."""
    ungrouped = text.replace(",", "") if _GROUPED.fullmatch(text) else text
    if (match := _RANGE.fullmatch(ungrouped)) and not match[2]:
        return float(_value(match[1]))
    try:
        return float(text)  # the library says what is wrong with -1 or nan
    except ValueError:
        raise ledger.InputError(
            f"'{text}' is not a budget. Give one number, such as 4, 2.5, 10M or 10,000,000. "
            "For several budgets, use `ledger sweep`."
        ) from None


def parse_budgets(flag: str, text: str) -> list[float]:
    """Read a list of budgets and ranges, in decimals so that 0..0.3:0.1 ends at 0.3."""
    # In 1,000,000 the commas would be taken for a list, of the budgets 1, 0 and 0.
    if re.search(r"\d,0\d\d", text):
        raise ledger.InputError(
            f"{flag} is '{text}'. Commas separate budgets, so write a million as 1M or 1000000."
        )
    return [float(budget) for part in text.split(",") for budget in _range(flag, part)]


def _range(flag: str, text: str) -> list[Decimal]:
    if "..." in text or not (match := _RANGE.fullmatch(text)):
        raise ledger.InputError(
            f"{flag} has '{text}'. Give budgets of 0 or more, such as 4, 2,4,6, 0..10 or 0..50M:5M."
        )
    first, last, step = map(_value, (match[1], match[2] or match[1], match[3] or "1"))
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


def _value(number: str) -> Decimal:
    digits = number.lower().rstrip("kmbn")
    return Decimal(digits) * _SUFFIXES[number.lower().removeprefix(digits)]


def parse_voll(text: str) -> float:
    try:
        return parse_budget(text)
    except ledger.InputError:
        raise ledger.InputError(f"--voll is '{text}'. Give an amount, such as 12000.") from None


def parse_time(text: str, flag: str = "--time-limit") -> float:
    seconds = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
    return _measure(flag, text, seconds, "a time, such as 90s, 15m or 12h")


def parse_gap(text: str) -> float:
    return _measure("--gap", text, {"": 1, "%": 1}, "a percentage, such as 5")


def _measure(flag: str, text: str, units: dict[str, int], wanted: str) -> float:
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e\d+)?) ?(\D*)", text.strip().lower())
    if not match or match[2] not in units:
        raise ledger.InputError(f"{flag} is '{text}'. Give {wanted}.")
    return float(match[1]) * units[match[2]]


def parse_voltage(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise ledger.InputError(
            f"--voltage is '{text}'. Give two numbers in per unit, such as 0.9,1.1."
        ) from None
    return low, high


def parse_shard(text: str) -> tuple[int, int]:
    if not (part := re.fullmatch(r"(\d{1,9})/(\d{1,9})", text.strip())):
        raise ledger.InputError(f"--shard is '{text}'. Give I/N, such as 2/8.")
    return int(part[1]), int(part[2])


def parse_names(values: list[str] | None) -> list[str]:
    """Collect the names in a repeatable option, whose values are lists or @FILE."""
    texts = [ledger.read_text(v[1:]) if v.startswith("@") else v for v in values or ()]
    return [name for text in texts for part in re.split("[,\r\n]", text) if (name := part.strip())]


def parse_plans(texts: list[str] | None) -> dict[str, str]:
    plans: dict[str, str] = {}
    for text in texts or ():
        name, equals, given = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise ledger.InputError(
                f"--plan '{text}' has no name. Give NAME=LIST, as in ours=@FILE."
            )
        if name in plans:
            raise ledger.InputError(f"Two plans are named {name}. Give each its own name.")
        plans[name] = given
    return plans
