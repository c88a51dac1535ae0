"""Turns columns of text into numbers. What is missing or unreadable becomes NaN."""

import calendar
import datetime
import functools
import math
import re
import zoneinfo
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from gaitclip.text.tables import NO_VALUE, parse_number

_NUMBER = re.compile(
    r"[+-]?(\d{1,3}([., '\u2019]\d{3})+([.,]\d*)?|\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?"
)
_TRUTH = {"true": 1.0, "false": 0.0}
_DATE = r"\d{1,4}[-/. ]\w{1,9}[-/. ]+\d{1,4}\.?|[A-Za-z]{3,9}\.? \d\d?,? \d{4}|\d{8}"
DATE = re.compile(_DATE)
_CLOCK = re.compile(
    rf"(?:(?:[A-Za-z]{{3,9}},? )?({_DATE})[T_, ] *)?"
    r"(\d+)(?::|(?<=[T_ ]\d\d)[.-](?=\d\d[.-]\d\d))(\d\d?)"
    r"(?:(?::|(?<=[.-]\d\d)[.-])(\d\d?))?(?:([.,:])(\d+))?"
    r" *([AaPp]\.?[Mm]\.?)? *(Z|[A-Z]{3,4})? *(?:([+-])(\d\d?):?(\d\d)?(?::00)?)?"
    r"(?: *[(\[]?([A-Z][A-Za-z]+(?:/[\w+-]+)+)[)\]]?| *[(\[][A-Z][A-Za-z ]+[)\]]| [A-Z]{3,4})?"
)
# Hours from UTC. IST and CST each name several zones, and are left out.
_ABBREVIATIONS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2},
    **{"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11},
    **{"NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
# Durations as MATLAB and pandas write them.
_DURATION = re.compile(r"(\d+\.?\d*(?:e-\d+)?) ?sec|(\d+) days (\d\d:[\d:.]+)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell) or _DURATION.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in NO_VALUE


def numbers(cells: Sequence[str], decimal: str) -> NDArray[np.float64]:
    plain: Iterable[str] = cells
    if decimal == ",":
        # A point is spoilt on purpose: it may group thousands, which the slow way sorts out.
        plain = "\n".join(cells).replace(".", "?").replace(",", ".").split("\n")
    try:
        values = np.fromiter(map(float, plain), float, len(cells))
    except ValueError:
        values = np.array([_number(cell.strip(), decimal) if cell else math.nan for cell in cells])
    values[np.isinf(values)] = np.nan
    return values


def _number(cell: str, decimal: str) -> float:
    try:
        return parse_number(cell, decimal)
    except ValueError:
        if is_number(cell) and cell[-4:-3] in (".", ",") and cell[-4] != decimal:
            return float(re.sub(r"[^\d-]", "", cell))
        return _TRUTH.get(cell.lower(), math.nan)


class ClockParser:
    """Reads dates and times of day as seconds from the first date's midnight.

    Times that give their zone are brought to UTC. `offset_s` and `zone` are the first one's.
    """

    def __init__(self) -> None:
        self.first_date: str | None = None
        self.offset_s: int | None = None
        self.zone: str | None = None
        self._previous_s = -math.inf
        self._days: dict[str | None, int] = {None: 0}
        self._latest: tuple[str, int] | None = None

    def __call__(self, cells: Sequence[str]) -> NDArray[np.float64]:
        return np.fromiter(map(self._seconds, cells), float, len(cells))

    def _seconds(self, cell: str) -> float:
        if not (match := _CLOCK.fullmatch(cell.strip())):
            if not (match := _DURATION.fullmatch(cell.strip())):
                return math.nan
            return float(match[1]) if match[1] else 86400 * int(match[2]) + self._seconds(match[3])
        date, hour, minute, second, mark, digits, half = match.groups()[:7]
        abbreviation, sign, zone_h, zone_min, zone = match.groups()[7:]
        if second is None and (digits or not date):
            hour, minute, second = 0, hour, minute
        hours = int(hour) % 12 + 12 * (half[0] in "Pp") if half else int(hour)
        seconds = 3600.0 * hours + 60 * int(minute) + int(second or 0)
        if digits:
            # After a colon come milliseconds, which some loggers do not pad with zeros.
            seconds += int(digits) / 10 ** (max(3, len(digits)) if mark == ":" else len(digits))
        if date not in self._days:
            self.first_date = self.first_date or date
            self._days[date] = self._day(date)
        local_s = seconds + 86400 * self._days[date]
        if sign:
            offset_s = int(sign + "1") * (3600 * int(zone_h) + 60 * int(zone_min or 0))
        elif abbreviation in _ABBREVIATIONS:
            offset_s = 3600 * _ABBREVIATIONS[abbreviation]
        elif zone and date and (offsets_s := _zone_offsets_s(zone, date, int(seconds // 900))):
            # An autumn's hour comes twice. Take the one that follows on from the row before.
            offset_s = min(offsets_s, key=lambda each: abs(local_s - each - self._previous_s))
        else:
            return local_s
        if self.offset_s is None:
            self.offset_s, self.zone = offset_s, zone
        self._previous_s = local_s - offset_s
        return self._previous_s

    def _day(self, date: str) -> int:
        """Whether day or month comes first is settled by whichever keeps the dates closest."""
        day = 0
        if self._latest:
            before, day = self._latest
            pairs = zip(_ordinals(before), _ordinals(date), strict=True)
            day += min((new - old for old, new in pairs if old and new), key=abs, default=0)
        self._latest = (date, day)
        return day


def calendar_date(text: str, day_first: bool | None = None) -> datetime.date | None:
    """The date, or None if it is none or can be read in two ways, as 01/02/2024 can."""
    year_first, day_month, month_day = _ordinals(text)
    if re.match(r"\d{4}", text):
        options = {year_first}
    elif text[0].isalpha() or day_first is False:
        options = {month_day}
    elif day_first or re.search(r"[A-Za-z.]", text):
        options = {day_month}
    else:
        options = {day_month, month_day}
    days = [day for day in options if day]
    return datetime.date.fromordinal(days[0]) if len(days) == 1 else None


@functools.lru_cache(maxsize=16)
def _zone_offsets_s(zone: str, date: str, quarter_hours: int) -> tuple[int, ...]:
    """The offsets that this wall-clock time can have, or none if the zone or date is unknown."""
    try:
        place = zoneinfo.ZoneInfo(zone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return ()
    if not (day := calendar_date(date)):
        return ()
    moment = datetime.datetime.combine(day, datetime.time(), place)
    moment += datetime.timedelta(minutes=15 * (quarter_hours % 96))
    offsets = (moment.replace(fold=fold).utcoffset() for fold in (0, 1))
    return tuple(int(offset.total_seconds()) for offset in offsets if offset is not None)


def _ordinals(date: str) -> list[int | None]:
    """The day's number if the date is year-month-day, day-month-year and month-day-year."""
    words = [date[:4], date[4:6], date[6:]] if date.isdigit() else re.findall(r"\w+", date.lower())
    parts = [
        int(word) if word.isdecimal() else _MONTHS.index(word[:3]) + 1 if word[:3] in _MONTHS else 0
        for word in words
    ]
    if len(parts) != 3:
        return [None] * 3
    ordinals: list[int | None] = []
    for order in ((0, 1, 2), (2, 1, 0), (2, 0, 1)):
        year, month, day = (parts[index] for index in order)
        year += 2000 if year < 100 else 0
        valid = (
            year < 10000 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
        )
        ordinals.append(datetime.date(year, month, day).toordinal() if valid else None)
    return ordinals
