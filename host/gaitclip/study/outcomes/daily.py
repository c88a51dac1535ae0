"""Outcomes for each local day and each week, by the definitions of Mobilise-D.

A bout belongs to the day on which it starts, and each bout weighs the same in a mean. Beyond
Mobilise-D's own set, every gait measure has its mean and 90th percentile in every class of bout.
"""

import numpy as np
import pandas as pd

from gaitclip.study.data_dictionary import CLIP, IMPORTED, SOURCE, Column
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
_DTYPES = {
    "text": "string",
    "integer": "Int64",
    "number": "float64",
    "boolean": "bool",
    "utc": "datetime64[ms, UTC]",
    "local": "datetime64[ms]",
    "date": "datetime64[ms]",
}
_COUNTED = {
    "turns": "turn",
    "freezes": "fog",
    "festinations": "festination",
    "cues": "cue",
    "falls": "fall",
}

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
    "frozen_s": Column("number", "Time frozen: the episodes' frozen_s, or else their duration."),
    "frozen_pct": Column("number", "Time frozen, as a share of the time in bouts or frozen."),
    "festinations": Column("integer", "Festination episodes. Exploratory."),
    "cues": Column("integer", "Cues given."),
    "doses": Column("integer", "Doses logged. Presses within 5 minutes count once."),
    "cues_withdrawn": Column("integer", "Cues on an alarm that did not become a freeze."),
    "falls": Column("integer", "Falls. Missing unless a belt clip with firmware 0.2 was worn."),
    "falls_after_freeze": Column("integer", "Falls in a freeze, or within 10 s of its end."),
    "down_s": Column("number", "Time down after falls."),
}
AVERAGED = {
    name: Column("number", f"{column.meaning} Averaged over the valid days.")
    for name, column in _OUTCOMES.items()
}
_PARTICIPANT = Column("text", "The participant's id.")

DAILY_COLUMNS = {
    "participant": _PARTICIPANT,
    "day": Column("date", "The local date. Outcomes are missing on a day with no wear."),
    "valid_day": Column("boolean", "Whether daytime_wear_h is over 12."),
    "daytime_wear_h": Column("number", "Wear between 07:00 and 22:00 local time."),
    "wear_h": Column("number", "Wear over the whole day."),
    "not_worn_h": Column("number", "Time in which a clip was running and none was worn."),
    "missing_h": Column("number", "Time with no usable data."),
    "left_out_h": Column("number", "Of that, recorded time that was excluded or spoilt."),
    "source": SOURCE,
    "visit": Column("text", "The visit that the day belongs to, if any."),
    **_OUTCOMES,
}

WEEKLY_COLUMNS = {
    "participant": _PARTICIPANT,
    "first_day": Column("date", "Weeks are counted from the participant's first day."),
    "valid_days": Column("integer", "Valid days in the week."),
    "valid_week": Column("boolean", "Whether it has 3 valid days. If not, outcomes are missing."),
    **AVERAGED,
    "source": SOURCE,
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
        "left_out_h": calendar.by_day(history.all_left_out) / 3600,
        "visit": pd.Series(visit_names(history, calendar.days), calendar.days),
    }
    walking = bout_outcomes(history.events["bout"], calendar.days)
    walking[(wear_s == 0) & (walking["bouts_all"] == 0)] = np.nan
    columns |= dict(walking.items()) | _episodes(history, wear_s)
    names = {"day": calendar.days, "participant": history.participant, "source": history.source}
    return typed_frame(pd.DataFrame(columns | names, calendar.days), DAILY_COLUMNS)


def visit_names(history: History, days: pd.Index | pd.Series) -> np.ndarray:
    """The name of the visit that each day is in, or None."""
    dates = np.asarray(days).astype("datetime64[D]")
    names = np.full(len(dates), None, object)
    for name, first_day, last_day in history.visits:
        names[(dates >= np.datetime64(first_day)) & (dates <= np.datetime64(last_day))] = name
    return names


