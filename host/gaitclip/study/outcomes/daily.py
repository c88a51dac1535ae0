"""Outcomes for each local day and each week, by the definitions of Mobilise-D.

A bout belongs to the day on which it starts, and each bout weighs the same in a mean. Beyond
Mobilise-D's own set, every gait measure has its mean and 90th percentile in every class of bout.
"""

import numpy as np
import pandas as pd

from gaitclip.study.data_dictionary import Column
from gaitclip.study.outcomes.history import History
from gaitclip.study.outcomes.wall_clock import SLICE_S

DAYTIME_HOURS = (7, 22)
VALID_WEAR_H = 12
VALID_WEEK_DAYS = 3

# Each class holds the bouts over its first duration in seconds, up to and including its second.
_CLASSES = {
    "all": (-np.inf, np.inf, "of any length"),
    "10_to_30s": (10, 30, "of over 10 s and at most 30 s"),
    "over_10s": (10, np.inf, "of over 10 s"),
    "over_30s": (30, np.inf, "of over 30 s"),
    "over_60s": (60, np.inf, "of over 60 s"),
}
_GAIT = {"speed": "m_s", "stride_length": "m", "cadence": "spm"}
_STATISTICS = {"mean": "Mean", "p90": "90th percentile of"}
_COUNTED = {"turns": "turn", "freezes": "fog", "festinations": "festination", "cues": "cue"}

_OUTCOMES = {
    "walking_min": Column("number", "Time in walking bouts."),
    "steps": Column("integer", "Steps in walking bouts. A shoe's stride counts as two."),
    **{
        f"bouts_{name}": Column("integer", f"Walking bouts {words}.")
        for name, (_, _, words) in _CLASSES.items()
    },
    **{
        f"{measure}_{statistic}_{name}_{unit}": Column(
            "number", f"{opening} {measure.replace('_', ' ')} over bouts {words}."
        )
        for measure, unit in _GAIT.items()
        for statistic, opening in _STATISTICS.items()
        for name, (_, _, words) in _CLASSES.items()
    },
    "turns": Column("integer", "Turns. Missing if the clip could not measure them."),
    "freezes": Column("integer", "Freezing episodes."),
    "freezes_in_turns": Column("integer", "Freezing episodes in or next to a turn."),
    "frozen_s": Column("number", "Time frozen."),
    "frozen_pct": Column("number", "Time frozen, as a share of the time in bouts or frozen."),
    "festinations": Column("integer", "Festination episodes. Exploratory."),
    "cues": Column("integer", "Cues given."),
    "doses": Column("integer", "Doses logged. Presses within 5 minutes count once."),
}
_PARTICIPANT = Column("text", "The participant's id.")

DAILY_COLUMNS = {
    "participant": _PARTICIPANT,
    "day": Column("date", "The local date. Outcomes are missing on a day with no wear."),
    "valid_day": Column("boolean", "Whether daytime_wear_h is over 12."),
    "daytime_wear_h": Column("number", "Wear between 07:00 and 22:00 local time."),
    "wear_h": Column("number", "Wear over the whole day."),
    "not_worn_h": Column("number", "Time in which a clip was running and none was worn."),
    "missing_h": Column("number", "Time with no data."),
    **_OUTCOMES,
}

WEEKLY_COLUMNS = {
    "participant": _PARTICIPANT,
    "first_day": Column("date", "Weeks are counted from the participant's first day."),
    "valid_days": Column("integer", "Valid days in the week."),
    "valid_week": Column("boolean", "Whether it has 3 valid days. If not, outcomes are missing."),
    **{
        name: Column("number", f"{column.meaning} Averaged over the valid days.")
        for name, column in _OUTCOMES.items()
    },
}


