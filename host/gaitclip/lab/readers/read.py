"""From a file, folder or archive to a `Recording`, with notes that say how it was understood."""

import contextlib
import errno
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gaitclip.device.recording import Label, Recording, Source
from gaitclip.errors import GaitclipError
from gaitclip.lab.readers import bids, units
from gaitclip.lab.readers.exported_file import Export, Reading, naming
from gaitclip.lab.readers.files import (
    Table,
    accelerometer_files,
    companion,
    file_stem,
    labels_path,
    recording_name,
)
from gaitclip.lab.readers.headings import Kind
from gaitclip.lab.readers.labels import read_labels
from gaitclip.lab.readers.native import Request, read_native
from gaitclip.lab.readers.options import NONE, ReadOptions
from gaitclip.lab.readers.repeats import held_spans
from gaitclip.lab.readers.resample import Stream
from gaitclip.lab.readers.segments import build_segments, held_gaps, list_gaps
from gaitclip.lab.readers.sensor_columns import choose_sensors, list_sensors
from gaitclip.lab.readers.sheets import Sheet

MIN_RATE_HZ = 20
MAX_RATE_HZ = 10_000

_GOOD_RATE_HZ = 40
# No wearable sensor reads this much, so such a value is a fault or a code for "missing".
_IMPOSSIBLE_G = 250
_IMPOSSIBLE_DPS = 8000
_MAX_IMPOSSIBLE_SHARE = 0.02
# Of the time that reading takes, roughly the share that goes to decoding a logger's own format.
_DECODING_SHARE = 0.3

Progress = Callable[[float], None]


@dataclass
class _Opened:
    """A file's samples in its own units. `idle_s` lists when the logger says that it slept."""

    acc: Reading
    gyro: Reading | None
    gravity: Reading | None
    source: Source
    title: str
    notes: list[str]
    labels: list[Label] = field(default_factory=list)
    idle_s: list[tuple[float, float]] = field(default_factory=list)


def read_recording(
    path: Path | str,
    placement: str | None = None,
    progress: Progress | None = None,
    **overrides: Any,
) -> Recording:
    """Read a recording and its labels. `overrides` are the fields of `ReadOptions`.

    `placement` picks the sensor in a file that has several. `progress` is told the share done.
    """
    path, options = Path(path), ReadOptions(**overrides)
    progress = progress or (lambda _: None)
    *preferred, last = accelerometer_files(path, options.part)
    try:
        for file in preferred:
            with contextlib.suppress(units.NoGravityError):
                return _read(path, file, placement, options, progress)
        return _read(path, last, placement, options, progress)
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        raise GaitclipError(
            f"{path}: {tempfile.gettempdir()} has no room for its samples. Set TMPDIR to a folder "
            "with 1 GB free for each day of the recording."
        ) from None


def _open_table(file: Table, placement: str | None, options: ReadOptions) -> _Opened:
    export = Export(file, options)
    choice = choose_sensors(export.layout, file_stem(file), placement, options)
    sensors = [sensor for sensor in (choice.acc, choice.gyro, choice.gravity) if sensor]
    readings = dict(zip(sensors, export.read(sensors), strict=True))
    acc, gyro, gravity = (
        readings[s] if s else None for s in (choice.acc, choice.gyro, choice.gravity)
    )
    assert acc is not None
    title = export.describe(choice.acc.columns[0])
    notes = choice.notes + export.notes
    return _Opened(acc, gyro, gravity, export.source, title, notes, export.labels)


def _open_native(
    file: Table, placement: str | None, options: ReadOptions, progress: Progress
) -> _Opened | None:
    if isinstance(file, Sheet):
        return None
    size = file.stat().st_size if isinstance(file, Path) and file.is_file() else 0
    if isinstance(file, Path) and not size:
        return None

    def decoded(count: int) -> None:
        progress(_DECODING_SHARE * min(1, count / size) if size else 0)

    if not (logged := read_native(file, Request(placement, options, decoded))):
        return None
    if options.acc_columns or {options.gyro_columns, options.time_column} - {None, NONE}:
        raise GaitclipError(f"{logged.source.format} files have no columns to choose from.")
    acc = logged.reading(logged.acc, options)
    gyro = None
    if logged.gyro and options.gyro_columns != NONE:
        gyro = logged.reading(logged.gyro, options)
    source = logged.source
    title = f"{source.format}, {len(logged.acc.rows):,} samples"
    if source.start:
        title += f" from {source.start.isoformat(' ', 'milliseconds')}"
    return _Opened(acc, gyro, None, source, title, logged.notes, idle_s=logged.idle_s)


