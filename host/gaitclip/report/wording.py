"""How the pages write numbers and times. What was not measured is a dash, never a zero."""

from collections.abc import Callable
from datetime import date as Date
from typing import Any

import pandas as pd

from gaitclip.study.validation.result import counted
from gaitclip.text import printable

DASH = "–"


def known(value: Any) -> bool:
    return not pd.isna(value)


def number(value: Any, digits: int = 0, unit: str = "", signed: bool = False) -> str:
    if not known(value):
        return DASH
    text = f"{value:{'+' if signed else ''}z,.{digits}f}".replace("-", "−")
    return f"{text}\N{NO-BREAK SPACE}{unit}" if unit else text


def about(count: Any) -> str:
    """An estimated count, with no more digits than it deserves."""
    if not known(count):
        return "not known"
    return "under 1" if count < 1 else f"about {number(float(f'{count:.2g}'))}"


def duration(seconds: Any) -> str:
    if not known(seconds):
        return DASH
    if seconds >= 5400:
        return number(seconds / 3600, int(seconds < 360_000), "h")
    if seconds >= 120:
        return number(seconds / 60, 0, "min")
    return number(seconds, int(0 < seconds < 10), "s")


def age(seconds: Any) -> str:
    if not known(seconds):
        return "never"
    if seconds < -120:
        return "in the future"
    if seconds < 120:
        return "just now"
    return (f"{seconds // 86_400:.0f} days" if seconds >= 172_800 else duration(seconds)) + " ago"


def date(day: Date, year: bool = True) -> str:
    return f"{day.day} {day:%b}" + (f" {day.year}" if year else "")


def dates(days: Any) -> str:
    """The range of a sequence of days."""
    first, last = min(days), max(days)
    return (
        date(last) if first == last else f"{date(first, first.year != last.year)} to {date(last)}"
    )


def moment(time: Any) -> str:
    return f"{date(time)}, {time:%H:%M}" if known(time) else DASH


def words(name: Any) -> str:
    """A name such as not_worn, for reading."""
    return printable(name).replace("_", " ") if known(name) else DASH


def css_text(text: str) -> str:
    """For the inside of a style sheet's string, where HTML's escapes do not apply."""
    return "".join(f"\\{ord(character):06x}" for character in text)


FILTERS: dict[str, Callable] = {
    function.__name__: function
    for function in (number, about, duration, age, date, dates, moment, words, counted, css_text)
}
