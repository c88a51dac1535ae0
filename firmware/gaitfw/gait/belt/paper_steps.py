"""The step detectors of Lan and Shih (2014) and of Sayeed et al., made causal.

They were written for recorded walks, and none says when there is no step. So each also needs its
peak to reach 0.05 g. A step is reported 0.6 to 1.5 s after the heel strikes.
"""

from ulab import numpy as np

from gaitfw import BLOCK
from gaitfw.gait.belt.steps import Steps
from gaitfw.signal.history import History
from gaitfw.signal.lowpass import LOW_PASS_8_HZ_DELAY, Filter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.gait.belt.length import Length
    from gaitfw.gait.belt.paper_lengths import PaperLength
    from gaitfw.signal.front_end import Signals

_SMALLEST_G = 0.05
# Sayeed's window of 0.2 s.
_WINDOW = 20
# scipy.signal.butter(2, 15, fs=100, output="sos")
_LOW_PASS_15_HZ = ((0.13110644, 0.26221288, 0.13110644, 1.0, -0.74778918, 0.27221494),)
_LEAKY_SUM = ((1.0, -1.0, 0.0, 1.0, -1.96, 0.9604),)


class _MovingMean:
    def __init__(self, first: float) -> None:
        self._tail = np.full(_WINDOW - 1, first)

    def apply(self, samples: np.ndarray) -> np.ndarray:
        joined = np.concatenate((self._tail, samples))
        self._tail = samples[1 - _WINDOW :].copy()
        return np.convolve(joined, np.full(_WINDOW, 1 / _WINDOW))[_WINDOW - 1 : 1 - _WINDOW]


class _PeakSteps(Steps):
    """Keeps three blocks of a subclass's `signal`, and offers it the peaks of the middle one.

    delay: how far that signal lags. shortest: the fewest samples between steps.
    """

    delay = 0
    shortest = 20

    def __init__(self, context: "Context", length: "Length | PaperLength") -> None:
        super().__init__(context, length)
        self._history = History(3 * BLOCK)
        self.values = self._history.values

    def begin(self, signals: "Signals") -> None:
        """Start the filters for a run of blocks."""

    def signal(self, signals: "Signals") -> np.ndarray:
        raise NotImplementedError

    def contact(self, peak: int) -> int | None:
        """Return the index in `values` of this peak's contact, or None if it is no step."""
        raise NotImplementedError

    def find(self, signals: "Signals") -> None:
        fresh = signals.index == self.start
        if fresh:
            self.begin(signals)
        block = self.signal(signals)
        if fresh:
            self.values[:] = block[0]
        self._scan(block)

    def flush(self) -> None:
        self._scan(np.full(BLOCK, self.values[-1]))

    def _scan(self, block: np.ndarray) -> None:
        self._history.push(block)
        rising = self.values[BLOCK : 2 * BLOCK + 1] > self.values[BLOCK - 1 : 2 * BLOCK]
        for at in np.nonzero(rising[:-1] > rising[1:])[0]:
            index = self.contact(BLOCK + at)
            if index is not None:
                time = self.end - 3 * BLOCK + index - self.delay
                earliest = max(self.start or 0, self.last + self.shortest)
                if earliest <= time < self.context.signals.end:
                    self.length.emit(self.measure(time))


class Lan(_PeakSteps):
    """The extreme of 8 Hz low-passed vertical acceleration within 0.33 s either side.

    The paper's axis points down, so its minimum is our maximum.
    """

    delay = LOW_PASS_8_HZ_DELAY
    shortest = 33

    def signal(self, signals: "Signals") -> np.ndarray:
        return signals.smooth()

    def contact(self, peak: int) -> int | None:
        around = self.values[peak - 33 : peak + 34]
        size = self.values[peak]
        return peak if size >= np.max(around) and size - np.mean(around) > _SMALLEST_G else None


class Sws(_PeakSteps):
    """Shin's sliding window sum of the magnitude, less the same sum one window earlier.

    That difference falls through zero exactly where the twice-averaged magnitude peaks.
    """

    delay = _WINDOW - 1

    def begin(self, signals: "Signals") -> None:
        self._first = _MovingMean(signals.magnitude()[0])
        self._second = _MovingMean(signals.magnitude()[0])

    def signal(self, signals: "Signals") -> np.ndarray:
        return self._second.apply(self._first.apply(signals.magnitude()))

    def contact(self, peak: int) -> int | None:
        rise = self.values[peak] - np.min(self.values[peak - 2 * _WINDOW : peak])
        return peak if rise > _SMALLEST_G else None


class Swat(_PeakSteps):
    """Peaks of the magnitude's moving mean above its standing level, at least 0.3 s apart.

    The standing level comes from any still block. With the clip on one side, that side's
    contact is put halfway between the peak and the zero crossing that follows, as in the paper.
    """

    delay = _WINDOW // 2
    shortest = 30
    _level_g = 1.0
    _peak_g = 0.0

    def begin(self, signals: "Signals") -> None:
        self._mean = _MovingMean(signals.magnitude()[0])

    def signal(self, signals: "Signals") -> np.ndarray:
        if signals.still_blocks:
            self._level_g = np.mean(signals.magnitude())
        return self._mean.apply(signals.magnitude()) - self._level_g

    def contact(self, peak: int) -> int | None:
        size = self.values[peak]
        if size < _SMALLEST_G or size < np.max(self.values[peak - 10 : peak + 11]):
            return None
        near_foot = self.context.settings["side"] and size > self._peak_g
        self._peak_g = size
        if near_foot:
            below = np.nonzero(self.values[peak : peak + 40] < 0)[0]
            return peak + (below[0] // 2 if len(below) else 0)
        return peak


class Cetpd(_PeakSteps):
    """A trough of forward acceleration under mean - 0.7 SD, after a peak over mean + 0.7 SD.

    `values` is the backward acceleration. Forward is the horizontal direction in which the body
    speeds up while it falls, since the paper's fixed axis is not known.
    """

    delay = 2
    shortest = 20

    def begin(self, signals: "Signals") -> None:
        self._low_pass = Filter(_LOW_PASS_15_HZ)
        self._speed = Filter(_LEAKY_SUM)
        self._backward = np.zeros(3)

    def signal(self, signals: "Signals") -> np.ndarray:
        climb = self._speed.apply(signals.vertical)
        x, y, z = (axis - mean for axis, mean in zip(signals.acc, signals.mean))
        up = np.array(signals.up)
        total = 0.8 * self._backward + np.array([np.dot(axis, climb) for axis in (x, y, z)])
        self._backward = total = total - up * np.dot(total, up)
        unit = total / (np.linalg.norm(total) + 1e-9)
        return self._low_pass.apply(x * unit[0] + y * unit[1] + z * unit[2])

    def contact(self, peak: int) -> int | None:
        values = self.values
        mean = np.mean(values)
        margin = max(0.7 * np.std(values), _SMALLEST_G)
        since_step = max(0, self.last + self.delay - self.end + 3 * BLOCK)
        if (
            since_step < peak
            and values[peak] > mean + margin
            and np.min(values[since_step:peak]) < mean - margin
        ):
            return peak
        return None


def build(context: "Context", length: "Length | PaperLength") -> Steps:
    methods = {"lan": Lan, "sws": Sws, "cetpd": Cetpd, "swat": Swat}
    return methods[context.settings["step_method"]](context, length)
