"""Brings samples to the firmware's rate, with no aliasing, no delay and no edge transient."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gaitclip.lab.readers.spool import CHUNK_ROWS, SAMPLE, Spool
from gaitfw import RATE_HZ

# A Kaiser-windowed sinc this wide is flat to 37 Hz, and 60 dB down from 53 Hz.
_HALF_WIDTH = 12
_KAISER_BETA = 6.0
_CUTOFF_HZ = 45.0
_PHASES = 512
# Times this close to an even grid, in sample periods, differ from it only by rounding.
_EVEN_TOLERANCE = 0.15


@dataclass(frozen=True)
class Run:
    """Rows `first` to `last` of a stream, which have no long gap between them."""

    first: int
    last: int
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Stream:
    """One sensor's samples, as `SAMPLE` rows with rising times in seconds."""

    rows: Spool
    rate_hz: float

    def runs(self, max_gap_s: float) -> tuple[list[Run], int]:
        """Split at gaps over `max_gap_s`. Also count the samples missing from shorter ones."""
        runs = []
        missing = first = 0
        start_s = self.rows.read(0, 1)["time"][0]
        for offset, rows in self.rows.chunks(overlap=1):
            times = rows["time"]
            steps = np.diff(times)
            long = steps > max_gap_s + 1e-6
            periods = steps[~long] * self.rate_hz
            missing += int(np.sum(np.rint(periods[periods > 1.9]) - 1))
            for index in np.flatnonzero(long).tolist():
                runs.append(Run(first, offset + index + 1, start_s, times[index]))
                first, start_s = offset + index + 1, times[index + 1]
        return [*runs, Run(first, len(self.rows), start_s, times[-1])], missing

    def resampled(self, run: Run, origin_s: float, start: int, end: int) -> Iterator[NDArray]:
        """Yield, in pieces, output samples `start` to `end`. Sample 0 is at `origin_s`."""
        margin = math.ceil((_HALF_WIDTH + 2) * max(1, self.rate_hz / RATE_HZ))
        first = self._row_at(run, origin_s + start / RATE_HZ)
        while start < end:
            last = min(run.last, first + CHUNK_ROWS)
            low = max(run.first, first - margin)
            rows = self.rows.read(low, min(run.last, last + margin))
            times = rows["time"] - origin_s
            stop = end if last == run.last else min(end, math.ceil(times[last - low] * RATE_HZ))
            if stop > start:
                yield resample(times, rows["xyz"], start, stop)
            first, start = last, max(start, stop)

    def plus(self, other: "Stream") -> "Stream":
        """This stream with the other's values added, at this one's times."""
        whole = Run(0, len(other.rows), -math.inf, math.inf)
        total = Spool(SAMPLE)
        for _, rows in self.rows.chunks():
            first, last = (other._row_at(whole, time_s) for time_s in rows["time"][[0, -1]])
            near = other.rows.read(first, last + 2)
            for axis in range(3):
                rows["xyz"][:, axis] += np.interp(rows["time"], near["time"], near["xyz"][:, axis])
            total.append(rows)
        return Stream(total, self.rate_hz)

    def within(self, limit: float) -> tuple["Stream", int]:
        """The rows with no value beyond `limit`, and the line of the first other row, or 0."""
        if all(np.abs(rows["xyz"]).max() <= limit for _, rows in self.rows.chunks()):
            return self, 0
        kept = Spool(SAMPLE)
        first_line = 0
        for _, rows in self.rows.chunks():
            beyond = (np.abs(rows["xyz"]) > limit).any(axis=1)
            if beyond.any() and not first_line:
                first_line = int(rows["line"][beyond][0])
            kept.append(rows[~beyond])
        return Stream(kept, self.rate_hz), first_line

    def _row_at(self, run: Run, time_s: float) -> int:
        low, high = run.first, run.last
        while high - low > 1 and time_s > run.start_s:
            middle = (low + high) // 2
            if self.rows.read(middle, middle + 1)["time"][0] <= time_s:
                low = middle
            else:
                high = middle
        return low


