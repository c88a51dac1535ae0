"""A corpus: a folder of labelled recordings, listed in its index.csv."""

import hashlib
import json
import os
import re
from collections.abc import Collection, Iterable
from dataclasses import asdict, astuple, dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from gaitclip import __version__
from gaitclip.device.recording import Gap, Label, Recording, Segment, Source
from gaitclip.errors import GaitclipError
from gaitclip.lab.readers import labels_path, read_recording
from gaitclip.study.settings import Settings, checked
from gaitclip.text.tables import Row, read_table

CACHE_VARIABLE = "GAITCLIP_RECORDING_CACHE"
# The default of `--healthy`: a recording says for itself, by a `no_fog` label, that nobody froze.
HEALTHY_DATASETS: tuple[str, ...] = ()

_CACHE_FORMAT = 3
_SIDE_FILE = re.compile(r"(?i)^index\.csv$|\.(labels\.csv|recording\.json|logged\.ndjson|bak)$")
_COLUMNS = {
    "file": ("filename", "path", "recording"),
    "dataset": (),
    "person": ("participant", "subject"),
    "placement": (),
    "rate_hz": ("rate", "sample_rate_hz"),
    "duration_s": (),
    "height_cm": ("height",),
    "sensor_height_cm": ("sensor_height",),
    "medication": (),
    "task": (),
    "use_sensor": (),
    "use_part": ("use_sheet", "use_trial"),
}


@dataclass(frozen=True)
class Entry:
    """One row of the index. `file` is as the index spells it."""

    path: Path
    file: str
    dataset: str
    person: str
    placement: str
    rate_hz: float | None = None
    duration_s: float | None = None
    height_cm: float | None = None
    sensor_height_cm: float | None = None
    medication: str | None = None
    task: str | None = None
    sensor: str | None = None
    part: str | None = None

    def settings(self) -> Settings:
        """What the index says about the wearer, as device settings."""
        heights = {"height_cm": self.height_cm, "sensor_height_cm": self.sensor_height_cm}
        return {"placement": self.placement} | {k: v for k, v in heights.items() if v is not None}

    def load(self) -> Recording:
        """Read the recording, through the folder $GAITCLIP_RECORDING_CACHE if that is set."""
        folder = os.environ.get(CACHE_VARIABLE)
        if not folder or not self.path.is_file():
            return self._read()
        sources = [path.stat() for path in (self.path, labels_path(self.path)) if path.exists()]
        key = [_CACHE_FORMAT, __version__, self.path.resolve(), self.placement, self.rate_hz]
        key += [self.sensor, self.part]
        key += [(source.st_size, source.st_mtime_ns) for source in sources]
        cached = Path(folder) / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.arrays"
        if not cached.exists():
            _store(self._read(), cached)
        return _fetch(cached)

    def _read(self) -> Recording:
        return read_recording(
            self.path,
            self.placement,
            nominal_rate_hz=self.rate_hz,
            sensor=self.sensor,
            part=self.part,
        )


def read_corpus(
    folder: Path | str,
    datasets: Collection[str] = (),
    placements: Collection[str] = (),
    people: Collection[str] = (),
) -> list[Entry]:
    """The entries of `folder`/index.csv, narrowed by each filter that is not empty."""
    index = Path(folder) if Path(folder).is_file() else Path(folder) / "index.csv"
    if not index.is_file():
        raise GaitclipError(
            f"{folder} has no index.csv. Write one with the columns file, person and placement, "
            "and a row for each recording."
        )
    entries: dict[tuple, Entry] = {}
    rows = index_rows(index)
    for heading in rows[0].extra if rows else ():
        if "height" in heading.lower():
            raise GaitclipError(
                f"{index}: rename the column {heading!r} to height_cm or sensor_height_cm."
            )
    for row in rows:
        entry = _entry(row)
        if (
            entries.setdefault((entry.path, entry.placement, entry.sensor, entry.part), entry)
            is not entry
        ):
            raise row.error(f"{entry.file} is listed twice, and would count twice.")
    chosen = list(entries.values())
    for field, wanted in (("dataset", datasets), ("placement", placements), ("person", people)):
        present = sorted({getattr(entry, field) for entry in entries.values()})
        names = {name.casefold() for name in wanted}
        if unknown := names - {name.casefold() for name in present}:
            listed = ", ".join(present[:20]) + (", ..." if len(present) > 20 else "")
            raise GaitclipError(f"{index} has no {field} {min(unknown)!r}. It has: {listed}.")
        if names:
            chosen = [entry for entry in chosen if getattr(entry, field).casefold() in names]
    if not chosen:
        raise GaitclipError(f"{index} lists no recording{' that matches' if entries else ''}.")
    return chosen


def index_rows(index: Path) -> list[Row]:
    return read_table(index, _COLUMNS, ("file", "person", "placement"))


def listed_files(paths: Iterable[Path], placement: str, person: str | None = None) -> list[Path]:
    """`paths`, with each corpus among them replaced by its recordings from `placement`.

    A corpus's index and side files, which a wildcard picks up, are left out.
    """
    paths = list(paths)
    files = []
    for path in paths:
        if (path / "index.csv").is_file() or (path.name == "index.csv" and len(paths) == 1):
            entries = read_corpus(path, (), [placement], [person] if person else ())
            files += [entry.path for entry in entries]
        elif not _SIDE_FILE.search(path.name):
            files.append(path)
    return files or paths


def _entry(row: Row) -> Entry:
    for column in ("file", "person", "placement"):
        if not row.text(column):
            raise row.error(f"{column} is empty.")
    entry = Entry(
        path=row.path.parent / row.text("file").replace("\\", "/"),
        file=row.text("file"),
        dataset=row.text("dataset") or row.path.resolve().parent.name,
        person=row.text("person"),
        placement=row.text("placement").lower(),
        rate_hz=row.number("rate_hz"),
        duration_s=row.number("duration_s"),
        height_cm=row.number("height_cm"),
        sensor_height_cm=row.number("sensor_height_cm"),
        medication=row.text("medication").lower() or None,
        task=row.text("task") or None,
        sensor=row.text("use_sensor") or None,
        part=row.text("use_part") or None,
    )
    try:
        checked(entry.settings())
    except GaitclipError as error:
        raise row.error(str(error)) from None
    return entry


def _store(recording: Recording, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    starts = [int(segment.start) for segment in recording.segments]
    labels = [astuple(label) for label in recording.labels]
    about = [recording.name, starts, recording.has_gyro, labels, recording.notes]
    about += [[astuple(gap) for gap in recording.gaps], asdict(recording.source)]
    # Several processes may fill one cache, so a file appears under its name only when whole.
    partial = path.with_suffix(f".{os.getpid()}")
    with partial.open("wb") as file:
        np.save(file, np.frombuffer(json.dumps(about, default=_plain).encode(), np.uint8))
        for segment in recording.segments:
            np.save(file, segment.acc_g)
            if segment.gyro_dps is not None:
                np.save(file, segment.gyro_dps)
    partial.replace(path)


def _fetch(path: Path) -> Recording:
    with path.open("rb") as file:
        name, starts, has_gyro, labels, notes, gaps, source = json.loads(np.load(file).tobytes())
        segments = [
            Segment(start, np.load(file), np.load(file) if has_gyro else None) for start in starts
        ]
    source["start"] = source["start"] and datetime.fromisoformat(source["start"])
    labels, gaps = [Label(*label) for label in labels], [Gap(*gap) for gap in gaps]
    return Recording(name, segments, labels, notes, gaps, Source(**source))


def _plain(value: datetime | np.generic) -> object:
    return value.isoformat() if isinstance(value, datetime) else value.item()
