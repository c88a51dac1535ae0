"""How often and how long the participant froze, in turns or not, and the cues given."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gaitclip.report import drawing
from gaitclip.report.drawing import COLOURS
from gaitclip.report.freezing_accuracy import Figures, known
from gaitclip.report.setups import worn_setups
from gaitclip.study.outcomes.history import History

_DURATION_EDGES_S = (0, 2, 5, 10, 30, 60, np.inf)
_DURATION_LABELS = ("under 2", "2–5", "5–10", "10–30", "30–60", "60 or more")
# A share of less walking than this says little.
LEAST_WALKING_S = 20


def on_days(events: pd.DataFrame, days: pd.DatetimeIndex) -> pd.DataFrame:
    return events[events["day"].isin(days)]


def by_hour(history: History, days: pd.DatetimeIndex) -> pd.DataFrame:
    """Seconds measured, walking or frozen, and frozen, in each hour of the wall clock."""
    calendar = history.calendar
    seconds = pd.DataFrame(
        {
            "measured_s": calendar.seconds(history.measuring("fog")),
            "walking_s": calendar.seconds(history.walking_or_frozen),
            "frozen_s": calendar.seconds(history.time_frozen),
        }
    )
    chosen = on_days(calendar.slices, days)
    hours = seconds.loc[chosen.index].groupby(chosen["minute"] // 60).sum()
    hours = hours.reindex(range(24), fill_value=0)
    share = 100 * hours["frozen_s"] / hours["walking_s"]
    return hours.assign(frozen_pct=share.where(hours["walking_s"] >= LEAST_WALKING_S))


def freezing_section(
    history: History, daily: pd.DataFrame, days: pd.DatetimeIndex
) -> dict[str, Any] | None:
    """Figures for `days`, beside the count for every day. None if freezing was not measured."""
    hours = by_hour(history, days)
    totals = hours.sum()
    if not totals["measured_s"]:
        return None
    freezes = on_days(history.events["fog"], days)
    judged = freezes["in_turn"].dropna()
    return {
        "count": len(freezes),
        "measured_s": totals["measured_s"],
        "frozen_s": totals["frozen_s"],
        "frozen_pct": 100 * totals["frozen_s"] / (totals["walking_s"] or np.nan),
        "median_s": freezes["duration_s"].median(),
        "longest_s": freezes["duration_s"].max(),
        "judged": len(judged),
        "in_turns": int(judged.sum()),
        "festinations": on_days(daily, days)["festinations"].sum(min_count=1),
        "charts": _charts(history, daily, freezes) if len(history.events["fog"]) else [],
    }


def false_alarms(
    history: History, days: pd.DataFrame, own_results: Iterable[Figures] = ()
) -> float:
    """How many freezes these rows of the daily outcomes would count for someone who never froze.

    NaN if the rate of some setup that was worn on them is not known.
    """
    measured = history.calendar.span(days["day"][days["freezes"].notna()]) & history.measuring(
        "fog"
    )
    expected = 0 if measured else np.nan
    for setup in worn_setups(history, measured):
        per_h = known(setup, own_results).false_alarms_per_h
        worn_h = (history.worn_with(setup) & measured).total_s / 3600
        expected += worn_h * (np.nan if per_h is None else per_h)
    return expected


def _charts(history: History, daily: pd.DataFrame, freezes: pd.DataFrame) -> list[Markup]:
    course, (each_day, lengths) = drawing.panels(
        ["Freezes by day, whole record (count)", "Freezes by duration (count)"]
    )
    days, every = history.calendar.days, history.events["fog"]
    _stack(each_day, every, days.get_indexer(every["day"]), len(days))
    drawing.hatch_missing(each_day, daily["freezes"].isna())
    partial = np.flatnonzero(~daily["valid_day"] & daily["freezes"].notna())
    tops = daily["freezes"].to_numpy(float, na_value=0)[partial] + 0.06 * each_day.get_ylim()[1]
    each_day.plot(partial, tops, "o", color=COLOURS["ink"], markerfacecolor="white")
    drawing.day_axis(each_day, days, 7)
    classes = np.searchsorted(_DURATION_EDGES_S, freezes["duration_s"], side="right") - 1
    _stack(lengths, freezes, classes, len(_DURATION_LABELS))
    lengths.set_xticks(range(len(_DURATION_LABELS)), _DURATION_LABELS)
    lengths.set(xlim=(-0.6, len(_DURATION_LABELS) - 0.4), xlabel="Duration (s)")
    return [drawing.svg(course, "freezing-days", "Freezes by day and by duration")]


def _stack(axes: Axes, freezes: pd.DataFrame, columns: Any, count: int) -> None:
    """A bar of the freezes in each column, with those in turns at its foot."""
    columns = np.asarray(columns, int)
    in_turn = freezes["in_turn"].fillna(False).to_numpy(bool)
    for colour, chosen in (("freeze", columns), ("in_turn", columns[in_turn])):
        places, heights = np.unique(chosen, return_counts=True)
        drawing.bars(axes, places, heights, COLOURS[colour])
    axes.set_ylim(0, 1.15 * max(2, np.bincount(columns, minlength=count).max()))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))


def cue_section(history: History, days: pd.DatetimeIndex) -> list[dict[str, Any]]:
    """The cues of `days`, by whether their alarm was withdrawn, their output and their end."""
    cues = on_days(history.events["cue"], days)
    groups = cues.groupby(["withdrawn", "output", "stopped_by"], dropna=False).agg(
        count=("duration_s", "size"),
        median_s=("duration_s", "median"),
        tempo_bpm=("tempo_bpm", "median"),
    )
    groups["share_pct"] = 100 * groups["count"] / len(cues)
    return (
        groups.reset_index()
        .sort_values(["withdrawn", "count"], ascending=[True, False])
        .to_dict("records")
    )
