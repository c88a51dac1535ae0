"""Turns, from the gyro's rotation about gravity."""

from micropython import const
from ulab import numpy as np

from gaitfw import events
from gaitfw.detector import Detector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals

# Angles are integers in hundredths of a degree: degrees a second, summed over samples.
_SMALLEST = const(4500)
# More than the hips swing in a stride.
_SWAY = const(2000)
# Slower than this is a curve in the path, or drift.
_SLOWEST_DPS = const(10)
# Sway at a turn's ends is slower than this, and than a third of the turn's own pace.
_SWAY_DPS = const(30)
_SLOW_END_RATIO = const(3)
# In samples. Steps, and a shoe's movements, are reported up to _LATE after they happen.
_FRAME = const(16)
_STEPPING = const(200)
_LATE = const(400)
_LONGEST = const(3000)
# A thigh swings by up to 50 degrees in each stride, so its turning is averaged over about one.
_POCKET_FRAMES = const(7)
# Places in an event.
_START = const(1)
_END = const(2)


def build(context: "Context") -> list:
    if context.has_gyro:
        return [Turns(context)]
    context.unavailable("turn", events.NO_GYRO)
    return []


def _frame_sums(axis: np.ndarray) -> np.ndarray:
    return np.sum(axis.reshape((4, _FRAME)), axis=1)


class Turns(Detector):
    """Emits a TURN, positive to the left, once the steps in it are known.

    A turn owes 10 degrees for each second since it last advanced, and is over when it is 20
    behind. So it outlasts a hesitation of 2 s, and a freeze without steps, which owes nothing.
    A shoe pitches too far for a fixed vertical, so its stride detector supplies the rotation.
    """

    def __init__(self, context: "Context") -> None:
        super().__init__(context)
        self._steps: list[int] = []
        self._ended: list[tuple] = []
        # The open turn: the heading at each time, and the index of the furthest.
        self._times: list[int] = []
        self._headings = [0]
        self._now = self._furthest = self._owed = 0
        self._on_shoe = context.settings["placement"] == "shoe"
        self._frames = [0] * (_POCKET_FRAMES if context.settings["placement"] == "pocket" else 1)
        context.on_turn = self._add

    def process(self, signals: "Signals") -> None:
        now = signals.end
        if self._on_shoe:
            if now - _LATE > self._now:
                self._add(self._now, now - _LATE, 0)
        elif signals.gyro:
            (ux, uy, uz), at, frames = signals.up, signals.index, self._frames
            lag = len(frames) // 2 * _FRAME
            for x, y, z in zip(*map(_frame_sums, signals.gyro)):
                frames.pop(0)
                frames.append(int(x * ux + y * uy + z * uz))
                at += _FRAME
                if lag < at <= now:
                    self._add(at - lag - _FRAME, at - lag, sum(frames) // len(frames))
        self._release(now - _LATE)

    def on_event(self, event: tuple) -> None:
        # The two codes are also the number of steps that each event stands for.
        steps = event[0]
        if steps <= events.STRIDE:
            self._steps += [event[_START]] * steps
            self._release(event[_START])

    def close(self, end: int) -> None:
        self._finish()
        self._release(end)
        self._steps.clear()
        self._frames = [0] * len(self._frames)

    def _add(self, start: int, end: int, turned: int) -> None:
        if self._times and start > self._now:
            # A shoe is silent between its movements.
            self._add(self._now, start, 0)
        times, headings, steps = self._times, self._headings, self._steps
        owed = _SLOWEST_DPS * (end - start)
        self._now = end
        if not times:
            if abs(turned) <= owed:
                return
            times.append(start)
        elif self.context.frozen and not (steps and end - steps[-1] < _STEPPING):
            owed = 0
        angle, heading = headings[self._furthest], headings[-1] + turned
        times.append(end)
        headings.append(heading)
        self._owed += owed
        behind = self._owed + (angle - heading if (angle or heading) > 0 else heading - angle)
        if behind < 0:
            self._furthest, self._owed = len(times) - 1, 0
        if behind > min(_SWAY, abs(angle)) or end - times[0] > _LONGEST:
            start = times[self._furthest]
            self._finish()
            # What came after may be the start of a turn the other way.
            self._add(start, end, heading - angle if start < end else 0)

    def _finish(self) -> None:
        """End the open turn, and keep it, less the sway at either end, if it is large enough."""
        times, headings, last = self._times, self._headings, self._furthest
        self._times, self._headings, self._furthest, self._owed = [], [0], 0, 0
        angle = headings[last]
        if abs(angle) < _SMALLEST:
            return
        sign = 1 if angle > 0 else -1
        first = 0
        while sign * headings[first + 1] < _SWAY:
            first += 1
        inner = last
        while sign * (angle - headings[inner - 1]) < _SWAY:
            inner -= 1
        pace = sign * (headings[inner] - headings[first]) / (times[inner] - times[first])
        slow_dps = min(_SWAY_DPS, pace / _SLOW_END_RATIO)

        def lead(index: int) -> float:
            return sign * headings[index] - slow_dps * (times[index] - times[0])

        first = min(range(first + 1), key=lead)
        last = max(range(inner, last + 1), key=lead)
        angle = round((headings[last] - headings[first]) / 100)
        self._ended.append((events.TURN, times[first], times[last], angle))

    def _release(self, known: int) -> None:
        """Emit the turns that ended by `known`, up to when all steps have arrived."""
        ended, steps, times = self._ended, self._steps, self._times
        while ended and ended[0][_END] <= known:
            turn = ended.pop(0)
            self.context.emit(turn + (sum(turn[_START] <= step < turn[_END] for step in steps),))
        oldest = ended[0][_START] if ended else times[0] if times else self._now - _LATE
        while steps and steps[0] < oldest:
            steps.pop(0)
        self.busy = bool(ended) or abs(self._headings[-1]) > _SWAY
