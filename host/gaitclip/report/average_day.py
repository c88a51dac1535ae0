"""Walking speed and freezing by hour of the day, against the usual times of doses."""

from typing import Any

import numpy as np
import pandas as pd

from gaitclip.report import drawing
from gaitclip.report.drawing import COLOURS
from gaitclip.report.freezing import by_hour, on_days
from gaitclip.study.outcomes.early_warning import SHORTEST_BOUT_S
from gaitclip.study.outcomes.history import History

_FEWEST_BOUTS = 3
_DAY_MIN = 24 * 60
# A usual time has a dose within this of it on a third of the days with any dose, and on two.
_NEAR_MIN = 45


def usual_dose_minutes(doses: pd.DataFrame) -> list[int]:
    """Minutes after local midnight, in order."""
    minutes = ((doses["start_local"] - doses["day"]) / pd.Timedelta(minutes=1)).to_numpy()
    days = doses["day"].to_numpy()
    least_days = max(2, len(set(days)) / 3)
    found = []
    while len(minutes):
        apart = (minutes - minutes[:, None] + _DAY_MIN / 2) % _DAY_MIN - _DAY_MIN / 2
        densest = np.maximum(0, _NEAR_MIN - np.abs(apart)).sum(axis=1).argmax()
        near = np.abs(apart[densest]) <= _NEAR_MIN
        if len(set(days[near])) >= least_days:
            middle = minutes[densest] + np.median(apart[densest][near])
            found.append(5 * round(middle / 5) % _DAY_MIN)
        left = np.abs(apart[densest]) > 1.5 * _NEAR_MIN
        minutes, days = minutes[left], days[left]
    return sorted(found)


def average_day(history: History, days: pd.DatetimeIndex) -> dict[str, Any] | None:
    """None if no hour has enough walking."""
    bouts = on_days(history.events["bout"], days)
    bouts = bouts[bouts["duration_s"] > SHORTEST_BOUT_S]
    speeds = bouts["speed_m_s"].groupby(bouts["start_local"].dt.hour)
    enough = speeds.count() >= _FEWEST_BOUTS
    low, middle, high = (
        speeds.quantile(share)[enough].reindex(range(24)) for share in (0.25, 0.5, 0.75)
    )
    frozen_pct = by_hour(history, days)["frozen_pct"]
    if middle.isna().all() and frozen_pct.isna().all():
        return None
    doses = usual_dose_minutes(on_days(history.events["dose"], days))

    figure, (speed, frozen) = drawing.panels(["Speed (m/s)", "Time frozen (% of walking time)"])
    hours = np.arange(24) + 0.5
    speed.vlines(hours, low, high, color=COLOURS["faint"], linewidth=4)
    speed.plot(hours, middle, "o-", color=COLOURS["gait"])
    drawing.steady_limits(speed, [low, high])
    drawing.bars(frozen, hours, frozen_pct.fillna(0), COLOURS["freeze"])
    frozen.set_ylim(0, max(1, 1.1 * frozen_pct.fillna(0).max()))
    for axes, values in ((speed, middle), (frozen, frozen_pct)):
        drawing.hatch_missing(axes, values.isna() & values.notna().any(), 0)
        drawing.hour_axis(axes)
        for minute in doses:
            axes.axvline(minute / 60, color=COLOURS["ink"], linestyle="--", linewidth=1)
    return {
        "chart": drawing.svg(figure, "average-day-chart", "Speed and freezing by hour of the day"),
        "doses": [f"{minute // 60:02}:{minute % 60:02}" for minute in doses],
    }
