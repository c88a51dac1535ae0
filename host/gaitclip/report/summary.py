"""The figures at the top of a participant's page."""

from typing import Any, NamedTuple

import pandas as pd

from gaitclip.study.outcomes.daily import VALID_WEEK_DAYS


class Tile(NamedTuple):
    """`section` is where the page explains the measure and states its accuracy."""

    name: str
    section: str
    unit: str
    digits: int
    latest: float
    first: float


# Name, section, daily column, factor, unit and digits. Amounts add up over days; the rest do not.
_AMOUNTS = ("freezes", "walking_min", "steps")
_TILES = (
    ("Freezes", "freezing", "freezes", 1, "", 0),
    ("Time frozen", "freezing", "frozen_pct", 1, "% of walking", 1),
    ("Speed", "gait", "speed_mean_over_10s_m_s", 1, "m/s", 2),
    ("Step length", "gait", "stride_length_mean_over_10s_m", 0.5, "m", 2),
    ("Cadence", "gait", "cadence_mean_over_10s_spm", 1, "steps/min", 0),
    ("Steps", "gait", "steps", 1, "", 0),
    ("Walking", "gait", "walking_min", 1, "min", 0),
)


def latest_days(daily: pd.DataFrame, count: int) -> pd.DataFrame:
    """Up to `count` days, ending with the last on which the clip was worn."""
    worn = daily.index[daily["wear_h"] > 0]
    return (daily.loc[: worn[-1]] if len(worn) else daily).tail(count)


def summary(daily: pd.DataFrame) -> dict[str, Any]:
    """The latest week's valid days beside the first valid week, or else whatever was recorded."""
    week = latest_days(daily, 7)
    valid = week[week["valid_day"]]
    is_valid = len(valid) >= VALID_WEEK_DAYS
    first = _first_valid_week(daily[daily["day"] < week["day"].min()]) if is_valid else daily[:0]
    tiles = []
    for name, section, column, factor, unit, digits in _TILES:
        values = (valid if is_valid else week)[column].astype(float) * factor
        latest = values.mean()
        if column in _AMOUNTS:
            unit = f"{unit} {'a day' if is_valid else 'in all'}".strip()
            latest = latest if is_valid else values.sum(min_count=1)
            digits = int(0 < latest < 10 and (is_valid or column == "walking_min"))
        earlier = first[column].astype(float).mean() * factor
        tiles.append(Tile(name, section, unit, digits, latest, earlier))
    return {
        "days": list(week["day"]),
        "valid_days": len(valid),
        "valid": is_valid,
        "wear_s": week["wear_h"].sum() * 3600,
        "first_days": list(first["day"]),
        "tiles": tiles,
    }


def _first_valid_week(daily: pd.DataFrame) -> pd.DataFrame:
    valid = daily[daily["valid_day"]]
    for _, week in valid.groupby(valid.index // 7):
        if len(week) >= VALID_WEEK_DAYS:
            return week
    return daily[:0]
