"""Calendar dates as people type them and spreadsheets save them."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date

ORDERS = ("dmy", "mdy")

_MONTHS = "january february march april may june july august september october november december"
_MIDNIGHT = re.compile(r"[T ]\s*(0?0:00(:00([.,]0+)?)?(Z|[+-]00:?00)?|12:00(:00)? ?AM)$", re.I)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[,.]?\s+", re.I)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_NAMED = re.compile(
    r"(?:(\d\d?)(?:st|nd|rd|th)?[-. ]*([a-z]{3,})|([a-z]{3,})\.? (\d\d?)(?:st|nd|rd|th)?\b)"
    r"[-.,]? ?(\d{4}|\d\d)",
    re.I,
)
_ADVICE = "Write it like 2026-03-02."


def date_order(texts: Iterable[str]) -> str | None:
    """Which of ORDERS some date among these can only have, unless another contradicts it."""
    orders = set()
    for text in texts:
        if found := _YEAR_LAST.fullmatch(_bare(text)):
            orders |= {"dmy"} if int(found[1]) > 12 else {"mdy"} if int(found[3]) > 12 else set()
    return orders.pop() if len(orders) == 1 else None


def parse_date(text: str, order: str | None = None) -> date:
    """Read a date, or raise ValueError with the end of a sentence about it.

    `order` settles 01/02/2026. With dots, as in 01.02.2026, the day comes first unless it says no.
    """
    text = _bare(text)
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in found.groups() if part)
    elif found := _YEAR_LAST.fullmatch(text):
        day, month, year = int(found[1]), int(found[3]), int(found[4])
        if not order and found[2] != "." and day != month:
            raise ValueError(f"may have the day or the month first. {_ADVICE}")
        if order == "mdy":
            day, month = month, day
    elif (found := _NAMED.fullmatch(text)) and (month := _month(found[2] or found[3])):
        day, year = int(found[1] or found[4]), int(found[5])
    elif re.search(r"\d:\d\d", text):
        raise ValueError(f"has a time of day, and only whole days count. {_ADVICE}")
    else:
        raise ValueError(f"is not a date. {_ADVICE}")
    try:
        read = date(year + 2000 * (year < 100), month, day)
    except ValueError:
        raise ValueError(f"is not a day of the calendar. {_ADVICE}") from None
    if not 1970 <= read.year <= 2190:
        raise ValueError(f"has an unlikely year. {_ADVICE}")
    return read


def _bare(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip()
    return _WEEKDAY.sub("", _MIDNIGHT.sub("", re.sub("[\u2010-\u2015\u2212]", "-", text))).strip()


def _month(name: str) -> int:
    names = enumerate(_MONTHS.split(), 1)
    return next((number for number, month in names if month.startswith(name.lower())), 0)
