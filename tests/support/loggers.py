"""Samples as loggers write them in their own formats."""

import io
import struct
import zipfile
from datetime import datetime, timedelta
from functools import reduce
from operator import xor

import numpy as np

from support.exports import START, acc_g, gyro_dps

EPOCH = datetime(1970, 1, 1)


def walk(rate_hz=100, seconds=12):
    """Rows of acceleration and gyro."""
    times = np.arange(round(rate_hz * seconds)) / rate_hz
    return np.hstack([acc_g(times), gyro_dps(times)])


def cwa(samples, start=START, kind="ax6", true_hz=100.0):
    """`kind` is ax6, ax3 or ax3 unpacked. The logger is set to 100 Hz and runs at `true_hz`."""
    header = bytearray(b"MD\xfc\x03" + bytes(1020))
    struct.pack_into("<BH", header, 4, 0x64 if kind == "ax6" else 0x17, 4321)
    header[35:37] = (0x02 if kind == "ax6" else 0xFF), 0x4A
    return bytes(header) + b"".join(cwa_blocks(samples, start, kind, true_hz))


def cwa_blocks(samples, start, kind, true_hz):
    size, packing, scales = {"ax6": (40, 0x62, 4 << 13 | 2 << 10), "ax3": (120, 0x30, 0)}.get(
        kind, (80, 0x32, 0)
    )
    for number, first in enumerate(range(0, len(samples), size)):
        rows = samples[first : first + size]
        if kind == "ax6":
            payload = np.rint(np.hstack([rows[:, 3:] * 32768 / 2000, rows[:, :3] * 4096]))
            payload = payload.astype("<i2")
        elif kind == "ax3":
            x, y, z = (np.rint(rows[:, :3] * 128).astype(int) & 1023).T
            payload = (x | y << 10 | z << 20 | 1 << 30).astype("<u4")
        else:
            payload = np.rint(rows[:, :3] * 256).astype("<i2")
        # The clock is read as the last sample arrives.
        at = start + timedelta(seconds=(first + size - 1) / true_hz)
        fraction = round(at.microsecond * 0.032768) % 32768
        stamp = (at.year - 2000) << 26 | at.month << 22 | at.day << 17
        stamp |= at.hour << 12 | at.minute << 6 | at.second
        row = size - 1 - fraction * 100 // 32768
        fields = (b"AX", 508, 0x8000 | fraction, 1, number, stamp, scales, 0x4A, packing, row)
        block = struct.pack("<2sHHIIIH4xBBhH480s", *fields, len(rows), payload.tobytes())
        yield block + struct.pack("<H", -sum(struct.unpack("<255H", block)) & 0xFFFF)


def geneactiv(samples):
    gains, offsets = np.array([25875, 25734, 25538]), np.array([439, -662, -3056])
    lines = ["Device Identity", "Device Unique Serial Code:011", "Device Type:GENEActiv", ""]
    lines += ["Measurement Frequency:100 Hz", "Time Zone:GMT -04:00", "", "Calibration Data"]
    for axis, gain, offset in zip("xyz", gains, offsets, strict=True):
        lines += [f"{axis} gain:{gain}", f"{axis} offset:{offset}"]
    lines += ["", f"Number of Pages:{len(samples) // 300}", ""]
    counts = np.rint((samples[:, :3] * gains + offsets) / 100).astype(int) & 4095
    for page, rows in enumerate(counts.reshape(-1, 300, 3)):
        at = START + timedelta(seconds=3 * page)
        lines += ["Recorded Data", f"Sequence Number:{page}", f"Page Time:{at}:000"]
        lines.append("".join(f"{x:03X}{y:03X}{z:03X}010" for x, y, z in rows))
    return "\r\n".join([*lines, ""]).encode()


def twelve_bits(counts):
    digits = "".join(f"{count & 4095:03x}" for count in counts.ravel())
    return bytes.fromhex(digits + "0" * (len(digits) % 2))


def gt3x(samples, kind="plain", asleep=(), method=zipfile.ZIP_DEFLATED):
    """`kind` is plain, packed or old. No samples are written for the seconds `asleep`."""

    def record(code, second, payload):
        data = struct.pack("<BBIH", 0x1E, code, start_s + second, len(payload)) + payload
        return data + bytes([reduce(xor, data) ^ 255])

    start_s, scale = round((START - EPOCH).total_seconds()), 256 if kind == "plain" else 341
    counts = np.rint(samples[:, :3] * scale).astype(int)
    seconds = counts.reshape(-1, 100, 3)
    log = record(21, 0, struct.pack("<HHI", 0, 55, 9 << 24 | scale << 14))
    for second, rows in enumerate(seconds):
        if (second in asleep) != (second - 1 in asleep):
            log += record(3, second, b"\x08" if second in asleep else b"\x09")
        if second not in asleep and kind == "plain":
            log += record(26, second, rows.astype("<i2").tobytes())
        elif second not in asleep:
            log += record(0, second, twelve_bits(rows[:, [1, 0, 2]]))
    ticks = [(start_s + s + 62_135_596_800) * 10**7 for s in (0, len(seconds))]
    info = f"Serial Number: NEO1\r\nSample Rate: 100\r\nStart Date: {ticks[0]}\r\n"
    info += f"Last Sample Time: {ticks[1]}\r\nTimeZone: 05:30:00\r\n"
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        if kind == "old":
            archive.writestr("activity.bin", twelve_bits(counts[:, [1, 0, 2]]))
        else:
            archive.writestr("log.bin", log)
        archive.writestr("info.txt", info)
    return file.getvalue()
