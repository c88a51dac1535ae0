"""From a file, folder or archive to a `Recording`, with notes that say how it was understood."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from gaitclip.device.recording import Recording
from gaitclip.errors import GaitclipError
from gaitclip.lab.readers import units
from gaitclip.lab.readers.exported_file import Export, Reading, naming
from gaitclip.lab.readers.files import (
    accelerometer_files,
    companion,
    file_stem,
    labels_path,
    recording_name,
)
from gaitclip.lab.readers.headings import Kind
from gaitclip.lab.readers.labels import read_labels
from gaitclip.lab.readers.options import ReadOptions
from gaitclip.lab.readers.resample import Stream
from gaitclip.lab.readers.segments import build_segments
from gaitclip.lab.readers.sensor_columns import choose_sensors, list_sensors
from gaitclip.text.files import File
from gaitfw import RATE_HZ

MIN_RATE_HZ = 20
MAX_RATE_HZ = 10_000

_GOOD_RATE_HZ = 40
# No wearable sensor reads this much, so such a value is a fault or a code for "missing".
_IMPOSSIBLE_G = 250
_IMPOSSIBLE_DPS = 8000
_MAX_IMPOSSIBLE_SHARE = 0.02


def read_recording(path: Path | str, placement: str | None = None, **overrides: Any) -> Recording:
    """Read a recording and its labels. `overrides` are the fields of `ReadOptions`.

    `placement` picks the sensor in a file that has several.
    """
    path, options = Path(path), ReadOptions(**overrides)
    *preferred, last = accelerometer_files(path)
    for file in preferred:
        try:
            return _read(path, file, placement, options)
        except units.NoGravityError:
            continue
    return _read(path, last, placement, options)


def _read(path: Path, file: File, placement: str | None, options: ReadOptions) -> Recording:
    with naming(file):
        export = Export(file, options)
        choice = choose_sensors(export.layout, file_stem(file), placement, options)
        sensors = [sensor for sensor in (choice.acc, choice.gyro, choice.gravity) if sensor]
        readings = dict(zip(sensors, export.read(sensors), strict=True))
        acc, gyro, gravity = (
            readings[s] if s else None for s in (choice.acc, choice.gyro, choice.gravity)
        )
        assert acc is not None
        clock = acc.timed
        _check_rate(clock.stream.rate_hz, f"{clock.source} gives")
        notes = [f"{file.name}: {export.describe(choice.acc.columns[0])}"]
        notes.append(f"Rate: {clock.stream.rate_hz:.5g} Hz, from {clock.source}")
        acc_stream, acc_size = _acceleration(file, acc, gravity, options, notes)
        if gyro is None and options.gyro_columns is None:
            gyro = _from_companion(file, "gyro", options, notes)
        gyro_stream, gyro_size = _angular_velocity(gyro, acc_stream, acc_size, options, notes)
        scales = (1 / acc_size, 1 / gyro_size)
        segments, gaps = build_segments(
            acc_stream, gyro_stream, scales, clock.origin_s, options.max_gap_s
        )
        notes += choice.notes + export.notes + clock.notes + gaps
    labels = export.labels
    if (beside := options.labels or labels_path(path)).exists() or options.labels:
        labels, label_notes = read_labels(beside, clock.first_time_s, segments[-1].end / RATE_HZ)
        notes += label_notes
    elif labels:
        freezes = sum(label.label == "fog" for label in labels)
        notes.append(f"Labels from the file's own columns: {freezes} fog")
    return Recording(recording_name(path), segments, labels, notes)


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
    file: File, acc: Reading, gravity: Reading | None, options: ReadOptions, notes: list[str]
) -> tuple[Stream, float]:
    stream, description = acc.timed.stream, acc.description
    try:
        unit = units.acc_unit(stream, acc.unit, options.acc_unit, description)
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
    file: File, role: str, options: ReadOptions, notes: list[str]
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
