"""The column or columns that name each hour, and the check that none is missing or repeated."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from functools import cache
from itertools import pairwise
from typing import NamedTuple, TypeVar

from dateutil import parser

from ledger._base.errors import InputError
from ledger._base.tables import Sheet
from ledger._base.text import quoted

_DATES = ("date", "day", "datetime", "date_time", "date_and_time", "timestamp", "time_stamp")
_STAMPS = (*_DATES, "snapshot", "time", "hour", "period", "column 1")
TIME_COLUMNS = ("year", "month", "minute", *_STAMPS[:-1])

T = TypeVar("T")

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
_EPOCH = datetime(1899, 12, 30)  # from which spreadsheets count days
_CLOCK = re.compile(r"(?i)(.*?)[\sT,]*(?<!\d)(\d\d?:\d\d.*|\d\d? ?[ap]m)")
_MINUTES = {25: 60, 50: 30, 100: 15, 150: 10, 300: 5, 1500: 1}
"""The length of a period, by the most that one day can have."""


class Times(NamedTuple):
    """The hours of a table, in the order of time."""

    places: list[int]
    """The place of each among the table's rows."""
    names: list[str]
    keys: list[object]
    """What two tables must agree on, however they spell it."""


def read_times(sheet: Sheet) -> tuple[Times, list[str]]:
    """Read and check the hours of a table. Also return the columns that name them."""
    used = [column for column in sheet.columns if column in (*TIME_COLUMNS, "column 1")]
    for column in used:
        if "" in (cells := sheet.texts(column)):
            with sheet.at(sheet.row_numbers[cells.index("")]):
                raise InputError(f"The {column} is empty. Name the hour, or remove the row.")
    if not used:
        raise InputError(
            f"{sheet.file} does not name its hours. Add a column date, with the date and time; "
            "or year, month, day and hour; or hour alone."
        )
    first = sheet.texts(used[0])[0]
    if used in (["hour"], ["period"], ["snapshot"], ["column 1"]) and not _has_date(first):
        return _read_names(sheet, used[0]), used
    faults = []
    for day_first in (True, False) if re.match(r"\d\d?\.", first) else (False, True):
        try:
            return _sort_and_check(sheet, *_read_stamps(sheet, used, day_first)), used
        except InputError as error:
            faults.append(error)
    # The reading that got further is the one that was meant.
    raise max(faults, key=lambda error: int([0, *re.findall(r", row (\d+):", str(error))][-1]))


def _has_date(cell: str) -> bool:
    return bool(re.search(r"\d+[-./]\w+[-./]\d+|[A-Za-z].*\d{4}.*\d:\d\d", cell))


def _read_names(sheet: Sheet, column: str) -> Times:
    """Read hours that are only numbered or named. Numbers must follow one another."""
    cells, rows = sheet.texts(column), sheet.row_numbers
    numbered = all(re.fullmatch(r"\d{1,9}([.,]0*)?", cell) for cell in cells)
    numbers = [int(re.split("[.,]", cell)[0]) for cell in cells] if numbered else []
    names = list(map(str, numbers)) or cells
    seen: dict[str, int] = {}
    for row, name in zip(rows, names, strict=True):
        with sheet.at(row):
            if (first := seen.setdefault(name.casefold(), row)) != row:
                raise InputError(f"The hour {quoted(name)} is on row {first} too. Keep one.")
            if re.match(r"(?i)(grand )?(total|sum|average|mean)\b", name):
                raise InputError(f"{quoted(name)} looks like no hour. Remove the row.")
    places = sorted(range(len(names)), key=(numbers or range(len(names))).__getitem__)
    for before, after in pairwise(places) if numbered else ():
        if numbers[after] != numbers[before] + 1:
            with sheet.at(rows[after]):
                raise _refuse_gap(f"hour {names[before]}", f"hour {names[after]}")
    names = [names[place] for place in places]
    return Times(places, names, [name.casefold() for name in names])


