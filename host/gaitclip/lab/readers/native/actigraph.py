"""ActiGraph `.gt3x` files: a ZIP archive whose log has a record for each second of samples.

pygt3x holds a whole recording in memory, fills idle sleep with made-up samples, and cannot open
an archive that is cut short. So the log is read here.
"""

import re
import struct
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import chain, islice
from typing import IO

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Source
from gaitclip.errors import GaitclipError
from gaitclip.lab.readers.native.archive import Archive
from gaitclip.lab.readers.native.logged import Blocks, Logged, Request, cut_short, damage_notes
from gaitclip.lab.readers.start_time import stated_offset

_RECORD = struct.Struct("<BBIH")
_SEPARATOR = 0x1E
_PACKED_YXZ, _EVENT, _PARAMETERS, _PLAIN, _PACKED_XYZ = 0, 3, 21, 26, 27
_SAMPLES = (_PACKED_YXZ, _PLAIN, _PACKED_XYZ)
_FALLS_ASLEEP, _WAKES = b"\x08", b"\x09"
_SCALE_PARAMETER = (0, 55)
_BATCH_RECORDS = 300
_EPOCH = datetime(1970, 1, 1)
# Times in info.txt count tenths of a microsecond from the year 1.
_TICKS_AT_EPOCH = 621_355_968_000_000_000


def read(file: IO[bytes], request: Request) -> Logged:
    archive = Archive(file)
    text = archive.read("info.txt").decode("utf-8-sig", "replace")
    serial = re.search(r"Serial Number: *(\w+)", text)
    log = _Log(archive, _number(text, "Acceleration Scale"), serial[1] if serial else "")
    rate_hz = _number(text, "Sample Rate")
    if "log.bin" in archive.names:
        seconds = log.seconds()
    elif "activity.bin" in archive.names and rate_hz:
        seconds = _old_seconds(archive, int(rate_hz), _time_s(text, "Start Date") or 0)
    else:
        raise GaitclipError(
            "it holds no ActiGraph log of raw samples, or is cut short before it. Copy it again, "
            "or export raw CSV from ActiLife."
        )
    blocks = None
    while batch := list(islice(seconds, _BATCH_RECORDS)):
        request.progress(file.tell())
        times_s, counts = zip(*batch, strict=True)
        sizes = np.array([len(each) for each in counts])
        blocks = blocks or Blocks(rate_hz or float(sizes.max()))
        blocks.add(np.array(times_s, float), sizes, np.concatenate(counts) / log.counts_per_g)
    blocks = blocks or Blocks(30)
    notes = damage_notes(log.damaged, "records")
    if not archive.whole or log.unfinished:
        notes.append(cut_short("its archive or log ends early"))
    if not (archive.intact or log.damaged):
        notes.append("Warning: its archive fails its checksum, so samples may be wrong or missing")
    if re.search(rb'"isCalibrated"\s*:\s*false', archive.read("calibration.json")):
        notes.append("Warning: its samples are uncalibrated, and calibration.json is not applied")
    first_s = blocks.first_s or 0
    start = (_EPOCH + timedelta(seconds=first_s)).replace(tzinfo=stated_offset(text))
    logged = blocks.finish(Source("ActiGraph", start, serial=serial and serial[1]), notes)
    if log.asleep_s is not None:
        end_s = _time_s(text, "Last Sample Time") if archive.whole else None
        log.idle_s.append((log.asleep_s, max(end_s or 0, log.latest_s)))
    logged.idle_s = [(low - first_s, high - first_s) for low, high in log.idle_s]
    return logged


