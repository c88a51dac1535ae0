"""Reads NAME.labels.csv, the reference that a recording is scored against."""

import re
from collections import Counter
from pathlib import Path

from gaitclip.device.recording import Label
from gaitclip.errors import GaitclipError
from gaitclip.lab.readers.headings import plain
from gaitclip.text.tables import Row, read_table

ACTIVITIES = ("walking", "standing", "sitting", "lying", "not_worn")
KNOWN_LABELS = (
    *("fog_scored", "fog", "no_fog", "steps_scored", "contact", "stride", "step_count"),
    *("turns_scored", "turn", "no_steps", "falls_scored", "fall", "foot_move", "note", "beep"),
    *("gap", *ACTIVITIES),
)

_COLUMNS = {
    "label": ("type", "event", "annotation"),
    "start_s": ("start", "onset", "onset_s", "begin", "start_time", "start_time_s", "start_sec"),
    "end_s": ("end", "stop", "stop_s", "end_time", "end_time_s", "end_sec"),
    "value": (),
}
_SCORED_WITHIN = {"fog": "fog_scored", "contact": "steps_scored", "fall": "falls_scored"}
_CLOCK_TIME = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")
_SLACK_S = 0.05
_FAR_S = 86400


def read_labels(
    path: Path, first_time_s: float, duration_s: float
) -> tuple[list[Label], list[str]]:
    """Return the labels in seconds from the first sample, and notes for the user.

    Labels are on the recording's own clock, which starts at `first_time_s`, if they fit there.
    """
    if path.suffix.lower() == ".eaf":
        raise GaitclipError(f"{path} is an ELAN file. Line it up first, with `gaitclip label`.")
    labels = [_label(row) for row in read_table(path, _COLUMNS, ("label", "start_s", "end_s"))]
    counts = Counter(label.label for label in labels)
    listed = ", ".join(f"{count} {name}" for name, count in counts.items())
    notes = [f"Labels from {path.name}: {listed or 'none'}"]
    if labels and min(label.start_s for label in labels) >= first_time_s - _SLACK_S:
        labels = [
            Label(old.label, old.start_s - first_time_s, old.end_s - first_time_s, old.value)
            for old in labels
        ]
        if abs(first_time_s) > _SLACK_S:
            notes.append(
                f"Label times are on the file's clock, which starts at {first_time_s:.2f} s"
            )
    if any(label.end_s > duration_s + _FAR_S for label in labels):
        raise GaitclipError(
            f"{path}: labels run more than a day past the recording's {duration_s:.0f} s. Give "
            "their times in seconds from the first sample."
        )
    if unknown := [name for name in counts if name not in KNOWN_LABELS]:
        notes.append(f"Warning: labels taken as activities of your own: {', '.join(unknown)}")
    for name, span in _SCORED_WITHIN.items():
        if counts[name] and not counts[span]:
            notes.append(f"Warning: {name} labels are not scored without a {span} span")
    if late := sum(label.start_s > duration_s + 1 for label in labels):
        notes.append(f"Warning: {late} labels start after the recording ends. Are they in seconds?")
    return labels, notes


def _label(row: Row) -> Label:
    name = re.sub(r"[\s-]+", "_", plain(row.text("label")).rstrip("."))
    start_s, end_s, value = (
        seconds_in(row, "start_s"),
        seconds_in(row, "end_s"),
        row.number("value"),
    )
    if end_s is None and name in ("contact", "fall", "note", "beep"):
        end_s = start_s
    if not name or start_s is None or end_s is None:
        raise row.error("a label needs a name, a start_s and an end_s.")
    if end_s < start_s:
        raise row.error(f"{name} ends at {end_s:g} s, before it starts at {start_s:g} s.")
    if name in ("stride", "step_count") and (value is None or value < 0):
        raise row.error(f"{name} needs a value of 0 or more.")
    return Label(name, start_s, end_s, value)


def seconds_in(row: Row, column: str) -> float | None:
    if clock := _CLOCK_TIME.fullmatch(row.text(column)):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    return row.number(column)
