"""A row for each day: what the wearer did, when data are missing, and each freeze, fall and dose.

It is written as SVG whose widths are percentages, so that it fits any screen while its text and
marks keep their size.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from gaitclip.report import wording
from gaitclip.report.palette import COLOURS
from gaitclip.report.setups import Change
from gaitclip.study.outcomes.history import NOT_WORN, History
from gaitclip.study.outcomes.spans import Spans
from gaitclip.study.outcomes.wall_clock import SLICE_S

_DAYS_A_CHART, _MOST_DAYS = 14, 18
_COLUMN_MIN = 10
_COLUMNS = 24 * 60 // _COLUMN_MIN
_NAMED = ("walking", "standing", "still", "sitting", "lying")
_STACK = (*_NAMED, "other", "left_out", NOT_WORN)
_CLOSE_UP_S = 3 * 3600
# In pixels from the top of a row. Freezes stand above the band, and doses hang below it.
_ROW, _TOP, _BOTTOM = 34, 9, 26
_SHAPES = {
    "dose": f'<path d="M0 {_BOTTOM}l4.5 7h-9z" fill="{COLOURS["ink"]}"/>',
    "fall": f'<circle cy="17.5" r="7.5" fill="{COLOURS["fall"]}" stroke="white"/>'
    '<path d="M-3 14.5l6 6m0-6l-6 6" stroke="white" stroke-width="2"/>',
}


class Sheet(NamedTuple):
    days: pd.DatetimeIndex
    chart: Markup


def legend(history: History) -> list[tuple[str, str]]:
    """The colour's name and the text for each activity that occurs."""
    shown = [(name, name.capitalize()) for name in _NAMED if name in history.states]
    if others := sorted(map(wording.words, history.states.keys() - {*_NAMED, NOT_WORN})):
        shown.append(("other", f"Other ({', '.join(others)})"))
    return shown + [("left_out", "Left out")] * bool(history.left_out)


def sheets(
    history: History,
    daily: pd.DataFrame,
    changes: Sequence[Change] = (),
    first_day: pd.Timestamp | None = None,
) -> list[Sheet]:
    """Newest first. A fortnight with nothing at all in it is left out.

    The first sheet goes back to `first_day`, if that still fits on a page.
    """
    shares = _shares(history)
    daily = daily.set_index("day")
    found: list[Sheet] = []
    wanted = (daily.index >= first_day).sum() if first_day else 0
    length = wanted if _DAYS_A_CHART // 2 <= wanted <= _MOST_DAYS else _DAYS_A_CHART
    ends = [len(daily), *range(len(daily) - length, 0, -_DAYS_A_CHART), 0] if len(daily) else []
    for end, start in pairwise(ends):
        rows = daily.iloc[start:end]
        recorded = rows[["wear_h", "not_worn_h", "left_out_h", "doses", "falls"]].sum(axis=1)
        if recorded.any() or not found:
            chart = _chart(history, rows, shares, changes, f"timeline{len(found)}")
            found.append(Sheet(rows.index, chart))
    return found


def close_up(history: History) -> Markup | None:
    """The whole record to the second, if it is too short to show up on a row of 24 hours."""
    recorded = history.worn | history.not_worn | history.all_left_out
    if not recorded or recorded.ends_s[-1] - recorded.starts_s[0] > _CLOSE_UP_S:
        return None
    zero_s, length_s = recorded.starts_s[0], recorded.ends_s[-1] - recorded.starts_s[0]
    name, body = "close-up", [_backdrop("close-up", 1)]
    for state, spans in (_stacked(history) | {"freeze": history.frozen}).items():
        top, bottom = (2, _TOP) if state == "freeze" else (_TOP, _BOTTOM)
        edges = (np.column_stack([spans.starts_s, spans.ends_s]) - zero_s) / length_s
        body.append(_group(name, state, [_box(a, b, top, bottom) for a, b in edges]))
    for kind in _SHAPES:
        places = (history.events[kind]["start_s"].to_numpy() - zero_s) / length_s
        body.append(_marks(name, kind, places, np.zeros(len(places))))
    unit_s, unit = (1, "s") if length_s < 600 else (60, "min")
    step = next(size for size in (1, 2, 5, 10, 20, 30, 60, 120) if length_s / unit_s / size <= 6)
    ticks = {at * unit_s / length_s: f"{at}" for at in range(0, int(length_s / unit_s) + 1, step)}
    start = history.clock.local([zero_s])[0]
    svg = _svg(name, "Activity, freezes and doses over the short record", 1, ticks, body)
    caption = f"Time from {start:%H:%M:%S} ({unit})"
    return _framed(["Close-up"], svg, [], caption)


