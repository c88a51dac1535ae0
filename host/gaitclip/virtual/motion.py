"""What the simulated IMU feels."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Recording
from gaitfw import RATE_HZ

Samples = NDArray[np.floating]

_SCATTER = np.array([12.9898, 78.233, 37.719, 93.989, 67.345, 24.113])
# From peak to peak, in g and degrees a second.
_NOISE = np.repeat((0.004, 0.2), 3)


class Motion(Protocol):
    def __call__(self, times_s: Samples) -> Samples:
        """Return (n, 6): acceleration in g and rotation in degrees a second. NaN is a gap."""


def lying_still(times_s: Samples) -> Samples:
    """With a sensor's noise, which only a broken one lacks. It depends on the time alone."""
    scatter = np.sin(np.outer(times_s, _SCATTER)) * 43758.5453 % 1 - 0.5
    samples = scatter * _NOISE
    samples[:, 2] += 1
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
