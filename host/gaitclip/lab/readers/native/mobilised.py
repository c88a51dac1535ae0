"""Mobilise-D `data.mat` files: nested structures of trials, each with sensors by position."""

import contextlib
import re
import zlib
import zoneinfo
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy.io.matlab import MatReadError, loadmat

from gaitclip.device.recording import Source
from gaitclip.errors import GaitclipError
from gaitclip.lab.readers.headings import misplacement, place_patterns
from gaitclip.lab.readers.native.logged import Logged, Request
from gaitclip.lab.readers.samples import Channel
from gaitclip.lab.readers.spool import CHUNK_ROWS
from gaitclip.lab.readers.start_time import from_number
from gaitclip.lab.readers.timing import TimeColumn

NAME = "Mobilise-D"


@dataclass(frozen=True)
class _Trial:
    """`sensor` has the fields Acc and Fs, and perhaps Gyr and Timestamp."""

    name: str
    fields: Mapping
    position: str
    sensor: Mapping

    def stamps(self) -> NDArray | None:
        """One time for each sample, if the trial has them."""
        stamps = np.ravel(self.sensor.get("Timestamp", ()))
        usable = stamps.dtype.kind in "fiu" and len(stamps) == len(_rows(self.sensor["Acc"]))
        return stamps if usable and np.isfinite(stamps[0]) and stamps[-1] > stamps[0] else None

    def source(self) -> Source:
        stamps = self.stamps()
        stamped = from_number(float(stamps[0]), NAME) if stamps is not None else None
        zone: str | None = _text(self.fields.get("TimeZone"))
        zone = zone if "/" in str(zone) and zone in zoneinfo.available_timezones() else None
        source = stamped or Source(NAME)
        with contextlib.suppress(ValueError):
            start = datetime.fromisoformat(text := _text(self.fields.get("StartDateTime")))
            if not (stamped and stamped.start):
                source = Source(NAME, start, utc_only=text.endswith("Z"))
            elif start.tzinfo and not text.endswith("Z"):
                source = Source(NAME, stamped.start.astimezone(start.tzinfo))
        return replace(source, zone=zone)

    def rate_hz(self, quantity: str) -> float | None:
        rate = self.sensor.get("Fs", ())
        rates = np.ravel(rate.get(quantity, ()) if isinstance(rate, Mapping) else rate)
        return (
            float(rates[0]) if len(rates) and rates.dtype.kind in "fiu" and rates[0] > 0 else None
        )


def read(file: IO[bytes], request: Request) -> Logged:
    with _opened(file) as root:
        found = dict(_trials(root, ""))
        if not found:
            raise GaitclipError(
                "it is a MATLAB file, but not in Mobilise-D's layout (data...SU.LowerBack.Acc). "
                "Write the samples as CSV, with writematrix."
            )
        chosen = _chosen(found, request.options.part)
        trials = [_with_sensor(name, found[name], request) for name in chosen]
        logged = _joined(trials)
    logged.notes += misplacement(trials[0].position, request.placement)
    return logged


@contextlib.contextmanager
def _opened(file: IO[bytes]) -> Iterator[Mapping]:
    version_7_3 = file.read(10) == b"MATLAB 7.3"
    file.seek(0)
    try:
        if version_7_3:
            import h5py

            root = h5py.File(file)
        else:
            root = loadmat(file, simplify_cells=True)
    except ImportError:
        raise GaitclipError(
            "it is a MATLAB 7.3 file, which needs an extra: pip install 'gaitclip[hdf5]'. Or "
            "save it again with save(..., '-v7')."
        ) from None
    except (OSError, ValueError, TypeError, IndexError, zlib.error, MatReadError) as error:
        raise GaitclipError(
            f"it is a MATLAB file that is damaged or cut short ({error}). Its variables can only "
            "be read whole. Copy it again."
        ) from None
    with root if version_7_3 else contextlib.nullcontext():
        yield root


def _trials(node: Mapping, name: str) -> Iterator[tuple[str, Mapping]]:
    if _sensors(node):
        yield name.removeprefix("data."), node
        return
    for key, value in node.items():
        if isinstance(value, Mapping) and not key.startswith("#"):
            yield from _trials(value, f"{name}.{key}".lstrip("."))


def _sensors(trial: Mapping) -> dict[str, Mapping]:
    """By names such as SU.LowerBack. The study's own device comes before the reference system."""
    return {
        f"{system}.{position}": sensor
        for system in sorted(trial)
        if re.fullmatch(r"SU(_\w+)?", system) and isinstance(trial[system], Mapping)
        for position, sensor in trial[system].items()
        if isinstance(sensor, Mapping) and "Acc" in sensor and np.size(sensor["Acc"]) > 3
    }


