"""Dates and times of day in a time column."""

import re
from contextlib import suppress
from datetime import UTC, datetime

_TIME = r"\d{1,4}:\d\d(?::\d\d(?:[.,]\d{1,12})?)?"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = f"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_DATE = rf"\d\d?[- ]{_MONTH}[- ]\d{{4}}|{_MONTH} \d\d?,? \d{{4}}|"
_DATE += r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d"
_PARTS = re.compile(
    rf"(?:(?P<date>{_DATE})|(?P<days>\d{{1,6}}) days?,?)?[ T]?"
    rf"(?:(?P<time>{_TIME})(?P<half> ?[AP]M)?(?P<zone> ?(?:Z|UTC|[+-]\d\d:?\d\d))?)?",
    re.ASCII | re.I,
)
IN_A_LINE = re.compile(rf"(?:{_DATE}|\d+ days?)(?:[ T]\d{{1,4}}:\d\d[\d:.]*(?: ?[AP]M)?)?", re.I)


def is_moment(cell: str) -> bool:
    return len(cell) > 3 and _PARTS.fullmatch(cell) is not None


def readings(cells: list[str]) -> list[list[float]]:
    """The cells in seconds: with the day first, and with the month first, wherever that can be."""
    found = []
    for day_first in (True, False):
        with suppress(ValueError):
            found.append([_seconds(cell, day_first) for cell in cells])
    return found


def _seconds(cell: str, day_first: bool) -> float:
    if not is_moment(cell) or (parts := _PARTS.fullmatch(cell)) is None:
        raise ValueError(cell)
    total = 86400.0 * int(parts["days"] or 0)
    if parts["date"]:
        first, second, third = re.split(r"[-/., ]+", parts["date"].lower())
        if first.isalpha() or second.isalpha():
            first, name = (second, first) if first.isalpha() else (first, second)
            second, day_first = str(_MONTHS.index(name[:3]) + 1), True
        order = (third, second, first) if day_first else (third, first, second)
        year, month, day = map(int, (first, second, third) if len(first) == 4 else order)
        total += datetime(year + 2000 * (year < 100), month, day, tzinfo=UTC).timestamp()
    if parts["time"]:
        hours, minutes, *seconds = map(float, parts["time"].replace(",", ".").split(":"))
        if parts["half"]:
            hours = hours % 12 + 12 * ("P" in parts["half"].upper())
        total += 3600 * hours + 60 * minutes + sum(seconds)
    if offset := re.search(r"([+-]\d\d):?(\d\d)", parts["zone"] or ""):
        total -= 3600 * int(offset[1]) + 60 * int(offset[1][0] + offset[2])
    return total
