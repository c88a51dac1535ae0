"""A row for each day: what the wearer did, when data are missing, and each freeze and dose."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from gaitclip.outcomes.clock import SLICE_S
from gaitclip.outcomes.history import NOT_WORN, History
from gaitclip.outcomes.spans import Spans
from gaitclip.report import drawing, wording
from gaitclip.report.drawing import COLOURS

_DAYS_A_CHART = 14
_COLUMN_MIN = 10
_COLUMNS = 24 * 60 // _COLUMN_MIN
_STACK = ("walking", "standing", "still", "sitting", "lying", "other", NOT_WORN)
_MISSING = "missing"
# Rows are 1 apart, downwards. The strip above each band is for freezes and doses.
_BAND_TOP, _BAND_BOTTOM = -0.12, 0.45


class Sheet(NamedTuple):
    days: pd.DatetimeIndex
    chart: Markup


def legend(history: History) -> list[tuple[str, str]]:
    """The colour's name and the text for each activity that occurs."""
    shown = [(name, name.capitalize()) for name in _STACK[:-2] if name in history.states]
    others = [wording.words(label) for label in sorted(history.states.keys() - set(_STACK[:-2]))]
    others = [label for label in others if label != wording.words(NOT_WORN)]
    return shown + ([("other", f"Other ({', '.join(others)})")] if others else [])


def sheets(history: History, daily: pd.DataFrame) -> list[Sheet]:
    """Newest first. A fortnight with nothing at all in it is left out."""
    shares = _shares(history)
    daily = daily.set_index("day")
    found = []
    for end in range(len(daily), 0, -_DAYS_A_CHART):
        rows = daily.iloc[max(0, end - _DAYS_A_CHART) : end]
        if (rows["wear_h"] + rows["not_worn_h"] + rows["doses"].fillna(0)).any() or not found:
            found.append(Sheet(rows.index, _chart(history, rows, shares, f"timeline{len(found)}")))
    return found


def _shares(history: History) -> pd.DataFrame:
    """Each state's share of each column of each day. Shares keep a brief walk or gap visible.

    The hour that a clock change repeats is averaged, and the one that it skips stays empty.
    """
    calendar = history.calendar
    spans = {name: Spans() for name in _STACK}
    for label, own in history.states.items():
        spans[label if label in spans else "other"] |= own
    shares = pd.DataFrame({name: calendar.seconds(own) / SLICE_S for name, own in spans.items()})
    shares[_MISSING] = (1 - shares.sum(axis=1)).clip(lower=0)
    return shares.groupby([calendar.slices["day"], calendar.slices["minute"] // _COLUMN_MIN]).mean()


def _chart(history: History, rows: pd.DataFrame, shares: pd.DataFrame, name: str) -> Markup:
    days = rows.index
    figure = drawing.canvas(0.8 + 0.31 * len(days), left=0.95, right=1.65, top=0.35, bottom=0.45)
    axes = figure.subplots()
    grid = shares.reindex(pd.MultiIndex.from_product([days, range(_COLUMNS)]), fill_value=0)
    floor = np.zeros((len(days), _COLUMNS))
    for state in shares:
        ceiling = floor + grid[state].to_numpy().reshape(floor.shape)
        _band(axes, state, floor, ceiling)
        floor = ceiling
    marks = {
        "fog": {"marker": "|", "color": COLOURS["freeze"], "markersize": 6, "markeredgewidth": 1.1},
        "dose": {"marker": "v", "color": "black", "markersize": 6, "markeredgecolor": "white"},
    }
    for kind, look in marks.items():
        events = history.events[kind][history.events[kind]["day"].isin(days)]
        hours = (events["start_local"] - events["day"]) / pd.Timedelta(hours=1)
        heights = days.get_indexer(events["day"]) + _BAND_TOP - 0.17
        axes.plot(hours, heights, linestyle="none", gid=kind, clip_on=len(events) == 0, **look)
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
        band = PolyCollection(
            outlines,
            facecolor=COLOURS.get(state, "white"),
            edgecolor=COLOURS["hatch"],
            linewidth=0,
            hatch={NOT_WORN: "...", _MISSING: "//////"}.get(state),
            gid=state,
        )
        axes.add_collection(band)


def _label(axes: Axes, rows: pd.DataFrame) -> None:
    axes.set(xlim=(0, 24), ylim=(len(rows) - 0.45, -0.55), xlabel="Local time")
    axes.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
    axes.text(27.2, -0.6, "Daytime wear", ha="right", fontsize=8.5, weight="bold")
    axes.text(29.2, -0.6, "Freezes", ha="right", fontsize=8.5, weight="bold")
    for row, (day, outcomes) in enumerate(rows.iterrows()):
        wear = wording.number(outcomes["daytime_wear_h"], 1, "h")
        for hour, text in (
            (-0.25, f"{day:%a} {wording.date(day, year=False)}"),
            (27.2, f"valid, {wear}" if outcomes["valid_day"] else wear),
            (29.2, wording.number(outcomes["freezes"])),
        ):
            axes.text(hour, row + 0.18, text, ha="right", va="center")
