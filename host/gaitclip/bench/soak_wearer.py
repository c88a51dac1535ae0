"""The soak's wearer: synthetic days, felt by a sensor that goes wrong as real ones do."""

import random

import numpy as np
from scipy.spatial.transform import Rotation

from gaitclip.virtual.chips import Imu
from gaitclip.virtual.motion import Samples
from gaitclip.virtual.synthetic import SyntheticDays

SENSOR_FAULTS = (
    "stuck sensors",
    "gyro offsets",
    "accelerometer offsets",
    "clippings",
    "reclippings",
)
_IMPACT_G = 1.25
_BEYOND_RANGE = 15


class Wearer:
    """Offsets and clipping last for `lasting_s`. A clip that was put back stays as it was put."""

    def __init__(self, imu: Imu, seed: int, lasting_s: float) -> None:
        self._imu = imu
        self._days = SyntheticDays(seed)
        self._random = random.Random(seed)
        self._lasting_s = lasting_s
        self._turned = np.eye(3)
        self._now_s = self._offset_until_s = self._clipping_until_s = 0.0

    def make(self, kind: str) -> None:
        imu, until_s = self._imu, self._now_s + self._lasting_s
        if kind == "stuck sensors":
            imu.stuck = True
        elif kind == "clippings":
            self._clipping_until_s = until_s
        elif kind == "reclippings":
            self._turned = Rotation.random(random_state=self._random.getrandbits(32)).as_matrix()
        else:
            first, size = (3, 15.0) if kind == "gyro offsets" else (0, 0.15)
            imu.offsets[first : first + 3] = [self._random.uniform(-size, size) for _ in range(3)]
            self._offset_until_s = until_s

    def __call__(self, times_s: Samples) -> Samples:
        samples = self._days(times_s)
        if len(times_s):
            self._now_s = float(times_s[-1])
        if self._now_s > self._offset_until_s:
            self._imu.offsets[:] = 0
        if self._now_s < self._clipping_until_s:
            samples[samples[:, 2] > _IMPACT_G, 2] *= _BEYOND_RANGE
        return (samples.reshape(-1, 3) @ self._turned).reshape(-1, 6)
