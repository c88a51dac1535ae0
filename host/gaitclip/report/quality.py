"""What is missing from a participant's data, and why."""

from typing import Any

import pandas as pd

from gaitclip.report.wording import duration, words
from gaitclip.study.api import Study
from gaitclip.study.outcomes.history import History
from gaitclip.study.outcomes.wall_clock import unix_s
from gaitclip.study.validation.result import counted
from gaitfw.events import CONTEXT_LANE, DETAIL_LANE

_MEASURES = {"turn": "Turns", "fog": "Freezing"}
_LOST = {
    DETAIL_LANE: "Single steps were lost. The figures here come from bouts, and are unaffected",
    CONTEXT_LANE: "Activity and turns were lost. That time counts as missing, apart from its bouts",
}
_LOST_CORE = "Bouts, freezes or doses were lost, so their counts are too low"


def quality_notes(study: Study, history: History) -> list[str]:
    """A sentence for each kind of shortfall that the device reported."""

    def grouped(kind: str, by: str | list[str]) -> Any:
        return study.events(history.participant, kind, suspect=False).groupby(by, dropna=False)

    notes = [
        f"Sampling was interrupted {counted(int(gaps['count'].fillna(1).sum()), 'time')} "
        f"({words(cause)}), for {duration(gaps['duration_s'].sum())} in all."
        for cause, gaps in grouped("gap", "cause")
    ]
    notes += [
        f"The clip stopped {counted(len(stops), 'time')} ({words(cause)})."
        for cause, stops in grouped("shutdown", "cause")
    ]
    notes += [
        f"{_LOST.get(lane, _LOST_CORE)} ({counted(int(lost['count'].sum()), 'event')}; "
        f"{words(cause)})."
        for (lane, cause), lost in grouped("loss", ["loss_lane", "cause"])
    ]
    notes += [
        f"The firmware met a fault {counted(len(faults), 'time')}: {words(detail)}."
        for detail, faults in grouped("fault", "detail")
    ]
    return notes + _unmeasured(history)


def _unmeasured(history: History) -> list[str]:
    notes = []
    stated = history.events["unavailable"]
    for measure, spans in history.unavailable.items():
        # The odd bout just before its activity arrives is not worth a line.
        if spans.total_s > history.worn.total_s / 100:
            reasons = stated["reason"][stated["measure"] == measure].dropna().unique()
            why = f" ({', '.join(map(words, reasons))})" if len(reasons) else ""
            name = _MEASURES.get(measure, words(measure).capitalize())
            notes.append(f"{name} could not be measured in {duration(spans.total_s)} of wear{why}.")
    bouts = history.events["bout"]
    for reason, short in bouts[bouts["step_length_m"].isna()].groupby("reason", dropna=False):
        notes.append(
            f"Step length and speed are missing for {len(short):,} of "
            f"{counted(len(bouts), 'bout')} ({words(reason)})."
        )
    onsets_s = history.events["fog_onset"]["start_s"]
    if unended := int((history.frozen.seconds_within(onsets_s - 1, onsets_s + 1) == 0).sum()):
        notes.append(f"Not counted: {counted(unended, 'freeze')} with a start but no recorded end.")
    return notes


def device_rows(history: History, devices: pd.DataFrame) -> list[dict[str, Any]]:
    """The participant's devices, with times on their wall clock."""
    local = {
        f"{name}_local": history.clock.local(unix_s(devices[f"{name}_utc"]))
        for name in ("assigned", "ended", "last_sync")
    }
    return devices.assign(**local).to_dict("records")
