"""One participant's sound events, on one time line however many devices they came from."""

import json
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gaitclip.study.outcomes.spans import Spans
from gaitclip.study.outcomes.wall_clock import Calendar, WallClock, unix_s
from gaitclip.study.reader import StudyReader
from gaitclip.study.settings import LENGTH_SETTINGS
from gaitclip.study.store.assignments import json_object
from gaitfw.events import CONTEXT_LANE

NOT_WORN = "not_worn"

# Where two clips are worn at once, the first of these speaks: a belt sees turns and posture too.
_PREFERENCE = ("belt", "shoe", "ankle", "pocket")
# What both of two clips would report. Doses, cues and tests happen on one clip alone.
_OBSERVED = ("bout", "fog", "fog_onset", "turn", "festination")
_OTHER = ("activity", "dose", "cue", "walk_test", "unavailable", "boot", "settings", "loss")
# Presses of the dose button this close are one dose, whether repeated or on a second clip.
_SAME_DOSE_S = 300
# A freeze often stops a turn short or delays its start, so the two need not quite overlap.
TURN_MARGIN_S = 2
# The device says what is unavailable within moments of a boot or of new settings, in either order.
_START_UP_S = 5
# Step length and frequency are comparable only while these stay the same.
_GAIT_SETTINGS = ("placement", *LENGTH_SETTINGS, "length_constants")


@dataclass(frozen=True)
class History:
    """`events` has a frame for each type, as from `Study.events` plus `start_s` and `end_s`.

    Bouts also have `stride_length_m`. They and walk tests have a `setup`: the settings that
    shaped them, as JSON. Freezes have `in_turn`, which is missing where turns were not measured.
    `states` holds the time under each activity label; time under none is missing data.
    `unavailable` holds the worn time in which a measure, named by its event type, was missing.
    """

    participant: str
    clock: WallClock
    calendar: Calendar
    events: dict[str, pd.DataFrame]
    states: dict[str, Spans]
    worn: Spans
    unavailable: dict[str, Spans]

    @property
    def not_worn(self) -> Spans:
        return self.states.get(NOT_WORN, Spans())

    @property
    def frozen(self) -> Spans:
        return Spans.of(self.events["fog"])

    @property
    def walking_or_frozen(self) -> Spans:
        """What freezing is a share of. A freeze ends a bout, so bouts alone would leave it out."""
        return (Spans.of(self.events["bout"]) | self.frozen) - self.unavailable.get("fog", Spans())

    def measuring(self, measure: str) -> Spans:
        return self.worn - self.unavailable.get(measure, Spans())


def load_history(study: StudyReader, participant: str) -> History:
    """Read what the outcomes need. Steps are not read: a full journal may have given them up."""
    events = {kind: _read(study, participant, kind) for kind in (*_OBSERVED, *_OTHER)}
    audit = study.audit(participant)
    for kind, names in (("bout", _GAIT_SETTINGS), ("walk_test", ("walk_test_baseline",))):
        events[kind]["setup"] = _in_force(events[kind], audit, events["settings"], names)
    events["bout"]["stride_length_m"] = 2 * events["bout"]["step_length_m"]
    events, states, worn, unavailable = _one_clip_at_a_time(events)
    doses = events["dose"]
    events["dose"] = doses[~(doses["start_s"].diff() < _SAME_DOSE_S)]
    events["fog"] = _with_turns(events, worn - unavailable["turn"])

    fleet = study.fleet(participant)
    clock = _clock(events, str(fleet["timezone"].iloc[-1]))
    extent = worn | states.get(NOT_WORN, Spans())
    for kind, frame in events.items():
        local = clock.local(frame["start_s"])
        events[kind] = frame.assign(start_local=local, day=local.normalize())
        if kind in (*_OBSERVED, "dose", "cue", "walk_test"):
            extent |= Spans(frame["start_s"], frame["start_s"] + 0.01)
    missing = {measure: spans for measure, spans in unavailable.items() if spans}
    name = str(fleet["participant"].iloc[0])
    return History(name, clock, Calendar(clock, extent), events, states, worn, missing)


def _read(study: StudyReader, participant: str, kind: str) -> pd.DataFrame:
    frame = study.events(participant, kind, suspect=False)
    start_s = unix_s(frame["start_utc"])
    frame = frame.assign(start_s=start_s, end_s=np.fmax(unix_s(frame["end_utc"]), start_s))
    return frame.astype(dict.fromkeys(("assignment", "placement", "timezone"), str))


