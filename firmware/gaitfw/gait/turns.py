"""Turns, from the gyro's rotation about gravity."""

from micropython import const
from ulab import numpy as np

from gaitfw import events
from gaitfw.detector import Detector
from gaitfw.gait.gyro_bias import GyroBias

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.pipeline import Pipeline
    from gaitfw.signal.front_end import Signals

_SMALLEST_DEG = const(45)
# Slower than this is a curve in the path, or drift.
_SLOWEST_DPS = const(10)
# More than the hips swing back in a stride.
_SWAY_DEG = const(20)
_PACE_RATIO = const(4)
# In samples. Steps, and a shoe's movements, are reported up to _LATE after they happen.
_FRAME = const(16)
_LATE = const(400)
_LONGEST = const(3000)


def build(pipeline: "Pipeline") -> list:
    if pipeline.has_gyro:
        return [Turns(pipeline)]
    pipeline.unavailable("turn", events.NO_GYRO)
    return []


class Turns(Detector):
    """Emits a TURN, positive to the left, once the steps in it are known.

    A turn owes 10 degrees for each second since it last advanced, and is over when it is 20
    behind. So it outlasts a hesitation of 2 s, and a freeze, during which nothing is owed. Sway at
    either end, under 20 degrees and under a quarter of the turn's pace, is no part of it.
    A shoe pitches too far for a fixed vertical, so its stride detector supplies the rotation.
    """

    def __init__(self, pipeline: "Pipeline") -> None:
        super().__init__(pipeline)
        self._bias = GyroBias()
        self._steps: list[int] = []
        self._ended: list[tuple] = []
        self._start = self._end = self._now = 0
        self._angle = self._since = self._owed = 0.0
        self._on_shoe = False
        for detector in pipeline.detectors:
            if hasattr(detector, "on_turn") and pipeline.settings["placement"] == "shoe":
                detector.on_turn = self._add
                self._on_shoe = True

    def process(self, signals: "Signals") -> None:
        now = signals.end
        if self._on_shoe:
            if now - _LATE > self._now:
                self._add(self._now, now - _LATE, 0)
        elif signals.gyro:
            self._bias.update(signals)
            (x, y, z), up, at = self._bias.dps, signals.up, signals.index
            bias = _FRAME * (x * up[0] + y * up[1] + z * up[2])
            for total in np.sum(signals.along_up(signals.gyro).reshape((4, _FRAME)), axis=1):
                if at + _FRAME <= now:
                    self._add(at, at + _FRAME, (total - bias) / 100)
                at += _FRAME
        self._release(now - _LATE)

    def on_event(self, event: tuple) -> None:
        if event[0] <= events.STRIDE:
            # The two codes are also the number of steps that each event stands for.
            self._steps += [event[1]] * event[0]
            self._release(event[1])

    def close(self, end: int) -> None:
        self._finish()
        self._release(end)
        self._steps.clear()

    def _add(self, start: int, end: int, degrees: float) -> None:
        """`_angle` is the rotation from `_start` to `_end`; `_since` is what came after."""
        self._now = end
        angle = self._angle
        if angle:
            size = abs(angle)
            pace = size / (self._end - self._start)
            self._since += degrees
            if not self.pipeline.frozen:
                self._owed += _SLOWEST_DPS * (end - start) / 100
            gain = self._since if angle > 0 else -self._since
            if size < _SWAY_DEG and gain > _PACE_RATIO * pace * (end - self._end):
                # What came before was only the hips' sway.
                degrees = self._since
                start = self._end
            elif gain > self._owed - min(_SWAY_DEG, size / 2) and end - self._start < _LONGEST:
                if gain > max(self._owed, min(_SWAY_DEG, pace * (end - self._end) / _PACE_RATIO)):
                    self._angle += self._since
                    self._end, self._since, self._owed = end, 0.0, 0.0
                return
            elif abs(self._since) * 100 > _SLOWEST_DPS * (end - self._end):
                # A turn the other way has already begun.
                start, degrees = self._end, self._since
            self._finish()
        if abs(degrees) * 100 > _SLOWEST_DPS * (end - start):
            self._start, self._end, self._angle = start, end, degrees

    def _finish(self) -> None:
        if abs(self._angle) >= _SMALLEST_DEG:
            self._ended.append((events.TURN, self._start, self._end, round(self._angle)))
        self._angle = self._since = self._owed = 0.0

    def _release(self, known: int) -> None:
        """Emit the turns that ended by `known`, up to when all steps have arrived."""
        ended, steps = self._ended, self._steps
        while ended and ended[0][2] <= known:
            turn = ended.pop(0)
            self.pipeline.emit(turn + (sum(turn[1] <= step < turn[2] for step in steps),))
        oldest = ended[0][1] if ended else self._start if self._angle else self._now - _LATE
        while steps and steps[0] < oldest:
            steps.pop(0)
        self.busy = bool(ended or abs(self._angle) >= _SMALLEST_DEG)
