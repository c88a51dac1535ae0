"""What the simulated IMU feels."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Recording
from gaitfw import RATE_HZ

Samples = NDArray[np.floating]


class Motion(Protocol):
    def __call__(self, times_s: Samples) -> Samples:
        """Return (n, 6): acceleration in g and rotation in degrees a second. NaN is a gap."""


def lying_still(times_s: Samples) -> Samples:
    samples = np.zeros((len(times_s), 6))
    samples[:, 2] = 1
    return samples


class Playback:
    """A recording as motion. After its end it starts again if `loop`, or else holds still."""

    def __init__(self, recording: Recording, loop: bool = False) -> None:
        self._loop = loop
        self._samples = np.full((recording.segments[-1].end + 1, 6), np.nan, np.float32)
        for segment in recording.segments:
            rows = self._samples[segment.start : segment.end]
            rows[:, :3] = segment.acc_g
            rows[:, 3:] = 0 if segment.gyro_dps is None else segment.gyro_dps
        self._samples[-1] = self._samples[0 if loop else -2]

    def __call__(self, times_s: Samples) -> Samples:
        size = len(self._samples) - 1
        position = np.round(times_s * RATE_HZ, 6)
        position = position % size if self._loop else position.clip(0, size - 1)
        before = position.astype(int)
        share = (position - before)[:, None]
        after = before + (share[:, 0] > 0)
        return self._samples[before] * (1 - share) + self._samples[after] * share
