"""The data dictionary: the type, unit and meaning of every column of the API and the exports."""

from collections.abc import Iterable
from typing import NamedTuple

from gaitclip.study.store.derive import time_field
from gaitfw.event_schema import REASON, REASONS, SCHEMA, TEXT, TIME


class Column(NamedTuple):
    """`kind` is text, integer, number, boolean, utc, local or date."""

    kind: str
    meaning: str


CLIP = "clip"
IMPORTED = "imported"
SOURCE = Column("text", "clip, or imported for a recording from another logger. Do not pool them.")

_WITHDRAWN = Column("utc", "When the participant withdrew. Later events are excluded.")
_WHO = {
    "participant": Column("text", "The participant's id."),
    "assignment": Column("text", "Random id of one participant's use of one device."),
}
_DEVICE = Column("text", "The device's hardware id.")
_PLACEMENT = Column("text", "Where the clip is worn: belt, pocket, shoe or ankle.")
_ZONE = Column("text", "The participant's IANA time zone.")

EVENTS = {
    **_WHO,
    "device": _DEVICE,
    "placement": _PLACEMENT,
    "type": Column("text", "The kind of event."),
    "start_utc": Column("utc", "When it happened or began. For a step or stride, the heel strike."),
    "end_utc": Column("utc", "When it ended. Missing for an instant."),
    "start_local": Column("local", "start_utc on the participant's wall clock."),
    "end_local": Column("local", "end_utc on the participant's wall clock."),
    "day": Column("date", "The local date of the start."),
    "timezone": _ZONE,
    "utc_offset_min": Column("integer", "Local time minus UTC, at the start."),
    "duration_s": Column("number", "From start to end."),
    "boot": Column("integer", "The device's boot number."),
    "lane": Column("integer", "Journal lane: 0 steps and strides, 1 context, 2 core."),
    "seq": Column("integer", "Sequence number within the assignment and lane."),
    "flags": Column("text", "Validation flags, separated by commas."),
    "suspect": Column("boolean", "Whether a flag or an exclusion says to leave the event out."),
}
# These follow each type's own fields.
_ORIGIN = {
    "source": SOURCE,
    "excluded": Column("boolean", "Whether it began in an excluded period, or after a withdrawal."),
}

TABLES = {
    "participants": {
        "participant": _WHO["participant"],
        "timezone": _ZONE,
        "assignments": Column("integer", "How many assignments the participant has had."),
        "active": Column("boolean", "Whether any of them is active."),
        "placement": Column("text", "Every placement used, separated by commas."),
        "events": Column("integer", "Events stored, suspect ones included."),
        "first_utc": Column("utc", "Start of the first event that is not suspect."),
        "last_utc": Column("utc", "End of the last event that is not suspect."),
        "withdrawn_utc": _WITHDRAWN,
        "source": Column("text", "clip, imported, or both with a comma between."),
    },
    "fleet": {
        **_WHO,
        "device": _DEVICE,
        "board": Column("text", "The kind of board."),
        "placement": _PLACEMENT,
        "state": Column("text", "pending (not flashed to the end), active or ended."),
        "timezone": _ZONE,
        "assigned_utc": Column("utc", "When the device was assigned."),
        "ended_utc": Column("utc", "When the device was released or given another assignment."),
        "last_sync_utc": Column("utc", "When a receiver last heard from the device."),
        "battery_v": Column("number", "Battery voltage at the last sync."),
        "battery_percent": Column("integer", "Estimated charge at the last sync."),
        "backlog": Column("integer", "Events still on the device at the last sync."),
        "firmware": Column("text", "Firmware version."),
        "micropython": Column("text", "MicroPython version."),
        "ulab": Column("text", "ulab version."),
        "mode": Column("text", "daily or live, at the last sync."),
        "revision": Column("integer", "Revision of the study's newest settings."),
        "device_revision": Column("integer", "Revision of the device's settings at the last sync."),
        "free_heap": Column("integer", "Bytes of free heap at the last sync."),
        "device_refused": Column("integer", "Frames that the device refused."),
        "host_refused": Column("integer", "Frames that receivers refused."),
        "duplicates": Column("integer", "Events that were sent again, and stored once."),
        "settings": Column("text", "The newest settings, as JSON."),
        "mismatch": Column("text", "Settings and models in which the device differs from those."),
        "withdrawn_utc": _WITHDRAWN,
        "source": SOURCE,
    },
    "flags": {
        **_WHO,
        "flag": Column("text", "What validation found."),
        "severity": Column("text", "fault (the data are not sound), warning or explained."),
        "count": Column("integer", "How many events, rows or frames."),
        "start_utc": Column("utc", "The first of them, or the last event before a gap."),
        "end_utc": Column("utc", "The last of them, or the first event after a gap."),
        "detail": Column("text", "The reason."),
        "explanation": Column("text", "What the study's staff said of it."),
    },
    "audit": {
        **_WHO,
        "time_utc": Column("utc", "When it was done, by that computer's clock."),
        "action": Column("text", "What was done."),
        "operator": Column("text", "Who did it."),
        "origin": Column("text", "The study folder or kit in which it was done."),
        "detail": Column("text", "Settings, versions or counts, as JSON."),
    },
}

