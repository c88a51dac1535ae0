"""The 178 features of Albert et al. 2012 (their table 1), on 10 s clips at 20 Hz.

They follow the sensor's own axes, so a model holds only for the mountings that it was trained on.
A clip's label is known at its end. The paper leaves some details open; we take every fifth sample,
smooth with boxcars, centre the histogram's bins on whole z-scores, and average the spectrum of the
clip, less its mean and padded to 256 samples, into 32 equal bands.
"""

from math import sqrt

from ulab import numpy as np
from ulab import utils

from gaitfw.activity.timeline import Timeline

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals

_EVERY = 5
_SIZE = 200


class Albert(Timeline):
    """`at` is the first sample of the clip being gathered or classified."""

    def __init__(self, context: "Context", classify: "Callable[[np.ndarray], str]") -> None:
        super().__init__(context)
        self._classify = classify
        self._axes = np.zeros(_SIZE), np.zeros(_SIZE), np.zeros(_SIZE)
        self.at = self._filled = 0

    def process(self, signals: "Signals") -> None:
        if self.start is None:
            self.start = self.at = signals.index
            self._filled = 0
        while (due := self.at + _EVERY * self._filled) < signals.end:
            filled = self._filled
            count = min(_SIZE - filled, (signals.end - due - 1) // _EVERY + 1)
            for axis, block in zip(self._axes, signals.acc):
                axis[filled : filled + count] = block[due - signals.index :: _EVERY][:count]
            self._filled += count
            if self._filled == _SIZE:
                self.mark(self._classify(features(*self._axes)), self.at, signals.end)
                self.at += _EVERY * _SIZE
                self._filled = 0


def features(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Return 57 values for each axis, the mean magnitude, and 2 for each pair of axes."""
    shared = [np.mean(np.sqrt(x * x + y * y + z * z))]
    for product in (x * y, x * z, y * z):
        mean = np.mean(product)
        shared += mean, abs(mean)
    return np.concatenate(_of_axis(x) + _of_axis(y) + _of_axis(z) + (np.array(shared),))


def _of_axis(axis: np.ndarray) -> tuple:
    moments, scores = _moments(axis)
    values = moments + [abs(moments[0])] + _moments(np.diff(axis))[0]
    for width in (1, 5, 10):
        smooth = np.convolve(axis, np.ones(width))[width - 1 : _SIZE]
        values.append(sqrt(np.mean(smooth * smooth)) / width)
    low, high = np.min(axis), np.max(axis)
    values += low, high, abs(low), abs(high)
    bins = np.floor(scores + 0.5)
    values += [np.sum(bins == score) for score in range(-4, 5)]
    padded = np.zeros(256)
    padded[:_SIZE] = axis - moments[0]
    bands = np.mean(utils.spectrogram(padded)[:128].reshape((32, 4)), axis=1)
    return np.array(values), bands


def _moments(values: np.ndarray) -> tuple:
    """Return [mean, standard deviation, skew, kurtosis] and the z-scores."""
    mean, deviation = np.mean(values), np.std(values)
    scores = (values - mean) / max(deviation, 1e-5)
    squares = scores * scores
    return [mean, deviation, np.mean(squares * scores), np.mean(squares * squares)], scores
