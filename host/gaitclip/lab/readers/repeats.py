"""Finds what a logger wrote more than once: whole blocks of rows, and one value held on."""

import numpy as np
from numpy.typing import NDArray

from gaitclip.lab.readers.resample import Stream
from gaitclip.lab.readers.spool import CHUNK_ROWS, SAMPLE, Spool

# A working accelerometer's noise changes some axis well within this time.
MIN_HELD_S = 5.0

_PROBE_ROWS = 8


def without_repeated_blocks(rows: Spool, period: float, reach: float, notes: list[str]) -> Spool:
    """Drop rows that go back in time by over `reach` to repeat earlier times and values."""
    repeats: list[tuple[int, int]] = []
    for first, chunk in rows.chunks(overlap=1):
        steps = np.diff(chunk["time"])
        for index in np.flatnonzero(steps < -reach).tolist():
            row = first + index + 1
            if repeats and row < repeats[-1][1]:
                continue
            back = int(min(row, 4 * -steps[index] / period + _PROBE_ROWS))
            if length := _repeat_length(rows, row, back):
                repeats.append((row, row + length))
    if not repeats:
        return rows
    kept = Spool(SAMPLE)
    start = 0
    for first, last in [*repeats, (len(rows), len(rows))]:
        for low in range(start, first, CHUNK_ROWS):
            kept.append(rows.read(low, min(first, low + CHUNK_ROWS)))
        start = last
    line = rows.read(repeats[0][0], repeats[0][0] + 1)["line"][0]
    notes.append(
        f"Warning: {len(rows) - len(kept):,} rows repeat an earlier block's times and values, the "
        f"first on line {line}; the repeat was dropped"
    )
    return kept


def held_spans(acc: Stream, gyro: Stream | None) -> list[tuple[float, float]]:
    """When all three axes of `acc` keep one value, in the stream's seconds.

    If the gyro stops as well, the sensor is stuck. That is left for the firmware to find, as it
    must on a clip.
    """
    spans = _constant_spans(acc)
    stuck = _constant_spans(gyro) if gyro and spans else []
    return [
        (start_s, end_s)
        for start_s, end_s in spans
        if not any(low < start_s + 1 and end_s - 1 < high for low, high in stuck)
    ]


def _constant_spans(stream: Stream) -> list[tuple[float, float]]:
    spans: list[tuple[float, float]] = []
    since_s = stream.rows.read(0, 1)["time"]
    for _, rows in stream.rows.chunks(overlap=1):
        times, steps = rows["time"], np.diff(rows["xyz"], axis=0) != 0
        changes = np.flatnonzero(steps[:, 0] | steps[:, 1] | steps[:, 2] | (np.diff(times) > 1))
        starts = np.concatenate([since_s, times[changes + 1]])
        long = times[changes] - starts[:-1] >= MIN_HELD_S
        spans += zip(starts[:-1][long].tolist(), times[changes][long].tolist(), strict=True)
        since_s = starts[-1:]
    if times[-1] - since_s[0] >= MIN_HELD_S:
        spans.append((float(since_s[0]), float(times[-1])))
    return spans


def _repeat_length(rows: Spool, row: int, back: int) -> int:
    """How many rows from `row` on are a copy of rows among the `back` before it."""
    probe = rows.read(row, row + _PROBE_ROWS)
    # At rest, the rows after a counter wraps can match those of its last round by chance.
    wrapped = probe["time"][0] < 256 and not np.diff(probe["xyz"], axis=0).any()
    if wrapped and len(probe) > 1 and np.all(np.diff(probe["time"]) >= 1):
        return 0
    for low in range(row - back, row, CHUNK_ROWS):
        for index in np.flatnonzero(_same(rows.read(low, min(row, low + CHUNK_ROWS)), probe[:1])):
            source = low + int(index)
            length = _common_length(rows, source, row)
            if length >= len(probe):
                return length
    return 0


def _common_length(rows: Spool, source: int, copy: int) -> int:
    length, size = 0, _PROBE_ROWS
    while len(later := rows.read(copy + length, copy + length + size)):
        same = _same(rows.read(source + length, source + length + len(later)), later)
        if not same.all():
            return length + int(np.argmin(same))
        length, size = length + len(later), min(2 * size, CHUNK_ROWS)
    return length


def _same(one: NDArray, other: NDArray) -> NDArray:
    return (one["time"] == other["time"]) & (one["xyz"] == other["xyz"]).all(axis=1)
