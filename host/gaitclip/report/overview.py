"""A participant's row on the study page."""

from datetime import datetime
from typing import Any

import pandas as pd

from gaitclip.study.outcomes import History, weekly_outcomes
from gaitclip.study.outcomes.daily import DAYTIME_HOURS
from gaitclip.study.outcomes.early_warning import EarlyWarning

_STRIP_DAYS = 14
# A clip is taken off at night and may sync only then, so a day without news is normal.
_STALE_S = 36 * 3600
_LOW_BATTERY_PERCENT = 20


def overview_row(
    history: History,
    daily: pd.DataFrame,
    warning: EarlyWarning,
    devices: pd.DataFrame,
    findings: pd.DataFrame,
    now: datetime,
) -> dict[str, Any]:
    active = devices[devices["state"] == "active"]
    clips = active if len(active) else devices.tail(1)
    clips = clips.assign(sync_age_s=(now - clips["last_sync_utc"]).dt.total_seconds())
    clips = clips.assign(
        stale=~(clips["sync_age_s"] < _STALE_S) & bool(len(active)),
        low=(clips["battery_percent"] < _LOW_BATTERY_PERCENT).fillna(False) & bool(len(active)),
    )
    worn_s, off_s = (
        spans.ends_s[-1] if spans else float("nan") for spans in (history.worn, history.not_worn)
    )
    worn_age_s = now.timestamp() - worn_s
    if not len(active):
        status = "ended" if (devices["state"] == "ended").any() else "pending"
    elif worn_age_s < _STALE_S:
        status = "wearing"
    else:
        status = "not_wearing" if now.timestamp() - off_s < _STALE_S else "no_data"
    severities = findings["severity"][findings["participant"].notna()]
    return {
        "participant": history.participant,
        "status": status,
        "worn_age_s": worn_age_s,
        "strip": _strip(history, daily, now),
        "days": len(daily),
        "valid_days": int(daily["valid_day"].sum()),
        "valid_weeks": int(weekly_outcomes(daily)["valid_week"].sum()),
        "clips": clips.to_dict("records"),
        "faults": int((severities == "fault").sum()),
        "warnings": int((severities != "fault").sum()),
        "comparison": warning.comparison,
    }


def _strip(history: History, daily: pd.DataFrame, now: datetime) -> list[dict[str, Any]]:
    """Daytime wear on each of the last days, up to the participant's today."""
    today = history.clock.local([now.timestamp()])[0].normalize()
    days = pd.date_range(end=today, periods=_STRIP_DAYS, name="day")
    daytime_s = (DAYTIME_HOURS[1] - DAYTIME_HOURS[0]) * 3600
    worn_s, off_s = (
        history.calendar.by_day(spans, *DAYTIME_HOURS) for spans in (history.worn, history.not_worn)
    )
    shares = {
        "worn_pct": 100 * worn_s / daytime_s,
        "recorded_pct": 100 * (worn_s + off_s) / daytime_s,
    }
    recent = daily.set_index("day")[["valid_day", "daytime_wear_h"]].assign(**shares)
    return recent.astype(float).reindex(days, fill_value=0).reset_index().to_dict("records")