def _read(
    path: Path, file: Table, placement: str | None, options: ReadOptions, progress: Progress
) -> Recording:
    with naming(file):
        opened = _open_native(file, placement, options, progress)
        opened = opened or _open_table(file, placement, options)
        gyro, clock = opened.gyro, opened.acc.timed
        rate_hz = clock.stream.rate_hz
        _check_rate(rate_hz, f"{clock.source} gives")
        notes = [f"{file.name}: {opened.title}", f"Rate: {rate_hz:.5g} Hz, from {clock.source}"]
        acc_stream, acc_size = _acceleration(file, opened.acc, opened.gravity, options, notes)
        if gyro is None and options.gyro_columns is None:
            gyro = _from_companion(file, "gyro", options, notes)
        gyro_stream, gyro_size = _angular_velocity(gyro, acc_stream, acc_size, options, notes)
        asleep_s = [(start - 1 / rate_hz, end - 1 / rate_hz) for start, end in opened.idle_s]
        held = held_gaps(held_spans(acc_stream, gyro_stream) + asleep_s, clock.origin_s, rate_hz)
        segments, gap_notes = build_segments(
            acc_stream,
            gyro_stream,
            (1 / acc_size, 1 / gyro_size),
            clock.origin_s,
            options.max_gap_s,
            held,
            lambda share: progress(_DECODING_SHARE + (1 - _DECODING_SHARE) * share),
        )
        notes += opened.notes + clock.notes + gap_notes
    gaps = list_gaps(segments, held)
    source = replace(opened.source, first_time_s=clock.first_time_s)
    recording = Recording(recording_name(path), segments, [], notes, gaps, source)
    labels = opened.labels
    if (beside := options.labels or labels_path(path)).exists() or options.labels:
        labels, label_notes = read_labels(beside, clock.first_time_s, recording.duration_s)
        notes += label_notes
    elif listed := bids.labels(file):
        labels = listed
        notes.append(f"Labels from its _events.tsv: {len(labels)}")
    elif labels:
        freezes = sum(label.label == "fog" for label in labels)
        notes.append(f"Labels from the file's own columns: {freezes} fog")
    return replace(recording, labels=labels)


def _check_rate(rate_hz: float, source: str) -> None:
    if rate_hz < 0.97 * MIN_RATE_HZ:
        raise GaitclipError(
            f"the sample rate is too low: {source} {rate_hz:.3g} Hz, and freezing and heel strikes "
            f"need at least {MIN_RATE_HZ} Hz. Record raw samples at 50 Hz or more. If the rate is "
            "misread, give --time-unit or --rate-hz."
        )
    if rate_hz > MAX_RATE_HZ:
        raise GaitclipError(
            f"{source} {rate_hz:.3g} Hz, over the limit of {MAX_RATE_HZ:,} Hz. If the rate is "
            "misread, give --time-unit or --rate-hz."
        )


def _acceleration(
    file: Table, acc: Reading, gravity: Reading | None, options: ReadOptions, notes: list[str]
) -> tuple[Stream, float]:
    stream, description = acc.timed.stream, acc.description
    try:
        if acc.sensor.columns or options.acc_unit:
            unit = units.acc_unit(stream, acc.unit, options.acc_unit, description)
        else:
            unit = units.known_acc_unit(stream)
        if unit.warning and acc.sensor.kind is Kind.LINEAR:
            raise units.NoGravityError(description)
    except units.NoGravityError:
        if not (gravity := gravity or _from_companion(file, "gravity", options, notes)):
            raise
        stream, description = (
            stream.plus(gravity.timed.stream),
            f"{description} plus {gravity.description}",
        )
        unit = units.acc_unit(stream, acc.unit, options.acc_unit, description)
    assert unit.size is not None
    notes.append(f"Acceleration: {description}, in {unit.description}")
    if unit.warning:
        notes.append(f"Warning: {unit.warning}")
    rate_hz = units.update_rate_hz(stream, unit.size)
    _check_rate(rate_hz, "rows repeat, and new values come at")
    if rate_hz < 0.97 * _GOOD_RATE_HZ:
        notes.append(f"Warning: at {rate_hz:.3g} Hz, expect less accuracy than at 50 Hz or more")
    return _possible(stream, _IMPOSSIBLE_G * unit.size, "acceleration", notes), unit.size


def _angular_velocity(
    gyro: Reading | None, acc: Stream, acc_size: float, options: ReadOptions, notes: list[str]
) -> tuple[Stream | None, float]:
    if gyro is None:
        notes.append("Gyro: none")
        return None, 1
    stream = gyro.timed.stream
    unit = units.gyro_unit(stream, acc, acc_size, gyro.unit, options.gyro_unit)
    if stream.rate_hz < 0.97 * MIN_RATE_HZ:
        unit = units.Unit(None, "", f"the gyro's {stream.rate_hz:.3g} Hz is too low; not used")
    elif gyro.sensor.by_position and not units.swings(stream, acc, acc_size):
        unit = units.Unit(None, "", f"{gyro.description} do not move like a gyro; not used")
    notes.append(f"Gyro: {gyro.description}, in {unit.description}" if unit.size else "Gyro: none")
    if unit.warning:
        notes.append(f"Warning: {unit.warning}")
    if unit.size is None:
        return None, 1
    return _possible(stream, _IMPOSSIBLE_DPS * unit.size, "angular velocity", notes), unit.size


def _from_companion(
    file: Table, role: str, options: ReadOptions, notes: list[str]
) -> Reading | None:
    if not (other := companion(file, role)):
        return None
    kind = Kind.GYRO if role == "gyro" else Kind.GRAVITY
    try:
        export = Export(other, replace(options, acc_columns=None))
        sensors = list_sensors(export.layout, file_stem(other)) or export.last_three_columns()
        (reading,) = export.read([replace(sensors[0], kind=kind)])
    except GaitclipError as error:
        notes.append(f"Warning: {other.name} not used: {error}")
        return None
    notes += [f"{note} ({other.name})" for note in export.notes]
    return reading and replace(reading, description=f"{reading.description} of {other.name}")


def _possible(stream: Stream, limit: float, quantity: str, notes: list[str]) -> Stream:
    kept, line = stream.within(limit)
    if not (count := len(stream.rows) - len(kept.rows)):
        return stream
    fault = f"{count:,} rows have an impossible {quantity}, the first on line {line}"
    if count > max(2, _MAX_IMPOSSIBLE_SHARE * len(stream.rows)) or len(kept.rows) < 2:
        raise GaitclipError(f"{fault}. Check its decimal marks and units.")
    notes.append(f"Warning: {fault}; left out")
    return kept