_FIELD_MEANINGS = {
    "length_m": "Length of the step or stride. Missing, with a reason, if it was not measurable.",
    "reason": f"Why a value is missing or cut short: {', '.join(REASONS.values())}.",
    "angle_deg": "Angle turned about gravity; the sign gives the direction.",
    "steps": "Steps within the turn or bout.",
    "label": "The activity: walking, standing, sitting, lying, still, not_worn, or a trial's own.",
    "voltage_v": "Battery voltage.",
    "percent": "Estimated battery charge.",
    "state": "The battery's state.",
    "measure": "The measure that is missing for the rest of this boot.",
    "refused": "Frames that the device refused since its last security event.",
    "cadence_spm": "Cadence over the bout.",
    "speed_m_s": "Walking speed over the bout or test.",
    "step_length_m": "Mean step length over the bout.",
    "step_time_cv_pct": "Step time variability, as a coefficient of variation.",
    "asymmetry_pct": "Difference in time between alternate steps.",
    "cadence_rise_pct": "Rise in cadence over the episode.",
    "length_drop_pct": "Fall in step length over the episode.",
    "detected_utc": "The newest sample that the device had when it decided.",
    "confidence": "The freezing detector's confidence, from 0 to 1.",
    "frozen_s": "Estimated frozen time in the episode. If missing, outcomes use its duration.",
    "impact_g": "Size of the fall's impact.",
    "down_s": "How long the wearer stayed down after the impact.",
    **{f"offset_{axis}_g": f"Accelerometer offset on its {axis} axis." for axis in "xyz"},
    **{f"gain_{axis}": f"Accelerometer gain on its {axis} axis." for axis in "xyz"},
    "tempo_bpm": "Tempo of the cue.",
    "output": "buzzer or vibration.",
    "stopped_by": "What ended the cue.",
    "outcome": "How the walk-and-turn test ended.",
    "total_time_s": "Time for the whole test.",
    "total_steps": "Steps in the whole test.",
    "turn_time_s": "Time spent turning in the test.",
    "turn_steps": "Steps while turning in the test.",
    "comparison": "The test against the baseline: better, same or worse.",
    "cause": "Why it happened.",
    "count": "For a gap, the interruptions so far in this boot. For a loss, the events lost.",
    "firmware": "Firmware version.",
    "correction_s": "How far the device's clock was moved, or would have been if it refused.",
    "loss_lane": "The lane that lost events.",
    "first_seq": "Sequence number of the first lost event.",
    "from_unix_s": "Start of the lost stretch, since 1970 UTC.",
    "to_unix_s": "End of the lost stretch, since 1970 UTC.",
    "revision": "The settings revision that took effect.",
    "detail": "What went wrong in the firmware, or more about a quality warning.",
}

_UNITS = {
    "_m_s": "m/s",
    "_m": "m",
    "_s": "s",
    "_min": "min",
    "_h": "h",
    "_deg": "degrees",
    "_v": "V",
    "_g": "g",
    "_spm": "steps/min",
    "_bpm": "beats/min",
    "_pct": "%",
    "percent": "%",
}

EVENT_TYPES = tuple(kind for kind, _ in SCHEMA.values())


def unit_of(name: str) -> str:
    return next((unit for suffix, unit in _UNITS.items() if name.endswith(suffix)), "")


def fields_of(kind: str) -> dict[str, tuple[str, Column]]:
    """An event type's own columns, each with the name it has in the database's JSON."""
    found = {}
    for stored, unit in dict(SCHEMA.values()).get(kind, ()):
        name = f"{kind}_{stored}" if stored in EVENTS else stored
        if unit == TIME:
            name, stored, dtype = stored.removesuffix("_s") + "_utc", time_field(stored), "utc"
        elif unit in (TEXT, REASON):
            dtype = "text"
        else:
            dtype = "integer" if unit == 1 else "number"
        if name != "end_utc":
            found[name] = stored, Column(dtype, _FIELD_MEANINGS.get(name, ""))
    return found


def event_columns(kinds: Iterable[str]) -> dict[str, Column]:
    """The columns of a table that holds events of these types."""
    own = {name: column for kind in kinds for name, (_, column) in fields_of(kind).items()}
    return EVENTS | own | _ORIGIN
