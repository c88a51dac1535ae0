"""Writes a corpus as a BIDS motion data set, with its labels and the clips' own events."""

import csv
import json
import math
import re
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gaitclip import __version__
from gaitclip.device.recording import Recording
from gaitclip.errors import GaitclipError
from gaitclip.lab.clinic.folder import read_about, read_logged
from gaitclip.lab.corpus import Entry
from gaitfw import RATE_HZ

_NONE = "n/a"
_GRAVITY_M_S2 = 9.80665
_SENSORS = (("acc", "ACCEL", "m/s^2"), ("gyro", "GYRO", "rad/s"))
_ROWS_AT_ONCE = 60 * RATE_HZ
_EVENT_COLUMNS = {
    "onset": {"Description": "From the first sample of the motion file.", "Units": "s"},
    "duration": {"Description": "0 for a moment.", "Units": "s"},
    "trial_type": {
        "Description": "A label of the corpus, such as fog (a freeze) or fog_scored (time in which "
        "every freeze is labelled). Names that begin with device_ are what the clip detected."
    },
    "value": {"Description": "Metres of a step or stride, degrees of a turn, or a count of steps."},
}
_README = """Accelerometer and gyroscope recordings, written by gaitclip {version}.

Each tracking system is one sensor, named for where it was worn. Its axes are its own, and its
acceleration includes gravity. Rows of n/a are lost samples. Recordings with the same subject, task
and run in different tracking systems were made together, and start at the same moment.
"""