def resample(times_s: NDArray, values: NDArray, start: int, end: int) -> NDArray:
    """The (n, 3) `values` at output samples `start` to `end`, where sample 0 is at time 0."""
    wanted_s = np.clip(np.arange(start, end) / RATE_HZ, times_s[0], times_s[-1])
    if len(times_s) == 1:
        return np.repeat(values, end - start, axis=0)
    even_s, period_s = np.linspace(times_s[0], times_s[-1], len(times_s), retstep=True)
    if np.abs(times_s - even_s).max() > _EVEN_TOLERANCE * period_s:
        factor = math.ceil(1 / np.median(np.diff(times_s)) / RATE_HZ - 0.05)
        if factor <= 1:
            return _cubic(times_s, values, wanted_s)
        # Fast uneven samples go onto an even grid first, so that the filter sees all of them.
        count = math.ceil((times_s[-1] - times_s[0]) * factor * RATE_HZ) + 1
        even_s, period_s = np.linspace(times_s[0], times_s[-1], count, retstep=True)
        values = _cubic(times_s, values, even_s)
    return _sinc(values, (wanted_s - times_s[0]) / period_s, float(1 / period_s))


def _cubic(times_s: NDArray, values: NDArray, wanted_s: NDArray) -> NDArray:
    """Hermite interpolation. Slopes span both neighbours, so a dropout causes no overshoot."""
    rows = np.arange(len(times_s))
    before, after = np.maximum(rows - 1, 0), np.minimum(rows + 1, rows[-1])
    slopes = (values[after] - values[before]) / (times_s[after] - times_s[before])[:, None]
    left = np.clip(np.searchsorted(times_s, wanted_s, "right") - 1, 0, rows[-1] - 1)
    width = (times_s[left + 1] - times_s[left])[:, None]
    share = (wanted_s - times_s[left])[:, None] / width
    rise = values[left + 1] - values[left]
    bend = (1 - share) * (slopes[left] * width - rise) - share * (slopes[left + 1] * width - rise)
    return (values[left] + share * rise + share * (1 - share) * bend).astype(np.float32)


def _sinc(values: NDArray, positions: NDArray, rate_hz: float) -> NDArray:
    left, phase = np.divmod(np.rint(positions * _PHASES).astype(np.int64), _PHASES)
    thinning = rate_hz > 1.05 * RATE_HZ
    if not thinning and not phase.any():
        return values[left]
    kernels = _kernels(round(rate_hz) if thinning else 0)
    half = kernels.shape[1] // 2
    # Turning the signal about its end points continues both its level and its slope.
    padded = np.pad(values.T, ((0, 0), (half - 1, half)), "reflect", reflect_type="odd")
    weights = kernels[phase]
    axes = [
        np.einsum("ij,ij->i", sliding_window_view(axis, 2 * half)[left], weights)
        for axis in np.ascontiguousarray(padded, np.float32)
    ]
    result = np.stack(axes, axis=1)
    # Neither rounding nor ringing may make a stuck sensor seem to flicker.
    steps = np.diff(padded, axis=1, prepend=padded[:, :1]) != 0
    changes = np.cumsum(steps[0] | steps[1] | steps[2])
    run = changes[left + half - 1]
    constant = (run == changes[left + half]) & (np.bincount(changes)[run] >= 2 * half)
    result[constant] = values[left[constant]]
    return result


@functools.lru_cache(maxsize=8)
def _kernels(thinned_from_hz: int) -> NDArray:
    """One row of weights for each fractional position. With 0, they only interpolate."""
    half = math.ceil(_HALF_WIDTH * max(1, thinned_from_hz / RATE_HZ))
    band = 2 * _CUTOFF_HZ / thinned_from_hz if thinned_from_hz else 1
    distance = np.arange(1 - half, half + 1) - np.arange(_PHASES)[:, None] / _PHASES
    weights = np.sinc(band * distance) * np.i0(_KAISER_BETA * np.sqrt(1 - (distance / half) ** 2))
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
