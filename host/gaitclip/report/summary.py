"""The one period that a participant's page describes, and the figures at its top."""

from typing import Any, NamedTuple

import pandas as pd

from gaitclip.study.outcomes.daily import VALID_WEEK_DAYS
from gaitclip.study.outcomes.early_warning import EarlyWarning

_PERIOD_DAYS = 14
# The early warning's recent days stand for the present while at most this many others follow.
_STALE_DAYS = 3


class Tile(NamedTuple):
    """`section` is where the page explains the measure and states its accuracy."""

    name: str
    section: str
    unit: str
    digits: int
    latest: float
    first: float

    @property
    def change_pct(self) -> float:
        return 100 * (self.latest / self.first - 1) if self.first else float("nan")


class Period(NamedTuple):
    """Rows of the daily outcomes. Figures come from `used`: the valid ones, if there are enough.

    `compared` says that `days` and `baseline` are those of the early warning.
    """

    days: pd.DataFrame
    baseline: pd.DataFrame
    compared: bool = False

    @property
    def valid(self) -> bool:
        return self.days["valid_day"].sum() >= VALID_WEEK_DAYS

    @property
    def used(self) -> pd.DataFrame:
        return self.days[self.days["valid_day"]] if self.valid else self.days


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


def period_of(daily: pd.DataFrame, warning: EarlyWarning | None = None) -> Period:
    """The early warning's recent days against its baseline, or else the last against the first."""
    if warning and (found := warning.comparison):
        recent, baseline = (
            daily[daily["day"].between(days.index[0], days.index[-1])]
            for days in (found.recent, found.baseline)
        )
        after = latest_days(daily, len(daily)).loc[recent.index[-1] + 1 :]
        if len(after) <= _STALE_DAYS:
            return Period(pd.concat([recent, after]), baseline, compared=True)
    days = latest_days(daily, _PERIOD_DAYS)
    earlier = daily[daily["day"] < days["day"].min()]
    return Period(days, earlier[earlier["valid_day"].cummax()].head(_PERIOD_DAYS))


def summary(daily: pd.DataFrame, period: Period | None = None) -> dict[str, Any]:
    """The period's valid days beside the baseline's, or else whatever was recorded."""
    period = period or period_of(daily)
    earlier = Period(period.baseline, daily[:0])
    both_valid = period.valid and earlier.valid
    used, first = period.used, earlier.used if both_valid or period.compared else daily[:0]
    tiles = []
    for name, section, column, factor, unit, digits in _TILES:
        values = used[column].astype(float) * factor
        latest, was = values.mean(), first[column].astype(float).mean() * factor
        if column in _AMOUNTS:
            unit = f"{unit} {'a day' if period.valid else 'in all'}".strip()
            latest = latest if period.valid else values.sum(min_count=1)
            digits = int(0 < latest < 10 and (period.valid or column == "walking_min"))
            was = was if both_valid else float("nan")
        tiles.append(Tile(name, section, unit, digits, latest, was))
    return {
        "days": list(period.days["day"]),
        "valid_days": int(period.days["valid_day"].sum()),
        "valid": period.valid,
        "wear_s": period.days["wear_h"].sum() * 3600,
        "first_days": list(period.baseline["day"]) if len(first) else [],
        "tiles": tiles,
    }


def gait_change(
    tiles: list[Tile], period: Period, warning: EarlyWarning
) -> dict[str, float] | None:
    """The changes, in percent, that go with the early warning: the tiles', if they share days."""
    if not (found := warning.comparison):
        return None
    changes = {
        "Speed": found.speed_change_pct,
        "Step length": found.length_change_pct,
        "Cadence": found.frequency_change_pct,
    }
    shown = {tile.name: tile.change_pct for tile in tiles if tile.name in changes}
    return shown if period.compared and not pd.isna(list(shown.values())).any() else changes