def _chosen(trials: Mapping[str, Mapping], wanted: str | None) -> list[str]:
    words = set(re.findall(r"\w+", (wanted or "").lower()))
    if chosen := [name for name in trials if words <= set(name.lower().split("."))]:
        return chosen
    raise GaitclipError(f"it has no trial {wanted!r}. Its trials are {', '.join(trials)}.")


def _with_sensor(name: str, fields: Mapping, request: Request) -> _Trial:
    sensors = _sensors(fields)
    wanted = request.options.sensor
    patterns = [re.escape(wanted.lower())] if wanted else place_patterns(request.placement)
    fitting = list(sensors) if len({key.split(".")[1] for key in sensors}) == 1 else []
    for pattern in patterns:
        if matching := [key for key in sensors if re.search(pattern, key.lower())]:
            fitting = matching
            break
    if len({key.split(".")[1] for key in fitting}) != 1:
        raise GaitclipError(
            f"it holds several accelerometers: {', '.join(fitting or sensors)}. Choose one with "
            "--sensor and a word from its name."
        )
    return _Trial(name, fields, fitting[0], sensors[fitting[0]])


def _joined(trials: list[_Trial]) -> Logged:
    """Several trials make one recording with gaps, if their clock times set them apart."""
    starts = [trial.source().start for trial in trials]
    starts = [start and start.replace(tzinfo=start.tzinfo or UTC) for start in starts]
    offsets_s = [(s - starts[0]).total_seconds() if s and starts[0] else 0 for s in starts]
    order = sorted(range(len(trials)), key=offsets_s.__getitem__)
    seconds = TimeColumn(0, 1, is_clock=True)
    acc, gyro = Channel((), seconds, zero_is_missing=True), Channel((), seconds)
    end_s = -np.inf
    for index in order:
        trial, offset_s = trials[index], offsets_s[index] - offsets_s[order[0]]
        if offset_s < end_s or trial.position != trials[0].position:
            raise GaitclipError(
                f"it holds several trials: {', '.join(trial.name for trial in trials)}. Choose "
                "one with --trial and its name, or the end of it."
            )
        end_s = _take(acc, trial, "Acc", offset_s)
        if np.size(trial.sensor.get("Gyr", ())) > 3:
            _take(gyro, trial, "Gyr", offset_s)
    first = trials[order[0]]
    notes = [f"Sensor {first.position} of {', '.join(trials[index].name for index in order)}"]
    if len(trials) > 1:
        notes.append(f"Warning: {len(trials)} trials joined at their times; --trial picks one")
    rate_hz = first.rate_hz("Acc") or 0
    return Logged(first.source(), rate_hz, acc, gyro if len(gyro.rows) else None, notes)


def _take(channel: Channel, trial: _Trial, quantity: str, offset_s: float) -> float:
    """Add the trial's samples, and return the last one's time."""
    rows, stamps = _rows(trial.sensor[quantity]), trial.stamps()
    rate_hz = trial.rate_hz(quantity) or trial.rate_hz("Acc")
    if stamps is not None and len(stamps) == len(rows):
        times_s = stamps - float(stamps[0])
        # Stamps are seconds by the standard, and milliseconds in some conversions.
        if rate_hz and times_s[-1] * rate_hz > 300 * len(rows) or stamps[0] > 1e12:
            times_s /= 1000
    elif rate_hz:
        times_s = np.arange(len(rows)) / rate_hz
    else:
        raise GaitclipError(f"{trial.name}.{trial.position} has neither Fs nor Timestamp.")
    for at in range(0, len(rows), CHUNK_ROWS):
        piece = slice(at, at + CHUNK_ROWS)
        numbers = at + 1 + np.arange(len(times_s[piece]))
        channel.take(offset_s + times_s[piece], rows[piece].astype(float), numbers)
    return offset_s + float(times_s[-1])


def _rows(matrix: Any) -> NDArray:
    """Version 7.3 stores matrices transposed."""
    values = np.asarray(matrix)
    if values.ndim != 2 or 3 not in values.shape or values.dtype.kind not in "fiu":
        raise GaitclipError(f"a sensor's samples have the shape {values.shape}, not three axes.")
    return values if values.shape[1] == 3 else values.T


def _text(value: Any) -> str:
    """Version 7.3 stores text as 16-bit numbers."""
    if getattr(value, "dtype", None) == np.uint16:
        return "".join(map(chr, np.ravel(value)))
    return value.strip() if isinstance(value, str) else ""
