"""A recording, at the firmware's rate and in its units."""

import mmap
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from gaitfw import RATE_HZ
from gaitfw.link.wire import REPLAY_ACC_G, REPLAY_GYRO_DPS


@dataclass(frozen=True)
class Label:
    """A labelled span, in seconds from the recording's first sample."""

    label: str
    start_s: float
    end_s: float
    value: float | None = None


@dataclass(frozen=True)
class Segment:
    """Samples without a gap, as (n, 3) arrays. `start` counts from the recording's first."""

    start: int
    acc_g: NDArray[np.floating]
    gyro_dps: NDArray[np.floating] | None = None

    @property
    def end(self) -> int:
        return self.start + len(self.acc_g)

    def counts(self, first: int, last: int) -> NDArray[np.int16]:
        """Rows `first` to `last` as the integers that replay sends: (n, 3), or (n, 6) with gyro."""
        columns = [self.acc_g[first:last] / REPLAY_ACC_G]
        if self.gyro_dps is not None:
            columns.append(self.gyro_dps[first:last] / REPLAY_GYRO_DPS)
        for array in (self.acc_g, self.gyro_dps):
            _release(array)
        return np.rint(np.hstack(columns)).clip(-32767, 32767).astype("<i2", order="C")


@dataclass(frozen=True)
class Gap:
    """Samples `start` to `end`, which are no data. `cause` is `missing` or `held`."""

    start: int
    end: int
    cause: str


@dataclass(frozen=True)
class Source:
    """What a file says of itself.

    `start` is the first sample's time, with an offset from UTC if the file gives one, and `zone`
    an IANA name. With `utc_only`, the offset says nothing of where the wearer was.
    `first_time_s` is what a time column in numbers reads at the first sample.
    """

    format: str = "text"
    start: datetime | None = None
    zone: str | None = None
    utc_only: bool = False
    serial: str | None = None
    first_time_s: float = 0.0


@dataclass(frozen=True)
class Recording:
    """`notes` says, for the user, how the file was understood. `gaps` are what is no data."""

    name: str
    segments: list[Segment]
    labels: list[Label] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    source: Source = Source()

    @property
    def has_gyro(self) -> bool:
        return all(segment.gyro_dps is not None for segment in self.segments)

    @property
    def duration_s(self) -> float:
        return (
            max((part[-1].end for part in (self.segments, self.gaps) if part), default=0) / RATE_HZ
        )


def _release(array: object) -> None:
    """A long recording maps a file. Give back the pages read so far, or memory would fill."""
    while isinstance(array, np.ndarray):
        array = array.base
    if isinstance(array, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        array.madvise(mmap.MADV_DONTNEED)
