"""Walking bouts by the Mobilise-D rule: at least 4 strides, ended by a break of over 3 s."""

from math import sqrt

from micropython import const

from gaitfw import RATE_HZ, events
from gaitfw.detector import Detector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals

# In samples.
_BREAK = const(300)
# Step detectors report this late at most, so only then is a break certain.
_REPORT_DELAY = const(500)
# Strides of the two feet overlap, so two of each span five steps.
_FEWEST_STEPS = const(5)
# A longer step is a hesitation: it stays in the bout but is no part of its rhythm. In a walk
# of 40 steps a minute none is over the second, which holds after a step nearly as slow.
_LONGEST_STEP = const(150)
_LONGEST_SLOW_STEP = const(180)


class Bouts(Detector):
    """Sums up each bout in integers, so that memory and precision do not depend on its length.

    A bout runs from its first contact to its last. A shoe's stride counts as two steps; its
    variability is that of stride time, and its asymmetry is unknown. On a belt, asymmetry is the
    difference between alternate step times as a share of their mean. A missed step swaps the
    feet, so it is taken within each unbroken run of steps and then averaged.
    """

    def __init__(self, context: "Context") -> None:
        super().__init__(context)
        self._start = self._last = self._per_event = self._interval = 0
        self._clear()

    def _clear(self) -> None:
        self._steps = self._timed = self._time = self._squares = self._measured = self._mm = 0
        self._difference = self._uneven = self._pairs = self._run = self._previous = 0
        self._reason: int | None = None

    def on_event(self, event: tuple) -> None:
        # The two codes are also the number of steps that each event stands for.
        steps = event[0]
        if steps > events.STRIDE:
            return
        _, time, length_mm, reason = (event + (None, None))[:4]
        if self._steps and time - self._last > _BREAK:
            self.close(time)
        self._per_event = steps
        interval = time - self._last
        self._last = time
        slow = 2 * interval < 3 * self._interval < 4 * interval
        self._interval = interval
        self._steps += steps
        if self._steps == steps:
            self._start = time
        elif interval > (_LONGEST_SLOW_STEP if slow else _LONGEST_STEP) * steps:
            self._end_run()
        else:
            self._timed += 1
            self._time += interval
            self._squares += interval * interval
            previous = self._previous
            if not 2 * previous < 3 * interval < 5 * previous:
                self._end_run()
            self._previous = interval
            self._run ^= 1
            if not self._run:
                self._pairs += 1
                self._difference += interval - previous
            if reason and self._reason != events.NO_HEIGHT:
                self._reason = reason
            if length_mm is not None:
                self._measured += steps
                self._mm += length_mm

    def _end_run(self) -> None:
        self._uneven += abs(self._difference)
        self._difference = self._run = self._previous = 0

    def process(self, signals: "Signals") -> None:
        if self._steps and signals.end - self._last > _BREAK + _REPORT_DELAY:
            self.close(signals.end)

    def close(self, end: int) -> None:
        self._end_run()
        event = None
        timed = self._timed
        time = self._time
        if self._steps > _FEWEST_STEPS and timed > 1 and time:
            steps = timed * self._per_event
            speed = length = asymmetry = reason = None
            if self._per_event > 1:
                reason = events.PLACEMENT
            elif self._pairs > 1:
                asymmetry = round(self._uneven / self._pairs * timed / time * 1000)
            else:
                reason = events.IRREGULAR
            if 2 * self._measured >= steps:
                length = self._mm // self._measured
                speed = round(length / time * steps * RATE_HZ)
                if self._reason == events.NO_HEIGHT:
                    reason = reason or self._reason
            else:
                reason = self._reason
            # The difference is between integers, and so is exact.
            deviation = sqrt((timed * self._squares - time * time) / timed / (timed - 1))
            event = (
                events.BOUT,
                self._start,
                self._last,
                self._steps,
                round(steps / time * 600 * RATE_HZ),
                speed,
                length,
                round(deviation * timed / time * 1000),
                asymmetry,
                reason,
            )
        self._clear()
        if event:
            self.context.emit(event)


def build(context: "Context") -> list:
    return [Bouts(context)]
