"""BIDS motion: a table with no header, described by the files beside and above it."""

import contextlib
import json
import re
from collections.abc import Iterator
from datetime import datetime
from itertools import chain, islice
from pathlib import Path

from gaitclip.device.recording import Label, Source
from gaitclip.errors import GaitclipError
from gaitclip.lab.readers.known import Hints
from gaitclip.lab.readers.labels import KNOWN_LABELS
from gaitclip.lab.readers.layout import Layout
from gaitclip.text.files import TextFile
from gaitclip.text.tables import Row, read_table

NAME = "BIDS motion"

_MOTION = re.compile(r"(?i)(.*)_motion\.tsv(\.gz)?")
_WORDS = {"ACCEL": "acc", "GYRO": "gyro"}
_CHANNELS = dict.fromkeys(
    ("name", "component", "type", "tracked_point", "units", "placement", "status"), ()
) | {"sampling_frequency": ()}
_EVENTS = dict.fromkeys(("onset", "duration", "trial_type", "value"), ())
_VALUED = ("stride", "step_count", "turn")
# Metadata may lie as far up as the data set's root: past motion/, the session and the subject.
_LEVELS = 4
_MAX_JSON_CHARACTERS = 10_000_000


def describe(file: object, layout: Layout, notes: list[str]) -> Hints | None:
    """Give a motion file's columns their headings. Return None for any other file."""
    if not (isinstance(file, Path) and _MOTION.fullmatch(file.name)):
        return None
    if not (listing := next(_sidecars(file, "channels.tsv"), None)):
        if any(layout.headings):
            return None
        notes.append("Warning: named like BIDS motion, but its _channels.tsv is not beside it")
        return Hints(rate_hz=_rate_hz(file))
    channels = read_table(listing, _CHANNELS, ("type",))
    if (
        not len(channels)
        <= layout.width
        <= len(channels) + (not any(layout.cells(layout.width - 1)))
    ):
        raise GaitclipError(
            f"it has {layout.width} columns, but {listing.name} describes {len(channels)}."
        )
    if not any(re.search(r"(?i)[^n/a\s]", title) for title in layout.titles):
        # Rows of n/a before the first sample are no titles.
        layout.start -= len(layout.titles)
    layout.headings[:] = [*map(_heading, channels), ""][: layout.width]
    used = [row for row in channels if row.text("type").upper() in _WORDS]
    if not any(row.text("type").upper() == "ACCEL" for row in used):
        raise GaitclipError(f"{listing.name} lists no ACCEL channel. It needs an accelerometer.")
    if bad := [row.text("name") for row in used if row.text("status").lower() == "bad"]:
        notes.append(f"Warning: {listing.name} marks these channels as bad: {', '.join(bad)}")
    return Hints(NAME, _rate_hz(file) or used[0].number("sampling_frequency"))


def source(file: Path) -> Source:
    """The start is the recording's `acq_time` in the session's list of scans."""
    for listing in file.resolve().parent.parent.glob("*_scans.tsv"):
        with contextlib.suppress(GaitclipError, ValueError):
            for row in read_table(listing, {"filename": (), "acq_time": ()}, ("filename",)):
                if Path(row.text("filename")).name == file.name:
                    start = datetime.fromisoformat(text := row.text("acq_time"))
                    return Source(NAME, start, utc_only=text.endswith("Z"))
    return Source(NAME)


def labels(file: object) -> list[Label]:
    """The events of a motion file whose `trial_type` is one of our labels."""
    if not (isinstance(file, Path) and _MOTION.fullmatch(file.name)):
        return []
    found = []
    for listing in islice(_sidecars(file, "events.tsv"), 1):
        for row in read_table(listing, _EVENTS, ("onset",)):
            name = row.text("trial_type").lower()
            if name in KNOWN_LABELS and (start_s := row.number("onset")) is not None:
                end_s = start_s + (row.number("duration") or 0)
                value = row.number("value") if name in _VALUED else None
                if value is not None or name not in ("stride", "step_count"):
                    found.append(Label(name, start_s, end_s, value))
    return found


def _heading(channel: Row) -> str:
    kind, units = channel.text("type").upper(), channel.text("units")
    if kind == "LATENCY":
        return f"{channel.text('tracked_point')} time ({units or 's'})".removeprefix("n/a ")
    if kind not in _WORDS:
        return f"other quantity: {kind.lower()} (deg)"
    place = " ".join(
        dict.fromkeys(filter(None, map(channel.text, ("tracked_point", "placement"))))
    ).replace(" n/a", "")
    unit = "" if units in ("", "n/a") else f" ({units})"
    return f"{_WORDS[kind]}_{channel.text('component')} {place}{unit}"


def _rate_hz(file: Path) -> float | None:
    about: dict = {}
    for path in _sidecars(file, "motion.json"):
        try:
            lines = chain.from_iterable(TextFile(path, _MAX_JSON_CHARACTERS).batches())
            about = {**json.loads("\n".join(lines)), **about}
        except (ValueError, TypeError) as error:
            raise GaitclipError(f"{path.name} is not a JSON object: {error}.") from None
    for key in ("SamplingFrequencyEffective", "SamplingFrequency"):
        with contextlib.suppress(KeyError, ValueError, TypeError):
            if float(about[key]) > 0:
                return float(about[key])
    return None


def _sidecars(file: Path, suffix: str) -> Iterator[Path]:
    """The files that apply to this one by the inheritance principle, the most specific first."""
    entities = set(file.name.split("_")[:-1])
    for folder in file.absolute().parents[:_LEVELS]:
        found = [
            path
            for path in folder.glob(f"*{suffix}")
            if path.name.split("_")[-1] == suffix and set(path.name.split("_")[:-1]) <= entities
        ]
        yield from sorted(found, key=lambda path: -len(path.name))
        if (folder / "dataset_description.json").exists():
            return