def _one_clip_at_a_time(
    events: dict[str, pd.DataFrame],
) -> tuple[dict[str, pd.DataFrame], dict[str, Spans], Spans, dict[str, Spans]]:
    """Give each moment to the preferred clip among those worn, and keep only its observations."""
    states: dict[str, Spans] = defaultdict(Spans)
    unavailable: dict[str, Spans] = defaultdict(Spans)
    kept = {kind: events[kind].iloc[:0] for kind in _OBSERVED}
    worn = off = Spans()
    for assignment, placement in _clips(events):
        own = {
            kind: frame[(frame["assignment"] == assignment) & (frame["placement"] == placement)]
            for kind, frame in events.items()
        }
        for kind in _OBSERVED:
            starts, ends = own[kind]["start_s"], own[kind]["end_s"]
            repeated = Spans.of(kept[kind]).seconds_within(starts, ends) > 0
            fresh = own[kind][~(repeated | worn.contains((starts + ends) / 2))]
            kept[kind] = pd.concat([kept[kind], fresh])

        labelled = {str(label): Spans.of(rows) for label, rows in own["activity"].groupby("label")}
        # A bout or a freeze proves wear even where its activity was lost, or has yet to be sent.
        unlabelled = (Spans.of(own["bout"]) | Spans.of(own["fog"])) - Spans.of(own["activity"])
        labelled["walking"] = labelled.get("walking", Spans()) | unlabelled
        off |= labelled.pop(NOT_WORN, Spans())
        before = worn
        for label, spans in labelled.items():
            states[label] |= spans - worn
            worn |= spans
        for measure, spans in _unavailable(own).items():
            unavailable[measure] |= spans & (worn - before)
        # Turns share a journal lane with activity, so they are lost together.
        unavailable["turn"] |= unlabelled & (worn - before)
    states[NOT_WORN] = off - worn
    observed = {kind: rows.sort_values("start_s", ignore_index=True) for kind, rows in kept.items()}
    return events | observed, {k: spans for k, spans in states.items() if spans}, worn, unavailable


def _clips(events: dict[str, pd.DataFrame]) -> list[tuple[str, str]]:
    """Each assignment and placement in order of preference, and then of first use."""
    columns = ["assignment", "placement", "start_s"]
    seen = pd.concat([events[kind][columns] for kind in (*_OBSERVED, "activity")])
    firsts = seen.groupby(["assignment", "placement"])["start_s"].min().sort_values()
    ranks = {placement: rank for rank, placement in enumerate(_PREFERENCE)}
    return sorted(firsts.index, key=lambda clip: ranks.get(clip[1], len(ranks)))


def _unavailable(own: dict[str, pd.DataFrame]) -> dict[str, Spans]:
    """A measure is missing from when the device says so until its detectors next start."""
    restarts = np.sort([*own["boot"]["start_s"], *own["settings"]["start_s"], np.inf])
    found: dict[str, Spans] = defaultdict(Spans)
    for measure, rows in own["unavailable"].groupby("measure"):
        ends = restarts[np.searchsorted(restarts, rows["start_s"] + _START_UP_S)]
        found[str(measure)] = Spans(rows["start_s"] - _START_UP_S, ends)
    # A full journal may have given up the notice itself. Then only a turn shows that turns work.
    if own["turn"].empty and (own["loss"]["loss_lane"] == CONTEXT_LANE).any():
        found["turn"] = Spans([-np.inf], [np.inf])
    return found


def _with_turns(events: dict[str, pd.DataFrame], measured: Spans) -> pd.DataFrame:
    freezes = events["fog"]
    starts, ends = freezes["start_s"], freezes["end_s"]
    near = Spans.of(events["turn"]).seconds_within(starts - TURN_MARGIN_S, ends + TURN_MARGIN_S)
    in_turn = pd.Series(near > 0, freezes.index, "boolean")
    return freezes.assign(
        in_turn=in_turn.where((near > 0) | measured.contains((starts + ends) / 2))
    )


def _clock(events: dict[str, pd.DataFrame], newest_zone: str) -> WallClock:
    """Follow the zone of the clip that is worn, since a spare left at home may keep the old one."""
    columns = ["start_s", "timezone"]
    activity = events["activity"]
    signs = [activity[activity["label"] != NOT_WORN], events["bout"], events["dose"]]
    seen = pd.concat([frame[columns] for frame in signs]).sort_values("start_s")
    changes = seen[seen["timezone"] != seen["timezone"].shift()]
    return WallClock(list(changes["timezone"]) or [newest_zone], changes["start_s"].iloc[1:])


def _in_force(
    events: pd.DataFrame, audit: pd.DataFrame, applied: pd.DataFrame, names: tuple[str, ...]
) -> pd.Series:
    """For each event, the named settings that its device had then, as JSON."""
    found = pd.Series("{}", events.index, object)
    seen = set()
    for assignment, time_s, detail in zip(
        audit["assignment"], unix_s(audit["time_utc"]), audit["detail"], strict=True
    ):
        settings = json_object(detail).get("settings")
        if not isinstance(settings, dict):
            continue
        # Settings can wait days for the device's next sync. It reports when they took effect.
        own = applied[applied["assignment"] == assignment]
        since = own["start_s"][own["revision"] == settings.get("revision", -1)]
        from_s = -np.inf if assignment not in seen else since.min() if len(since) else time_s
        seen.add(assignment)
        shaped = (events["assignment"] == assignment) & (events["start_s"] >= from_s)
        found[shaped] = json.dumps({name: settings.get(name) for name in names}, sort_keys=True)
    return found
