"""What the reader of a logger's own format is asked, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Source
from gaitclip.errors import GaitclipError
from gaitclip.lab.readers.exported_file import Reading
from gaitclip.lab.readers.headings import Kind
from gaitclip.lab.readers.options import ReadOptions
from gaitclip.lab.readers.resample import Stream
from gaitclip.lab.readers.sample_times import MAX_DAYS, ClockError, Timed, timed
from gaitclip.lab.readers.samples import Channel
from gaitclip.lab.readers.sensor_columns import Sensor
from gaitclip.lab.readers.timing import TimeColumn

# A block that starts this close to the end of the last one follows it with no samples lost.
_SLACK_S, _SLACK_SHARE = 0.04, 0.1
# A block's weighted sum is its fingerprint, and so many are kept to know a repeat by.
_WEIGHTS = np.sqrt([2, 3, 5, 7, 11, 13])
_RECENT_BLOCKS = 20_000
_MAX_S = MAX_DAYS * 86400


@dataclass(frozen=True)
class Request:
    """`progress` is told how many bytes of the file have been read."""

    placement: str | None
    options: ReadOptions
    progress: Callable[[int], None]


@dataclass
class Logged:
    """Samples in g and deg/s. `source.start` is the first one's time.

    `tidy` says that times are in seconds and rise, so that they need no repair. `idle_s` lists
    when the logger slept, on the same clock.
    """

    source: Source
    rate_hz: float
    acc: Channel
    gyro: Channel | None = None
    notes: list[str] = field(default_factory=list)
    tidy: bool = False
    idle_s: list[tuple[float, float]] = field(default_factory=list)

    def reading(self, channel: Channel, options: ReadOptions) -> Reading:
        """`channel` is `acc` or `gyro`."""
        label = "the logger's clock"
        if self.tidy and not options.rate_hz and len(channel.rows) > 1:
            clock = Timed(Stream(channel.rows, self.rate_hz), 0, 0, label, [])
            if channel.rows.read(len(channel.rows) - 1, len(channel.rows))["time"] > _MAX_S:
                clock = timed(channel, label, self.rate_hz, options)
        else:
            try:
                clock = timed(channel, label, self.rate_hz, options)
            except ClockError as error:
                if not options.rate_hz:
                    raise
                counted = Channel((), None)
                for _, rows in channel.rows.chunks():
                    counted.take(None, rows["xyz"], rows["line"])
                clock = timed(counted, label, None, options)
                clock.notes.append(f"Warning: times ignored in favour of --rate-hz. {error.fault}")
        if channel is self.acc:
            return Reading(Sensor(Kind.ACC, (), ""), clock, "g", "the accelerometer")
        return Reading(Sensor(Kind.GYRO, (), ""), clock, "deg/s", "the gyro")


class Blocks:
    """Times the samples of a logger that stamps a block at a time, from zero at the first.

    A sensor's oscillator is a few percent off the logger's clock, so each block's samples are
    spread up to the start of the next. Line numbers in messages are then block numbers.
    """

    def __init__(self, rate_hz: float, has_gyro: bool = False) -> None:
        seconds = TimeColumn(0, 1, is_clock=True)
        self.acc = Channel((), seconds, zero_is_missing=True)
        self.gyro = Channel((), seconds) if has_gyro else None
        self.first_s: float | None = None
        self._rate_hz = rate_hz
        self._period_s = 1 / rate_hz
        self._waiting: tuple[NDArray, NDArray, NDArray] | None = None
        self._count = 0
        self._latest_s = -np.inf
        self._tidy = True
        self._recent = np.empty(0)
        self._previous_s = -np.inf
        self._repeated = self._misdated = 0

    def add(self, starts_s: NDArray, sizes: NDArray, samples: NDArray) -> None:
        """`samples` has the rows of all these blocks: acceleration, and then any gyro."""
        if not len(starts_s):
            return
        if self.first_s is None:
            self.first_s = float(starts_s[0])
        starts_s = starts_s - self.first_s
        if self._waiting:
            pairs = zip(self._waiting, (starts_s, sizes, samples), strict=True)
            starts_s, sizes, samples = (np.concatenate(pair) for pair in pairs)
        if not (kept := self._in_order(starts_s, sizes, samples)).all():
            starts_s, sizes, samples = starts_s[kept], sizes[kept], samples[np.repeat(kept, sizes)]
        rows = len(samples) - sizes[-1]
        self._waiting = starts_s[-1:], sizes[-1:], samples[rows:]
        if rows:
            self._previous_s = starts_s[-2]
            steps_s, lengths_s = np.diff(starts_s), sizes[:-1] / self._rate_hz
            joined = np.abs(steps_s - lengths_s) < _SLACK_S + _SLACK_SHARE * lengths_s
            joined &= steps_s > 0
            if joined.any():
                self._period_s = steps_s[joined].sum() / sizes[:-1][joined].sum()
            periods_s = np.where(joined, steps_s / sizes[:-1], self._period_s)
            self._write(starts_s[:-1], sizes[:-1], periods_s, samples[:rows])

    def finish(self, source: Source, notes: list[str]) -> Logged:
        if self._waiting is None:
            raise GaitclipError(
                f"this {source.format} file holds no whole block of samples. Download it from "
                "the logger again."
            )
        starts_s, sizes, samples = self._waiting
        self._write(starts_s, sizes, np.array([self._period_s]), samples)
        for count, fault in (
            (self._repeated, "repeat earlier ones"),
            (self._misdated, "have a time that fits neither neighbour"),
        ):
            notes += [f"Warning: {count:,} blocks left out, which {fault}"] * bool(count)
        return Logged(source, 1 / self._period_s, self.acc, self.gyro, notes, self._tidy)

    def _in_order(self, starts_s: NDArray, sizes: NDArray, samples: NDArray) -> NDArray:
        """False for blocks that go back in time to repeat one, or whose time is garbled."""
        sums = np.add.reduceat(
            samples.astype(float) @ _WEIGHTS[: samples.shape[1]], np.cumsum(sizes) - sizes
        )
        marks = np.concatenate([self._recent, sums])
        self._recent = marks[-_RECENT_BLOCKS:]
        length_s = sizes.max() / self._rate_hz
        kept = np.ones(len(sizes), bool)
        late = starts_s[1:] < np.maximum.accumulate(starts_s)[:-1] + length_s / 2
        for index in np.flatnonzero(late) + 1:
            kept[index] = sums[index] not in marks[: len(marks) - len(sums) + index]
        self._repeated += int(np.sum(~kept))
        around_s = np.append(self._previous_s, starts_s[kept])
        before_s, span_s = np.diff(around_s)[:-1], around_s[2:] - around_s[:-2]
        lone = (np.abs(span_s - 2 * length_s) < length_s / 2) & (
            np.abs(before_s - length_s) > length_s
        )
        self._misdated += int(lone.sum())
        kept[np.flatnonzero(kept)[:-1][lone]] = False
        return kept

    def _write(self, starts_s: NDArray, sizes: NDArray, periods_s: NDArray, rows: NDArray) -> None:
        block = np.repeat(np.arange(len(sizes)), sizes)
        within = np.arange(len(block)) - (np.cumsum(sizes) - sizes)[block]
        times_s = starts_s[block] + within * periods_s[block]
        self._tidy &= bool(np.all(np.diff(times_s, prepend=self._latest_s) > 0))
        self._latest_s = times_s[-1]
        numbers = block + self._count + 1
        self._count += len(sizes)
        self.acc.take(times_s, rows[:, :3], numbers)
        if self.gyro:
            self.gyro.take(times_s, rows[:, 3:], numbers)


def damage_notes(damaged: int, unit: str) -> list[str]:
    return [f"Warning: {damaged:,} damaged {unit} left out"] * bool(damaged)


def cut_short(evidence: str) -> str:
    return f"Warning: the file is cut short ({evidence}); its whole part was read"
