"""The default step detector: peaks of the body's bounce that come in a walking rhythm."""

from math import sqrt

from ulab import numpy as np

from gaitfw import BLOCK, events
from gaitfw.detector import Detector
from gaitfw.signal.lowpass import Filter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.pipeline import Pipeline
    from gaitfw.signal.front_end import Signals

# scipy.signal.butter(2, 2.5, fs=100, output="sos")
_BOUNCE = ((0.0055427172, 0.0110854344, 0.0055427172, 1.0, -1.7786317778, 0.8008026467),)
_DELAY = 16


class Rhythm(Detector):
    def __init__(self, pipeline: "Pipeline") -> None:
        super().__init__(pipeline)
        self._filter = Filter(_BOUNCE)
        self._leg_m = (pipeline.settings["height_cm"] or 170) * 0.0053
        self.close(0)

    def close(self, end: int) -> None:
        self._filter.reset()
        self._tail = None
        self._low = 9.0
        self._size = 0.0
        self._last = -1000
        self._held: list = []
        self._run = 0

    def process(self, signals: "Signals") -> None:
        bounce = self._filter.apply(signals.magnitude())
        bounce = np.concatenate((bounce[:2] if self._tail is None else self._tail, bounce))
        self._tail = bounce[-2:].copy()
        rising = bounce[1:] > bounce[:-1]
        for at in np.nonzero(rising[1:] != rising[:-1])[0]:
            value = bounce[at + 1]
            time = signals.index + at - _DELAY
            if not rising[at]:
                self._low = min(self._low, value)
                continue
            size = value - self._low
            gap = time - self._last
            if size < 0.05 or gap < 24 or (gap < 45 and size < 0.5 * self._size):
                continue
            if not 0 <= time < signals.end:
                continue
            self._low = 9.0
            self._size = size
            self._last = time
            event: tuple = (events.STEP, time, None, events.NO_PREVIOUS_STEP)
            if gap > 150:
                self._run = 0
                self._held.clear()
            else:
                stop = 256 - BLOCK + at - _DELAY
                part = signals.window[stop - gap : stop]
                rise = min(0.2, np.std(part) * 0.703 * (gap / 100) ** 2)
                length = round(2500 * sqrt(2 * rise * self._leg_m - rise * rise))
                event = (events.STEP, time, length, None)
            self._run += 1
            self._held.append(event)
            while self._run > 2 and self._held:
                self.pipeline.emit(self._held.pop(0))
