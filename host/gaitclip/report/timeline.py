"""A row for each day: what the wearer did, when data are missing, and each freeze and dose."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.markers import CARETDOWN, TICKUP

from gaitclip.report import drawing, wording
from gaitclip.report.drawing import COLOURS
from gaitclip.study.outcomes.history import NOT_WORN, History
from gaitclip.study.outcomes.spans import Spans
from gaitclip.study.outcomes.wall_clock import SLICE_S

_DAYS_A_CHART = 14
_COLUMN_MIN = 10
_COLUMNS = 24 * 60 // _COLUMN_MIN
_NAMED = ("walking", "standing", "still", "sitting", "lying")
_STACK = (*_NAMED, "other", NOT_WORN)
_MISSING = "missing"
# Rows are 1 apart, downwards. The strip above each band is for freezes and doses.
_BAND_TOP, _BAND_BOTTOM = -0.14, 0.42
_MARKS: dict[str, dict[str, Any]] = {
    "fog": {"marker": TICKUP, "color": COLOURS["freeze"], "markeredgewidth": 1.1},
    "dose": {"marker": CARETDOWN, "color": "black", "markeredgewidth": 0},
}
_CLOSE_UP_S = 3 * 3600


class Sheet(NamedTuple):
    days: pd.DatetimeIndex
    chart: Markup


def legend(history: History) -> list[tuple[str, str]]:
    """The colour's name and the text for each activity that occurs."""
    shown = [(name, name.capitalize()) for name in _NAMED if name in history.states]
    others = sorted(map(wording.words, history.states.keys() - {*_NAMED, NOT_WORN}))
    return shown + ([("other", f"Other ({', '.join(others)})")] if others else [])


def sheets(history: History, daily: pd.DataFrame) -> list[Sheet]:
    """Newest first. A fortnight with nothing at all in it is left out."""
    shares = _shares(history)
    daily = daily.set_index("day")
    found: list[Sheet] = []
    for end in range(len(daily), 0, -_DAYS_A_CHART):
        rows = daily.iloc[max(0, end - _DAYS_A_CHART) : end]
        if (rows["wear_h"] + rows["not_worn_h"] + rows["doses"].fillna(0)).any() or not found:
            found.append(Sheet(rows.index, _chart(history, rows, shares, f"timeline{len(found)}")))
    return found


def close_up(history: History) -> Markup | None:
    """The whole record to the second, if it is too short to show up on a row of 24 hours."""
    recorded = history.worn | history.not_worn
    if not recorded or recorded.ends_s[-1] - recorded.starts_s[0] > _CLOSE_UP_S:
        return None
    zero_s, length_s = recorded.starts_s[0], recorded.ends_s[-1] - recorded.starts_s[0]
    unit_s, unit = (1, "s") if length_s < 600 else (60, "min")
    figure = drawing.canvas(1.15, left=0.95, right=1.65, top=0.05, bottom=0.45)
    axes = figure.subplots()
    bars = _stacked(history) | {_MISSING: Spans([zero_s], [zero_s + length_s]) - recorded}
    for state, spans in (bars | {"freeze": history.frozen}).items():
        places = np.column_stack([spans.starts_s - zero_s, spans.ends_s - spans.starts_s]) / unit_s
        axes.broken_barh(list(places), (1, 0.4) if state == "freeze" else (0, 1), **_fill(state))
    doses = (history.events["dose"]["start_s"] - zero_s) / unit_s
    axes.plot(doses, np.ones(len(doses)), linestyle="none", markersize=7, **_MARKS["dose"])
    start = history.clock.local([zero_s])[0]
    axes.set(xlim=(0, length_s / unit_s), ylim=(-0.1, 1.5), yticks=[0.5], yticklabels=["Close-up"])
    axes.set_xlabel(f"Time from {start:%H:%M:%S} ({unit})")
    axes.spines["left"].set_visible(False)
    axes.tick_params(left=False)
    return drawing.svg(figure, "close-up", "Activity, freezes and doses over the short record")


def _stacked(history: History) -> dict[str, Spans]:
    spans = {name: Spans() for name in _STACK}
    for label, own in history.states.items():
        spans[label if label in spans else "other"] |= own
    return spans


