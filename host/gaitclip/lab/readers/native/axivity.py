"""Axivity AX3 and AX6 `.cwa` files, after Open Movement's technical documentation.

cwa-reader-rs is the tests' oracle. It does not serve here, as it refuses a file that is cut short
and takes a block that fails its checksum.
"""

from datetime import datetime, timedelta
from typing import IO

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Source
from gaitclip.errors import GaitclipError
from gaitclip.lab.readers.native.logged import Blocks, Logged, Request, cut_short, damage_notes

_HEADER_BYTES = 1024
_AX6 = 0x64
_BATCH_BLOCKS = 512
_BLOCK = np.dtype(
    [
        ("mark", "S2"),
        ("length", "<u2"),
        ("fraction", "<u2"),
        ("session", "<u4"),
        ("sequence", "<u4"),
        ("stamp", "<u4"),
        ("scales", "<u2"),
        ("auxiliary", "V4"),
        ("rate", "u1"),
        ("packing", "u1"),
        ("stamped_row", "<i2"),
        ("size", "<u2"),
        ("samples", "u1", 480),
        ("checksum", "<u2"),
    ]
)
# The rows in a full block, for each number of axes (high nibble) and bytes an axis (low nibble).
_CAPACITY = {0x30: 120, 0x32: 80, 0x62: 40, 0x92: 26}


def read(file: IO[bytes], request: Request) -> Logged:
    header = file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0")
    blocks, notes = None, []
    damaged = packing = rate_code = 0
    done = _HEADER_BYTES
    while data := file.read(_BATCH_BLOCKS * _BLOCK.itemsize):
        request.progress(done := done + len(data))
        if len(data) % _BLOCK.itemsize:
            notes.append(cut_short("its last block is incomplete"))
        batch = np.frombuffer(data, _BLOCK, len(data) // _BLOCK.itemsize)
        batch, bad = _sound(batch)
        damaged += bad
        if not len(batch):
            continue
        if blocks is None:
            packing, rate_code = int(batch["packing"][0]), int(batch["rate"][0])
            blocks = Blocks(_rate_hz(rate_code), has_gyro=packing >= 0x60)
        if np.any(batch["packing"] != packing) or np.any((batch["rate"] ^ rate_code) & 15):
            raise GaitclipError(
                "its rate or sensors change part of the way through, as if two recordings were "
                "joined. Export each as raw CSV from OmGui."
            )
        blocks.add(_starts_s(batch), batch["size"].astype(int), _samples(batch, packing))
    blocks = blocks or Blocks(100)
    upper = int.from_bytes(header[11:13], "little")
    number = int.from_bytes(header[5:7], "little") | (0 if upper == 0xFFFF else upper << 16)
    model = "AX6" if header[4] == _AX6 else "AX3"
    start = datetime(1970, 1, 1) + timedelta(seconds=blocks.first_s or 0)
    source = Source(f"Axivity {model}", start, serial=str(number))
    return blocks.finish(source, notes + damage_notes(damaged, "blocks"))


def _sound(batch: NDArray) -> tuple[NDArray, int]:
    """The blocks that hold samples, and how many were damaged."""
    words = batch.view("<u2").reshape(-1, 256)
    whole = (words.sum(axis=1, dtype=np.uint16) == 0) & (batch["length"] == 508)
    capacity = np.select([batch["packing"] == code for code in _CAPACITY], [*_CAPACITY.values()])
    month, day = batch["stamp"] >> 22 & 15, batch["stamp"] >> 17 & 31
    usable = (batch["size"] <= capacity) & (month >= 1) & (month <= 12) & (day >= 1)
    samples = batch["mark"] == b"AX"
    # Flash that was never written, and sound blocks of other kinds, are no damage.
    harmless = (words == 0xFFFF).all(axis=1) | whole & ~samples
    good = whole & samples & usable
    return batch[good & (batch["size"] > 0)], int(np.sum(~good & ~harmless))


def _rate_hz(code: int) -> float:
    return 3200 / (1 << (15 - (code & 15)))


def _starts_s(batch: NDArray) -> NDArray:
    """Each block's first sample, in seconds since 1970 on the logger's own clock."""
    stamp = batch["stamp"].astype(np.int64)
    months = (12 * (30 + (stamp >> 26)) + (stamp >> 22 & 15) - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + (stamp >> 17 & 31) - 1
    seconds = 86400 * days + 3600 * (stamp >> 12 & 31) + 60 * (stamp >> 6 & 63) + (stamp & 63)
    rate_hz = _rate_hz(int(batch["rate"][0]))
    fraction_s = np.where(batch["fraction"] & 0x8000, (batch["fraction"] & 0x7FFF) / 32768, 0)
    # The logger moved the stamped row back by the fraction, for readers that know of none.
    rows = batch["stamped_row"] + np.floor(fraction_s * int(rate_hz))
    stamps_s = seconds + fraction_s
    steps = np.diff(rows) + batch["size"][:-1]
    steps_s = np.diff(stamps_s)
    joined = (steps > 0) & (np.abs(steps_s * rate_hz - steps) < 0.1 * steps)
    period_s = steps_s[joined].sum() / steps[joined].sum() if joined.any() else 1 / rate_hz
    return stamps_s - rows * period_s


def _samples(batch: NDArray, packing: int) -> NDArray:
    payload = np.ascontiguousarray(batch["samples"])
    capacity = _CAPACITY[packing]
    scales = batch["scales"].astype(int)[:, None, None]
    if packing == 0x30:
        words = payload.view("<u4")[:, :, None]
        axes = (words << np.array([22, 12, 2], np.uint32)).view(np.int32) >> 22
        values = (axes << (words >> 30).astype(np.int32)) / 256
    else:
        width = packing >> 4
        counts = payload.view("<i2")[:, : capacity * width].reshape(-1, capacity, width)
        per_g = 256 << (scales >> 13)
        if width == 3:
            values = counts / per_g
        else:
            code = scales >> 10 & 7
            range_dps = np.where(code, 8000 >> code, 2000)
            values = np.dstack([counts[:, :, 3:6] / per_g, counts[:, :, :3] * (range_dps / 32768)])
    return values[np.arange(capacity) < batch["size"][:, None]].astype(np.float32)
