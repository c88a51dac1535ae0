"""Outcomes for each visit, and the list of falls."""

from collections.abc import Sequence

import pandas as pd

from gaitclip.study.data_dictionary import EVENTS, SOURCE, Column
from gaitclip.study.outcomes.daily import AVERAGED, VALID_WEEK_DAYS, typed_frame, visit_names
from gaitclip.study.outcomes.history import History
from gaitclip.study.visits import Visit

VISIT_COLUMNS = {
    "participant": EVENTS["participant"],
    "source": SOURCE,
    "visit": Column("text", "The visit's name."),
    "first_day": Column("date", "The visit's first local day."),
    "last_day": Column("date", "The visit's last local day."),
    "valid_days": Column("integer", "Valid days in the visit."),
    "valid_visit": Column(
        "boolean", "Whether 3 days, or all of fewer, are valid. If not, averages are missing."
    ),
    "total_wear_h": Column("number", "Wear on all its days."),
    "total_falls": Column("integer", "Falls on all its days. Missing if not measured."),
    **AVERAGED,
}

FALL_COLUMNS = {
    **{name: EVENTS[name] for name in ("participant", "assignment", "device")},
    "source": SOURCE,
    "visit": Column("text", "The visit that the day belongs to, if any."),
    "start_utc": Column("utc", "The impact. The detector was checked on staged falls only."),
    "start_local": EVENTS["start_local"],
    "day": EVENTS["day"],
    "impact_g": Column("number", "Size of the impact."),
    "down_s": Column("number", "How long the wearer stayed down: at least this, unless up."),
    "cause": Column("text", "What ended that count: up, interrupted or time_limit, if known."),
    "after_freeze": Column("boolean", "Whether it came in a freeze, or within 10 s of its end."),
    "since_freeze_s": Column("number", "If so, from the freeze's end to the impact; 0 within it."),
}


def visit_outcomes(history: History, daily: pd.DataFrame, visits: Sequence[Visit]) -> pd.DataFrame:
    """One row for each of `visits`, from the history's daily outcomes: see VISIT_COLUMNS."""
    rows = []
    for visit in visits:
        days = daily[daily["day"].between(*map(pd.Timestamp, visit[1:]))]
        valid = days[days["valid_day"]]
        enough = len(valid) >= min(VALID_WEEK_DAYS, (visit.last_day - visit.first_day).days + 1)
        rows.append(
            {
                "participant": history.participant,
                "source": history.source,
                "visit": visit.name,
                "first_day": visit.first_day,
                "last_day": visit.last_day,
                "valid_days": len(valid),
                "valid_visit": enough,
                "total_wear_h": days["wear_h"].sum(),
                "total_falls": days["falls"].sum(min_count=1),
                **(valid[list(AVERAGED)].astype(float).mean() if enough else {}),
            }
        )
    return typed_frame(pd.DataFrame(rows, columns=list(VISIT_COLUMNS)), VISIT_COLUMNS)


def visits_by_source(records: Sequence[tuple[History, pd.DataFrame]]) -> list[pd.DataFrame]:
    """Of one participant's histories and their daily outcomes. A visit has a row for each source
    with wear in it, or else an empty one for the first.
    """
    frames = [visit_outcomes(history, daily, history.visits) for history, daily in records]
    worn = [frame["total_wear_h"] > 0 for frame in frames]
    worn[0] |= ~pd.concat(worn, axis=1).any(axis=1)
    return [frame[kept] for frame, kept in zip(frames, worn, strict=True)]


def fall_list(history: History) -> pd.DataFrame:
    """One row for each fall: see FALL_COLUMNS."""
    falls = history.events["fall"]
    return typed_frame(falls.assign(visit=visit_names(history, falls["day"])), FALL_COLUMNS)