def _fill(state: str) -> dict[str, Any]:
    return {
        "facecolor": COLOURS.get(state, "white"),
        "edgecolor": COLOURS["hatch"],
        "linewidth": 0,
        "hatch": {NOT_WORN: "...", _MISSING: "//////"}.get(state),
        "gid": state,
    }


def _shares(history: History) -> pd.DataFrame:
    """Each state's share of each column of each day. Shares keep a brief walk or gap visible.

    The hour that a clock change repeats is averaged, and the one that it skips stays empty.
    """
    calendar, spans = history.calendar, _stacked(history)
    shares = pd.DataFrame({name: calendar.seconds(own) / SLICE_S for name, own in spans.items()})
    shares[_MISSING] = (1 - shares.sum(axis=1)).clip(lower=0)
    return shares.groupby([calendar.slices["day"], calendar.slices["minute"] // _COLUMN_MIN]).mean()


def _chart(history: History, rows: pd.DataFrame, shares: pd.DataFrame, name: str) -> Markup:
    days = rows.index
    figure = drawing.canvas(0.7 + 0.34 * len(days), left=0.95, right=1.65, top=0.25, bottom=0.45)
    axes = figure.subplots()
    grid = shares.reindex(pd.MultiIndex.from_product([days, range(_COLUMNS)]), fill_value=0)
    floor = np.zeros((len(days), _COLUMNS))
    for state in shares:
        ceiling = floor + grid[state].to_numpy().reshape(floor.shape)
        _band(axes, state, floor, ceiling)
        floor = ceiling
    for kind, look in _MARKS.items():
        events = history.events[kind][history.events[kind]["day"].isin(days)]
        hours = (events["start_local"] - events["day"]) / pd.Timedelta(hours=1)
        heights = days.get_indexer(events["day"]) + _BAND_TOP
        axes.plot(hours, heights, linestyle="none", markersize=6, gid=kind, **look)
    _label(axes, rows)
    description = f"Activity, freezes and doses by time of day, {wording.dates(days)}"
    return drawing.svg(figure, name, description)


def _band(axes: Axes, state: str, floor: np.ndarray, ceiling: np.ndarray) -> None:
    """Fill between two staircases on every row, with corners only where one of them steps."""
    outlines = []
    for row in np.flatnonzero((ceiling - floor).max(axis=1) > 0.001):
        levels = np.round([floor[row], ceiling[row]], 3)
        levels[:, levels[0] == levels[1]] = 0
        starts = np.flatnonzero(np.diff(levels, prepend=-1).any(axis=0))
        hours = np.repeat(np.append(starts, _COLUMNS), 2)[1:-1] * _COLUMN_MIN / 60
        low, high = np.repeat(levels[:, starts], 2, axis=1) * (_BAND_TOP - _BAND_BOTTOM)
        heights = np.append(low, high[::-1]) + row + _BAND_BOTTOM
        outlines.append(np.column_stack([np.append(hours, hours[::-1]), heights]))
    if outlines:
        axes.add_collection(PolyCollection(outlines, **_fill(state)))


def _label(axes: Axes, rows: pd.DataFrame) -> None:
    axes.set(xlim=(0, 24), ylim=(len(rows) - 0.45, -0.55), xlabel="Local time")
    axes.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
    axes.text(27.2, -0.6, "Wear, 07–22", ha="right", fontsize=8.5, weight="bold")
    axes.text(29.2, -0.6, "Freezes", ha="right", fontsize=8.5, weight="bold")
    for row, (day, outcomes) in enumerate(rows.iterrows()):
        wear_s = 3600 * outcomes["daytime_wear_h"]
        wear = wording.duration(wear_s) if wear_s else "none"
        for hour, text in (
            (-0.25, f"{day:%a} {wording.date(day, year=False)}"),
            (27.2, f"valid, {wear}" if outcomes["valid_day"] else wear),
            (29.2, wording.number(outcomes["freezes"])),
        ):
            axes.text(hour, row + 0.16, text, ha="right", va="center")
