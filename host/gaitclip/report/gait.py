"""Speed, step length and cadence by day, against time since a dose, and in the early warning."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.ticker import MaxNLocator

from gaitclip.report import drawing
from gaitclip.report.drawing import COLOURS
from gaitclip.report.freezing import LEAST_WALKING_S, on_days
from gaitclip.study.outcomes.early_warning import FEATURES, SHORTEST_BOUT_S, EarlyWarning
from gaitclip.study.outcomes.history import History

# Each measure's title, its column in a bout, its daily column and the factor from that to it.
_MEASURES = (
    ("Speed (m/s)", "speed_m_s", "speed_{}_over_10s_m_s", 1),
    ("Step length (m)", "step_length_m", "stride_length_{}_over_10s_m", 0.5),
    ("Cadence (steps/min)", "cadence_spm", "cadence_{}_over_10s_spm", 1),
)
_DOSE_BIN_S = 1800
_DOSE_BINS = 12
_FEWEST_BOUTS = 3
# The summary names a best and a worst half hour only from those with this many bouts.
_FEWEST_BOUTS_TO_RANK = 10
_SCATTERED_BOUTS = 300
# How the baseline's days and the recent ones are marked.
_PERIODS: list[dict[str, Any]] = [
    {"color": COLOURS[colour], "marker": marker, "linestyle": "none"}
    for colour, marker in (("gait", "o"), ("freeze", "D"))
]


def by_day_chart(daily: pd.DataFrame) -> Markup | None:
    if not daily["bouts_over_10s"].any():
        return None
    figure, row = drawing.panels([title for title, *_ in _MEASURES])
    valid, places = daily["valid_day"], np.arange(len(daily))
    size = 4.5 if len(daily) <= 21 else 3
    for axes, (_, _, column, factor) in zip(row, _MEASURES, strict=True):
        mean, high = (daily[column.format(name)] * factor for name in ("mean", "p90"))
        axes.plot(places, high, "^", color=COLOURS["faint"], markersize=size)
        axes.plot(places, mean.where(valid), "o-", color=COLOURS["gait"], markersize=size)
        axes.plot(places, mean.mask(valid), "o", color=COLOURS["gait"], markerfacecolor="white")
        drawing.hatch_missing(axes, mean.isna() & mean.notna().any())
        drawing.steady_limits(axes, [mean, high])
        drawing.day_axis(axes, pd.DatetimeIndex(daily["day"]))
    return drawing.svg(figure, "gait-days", "Speed, step length and cadence by day")


def dose_section(history: History, days: pd.DatetimeIndex) -> dict[str, Any] | None:
    """Gait in each half hour after a dose. None if no half hour has enough bouts."""
    doses = history.events["dose"]
    bouts = on_days(history.events["bout"], days)
    bouts = bouts[bouts["duration_s"] > SHORTEST_BOUT_S]
    times_s = np.append(-np.inf, doses["start_s"])
    since_s = bouts["start_s"] - times_s[np.searchsorted(times_s, bouts["start_s"], "right") - 1]
    since_s = since_s[since_s < _DOSE_BINS * _DOSE_BIN_S]
    groups = bouts.loc[since_s.index].groupby((since_s // _DOSE_BIN_S).astype(int))
    if not (groups.size() >= _FEWEST_BOUTS).any():
        return None

    figure, row = drawing.panels([*(title for title, *_ in _MEASURES), "Time frozen (%)"])
    hours = (np.arange(_DOSE_BINS) + 0.5) * _DOSE_BIN_S / 3600
    for axes, (_, column, _, _) in zip(row, _MEASURES, strict=False):
        enough = groups[column].count() >= _FEWEST_BOUTS
        low, middle, high = (
            groups[column].quantile(share)[enough].reindex(range(_DOSE_BINS))
            for share in (0.25, 0.5, 0.75)
        )
        axes.vlines(hours, low, high, color=COLOURS["faint"], linewidth=4)
        axes.plot(hours, middle, "o-", color=COLOURS["gait"])
        drawing.steady_limits(axes, [low, high])
    frozen_pct = _frozen_after_doses(history, days)
    row[-1].plot(hours, frozen_pct, "o-", color=COLOURS["freeze"], clip_on=False)
    row[-1].set_ylim(0, max(1, 1.15 * np.nan_to_num(frozen_pct).max()))
    for axes in row:
        axes.set(xlim=(0, hours[-1] + hours[0]), xticks=range(7), xlabel="Time since dose (h)")

    speeds = groups["speed_m_s"].median()[groups["speed_m_s"].count() >= _FEWEST_BOUTS_TO_RANK]
    extremes = [
        {"speed_m_s": speeds[at], "from_h": hours[at] - hours[0], "to_h": hours[at] + hours[0]}
        for at in ((speeds.idxmax(), speeds.idxmin()) if len(speeds) > 1 else ())
    ]
    return {
        "chart": drawing.svg(figure, "gait-doses", "Gait and freezing by time since the last dose"),
        "doses": len(on_days(doses, days)),
        "bouts": len(since_s),
        "extremes": extremes,
    }


def _frozen_after_doses(history: History, days: pd.DatetimeIndex) -> np.ndarray:
    doses = history.events["dose"]
    doses = on_days(doses.assign(next_s=doses["start_s"].shift(-1, fill_value=np.inf)), days)
    edges = doses[["start_s"]].to_numpy() + _DOSE_BIN_S * np.arange(_DOSE_BINS + 1)
    edges = np.minimum(edges, doses[["next_s"]].to_numpy())
    frozen_s, walking_s = (
        spans.seconds_within(edges[:, :-1], edges[:, 1:]).sum(axis=0)
        for spans in (history.time_frozen, history.walking_or_frozen)
    )
    return 100 * frozen_s / np.where(walking_s >= LEAST_WALKING_S, walking_s, np.nan)


def course_chart(daily: pd.DataFrame, warning: EarlyWarning) -> Markup | None:
    """Speed and step length on the days that the early warning compares."""
    found = warning.comparison
    if found is None:
        return None
    figure, row = drawing.panels([title for title, *_ in _MEASURES[:2]])
    days = pd.date_range(warning.days.index[0], warning.days.index[-1])
    usable = daily.set_index("day").loc[warning.days.index].reindex(days)
    for axes, (_, _, column, factor) in zip(row, _MEASURES, strict=False):
        values = usable[column.format("mean")] * factor
        axes.plot(range(len(days)), values, ".-", color=COLOURS["hatch"], linewidth=0.8)
        for own, look in zip((found.baseline, found.recent), _PERIODS, strict=True):
            axes.plot(days.get_indexer(own.index), values[own.index], **look)
        drawing.steady_limits(axes, values)
        drawing.day_axis(axes, days, 6)
    return drawing.svg(figure, "early-warning", "Baseline days and recent days compared")


def warning_chart(warning: EarlyWarning) -> Markup | None:
    """Lan's scatter plot, with the SVM's boundary."""
    found = warning.comparison
    if found is None:
        return None
    figure, (scatter,) = drawing.panels(["Step length (m)"], 3)
    figure.set_figwidth(drawing.WIDTH_IN / 2)
    scatter.set_position((0.1, 1 / 6, 0.85, 0.73))
    for own, look in zip((found.baseline, found.recent), _PERIODS, strict=True):
        bouts = on_days(warning.bouts, own.index)[FEATURES]
        bouts = bouts.iloc[:: -(-len(bouts) // _SCATTERED_BOUTS)]
        scatter.plot(*bouts.to_numpy().T, markersize=2, markeredgewidth=0, alpha=0.35, **look)
        scatter.plot(*own.to_numpy().T, markersize=6, markeredgecolor="white", zorder=3, **look)
    shown = pd.concat([warning.bouts[FEATURES].quantile([0.05, 0.95]), warning.days])
    (left, right), (low, high) = (shown.agg(["min", "max"]).T * [0.97, 1.03]).to_numpy()
    a, b, c = found.boundary
    if a or b:
        foot = np.array([a, b]) * -c / (a * a + b * b)
        scatter.axline(foot, foot + [b, -a], color=COLOURS["ink"], linestyle="--", linewidth=1)
    scatter.set(xlim=(left, right), ylim=(low, high), xlabel="Step frequency (steps/s)")
    scatter.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    return drawing.svg(figure, "classifier", "Baseline days and recent days, and their boundary")
