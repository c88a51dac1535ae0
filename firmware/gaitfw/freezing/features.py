"""What a version 1 model sees of each block, in the wearer's own axes.

Up comes from gravity. Forward is the horizontal direction whose acceleration runs a quarter of a
step out of phase with the vertical, as it does in walking; left and right are not told apart. So
no feature depends on how the clip is mounted. No band lies above 19 Hz, where sensors differ most.

Features go through asinh(value / floor), which is linear in sensor noise and logarithmic above
it. The factors below are those floors: about 5 mg rms in a band, and 20 mg
otherwise. Users' models were trained on exactly these, so they must not change.
"""

from math import sqrt

from ulab import numpy as np
from ulab import utils

from gaitfw.signal.wavelet import packet_energies

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.signal.front_end import Signals

# Bands, as first and last bin of 0.78 Hz: nine narrow ones, then stepping and trembling as a whole.
_FIRST_BINS = b"\x01\x02\x03\x04\x05\x07\x09\x0c\x10\x01\x04"
_LAST_BINS = b"\x01\x02\x03\x04\x06\x08\x0b\x0f\x15\x03\x0b"
# Only blocks that move this much count towards the wearer's recent level.
_MOVING_G = 0.04


class Features:
    """Works on the last 1.28 s at half the rate: band powers, leaning, wavelet packet energies,
    correlations, and the drop from the wearer's recent level, in that order.
    """

    def __init__(self) -> None:
        self._bands = np.zeros((11, 21), dtype=np.uint8)
        for row in range(11):
            self._bands[row, _FIRST_BINS[row] - 1 : _LAST_BINS[row]] = 1
        # Rises slowly and falls quickly, so that the newest samples weigh most.
        angles = np.linspace(0, 1.571, 40), np.full(18, 1.571), np.linspace(1.571, 0.262, 6)
        self._taper = np.sin(np.concatenate(angles))
        self.reset()

    def reset(self) -> None:
        self._last = None
        self._forward = np.zeros(3)
        self._level = np.zeros(6)
        self._level_weight = 0.0

    def update(self, signals: "Signals") -> np.ndarray:
        """Return the features of the newest block."""
        newest = signals.pairs()
        mean = np.array(signals.mean)
        if self._last is None:
            self._last, self._last_mean, self._posture = newest, mean, mean
        window = np.concatenate((self._last, newest), axis=1)
        window -= (mean + self._last_mean).reshape((3, 1))

        up = np.array(signals.up)
        vertical = np.dot(up, window)
        lead = np.dot(window[:, 6:-6], vertical[12:] - vertical[:-12])
        self._forward *= 0.9
        self._forward += lead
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
        self._posture = self._posture + leaning * 0.05
        self._last, self._last_mean = newest, mean

        more = self.more(signals, axes, window)
        window *= self._taper
        spectrum = utils.spectrogram
        spectra = np.concatenate(
            (spectrum(window[0])[1:22], spectrum(window[1])[1:22], spectrum(window[2])[1:22])
        )
        spectra *= spectra
        bands = np.dot(self._bands, spectra.reshape((3, 21)).transpose()).reshape((33,))
        bands *= 5.8
        totals = np.asinh(bands[27:])
        # Against the wearer's own last 20 s of movement, since gaits differ more than freezes do.
        self._level *= 0.97
        self._level_weight *= 0.97
        if signals.motion_g > _MOVING_G:
            self._level += totals
            self._level_weight += 1
        drop = (self._level - totals * self._level_weight) / (self._level_weight + 0.5)

        energies = packet_energies(signals.window, lower_half=True)
        singles = [energies[0] * 2, energies[1] * 20, energies[3] * 20] + correlations(window)
        raw = bands[:27], leans.reshape((9,)) * 50, np.array(singles)
        return np.concatenate((np.asinh(np.concatenate(raw)), drop) + more)

    def more(self, signals: "Signals", axes: np.ndarray, window: np.ndarray) -> tuple:
        """Arrays of further features. `window` has a row for each row of `axes`."""
        return ()


def correlations(rows: np.ndarray) -> list:
    """Between the three directions: gait couples them in its own way, and trembling in another."""
    (up, up_forward, up_side), (_, forward, forward_side), (_, _, side) = np.dot(
        rows, rows.transpose()
    ).tolist()
    up, forward, side = sqrt(up + 0.018), sqrt(forward + 0.018), sqrt(side + 0.018)
    return [
        5 * up_forward / (up * forward),
        5 * abs(up_side) / (up * side),
        5 * abs(forward_side) / (forward * side),
    ]
