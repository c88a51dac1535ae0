"""Moments as a coordinator types and reads them: on the participant's wall clock."""

import re
import zoneinfo
from datetime import UTC, date, datetime, timedelta, tzinfo

from gaitclip.errors import GaitclipError
from gaitclip.study.store.records import LATEST_MS

_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def _zone(name: str) -> tzinfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError):
        return UTC


def read_time(text: str, timezone: str, end: bool = False) -> int:
    """UTC milliseconds. A date is the start of that day, or with `end` the end of it.

    In the hour that a clock change repeats, a start is the first pass and an `end` the second.
    """
    text = text.strip()
    try:
        if _DATE.fullmatch(text):
            day = date.fromisoformat(text) + timedelta(days=end)
            moment = datetime(day.year, day.month, day.day)
        elif _DATE.match(text):
            moment = datetime.fromisoformat(text.upper()).replace(fold=end)
        else:
            raise ValueError(text)
        time_ms = round(moment.replace(tzinfo=moment.tzinfo or _zone(timezone)).timestamp() * 1000)
    except (ValueError, OverflowError):
        raise GaitclipError(
            f"Write a time like 2026-03-02 or 2026-03-02T14:30, not {text!r}."
        ) from None
    return min(max(time_ms, 0), LATEST_MS)


def shown(time_ms: int, timezone: str) -> str:
    return f"{datetime.fromtimestamp(time_ms / 1000, _zone(timezone)):%Y-%m-%d %H:%M:%S %Z}"


def shown_span(from_ms: int | None, to_ms: int | None, timezone: str) -> str:
    """Either end may be open."""
    start = shown(from_ms, timezone) if from_ms else None
    end = shown(to_ms, timezone) if to_ms and to_ms < LATEST_MS else None
    if start and end:
        return f"between {start} and {end}"
    return f"after {start}" if start else f"before {end}" if end else "at any time"
