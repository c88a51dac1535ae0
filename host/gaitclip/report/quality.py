"""What is missing from a participant's data, and why."""

from typing import Any

import pandas as pd

from gaitclip.report.setups import worn_setups
from gaitclip.report.wording import duration, moment, words
from gaitclip.study.api import Study
from gaitclip.study.attention import FAULTS
from gaitclip.study.outcomes.history import History
from gaitclip.study.outcomes.left_out import EXCLUDED, GRAVITY, STUCK, WRONG_PLACE
from gaitclip.study.outcomes.spans import Spans
from gaitclip.study.outcomes.wall_clock import unix_s
from gaitclip.study.store.assignments import json_object
from gaitclip.study.store.records import LATEST_MS
from gaitclip.study.validation.result import counted
from gaitclip.text import printable
from gaitfw.events import CONTEXT_LANE, DETAIL_LANE

_MEASURES = {"turn": "Turns", "fog": "Freezing"}
_EFFECTS = {
    STUCK: "Turns, step length and speed in that time are left out",
    WRONG_PLACE: "Gait, freezing and activity in that time are left out",
    GRAVITY: "Step length and speed in that time are left out",
    "clipping": "The step lengths that it touched are left out",
}
_LOST = {
    DETAIL_LANE: "Single steps were lost. The figures here come from bouts, and are unaffected",
    CONTEXT_LANE: "Activity and turns were lost. That time counts as missing, apart from its bouts",
}
_LOST_CORE = "Bouts, freezes or doses were lost, so their counts are too low"


def quality_notes(study: Study, history: History) -> list[str]:
    """A sentence for each kind of shortfall that the device reported."""

    def grouped(kind: str, by: str | list[str]) -> Any:
        return history.events[kind].groupby(by, dropna=False) if len(history.events[kind]) else ()

    notes = [*_exclusions(study, history), *_faults(history)]
    notes += [
        f"Sampling was interrupted {counted(int(gaps['count'].fillna(1).sum()), 'time')} "
        f"({words(cause)}), for {duration(gaps['duration_s'].sum())} in all."
        for cause, gaps in grouped("gap", "cause")
        if words(cause) != STUCK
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


def _exclusions(study: Study, history: History) -> list[str]:
    excluded = history.left_out.get(EXCLUDED, Spans())
    own = {setup.assignment for setup in history.setups}
    owners = [owner for owner in study.assignments(history.participant) if owner.id in own]
    notes = []
    for from_ms, to_ms, reason in sorted({one for owner in owners for one in owner.exclusions}):
        if (part := excluded & Spans([from_ms / 1000], [to_ms / 1000])) or not history.worn:
            start, end = history.clock.local([from_ms / 1000, to_ms / 1000])
            until = "on" if to_ms >= LATEST_MS else f"to {moment(end)}"
            notes.append(
                f"Excluded from {moment(start) if from_ms else 'the start'} {until}, with "
                f"{duration(part.total_s)} of data: {printable(reason)}."
            )
    return notes


def _faults(history: History) -> list[str]:
    """What the clip noticed about its sensor, or about how it was worn."""
    gaps, quality = history.events["gap"], history.events["quality"]
    notes = []
    if len(stuck := gaps[gaps["cause"].fillna("") == STUCK]):
        effect = "That time is left out, with any walking or freeze that it touches"
        notes.append(_fault(FAULTS[STUCK][0], stuck, effect))
    for cause, own in quality.groupby("cause"):
        what = FAULTS.get(str(cause), (f"the clip reported “{words(cause)}”",))[0]
        what = f"part of {what}" if cause == STUCK else what
        notes.append(_fault(what, own, _EFFECTS.get(str(cause), "Nothing is left out")))
    if len(calibrations := history.events["calibration"]):
        last = moment(calibrations["start_local"].iloc[-1])
        notes.append(f"The clip calibrated its accelerometer, last on {last}.")
    return notes


def _fault(what: str, events: pd.DataFrame, effect: str) -> str:
    # A long one comes as consecutive events.
    times = len(Spans(events["start_s"], events["end_s"] + 1).starts_s)
    lasted = f", for {duration(total_s)} in all" if (total_s := Spans.of(events).total_s) else ""
    first = moment(events["start_local"].min())
    return f"{what.capitalize()} {counted(times, 'time')}{lasted}, first on {first}. {effect}."


def why_no_falls(history: History) -> str:
    """Why falls were not measured in some or all of the wear, or nothing if they were."""
    reasons = {
        "only a clip on the belt finds them"
        if setup.settings["placement"] != "belt"
        else f"firmware {setup.firmware or 'of unknown version'} does not look for them"
        for setup in worn_setups(history)
        if not setup.finds_falls
    }
    return ", and ".join(sorted(reasons))


def imported_files(study: Study, history: History) -> list[dict[str, Any]]:
    """What the audit trail says of each recording that was imported."""
    entries = [
        entry
        for assignment in dict.fromkeys(setup.assignment for setup in history.setups)
        for entry in study.store.trail(assignment, "imported")
    ]
    return [
        {"file": "a file", "clock": "", "warnings": []} | json_object(one["detail"])
        for one in entries
    ]


def _unmeasured(history: History) -> list[str]:
    notes = []
    stated = history.events["unavailable"]
    for measure, spans in history.unavailable.items():
        # The odd bout just before its activity arrives is not worth a line.
        if measure == "fog_threshold":
            notes.append(
                f"For {duration(spans.total_s)} of wear the freezing threshold was for another "
                "model, so the preset was used."
            )
        elif measure not in ("fall", "cue") and spans.total_s > history.worn.total_s / 100:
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
