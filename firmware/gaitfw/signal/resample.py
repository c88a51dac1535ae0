"""Brings a sensor's own rate to the internal one."""

from ulab import numpy as np

from gaitfw import RATE_HZ

# Positions are whole numbers of these parts of an input sample, so that no error builds up.
_ONE = 65536


class Resampler:
    """Linear interpolation, for rates near RATE_HZ: the sensor's own low-pass does the rest."""

    def __init__(self, rate_hz: float) -> None:
        self._step = round(rate_hz / RATE_HZ * _ONE)
        self._position = 0
        self._last: list = [None, None]

    def apply(self, acc: np.ndarray, gyro: np.ndarray | None) -> tuple | None:
        """Take (n, 3) arrays and return the samples now known, or None if there are none yet."""
        size = len(acc)
        count = ((size - 1) * _ONE - self._position) // self._step + 1
        # Input sample -1 is the last of the call before.
        known = np.arange(-1, size, dtype=np.float)
        wanted = (np.arange(max(count, 1), dtype=np.float) * self._step + self._position) / _ONE
        self._position += count * self._step - size * _ONE
        result: list = []
        for sensor, table in enumerate((acc, gyro)):
            last = self._last[sensor]
            self._last[sensor] = None if table is None else table[size - 1].copy()
            if table is None or not count:
                result.append(None)
                continue
            output = np.zeros((count, 3), dtype=np.int16)
            column = np.zeros(size + 1)
            for axis in range(3):
                column[0] = table[0, axis] if last is None else last[axis]
                column[1:] = table[:, axis]
                output[:, axis] = np.array(np.interp(wanted, known, column), dtype=np.int16)
            result.append(output)
        return tuple(result) if count else None
