"""Festination, Fan et al.'s "panic gait": cadence rises while steps shorten. Exploratory.

The paper gives no rule and no labelled recording exists, so the thresholds are our own.
"""

from micropython import const

from gaitfw import events
from gaitfw.detector import Detector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals

# The steps of a walk that are ignored as it gathers speed, and that come before any judgement.
_START_STEPS = const(3)
_SETTLED_STEPS = const(6)
# The usual gait is the mean of about this many steps.
_MEMORY_STEPS = const(20)
# In percent, of both cadence and length: a drift from the usual gait, and a festinating step.
_DRIFT = const(5)
_MARKED = const(15)
_MARKED_STEPS = const(5)
# Steps that shrink this much before they quicken are a stop, and what follows is fidgeting.
_STOPPED = const(55)
# In samples. Gait that stays changed for a minute is the new usual gait.
_LONGEST_STEP = const(125)
_LONGEST_DRIFT = const(6000)
_SILENCE = const(600)


class Festination(Detector):
    """Compares each stride with the usual stride of the same walk, which a drift leaves as it was.

    An episode is a drift with enough marked steps in a row. It runs from the drift's first step
    to its last, and reports its most changed stride.
    """

    def __init__(self, context: "Context") -> None:
        self.context = context
        self._last = self._steps = self._start = self._end = self._marked = 0
        self._previous = self._worst = (0, 0)
        self._usual_time = self._usual_mm = 0.0
        self._warned = False

    def on_event(self, event: tuple) -> None:
        # The two codes are also the number of steps that each event stands for.
        steps = event[0]
        if steps > events.STRIDE:
            return
        interval = event[1] - self._last
        self._last = event[1]
        if not 0 < interval <= _LONGEST_STEP * steps:
            self.close(0)
        length, reason = (event + (None, None))[2:4]
        if not length:
            lasting = events.NO_HEIGHT, events.NOT_CALIBRATED, events.NO_GYRO, events.PLACEMENT
            if reason in lasting and not self._warned:
                self._warned = True
                self.context.unavailable("festination", reason)
            return
        if steps == 1:
            # Whole strides, so that a limp is no change.
            previous = self._previous
            self._previous = interval, length
            interval += previous[0]
            length += previous[1]
        self._steps = min(self._steps + steps, _START_STEPS + _MEMORY_STEPS)
        if self._steps > _SETTLED_STEPS:
            rise = round(100 * self._usual_time / interval) - 100
            drop = 100 - round(100 * length / self._usual_mm)
            if drop > _STOPPED and not self._start:
                self._steps = 0
                return
            change = min(rise, drop)
            if change >= _DRIFT and not (self._start and event[1] - self._start > _LONGEST_DRIFT):
                self._start = self._start or event[1]
                self._end = event[1]
                if self._marked < _MARKED_STEPS:
                    self._marked = self._marked + steps if change >= _MARKED else 0
                if change > min(self._worst):
                    self._worst = rise, drop
                return
            self._end_drift()
            if change >= _DRIFT:
                self._steps = _START_STEPS + 1
        if self._steps > _START_STEPS:
            weight = min(1, steps / (self._steps - _START_STEPS))
            self._usual_time += weight * (interval - self._usual_time)
            self._usual_mm += weight * (length - self._usual_mm)

    def _end_drift(self) -> None:
        if self._marked >= _MARKED_STEPS:
            self.context.emit((events.FESTINATION, self._start, self._end) + self._worst)
        self._start = self._marked = 0
        self._worst = 0, 0

    def process(self, signals: "Signals") -> None:
        if self._steps and signals.end - self._last > _SILENCE:
            self.close(0)

    def close(self, end: int) -> None:
        self._end_drift()
        self._steps = 0


def build(context: "Context") -> list:
    return [Festination(context)]
