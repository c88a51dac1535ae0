"""What the two-stage detector sees of each block, in the wearer's own axes, and when it looks.

Up comes from gravity. Forward is the horizontal direction whose acceleration runs a quarter of a
step out of phase with the vertical, as it does in walking; left and right are not told apart. So
no feature depends on how the clip is mounted. The work is done at 25 Hz, which any sensor gives.

Features go through asinh(value / floor), which is linear in sensor noise and logarithmic above
it. The gains below are one over those floors: about 5 mg rms in a band, and 20 mg otherwise.
Any change here needs a new FEATURES_VERSION, and models trained for it.
"""

from math import sqrt

from micropython import const
from ulab import numpy as np
from ulab import utils

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.signal.front_end import Signals

# Bands, as first and last bin of 0.78 Hz: eight narrow ones, then stepping and trembling in all.
_FIRST_BINS = b"\x01\x02\x03\x04\x05\x07\x09\x0c\x01\x04"
_LAST_BINS = b"\x01\x02\x03\x04\x06\x08\x0b\x0f\x03\x0b"
_BAND_GAIN = const(90)
_GAIN = const(50)
# Nine in ten blocks of real sitting, lying and standing move less than this, and walking more.
_MOVING_MG = const(40)
# Blocks of attention: earned by a block that moves, and the most that is kept. So a fidget
# is followed for 2 s and a walk for 25 s, which covers 99 % of the public sets' frozen time.
_EARNED_BLOCKS = const(4)
_MOST_BLOCKS = const(40)


class Movement:
    """Works on the last 1.28 s: the drop from the wearer's recent level, band powers, leaning,
    correlations and the block's whole movement, in that order.
    """

    def __init__(self) -> None:
        self._bands = np.zeros((10, 15), dtype=np.uint8)
        for row in range(10):
            self._bands[row, _FIRST_BINS[row] - 1 : _LAST_BINS[row]] = 1
        # Rises slowly and falls quickly, so that the newest samples weigh most.
        self._taper = np.sin(np.minimum(np.linspace(0.04, 2.5, 32), 1.571))
        self._taper[-2:] = np.array((0.8, 0.4))
        self.reset()

    def reset(self) -> None:
        self._last = None
        self._attention = 0

    def update(self, signals: "Signals") -> np.ndarray | None:
        """Return the features of the newest block, or None if nobody can be trying to walk."""
        moving = signals.motion_g * 1000 > _MOVING_MG
        if moving:
            self._attention = min(_MOST_BLOCKS, self._attention + _EARNED_BLOCKS)
        else:
            self._attention -= 1
            if self._attention <= 0:
                self.reset()
                return None

        newest = np.mean(signals.rows().reshape((48, 4)), axis=1).reshape((3, 16))
        mean = np.array(signals.mean)
        if self._last is None:
            self._last, self._last_mean, self._posture = newest, mean, mean
            self._forward = np.zeros(3)
            self._level = np.zeros(6)
            self._level_weight = 0.0
        window = np.concatenate((self._last, newest), axis=1)
        window -= ((mean + self._last_mean) * 0.5).reshape((3, 1))

        up = np.array(signals.up)
        vertical = np.dot(up, window)
        self._forward *= 0.9
        self._forward += np.dot(window[:, 3:-3], vertical[6:] - vertical[:-6])
        side = np.cross(up, self._forward)
        side /= sqrt(np.dot(side, side)) + 1e-9
        axes = np.concatenate((up, np.cross(side, up), side)).reshape((3, 3))
        window = np.dot(axes, window)

        # Leaning against the last block, the last 1.5 s and the last 13 s.
        leaning = mean - self._posture
        leans = np.concatenate((mean - self._last_mean, mean, leaning)).reshape((3, 3))
        leans = np.dot(leans, axes.transpose())
        leans[:, 0] = np.linalg.norm(leans[:, 1:], axis=1)
        leans[:, 2] = abs(leans[:, 2])
        leans *= _GAIN
        self._posture = self._posture + leaning * 0.05
        self._last, self._last_mean = newest, mean

        more = self.more(signals, axes, window)
        window *= self._taper
        spectrum = utils.spectrogram
        spectra = np.concatenate(
            (spectrum(window[0])[1:16], spectrum(window[1])[1:16], spectrum(window[2])[1:16])
        )
        spectra *= spectra
        bands = np.dot(self._bands, spectra.reshape((3, 15)).transpose()).reshape((30,))
        bands *= _BAND_GAIN
        totals = np.asinh(bands[24:])
        # Against the wearer's own last 20 s of movement, since gaits differ more than freezes do.
        self._level *= 0.97
        self._level_weight *= 0.97
        if moving:
            self._level += totals
            self._level_weight += 1
        drop = (self._level - totals * self._level_weight) / (self._level_weight + 0.5)

        singles = np.array(_correlations(window) + [signals.motion_g * _GAIN])
        raw = np.concatenate((bands[:24], leans.reshape((9,)), singles) + more)
        return np.concatenate((drop, np.asinh(raw)))

    def more(self, signals: "Signals", axes: np.ndarray, window: np.ndarray) -> tuple:
        """Arrays of further features, over their floors. `window` has a row for each of `axes`."""
        return ()


def _correlations(rows: np.ndarray) -> list:
    """Between the three directions: gait couples them in its own way, and trembling in another."""
    (up, up_forward, up_side), (_, forward, forward_side), (_, _, side) = np.dot(
        rows, rows.transpose()
    ).tolist()
    up, forward, side = sqrt(up + 0.002), sqrt(forward + 0.002), sqrt(side + 0.002)
    return [
        5 * up_forward / (up * forward),
        5 * abs(up_side) / (up * side),
        5 * abs(forward_side) / (forward * side),
    ]
