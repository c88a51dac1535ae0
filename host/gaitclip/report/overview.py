"""A participant's row on the study page: what their data say, and what that means today."""

from datetime import date, datetime, timedelta
from math import nan
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from gaitclip.report import wording
from gaitclip.study.data_dictionary import IMPORTED
from gaitclip.study.outcomes import History, weekly_outcomes
from gaitclip.study.outcomes.daily import DAYTIME_HOURS
from gaitclip.study.outcomes.early_warning import EarlyWarning

Row = dict[str, Any]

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
) -> Row:
    severities = list(findings["severity"][findings["participant"].notna()])
    row = row_at(wear_facts(history, daily), devices.to_dict("records"), severities, now, now)
    return row | {"comparison": warning.comparison}


def wear_facts(history: History, daily: pd.DataFrame) -> Row:
    """What the row takes from the whole record. It is JSON, and does not depend on the time."""
    daytime_h = DAYTIME_HOURS[1] - DAYTIME_HOURS[0]
    off_h = history.calendar.by_day(history.not_worn, *DAYTIME_HOURS).to_numpy() / 3600
    columns = (daily["day"], daily["valid_day"], daily["daytime_wear_h"], off_h)
    return {
        "participant": history.participant,
        "source": history.source,
        "zone": history.clock.zones[-1],
        "worn_until_s": history.worn.ends_s[-1] if history.worn else nan,
        "off_until_s": history.not_worn.ends_s[-1] if history.not_worn else nan,
        "by_day": {
            f"{day:%Y-%m-%d}": (valid, round(worn, 2), round(100 * (worn + off) / daytime_h))
            for day, valid, worn, off in zip(*columns, strict=True)
        },
        "days": len(daily),
        "valid_days": int(daily["valid_day"].sum()),
        "valid_weeks": int(weekly_outcomes(daily)["valid_week"].sum()),
    }


def page_facts(page: dict[str, Any]) -> Row:
    """What the row repeats of the participant's page, so that the two cannot disagree."""
    top, freezes, change = page["summary"], page["summary"]["tiles"][0], page["change_pct"]
    each = top["valid_days"] if top["valid"] else 1
    return {
        "period": wording.dates(top["days"]) if top["days"] else None,
        "freezes": wording.number(freezes.latest, freezes.digits),
        "freezes_unit": freezes.unit if wording.known(freezes.latest) else None,
        "false_alarms": page["false_alarms"] / each,
        "frozen_pct": top["tiles"][1].latest,
        "falls": len(page["period_falls"]) or (0 if page["falls_measured"] else None),
        "speed_change_pct": change and change["Speed"],
        "flagged": page["warning"].flagged,
    }


def row_at(
    facts: Row, devices: list[Row], severities: list[str], known: datetime, now: datetime
) -> Row:
    """`known` is when `facts` were last checked against the study."""
    active = [device for device in devices if device["state"] == "active"]
    clips = []
    for device in active or devices[-1:]:
        age_s = now.timestamp() - (
            device["last_sync_utc"].timestamp() if wording.known(device["last_sync_utc"]) else nan
        )
        percent = device["battery_percent"]
        low = wording.known(percent) and percent <= _LOW_BATTERY_PERCENT
        stale = not age_s < _STALE_S
        clips.append(
            device | {"sync_age_s": age_s, "stale": stale and active, "low": low and active}
        )
    worn_age_s, off_age_s = (
        known.timestamp() - facts[at] for at in ("worn_until_s", "off_until_s")
    )
    if facts["source"] == IMPORTED:
        status = IMPORTED
    elif not active and any(wording.known(device["withdrawn_utc"]) for device in devices):
        status = "withdrawn"
    elif not active:
        status = "ended" if any(device["state"] == "ended" for device in devices) else "pending"
    elif worn_age_s < _STALE_S:
        status = "wearing"
    else:
        status = "not_wearing" if off_age_s < _STALE_S else "no_data"
    return facts | {
        "status": status,
        "as_of": None if known == now else known,
        "worn_age_s": worn_age_s,
        "strip": _strip(facts, known),
        "clips": [clip | {name: bool(clip[name]) for name in ("stale", "low")} for clip in clips],
        "faults": severities.count("fault"),
        "warnings": severities.count("warning"),
    }


def _strip(facts: Row, now: datetime) -> list[Row]:
    """Daytime wear on each of the last days, up to the participant's today or an import's end."""
    last_day = now.astimezone(ZoneInfo(facts["zone"])).date()
    if facts["source"] == IMPORTED and facts["by_day"]:
        last_day = date.fromisoformat(max(facts["by_day"]))
    strip = []
    for day in (last_day - timedelta(back) for back in reversed(range(_STRIP_DAYS))):
        valid, worn_h, recorded_pct = facts["by_day"].get(str(day), (False, 0, 0))
        worn_pct = 100 * worn_h / (DAYTIME_HOURS[1] - DAYTIME_HOURS[0])
        shares = {"worn_pct": worn_pct, "recorded_pct": recorded_pct}
        strip.append({"day": day, "valid_day": valid, "daytime_wear_h": worn_h, **shares})
    return strip
