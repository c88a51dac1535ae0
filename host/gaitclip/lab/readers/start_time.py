"""When a text recording began, as far as its times or its header say."""

import contextlib
import re
from datetime import UTC, datetime, time, timedelta, timezone

from gaitclip.device.recording import Source
from gaitclip.lab.readers.cells import ClockParser, calendar_date
from gaitclip.lab.readers.layout import Layout
from gaitclip.lab.readers.timing import TimeColumn

_UNIX_S = (1e9, 2.2e9)
# The years 2000 to 2040, in the days that spreadsheets count.
_SHEET_DAYS = (36526, 51136)
_SHEET_EPOCH = datetime(1899, 12, 30)


def text_source(layout: Layout, column: TimeColumn | None, first: float, name: str) -> Source:
    """`first` is the first sample's time as the column has it, and `name` that of the format."""
    titles = "\n".join(layout.titles)
    stated = re.search(r"(?i)date format ([dm])", titles)
    day_first = stated[1].lower() == "d" if stated else None
    with contextlib.suppress(OverflowError, ValueError):
        if column and column.is_clock:
            if source := _from_clock(layout, column, first, name, day_first):
                return source
        elif column and (source := from_number(first, name)):
            return source
        if column is None or abs(first) <= 1:
            return _from_titles(titles, name, day_first)
    return Source(name)


def from_number(first: float, name: str) -> Source | None:
    """For Unix time in any usual unit."""
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_S[0] < first / per_second < _UNIX_S[1]:
            return Source(name, datetime.fromtimestamp(first / per_second, UTC), utc_only=True)
    return None


def stated_offset(text: str) -> timezone | None:
    """The offset in a header line such as `Time Zone:GMT +01:00`."""
    if match := re.search(r"(?i)time ?zone\W*?(?:gmt|utc)? *([+-]?)(\d\d?)(?::(\d\d))?", text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        if offset <= timedelta(hours=14):
            return timezone(-offset if match[1] == "-" else offset)
    return None


def from_days(first: float, name: str) -> Source | None:
    if _SHEET_DAYS[0] < first < _SHEET_DAYS[1]:
        return Source(name, _SHEET_EPOCH + timedelta(days=first))
    return None


def _from_clock(
    layout: Layout, column: TimeColumn, first: float, name: str, day_first: bool | None
) -> Source | None:
    parser = ClockParser()
    cells = layout.cells(column.column)
    if column.has_date:
        dates = layout.cells(column.column - 1)
        cells = [f"{date} {cell}" for date, cell in zip(dates, cells, strict=True)]
    parser(cells[:20])
    if not (parser.first_date and (date := calendar_date(parser.first_date, day_first))):
        return None
    start = datetime.combine(date, time()) + timedelta(seconds=first)
    if parser.offset_s is None:
        return Source(name, start.replace(tzinfo=stated_offset("\n".join(layout.titles))))
    start = start.replace(tzinfo=UTC).astimezone(timezone(timedelta(seconds=parser.offset_s)))
    return Source(name, start, parser.zone, utc_only=not parser.offset_s and not parser.zone)


def _from_titles(titles: str, name: str, day_first: bool | None) -> Source:
    """ActiGraph's header has a `Start Date` and a `Start Time`."""
    date = re.search(r"(?im)^\W*start date\W+([\w/.-]+)", titles)
    clock = re.search(r"(?im)^\W*start time\W+(\d\d?):(\d\d):(\d\d)", titles)
    if date and clock and (day := calendar_date(date[1], day_first)):
        return Source(name, datetime.combine(day, time(*map(int, clock.groups()))))  # type: ignore[arg-type]
    return Source(name)