def bout_outcomes(bouts: pd.DataFrame, days: pd.Index) -> pd.DataFrame:
    """The walking outcomes of each of `days`, from bouts that have a `day`."""
    rows = days.get_indexer(bouts["day"])
    duration_s = bouts["duration_s"].to_numpy(float, na_value=np.nan)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(rows + 1, np.nan_to_num(values), len(days) + 1)[1:].astype(float)

    steps = bouts["steps"].to_numpy(float, na_value=np.nan)
    columns = {"walking_min": total(duration_s) / 60, "steps": total(steps)}
    classes = {
        name: (duration_s > over_s) & (duration_s <= up_to_s) & (rows >= 0)
        for name, (over_s, up_to_s, _) in _CLASSES.items()
    }
    columns |= {f"bouts_{name}": total(within) for name, within in classes.items()}
    for measure, unit in _GAIT.items():
        values = bouts[f"{measure}_{unit}"].to_numpy(float, na_value=np.nan)
        for name, within in classes.items():
            chosen = within & ~np.isnan(values)
            mean, high = _mean_and_p90(values[chosen], rows[chosen], len(days))
            columns[f"{measure}_mean_{name}_{unit}"] = mean
            columns[f"{measure}_p90_{name}_{unit}"] = high
    return pd.DataFrame(columns, days)


def _mean_and_p90(
    values: np.ndarray, rows: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Of the values in each of `count` rows, with NaN for a row that has none."""
    if not len(values):
        return np.full(count, np.nan), np.full(count, np.nan)
    sizes = np.bincount(rows, minlength=count)
    known = np.where(sizes > 0, sizes, np.nan)
    places = np.cumsum(sizes) - sizes + 0.9 * (sizes - 1)
    high = np.interp(places, np.arange(len(values)), values[np.lexsort((values, rows))])
    return np.bincount(rows, values, count) / known, np.where(sizes > 0, high, np.nan)


def _episodes(history: History, wear_s: pd.Series) -> dict[str, pd.Series]:
    calendar = history.calendar

    def count(kind: str, column: str | None = None) -> pd.Series:
        """Of the events of each day, or the sum of one of their columns."""
        events = history.events[kind]
        weights = events[column].to_numpy(float, na_value=0) if column else None
        rows = calendar.days.get_indexer(events["day"]) + 1
        return pd.Series(np.bincount(rows, weights, len(calendar.days) + 1)[1:], calendar.days)

    # A count over a small part of the day's wear would pass for a quiet day.
    measured = {
        kind: calendar.by_day(history.measuring(kind)) > wear_s / 2 for kind in _COUNTED.values()
    }
    measured["fall"] |= count("fall") > 0
    columns = {name: count(kind).where(measured[kind]) for name, kind in _COUNTED.items()}
    frozen_s = calendar.by_day(history.time_frozen).where(measured["fog"])
    doses = count("dose")
    return columns | {
        "freezes_in_turns": count("fog", "in_turn").where(measured["fog"] & measured["turn"]),
        "frozen_s": frozen_s,
        "frozen_pct": 100 * frozen_s / calendar.by_day(history.walking_or_frozen),
        "doses": doses.where(((wear_s > 0) & (history.source != IMPORTED)) | (doses > 0)),
        "cues_withdrawn": count("cue", "withdrawn").where(measured["cue"]),
        "falls_after_freeze": count("fall", "after_freeze").where(measured["fall"]),
        "down_s": count("fall", "down_s").where(measured["fall"]),
    }


def weekly_outcomes(daily: pd.DataFrame) -> pd.DataFrame:
    """One row for each participant's week, from daily outcomes: see WEEKLY_COLUMNS."""
    whose = [daily["participant"], daily.get("source", pd.Series(CLIP, daily.index, name="source"))]
    since_first = daily["day"] - daily["day"].groupby(whose).transform("min")
    first_day = daily["day"] - pd.to_timedelta(since_first.dt.days % 7, unit="D")
    valid = daily["valid_day"].to_numpy(bool)
    names = [name for name in _OUTCOMES if name in daily]
    values = np.where(valid[:, None], daily[names].to_numpy(float, na_value=np.nan), np.nan)
    days = pd.DataFrame(values, daily.index, names).reindex(columns=list(_OUTCOMES))
    weeks = days.assign(valid_days=valid).groupby([*whose, first_day.rename("first_day")])
    valid_days, means = weeks["valid_days"].sum(), weeks.mean()
    valid_week = valid_days >= VALID_WEEK_DAYS
    means[~valid_week] = np.nan
    frame = means.assign(valid_days=valid_days, valid_week=valid_week).reset_index()
    return typed_frame(frame, WEEKLY_COLUMNS)


def typed_frame(frame: pd.DataFrame, columns: dict[str, Column]) -> pd.DataFrame:
    """These columns of `frame`, with the types that they are declared to have."""
    typed = {}
    for name, column in columns.items():
        values = frame[name]
        fits = str(values.dtype) in (_DTYPES[column.kind], "boolean")
        typed[name] = values.array if fits else values.astype(_DTYPES[column.kind]).array
    return pd.DataFrame(typed)
