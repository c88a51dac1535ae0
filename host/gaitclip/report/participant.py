"""Gathers what a participant's page shows."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from gaitclip.report import accuracy, freezing, gait, quality, setups, timeline
from gaitclip.report.average_day import average_day
from gaitclip.report.summary import Period, gait_change, period_of, summary
from gaitclip.report.walk_tests import walk_test_section
from gaitclip.study.api import Study
from gaitclip.study.data_dictionary import IMPORTED
from gaitclip.study.outcomes import History, weekly_outcomes
from gaitclip.study.outcomes.by_visit import visit_outcomes
from gaitclip.study.outcomes.early_warning import FEWEST_BOUTS, FEWEST_DAYS, EarlyWarning
from gaitclip.study.outcomes.setups import Setup
from gaitclip.study.outcomes.wall_clock import unix_s


def participant_page(
    study: Study,
    history: History,
    daily: pd.DataFrame,
    warning: EarlyWarning,
    devices: pd.DataFrame,
    findings: pd.DataFrame,
    whole: History | None = None,
) -> dict[str, Any]:
    """If `history` is a range of days that was asked for, `whole` is what it was cut from."""
    period = Period(daily, daily[:0]) if whole else period_of(daily, warning)
    days = pd.DatetimeIndex(period.used["day"])
    top = summary(daily, period)
    stated = sorted(study.stated(history.participant, "accuracy").values(), key=lambda s: s.time_ms)
    own_results = [one.value for one in stated if isinstance(one.value, dict)]
    if history.source == IMPORTED:
        # They were measured with a clip.
        own_results = []
    current = _current(history, devices, days)
    changes = setups.changes(history)
    falls = history.events["fall"]
    visits = [
        visit
        for visit in history.visits
        if not whole or daily["day"].between(*map(pd.Timestamp, visit[1:])).any()
    ]
    return {
        "participant": history.participant,
        "imported": quality.imported_files(study, history) if history.source == IMPORTED else None,
        "withdrawn": _withdrawn(history, devices),
        "placements": sorted({str(one.settings["placement"]) for one in history.setups}),
        "clips": [setups.described(setup) for setup in current],
        "changes": changes,
        "changed": any(_within(change.local, period) for change in changes),
        "zones": list(dict.fromkeys(history.clock.zones)),
        "days": list(daily["day"]),
        "pattern_days": list(days),
        "summary": top,
        "false_alarms": freezing.false_alarms(history, period.used, own_results),
        "close_up": timeline.close_up(history),
        "timelines": timeline.sheets(history, daily, changes, min(top["days"], default=None)),
        "activities": timeline.legend(history),
        "average_day": average_day(history, days),
        "freezing": freezing.freezing_section(history, daily, days),
        "falls": falls.iloc[::-1].to_dict("records"),
        "period_falls": freezing.on_days(falls, period.days["day"]).to_dict("records"),
        "falls_measured": bool(
            history.measuring("fall") & history.calendar.span(period.days["day"])
        ),
        "falls_measured_s": history.measuring("fall").total_s,
        "why_no_falls": quality.why_no_falls(history),
        "gait_chart": gait.by_day_chart(daily),
        "setups": history.events["bout"]["setup"].nunique(),
        "dose": gait.dose_section(history, days),
        "doses_logged": len(freezing.on_days(history.events["dose"], days)),
        "warning": warning,
        "change_pct": gait_change(top["tiles"], period, warning),
        "compared": period.compared,
        "warning_chart": gait.course_chart(daily, warning),
        "classifier_chart": gait.warning_chart(warning),
        "warning_needs": {"days": FEWEST_DAYS, "bouts": FEWEST_BOUTS},
        "walk": walk_test_section(whole or history, history.calendar.days),
        "cues": freezing.cue_section(history, days),
        "cueing_on": any(one.settings["cue"] != "off" for one in current),
        "totals": daily[["wear_h", "not_worn_h", "missing_h", "left_out_h", "valid_day"]].sum(),
        "notes": quality.quality_notes(study, history),
        "findings": findings.to_dict("records"),
        "devices": quality.device_rows(history, devices),
        "visits": visit_outcomes(history, daily, visits).to_dict("records") if visits else [],
        "daily": daily[(daily["wear_h"] > 0) | (daily["not_worn_h"] > 0)].to_dict("records"),
        "weekly": weekly_outcomes(daily).query("valid_days > 0").to_dict("records"),
        "accuracy": accuracy.for_setups(setups.worn_setups(history) or current, own_results),
    }


def _current(history: History, devices: pd.DataFrame, days: pd.DatetimeIndex) -> Sequence[Setup]:
    """For each placement, the last setup that was worn on `days`, or else the newest."""
    found = setups.worn_setups(history, history.calendar.span(days))
    if not found:
        flashed = set(devices["assignment"][devices["state"] != "pending"])
        found = [one for one in history.setups if one.assignment in flashed or not flashed]
    return list({one.settings["placement"]: one for one in found}.values())


def _within(time: pd.Timestamp, period: Period) -> bool:
    """Whether it is in the period, its baseline or the days between them."""
    days = [*period.baseline["day"], *period.days["day"]]
    return min(days) <= time.normalize() <= max(days)


def _withdrawn(history: History, devices: pd.DataFrame) -> pd.Timestamp | None:
    times = devices["withdrawn_utc"].dropna()
    if times.empty or (devices["state"] == "active").any():
        return None
    return history.clock.local(unix_s(times)).max()