class _Log:
    def __init__(self, archive: Archive, scale: float | None, serial: str) -> None:
        self.idle_s: list[tuple[float, float]] = []
        self.asleep_s: float | None = None
        self.latest_s = self.damaged = 0
        self.unfinished = False
        self._archive = archive
        self._scale = scale
        self._usual_scale = 256 if serial.startswith(("MOS", "TAS")) else 341

    @property
    def counts_per_g(self) -> float:
        return self._scale or self._usual_scale

    def seconds(self) -> Iterator[tuple[int, NDArray]]:
        """Each second's time and counts. Idle sleep is noted on the way."""
        sampled_to_s = None
        for kind, time_s, payload in self._records():
            self.latest_s = time_s
            # A payload of one byte marks a USB connection.
            sampled = kind in _SAMPLES and len(payload) >= 6
            if self.asleep_s is not None and (sampled or (kind, payload) == (_EVENT, _WAKES)):
                self.idle_s.append((self.asleep_s, time_s))
                self.asleep_s = None
            if sampled:
                sampled_to_s = time_s + 1
                if kind == _PLAIN:
                    self._usual_scale = 256
                    yield (
                        time_s,
                        np.frombuffer(payload, "<i2", len(payload) // 6 * 3).reshape(-1, 3),
                    )
                else:
                    yield time_s, _unpacked(payload, kind == _PACKED_YXZ)
            elif (kind, payload) == (_EVENT, _FALLS_ASLEEP) and self.asleep_s is None:
                self.asleep_s = sampled_to_s
            elif kind == _PARAMETERS and not self._scale:
                self._scale = _stated_scale(payload)

    def _records(self) -> Iterator[tuple[int, int, bytes]]:
        data, lost = b"", False
        for piece in chain(self._archive.pieces("log.bin"), [None]):
            data, at = data + (piece or b""), 0
            # The running parity of the bytes checks any record with two look-ups.
            parity = b"\0" + np.bitwise_xor.accumulate(np.frombuffer(data, np.uint8)).tobytes()
            while at + _RECORD.size < len(data):
                separator, kind, time_s, size = _RECORD.unpack_from(data, at)
                end = at + _RECORD.size + size + 1
                if separator == _SEPARATOR and end > len(data) and (piece is not None or not lost):
                    break
                framed = separator == _SEPARATOR and end <= len(data)
                # Among damaged bytes, a checksum fits by chance one time in 256.
                likely = not lost or not self.latest_s or abs(time_s - self.latest_s) < 86400
                if framed and likely and parity[at] ^ parity[end] == 255:
                    yield kind, time_s, data[at + _RECORD.size : end - 1]
                    at, lost = end, False
                    continue
                # Zeros pad the log between records.
                if separator and not lost:
                    self.damaged, lost = self.damaged + 1, True
                following = data.find(_SEPARATOR, at + 1)
                at = len(data) if following < 0 else following
            data = data[at:]
        self.unfinished = any(data)


def _old_seconds(archive: Archive, rate_hz: int, start_s: float) -> Iterator[tuple[int, NDArray]]:
    """Early firmware packs the samples one after another, with no records."""
    data, time_s = b"", int(start_s)
    for piece in archive.pieces("activity.bin"):
        data += piece
        size = 9 * rate_hz
        for at in range(0, len(data) - size + 1, size):
            yield time_s, _unpacked(data[at : at + size], True)
            time_s += 2
        data = data[len(data) // size * size :]
    if len(data) >= 5:
        yield time_s, _unpacked(data, True)


def _unpacked(payload: bytes, y_first: bool) -> NDArray:
    """Rows of x, y and z from signed numbers of 12 bits."""
    triples = np.frombuffer(payload + bytes(-len(payload) % 3), np.uint8).reshape(-1, 3).astype(int)
    first, middle, last = triples.T
    values = np.stack([first << 4 | middle >> 4, (middle & 15) << 8 | last], axis=1).ravel()
    rows = ((values[: len(payload) * 8 // 36 * 3] ^ 2048) - 2048).reshape(-1, 3)
    return rows[:, [1, 0, 2]] if y_first else rows


def _stated_scale(parameters: bytes) -> float | None:
    """The value is a signed fraction of 24 bits, under a signed binary exponent."""
    for at in range(0, len(parameters) - 7, 8):
        if struct.unpack_from("<HH", parameters, at) == _SCALE_PARAMETER:
            fraction = int.from_bytes(parameters[at + 4 : at + 7], "little", signed=True) / 2**23
            return fraction * 2.0 ** struct.unpack_from("b", parameters, at + 7)[0]
    return None


def _number(info: str, name: str) -> float | None:
    match = re.search(rf"(?m)^{name}: *(\d+(?:[.,]\d+)?)", info)
    return float(match[1].replace(",", ".")) if match else None


def _time_s(info: str, name: str) -> float | None:
    ticks = _number(info, name)
    return round((ticks - _TICKS_AT_EPOCH) / 1e7) if ticks else None
