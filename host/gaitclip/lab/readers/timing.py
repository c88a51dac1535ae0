"""Chooses the column that times a sensor, and finds any rate that the file states."""

import re
from dataclasses import dataclass

import numpy as np

from gaitclip.lab.readers import headings as meaning
from gaitclip.lab.readers.headings import Kind
from gaitclip.lab.readers.layout import Layout
from gaitclip.lab.readers.options import NONE, TIME_UNITS, ReadOptions

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_RATE_PATTERNS = (
    r"(?:(?:sampl\w*|measurement|output|update|data|logging|recording)[ _]?(?:rate|freq\w*)"
    rf"|abtastrate|\bfs|\bodr|^\W*(?:rate|frequency))(?:\W|_|hz|in|of|is){{1,12}}?{_NUMBER}(?![\d.]*\s*ms)\s*(k?)",
    rf"^(?:(?!filter|pass|cut|bandwidth).)*?{_NUMBER}\s*(k?)hz",
)
_INTERVAL = re.compile(rf"sampl\w*[ _](?:interval|period)\W+{_NUMBER}\W*(m?)s(?:ec)?\b")
_TICKS = re.compile(r"\((\d+) ticks/s\)")


@dataclass(frozen=True)
class TimeColumn:
    """`per_second` is None if the unit is unstated. A date, if any, is in the column before."""

    column: int
    per_second: float | None
    is_clock: bool = False
    is_counter: bool = False
    has_date: bool = False
    regular: bool = False
    rising: bool = False


def time_candidates(layout: Layout) -> list[TimeColumn]:
    found = []
    for column, heading in enumerate(layout.headings):
        named = meaning.names_time(heading) and not meaning.acc_unit(heading)
        if layout.holds_clock(column) or (named and layout.holds_numbers(column)):
            found.append(_time_column(layout, column))
        elif layout.holds_numbers(column) and meaning.kind_of(heading) is Kind.UNKNOWN:
            counter = bool(heading) and meaning.names_counter(heading)
            if counter or column in (0, 1, 2, layout.width - 1):
                candidate = _time_column(layout, column)
                # A battery level or step count also moves one way, but never by even steps.
                expected = counter or (not heading and column < 3)
                if candidate.regular or (candidate.rising and expected):
                    found.append(candidate)
    return found


def choose_time(
    layout: Layout, columns: tuple[int, ...], kind: Kind, options: ReadOptions
) -> TimeColumn | None:
    if options.time_column:
        if options.time_column == NONE:
            return None
        return _time_column(layout, layout.find(options.time_column))
    candidates = [time for time in time_candidates(layout) if time.column not in columns]
    first = min(columns)
    # Where each channel has its own times, they stand just before it.
    interleaved = sum(not time.is_counter and time.column > 2 for time in candidates) > 1
    for time in candidates:
        if interleaved and time.column == first - 1 and time.rising and not time.is_counter:
            return time

    def merit(time: TimeColumn) -> tuple:
        owner = meaning.kind_of(layout.headings[time.column])
        foreign = owner not in (kind, Kind.UNKNOWN)
        usable = time.rising and not time.is_counter
        stated = time.per_second is not None or layout.values(time.column)[0] > 1e9
        return usable, not foreign, owner is kind, time.rising, time.regular, stated

    return max(candidates, key=merit, default=None)


def stated_rate_hz(layout: Layout, column: int) -> float | None:
    """The rate in the column's heading or else in the titles, unless they give several."""
    for lines in ([layout.headings[column]], layout.titles):
        for pattern in _RATE_PATTERNS:
            matches = (re.search(pattern, meaning.plain(line[:500])) for line in lines)
            rates = {float(m[1].replace(",", ".")) * (1000 if m[2] else 1) for m in matches if m}
            if rates - {0}:
                return rates.pop() if len(rates) == 1 else None
    for line in layout.titles:
        if (match := _INTERVAL.search(meaning.plain(line[:500]))) and float(
            match[1].replace(",", ".")
        ):
            return (1000 if match[2] else 1) / float(match[1].replace(",", "."))
    return None


def _time_column(layout: Layout, column: int) -> TimeColumn:
    heading = layout.headings[column]
    values = layout.values(column)
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if np.sum(steps < 0) > np.sum(steps > 0):
        steps = -steps
    forward = steps[steps > 0]
    enough = len(forward) > 5 or (
        len(forward) > 0 and (values[0] > 1e9 or len(forward) == len(steps))
    )
    rising = enough and len(forward) > 10 * np.sum(steps < 0)
    regular = rising and np.mean(np.abs(steps / np.median(forward) - 1) < 0.2) > 0.9
    if layout.holds_clock(column):
        has_date = column > 0 and layout.holds_date(column - 1)
        return TimeColumn(column, 1, True, False, has_date, bool(regular), bool(rising))
    ticks = _TICKS.search(heading)
    per_second = float(ticks[1]) if ticks else TIME_UNITS.get(meaning.time_unit(heading) or "")
    by_ones = regular and np.median(forward) == 1 and values[0] < 1e9
    named = bool(heading) and meaning.names_counter(heading) and not meaning.names_time(heading)
    counts = per_second is None and (by_ones or named or "tick" in heading.lower())
    return TimeColumn(column, per_second, False, bool(counts), False, bool(regular), bool(rising))