def write_bids(entries: Sequence[Entry], out: Path, name: str, authors: Sequence[str] = ()) -> None:
    """`out` appears only once it is whole. It holds no dates, and not the text of any note."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise GaitclipError(
            f"{out} is not empty. Give a new folder, so that nothing is overwritten."
        )
    out = out.resolve()
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".bids-") as scratch:
        root = Path(scratch) / "root"
        root.mkdir()
        _write(entries, root, name, authors)
        if out.exists():
            for path in list(root.iterdir()):
                path.rename(out / path.name)
        else:
            root.rename(out)


def _write(entries: Sequence[Entry], root: Path, name: str, authors: Sequence[str]) -> None:
    subjects = _labels(entry.person for entry in entries)
    tasks = _labels(entry.task or "clinic" for entry in entries)
    counts: Counter[tuple[str, str]] = Counter()
    runs: dict[tuple[tuple[str, str], Path], int] = {}
    scans: dict[str, list[tuple]] = {subject: [] for subject in subjects.values()}
    for entry in entries:
        subject, task = group = subjects[entry.person], tasks[entry.task or "clinic"]
        about = read_about(entry.path)
        together = min([entry.path, *map(entry.path.with_name, about.get("beside", []))])
        if (group, together) not in runs:
            counts[group] += 1
            runs[group, together] = counts[group]
        motion = root / f"sub-{subject}" / "motion"
        motion.mkdir(parents=True, exist_ok=True)
        pattern = f"sub-{subject}_task-{task}_tracksys-{{}}_run-{runs[group, together]:02}"
        stem = pattern.format(entry.placement)
        if (motion / f"{stem}_motion.tsv").exists():
            stem = pattern.format(f"{entry.placement}{len(scans[subject]) + 1}")
        _write_recording(motion / stem, entry, about)
        scans[subject].append((f"motion/{stem}_motion.tsv", entry.medication))
    for subject, rows in scans.items():
        _table(
            root / f"sub-{subject}" / f"sub-{subject}_scans.tsv",
            [("filename", "medication"), *rows],
        )
    heights = {entry.person: entry.height_cm for entry in entries if entry.height_cm}
    people = [(f"sub-{label}", person, heights.get(person)) for person, label in subjects.items()]
    _table(root / "participants.tsv", [("participant_id", "code", "height"), *people])
    code = {"Description": "The participant's code in the corpus."}
    _json(
        root / "participants.json",
        {"code": code, "height": {"Description": "Body height.", "Units": "cm"}},
    )
    _json(
        root / "scans.json", {"medication": {"Description": "The participant's medication state."}}
    )
    _json(root / "events.json", _EVENT_COLUMNS)
    description = {"Name": name, "BIDSVersion": "1.10.0", "DatasetType": "raw"}
    made = {"GeneratedBy": [{"Name": "gaitclip", "Version": __version__}]}
    _json(
        root / "dataset_description.json",
        description | made | ({"Authors": list(authors)} if authors else {}),
    )
    (root / "README").write_text(_README.format(version=__version__), "utf-8")


def _write_recording(stem: Path, entry: Entry, about: Mapping[str, Any]) -> None:
    recording = entry.load()
    sensors = _SENSORS[: 1 + recording.has_gyro]
    channels = [
        (f"{entry.placement}_{word}_{axis}", axis, kind, entry.placement, unit, entry.placement)
        for word, kind, unit in sensors
        for axis in "xyz"
    ]
    head = ("name", "component", "type", "tracked_point", "units", "placement")
    _table(Path(f"{stem}_channels.tsv"), [head, *channels])
    with Path(f"{stem}_motion.tsv").open("w", encoding="utf-8", newline="") as file:
        file.writelines(_motion_lines(recording, len(channels)))
    sidecar = {
        "TaskName": entry.task or "clinic",
        "SamplingFrequency": RATE_HZ,
        "TrackingSystemName": f"Inertial sensor worn at the {entry.placement}",
        "RecordingDuration": recording.segments[-1].end / RATE_HZ,
        "MissingValues": _NONE,
        "MotionChannelCount": len(channels),
        "ACCELChannelCount": 3,
        "GYROChannelCount": len(channels) - 3,
        "TrackedPointsCount": 1,
    }
    if about:
        sidecar["ManufacturersModelName"] = f"gaitclip on {about.get('board')}"
    _json(Path(f"{stem}_motion.json"), sidecar)
    events = [(one.start_s, one.end_s, one.label, one.value) for one in recording.labels]
    for event in read_logged(entry.path):
        start_s, end_s = (
            at - recording.source.first_time_s
            for at in (event["t_s"], event.get("end_s") or event["t_s"])
        )
        kind = "_".join(filter(None, ("device", event["type"], event.get("label"))))
        events.append((start_s, end_s, kind, event.get("length_m", event.get("angle_deg"))))
    rows = [
        (f"{start_s:.3f}", f"{max(0, end_s - start_s):.3f}", kind, value)
        for start_s, end_s, kind, value in sorted(events, key=lambda event: event[:3])
    ]
    if rows:
        _table(Path(f"{stem}_events.tsv"), [tuple(_EVENT_COLUMNS), *rows])


def _motion_lines(recording: Recording, width: int) -> Iterator[str]:
    line = "\t".join(["%.5f"] * width) + "\n"
    end = 0
    for segment in recording.segments:
        yield from ("\t".join([_NONE] * width) + "\n" for _ in range(end, segment.start))
        end = segment.end
        for at in range(0, len(segment.acc_g), _ROWS_AT_ONCE):
            parts = [segment.acc_g[at : at + _ROWS_AT_ONCE] * _GRAVITY_M_S2]
            if recording.has_gyro and segment.gyro_dps is not None:
                parts.append(segment.gyro_dps[at : at + _ROWS_AT_ONCE] * (math.pi / 180))
            yield from (line % tuple(row) for row in np.hstack(parts).tolist())


def _labels(names: Iterable[str]) -> dict[str, str]:
    """A BIDS label for each name: letters and digits only, and different whatever the case."""
    labels: dict[str, str] = {}
    taken = set()
    for name in dict.fromkeys(names):
        label = plain = re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", name)) or "x"
        number = 1
        while label.lower() in taken:
            number += 1
            label = f"{plain}x{number}"
        taken.add(label.lower())
        labels[name] = label
    return labels


def _table(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows(
            [_NONE if cell is None else " ".join(str(cell).split()) for cell in row] for row in rows
        )


def _json(path: Path, content: Mapping[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=1) + "\n", "utf-8")
