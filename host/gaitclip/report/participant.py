"""Gathers what a participant's page shows."""

from typing import Any

import pandas as pd

from gaitclip.report import accuracy, freezing, gait, quality, timeline
from gaitclip.report.summary import latest_days, summary
from gaitclip.report.walk_tests import walk_test_section
from gaitclip.study.api import Study
from gaitclip.study.outcomes import History, weekly_outcomes
from gaitclip.study.outcomes.early_warning import FEWEST_BOUTS, FEWEST_DAYS, EarlyWarning
from gaitclip.study.store.assignments import json_object

# Patterns by hour and by dose need more than a week, but should describe the present.
_PATTERN_DAYS = 28


def participant_page(
    study: Study,
    history: History,
    daily: pd.DataFrame,
    warning: EarlyWarning,
    devices: pd.DataFrame,
    findings: pd.DataFrame,
) -> dict[str, Any]:
    days = pd.DatetimeIndex(latest_days(daily, _PATTERN_DAYS)["day"])
    flashed = devices[devices["state"] != "pending"]
    clips = flashed if len(flashed) else devices
    audit = study.audit(history.participant)
    audit = audit[audit["assignment"].isin(clips["assignment"])]
    details = [json_object(text) for text in audit["detail"]]
    current = [json_object(text) for text in clips["settings"]]
    setups = [detail["settings"] for detail in details if "settings" in detail] or current
    installs = map(json_object, audit["detail"][audit["action"] == "models"])
    own_models = {name for digests in installs for name, digest in digests.items() if digest}
    return {
        "participant": history.participant,
        "placements": sorted({str(one.get("placement")) for one in setups}),
        "zones": list(dict.fromkeys(history.clock.zones)),
        "days": list(daily["day"]),
        "pattern_days": list(days),
        "summary": summary(daily),
        "close_up": timeline.close_up(history),
        "timelines": timeline.sheets(history, daily),
        "activities": timeline.legend(history),
        "freezing": freezing.freezing_section(history, daily, days),
        "gait_chart": gait.by_day_chart(daily),
        "setups": history.events["bout"]["setup"].nunique(),
        "dose": gait.dose_section(history, days),
        "doses_logged": len(freezing.on_days(history.events["dose"], days)),
        "warning": warning,
        "warning_chart": gait.warning_chart(warning),
        "warning_needs": {"days": FEWEST_DAYS, "bouts": FEWEST_BOUTS},
        "walk": walk_test_section(history),
        "cues": freezing.cue_section(history, days),
        "cueing_on": any(one.get("cue", "off") != "off" for one in current),
        "totals": daily[["wear_h", "not_worn_h", "missing_h", "valid_day"]].sum(),
        "notes": quality.quality_notes(study, history),
        "findings": findings.to_dict("records"),
        "devices": quality.device_rows(history, devices),
        "daily": daily[(daily["wear_h"] > 0) | (daily["not_worn_h"] > 0)].to_dict("records"),
        "weekly": weekly_outcomes(daily).query("valid_days > 0").to_dict("records"),
        "accuracy": accuracy.statements(setups, own_models),
    }