def _read_stamps(
    sheet: Sheet, used: list[str], day_first: bool
) -> tuple[list[datetime], list[str]]:
    """Return the start of each row's hour, and its name."""
    counter = next((c for c in ("period", "hour") if c in used and len(used) > 1), None)
    if counter and not sheet.texts(counter)[0].replace(".", "").isdecimal():
        counter = None  # it holds times of day
    parts = [c for c in _STAMPS if c in used and c != counter]
    texts = map(" ".join, zip(*map(sheet.texts, parts), strict=True))
    if {"year", "month"} & set(used):
        sheet.require("year", "month", "day")
        days = map("{}-{}-{}".format, *map(sheet.texts, ("year", "month", "day")))
        texts = map(" ".join, zip(days, *map(sheet.texts, parts[1:]), strict=True))
    read_day = cache(lambda text: _parse_day(text, day_first))
    stamps = _parse_each(sheet, list(texts), cache(lambda text: _parse_stamp(text, read_day)))
    if counter:
        counts = _parse_each(sheet, sheet.texts(counter), _parse_count)
        minutes = next(length for most, length in _MINUTES.items() if max(counts) <= most)
        first = 0 if 0 in counts or "minute" in used else 1
        names = [f"{s.date()} {counter} {n}" for s, n in zip(stamps, counts, strict=True)]
        offsets = [(count - first) * minutes for count in counts]
        if "minute" in used:
            extra = _parse_each(sheet, sheet.texts("minute"), _parse_count)
            offsets, counter = [a + b for a, b in zip(offsets, extra, strict=True)], None
        stamps = [s + timedelta(minutes=m) for s, m in zip(stamps, offsets, strict=True)]
    if not counter:
        names = [stamp.isoformat(" ", "minutes") for stamp in stamps]
    return [s.astimezone(UTC).replace(tzinfo=None) if s.tzinfo else s for s in stamps], names


def _parse_each(sheet: Sheet, cells: list[str], parse: Callable[[str], T]) -> list[T]:
    values: list[T] = []
    try:
        values.extend(map(parse, cells))
    except (ValueError, OverflowError):
        with sheet.at(sheet.row_numbers[len(values)]):
            raise InputError(
                f"{quoted(cells[len(values)])} is no date or time that can be read. "
                "Write it like 2020-07-27 14:00."
            ) from None
    return values


def _parse_count(cell: str) -> int:
    if not (count := float(cell)).is_integer() or not 0 <= count <= max(_MINUTES):
        raise ValueError(cell)
    return int(count)


def _parse_stamp(text: str, read_day: Callable[[str], date]) -> datetime:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):  # a spreadsheet's date that has lost its format
        return _EPOCH + timedelta(minutes=round(float(text.replace(",", ".")) * 1440))
    day, clock = match.groups() if (match := _CLOCK.fullmatch(text)) else (text, "0:00")
    if clock.startswith("24:00"):
        return datetime.combine(read_day(day) + DAY, _parse_clock(f"0{clock[2:]}").timetz())
    return datetime.combine(read_day(day), _parse_clock(clock).timetz())


@cache
def _parse_clock(text: str) -> datetime:
    """Read a time of day. Of a time zone, only an offset in digits counts."""
    clock: datetime = parser.parse(text, ignoretz=not re.search(r"[-+]\d|Z$", text))
    return clock


def _parse_day(text: str, day_first: bool) -> date:
    """Refuse a text that leaves any of the year, month and day open."""
    day_first &= not re.match(r"\d{4}", text)
    defaults = datetime(2000, 1, 1), datetime(2004, 3, 2)
    days: set[date] = {
        parser.parse(text, dayfirst=day_first, default=each).date() for each in defaults
    }
    if len(days) > 1:
        raise ValueError(text)
    return days.pop()


def _sort_and_check(sheet: Sheet, stamps: list[datetime], names: list[str]) -> Times:
    """Allow for a change of the clocks, and for a leap year that has no 29 February."""
    places = sorted(range(len(stamps)), key=stamps.__getitem__)
    steps = Counter(b - a for a, b in pairwise(stamps[place] for place in places) if a != b)
    step = min(max(steps, key=steps.__getitem__, default=HOUR), HOUR)
    for before, after in pairwise(places):
        start, missing = stamps[before] + step, stamps[after] - stamps[before] - step
        no_leap_day = missing == DAY and (start + 12 * HOUR).timetuple()[1:3] == (2, 29)
        if not missing or no_leap_day or (missing == HOUR and _may_change_clocks(start)):
            continue
        with sheet.at(sheet.row_numbers[after]):
            if stamps[after] != stamps[before]:
                raise _refuse_gap(names[before], names[after])
            if not _may_change_clocks(stamps[after]) or names[before].endswith(" again"):
                first = sheet.row_numbers[before]
                raise InputError(f"The hour {names[after]} is on row {first} too. Keep one.")
            names[after] += " again" if names[after] == names[before] else ""
    return Times(places, [names[place] for place in places], [stamps[place] for place in places])


def _may_change_clocks(time: datetime) -> bool:
    """Tell whether it is a Sunday night in spring or autumn. Periods change at its end."""
    nights = {(7, 0), (7, 1), (7, 2), (7, 3), (7, 23), (1, 0)}  # weekday and hour
    return time.month in (3, 4, 9, 10, 11) and (time.isoweekday(), time.hour) in nights


def _refuse_gap(before: str, after: str) -> InputError:
    return InputError(
        f"There is a gap between {before} and {after}. Add the hours that are missing. "
        "To study only some hours, name each in words, in a column hour."
    )