def _stacked(history: History) -> dict[str, Spans]:
    spans = {name: Spans() for name in _STACK} | {"left_out": history.all_left_out}
    for label, own in history.states.items():
        spans[label if label in spans else "other"] |= own
    return spans


def _shares(history: History) -> pd.DataFrame:
    """Each state's share of each column of each day. Shares keep a brief walk or gap visible.

    The hour that a clock change repeats is averaged, and the one that it skips stays empty.
    """
    calendar, spans = history.calendar, _stacked(history)
    shares = pd.DataFrame({name: calendar.seconds(own) / SLICE_S for name, own in spans.items()})
    return shares.groupby([calendar.slices["day"], calendar.slices["minute"] // _COLUMN_MIN]).mean()


def _chart(
    history: History, rows: pd.DataFrame, shares: pd.DataFrame, changes: Sequence[Change], name: str
) -> Markup:
    days = rows.index

    def placed(local: pd.Series | pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
        """How far through its day each time is, and its row's top, which is negative if none."""
        times = pd.DatetimeIndex(local)
        shares = (times - times.normalize()) / pd.Timedelta(days=1)
        return shares.to_numpy(), _ROW * days.get_indexer(times.normalize())

    grid = shares.reindex(pd.MultiIndex.from_product([days, range(_COLUMNS)]), fill_value=0)
    levels = grid.to_numpy().cumsum(axis=1).reshape(len(days), _COLUMNS, -1)
    tops = (
        np.round(_BOTTOM - (_BOTTOM - _TOP) * levels, 1)
        + _ROW * np.arange(len(days))[:, None, None]
    )
    present = grid.to_numpy().reshape(levels.shape) > 0.001
    # Each state is drawn from the foot of the band, behind those below it.
    body = [_backdrop(name, len(days))]
    for index, state in reversed(list(enumerate(_STACK))):
        body.append(_layer(name, state, tops[..., index], present[..., index]))
    freezes = zip(*placed(history.events["fog"]["start_local"]), strict=True)
    lines = [_line(at, top + 2, top + _TOP) for at, top in freezes if top >= 0]
    body.append(f'<g id="{name}-fog" stroke="{COLOURS["freeze"]}" stroke-width="1.5">')
    body += [*lines, "</g>"]
    for number, at, top in zip(
        range(1, len(changes) + 1), *placed([one.local for one in changes]), strict=True
    ):
        if top >= 0:
            body.append(
                f'<g id="{name}-change{number}" class="change">{_line(at, top, top + _ROW)}'
                f'<circle cx="{at:.2%}" cy="{top + 17.5}" r="7.5"/>'
                f'<text x="{at:.2%}" y="{top + 21.5}">{number}</text></g>'
            )
    body += [_marks(name, kind, *placed(history.events[kind]["start_local"])) for kind in _SHAPES]
    description = f"Activity, freezes, falls and doses by time of day, {wording.dates(days)}"
    ticks = {hour / 24: f"{hour:02}" for hour in range(0, 25, 3)}
    labels = [f'<i class="roomy">{day:%a} </i>{wording.date(day, year=False)}' for day in days]
    wear = [
        '<i class="roomy">valid, </i>' * valid
        + (wording.duration(3600 * hours) if hours else "none")
        for valid, hours in zip(rows["valid_day"], rows["daytime_wear_h"], strict=True)
    ]
    columns = [
        ['Wear<i class="roomy">, 07–22</i>', *wear],
        ["Freezes", *map(wording.number, rows["freezes"])],
    ]
    return _framed(labels, _svg(name, description, len(days), ticks, body), columns, "Local hour")


def _layer(name: str, state: str, tops: np.ndarray, present: np.ndarray) -> str:
    """Bars with corners only where the height steps. A pattern must not be stretched."""
    boxes, steps = [], []
    for row in np.flatnonzero(present.any(axis=1)):
        foot = _ROW * int(row) + _BOTTOM
        heights = np.where(present[row], tops[row], foot)
        starts = np.flatnonzero(np.diff(heights, prepend=-1))
        runs = list(zip(starts, [*starts[1:], _COLUMNS], heights[starts], strict=True))
        if state == NOT_WORN:
            boxes += [
                _box(a / _COLUMNS, b / _COLUMNS, top, foot) for a, b, top in runs if top < foot
            ]
        else:
            steps.append(f"M0 {foot}{''.join(f'V{top:g}H{end}' for _, end, top in runs)}V{foot}z")
    if steps:
        height = _ROW * len(tops)
        boxes.append(
            f'<svg viewBox="0 0 {_COLUMNS} {height}" height="{height}" preserveAspectRatio="none">'
            f'<path d="{"".join(steps)}"/></svg>'
        )
    return _group(name, state, boxes)


def _backdrop(name: str, rows: int) -> str:
    """Whatever no state covers is missing."""
    bands = [_box(0, 1, _ROW * row + _TOP, _ROW * row + _BOTTOM) for row in range(rows)]
    return _group(name, "missing", bands)


def _group(name: str, state: str, shapes: list[str]) -> str:
    fill = f"url(#{name}-{state}-fill)" if state in (NOT_WORN, "missing") else COLOURS[state]
    return f'<g id="{name}-{state}" fill="{fill}">{"".join(shapes)}</g>' if shapes else ""


def _box(left: float, right: float, top: float, bottom: float) -> str:
    return (
        f'<rect x="{left:.2%}" y="{top:g}" width="{right - left:.2%}" height="{bottom - top:g}"/>'
    )


def _line(at: float, top: float, bottom: float) -> str:
    return f'<line x1="{at:.2%}" x2="{at:.2%}" y1="{top}" y2="{bottom}"/>'


def _marks(name: str, kind: str, places: np.ndarray, tops: np.ndarray) -> str:
    marks = [
        f'<use href="#{name}-{kind}-mark" x="{at:.2%}" y="{top:g}"/>'
        for at, top in zip(places, tops, strict=True)
        if top >= 0 and 0 <= at <= 1
    ]
    return f'<g id="{name}-{kind}">{"".join(marks)}</g>' if marks else ""


def _svg(name: str, description: str, rows: int, ticks: dict[float, str], body: list[str]) -> str:
    height, hatch = _ROW * rows, COLOURS["hatch"]
    tile = 'width="5" height="5" patternUnits="userSpaceOnUse"'
    definitions = [
        f'<pattern id="{name}-missing-fill" {tile} patternTransform="rotate(45)">'
        f'<path d="M0 0h5v5h-5z" fill="white"/><path d="M2 0v5" stroke="{hatch}"/></pattern>',
        f'<pattern id="{name}-{NOT_WORN}-fill" {tile}><path d="M0 0h5v5h-5z" '
        f'fill="{COLOURS[NOT_WORN]}"/><circle cx="2" cy="2" r="1" fill="{hatch}"/></pattern>',
        *(f'<g id="{name}-{kind}-mark">{shape}</g>' for kind, shape in _SHAPES.items()),
    ]
    axis = [
        f'{_line(at, 0, height)}<text x="{at:.2%}" y="{height + 14}">{text}</text>'
        for at, text in ticks.items()
    ]
    return (
        f'<svg id="{name}" height="{height + 18}" role="img" aria-label="{description}">'
        f'<defs>{"".join(definitions)}</defs><g class="axis">{"".join(axis)}</g>'
        f"{''.join(body)}</svg>"
    )


def _framed(labels: list[str], svg: str, columns: list[list[str]], caption: str) -> Markup:
    """Rows' labels on the left, and on the right `columns`, each of which starts with a heading."""

    def column(heading: str, *cells: str) -> str:
        return f"<div><b>{heading}</b>{''.join(f'<span>{cell}</span>' for cell in cells)}</div>"

    return Markup(
        f'<div class="days" style="--row: {_ROW}px">{column("", *labels)}'
        f'<div class="plot"><b></b>{svg}<small>{caption}</small></div>'
        f"{''.join(column(*cells) for cells in columns)}</div>"
    )