def daily_outcomes(history: History) -> pd.DataFrame:
    """One row for each local day from the first with data to the last: see DAILY_COLUMNS."""
    calendar = history.calendar
    wear_s, off_s = calendar.by_day(history.worn), calendar.by_day(history.not_worn)
    daytime_s = calendar.by_day(history.worn, *DAYTIME_HOURS)
    length_s = calendar.slices.groupby("day").size() * SLICE_S
    columns = {
        "valid_day": daytime_s > VALID_WEAR_H * 3600,
        "daytime_wear_h": daytime_s / 3600,
        "wear_h": wear_s / 3600,
        "not_worn_h": off_s / 3600,
        "missing_h": (length_s - wear_s - off_s).round(2).abs() / 3600,
    }
    walking = bout_outcomes(history.events["bout"], calendar.days)
    columns |= dict(walking.where((wear_s > 0) | (walking["bouts_all"] > 0), axis=0).items())
    columns |= _episodes(history, wear_s)
    frame = pd.DataFrame(columns, calendar.days).reset_index()
    return _typed(frame.assign(participant=history.participant), DAILY_COLUMNS)


def bout_outcomes(bouts: pd.DataFrame, days: pd.Index) -> pd.DataFrame:
    """The walking outcomes of each of `days`, from bouts that have a `day`."""

    def total(values: pd.Series) -> pd.Series:
        return values.groupby(bouts["day"]).sum().reindex(days, fill_value=0).astype(float)

    columns = {"walking_min": total(bouts["duration_s"]) / 60, "steps": total(bouts["steps"])}
    for name, (over_s, up_to_s, _) in _CLASSES.items():
        within = bouts["duration_s"].between(over_s, up_to_s, inclusive="right")
        columns[f"bouts_{name}"] = total(within)
        groups = bouts[within].groupby("day")
        for measure, unit in _GAIT.items():
            values = groups[f"{measure}_{unit}"]
            columns[f"{measure}_mean_{name}_{unit}"] = values.mean().reindex(days)
            columns[f"{measure}_p90_{name}_{unit}"] = values.quantile(0.9).reindex(days)
    return pd.DataFrame(columns, days)


def _episodes(history: History, wear_s: pd.Series) -> dict[str, pd.Series]:
    calendar = history.calendar

    def count(events: pd.DataFrame) -> pd.Series:
        return events.groupby("day").size().reindex(calendar.days, fill_value=0)

    # A count over a small part of the day's wear would pass for a quiet day.
    measured = {
        kind: calendar.by_day(history.measuring(kind)) > wear_s / 2 for kind in _COUNTED.values()
    }
    columns = {
        name: count(history.events[kind]).where(measured[kind]) for name, kind in _COUNTED.items()
    }
    freezes = history.events["fog"]
    in_turns = count(freezes[freezes["in_turn"].fillna(False)])
    frozen_s = calendar.by_day(history.frozen).where(measured["fog"])
    doses = count(history.events["dose"])
    return columns | {
        "freezes_in_turns": in_turns.where(measured["fog"] & measured["turn"]),
        "frozen_s": frozen_s,
        "frozen_pct": 100 * frozen_s / calendar.by_day(history.walking_or_frozen),
        "doses": doses.where((wear_s > 0) | (doses > 0)),
    }


def weekly_outcomes(daily: pd.DataFrame) -> pd.DataFrame:
    """One row for each participant's week, from daily outcomes: see WEEKLY_COLUMNS."""
    since_first = daily["day"] - daily.groupby("participant")["day"].transform("min")
    first_day = daily["day"] - pd.to_timedelta(since_first.dt.days % 7, unit="D")
    weeks = [daily["participant"], first_day.rename("first_day")]
    valid_days = daily["valid_day"].groupby(weeks).sum()
    valid_week = valid_days >= VALID_WEEK_DAYS
    values = daily[list(_OUTCOMES)].astype(float).where(daily["valid_day"], axis=0)
    means = values.groupby(weeks).mean().where(valid_week, axis=0)
    frame = means.assign(valid_days=valid_days, valid_week=valid_week).reset_index()
    return _typed(frame, WEEKLY_COLUMNS)


def _typed(frame: pd.DataFrame, columns: dict[str, Column]) -> pd.DataFrame:
    dtypes = {"text": "string", "integer": "Int64", "number": "float64", "boolean": "bool"}
    kinds = {name: dtypes.get(column.kind, "datetime64[ms]") for name, column in columns.items()}
    return frame[list(columns)].astype(kinds)
