"""Festination, Fan et al.'s "panic gait": cadence rises while steps shorten. Exploratory.

The paper gives no rule and no labelled recording exists, so the thresholds are our own. They were
chosen to pass time-warped walks, and to leave out the stairs and runs of healthy people.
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
_SETTLED_STEPS = const(8)
# The usual gait is the mean of about this many steps.
_MEMORY_STEPS = const(20)
# In percent, of both cadence and length: a drift from the usual gait, and a festinating step.
_DRIFT = const(5)
_MARKED = const(15)
_MARKED_STEPS = const(6)
# In percent. Gait whose strides differ by more from their usual time has nothing to drift from.
_UNSTEADY = const(9)
# Steps that shrink this much before they quicken are a stop, or the first stair.
_STOPPED = const(45)
# A festinating wearer moves less than usual. Stairs and running shake the clip this much more.
_VIGOROUS = 1.2
_MOTION_GAIN = 0.4
# In samples: the longest step of a walk, and the longest festinating stride (96 steps a minute).
_LONGEST_STEP = const(125)
_SLOWEST_STRIDE = const(125)
# Gait that stays changed for a minute is the new usual gait.
_LONGEST_DRIFT = const(6000)
_SILENCE = const(600)


class Festination(Detector):
    """Compares each stride with the usual stride of the same walk, which a drift leaves as it was.

    An episode is a drift with enough marked steps in a row. It runs from the drift's first step
    to its last, and reports its most changed stride.
    """

    _last = _steps = _start = _end = _marked = 0
    _previous = _worst = (0, 0)
    _usual_time = _usual_mm = _usual_g = _motion_g = _unsteady = 0.0
    _warned = False

    def __init__(self, context: "Context") -> None:
        self.context = context
        context.climbing = False

    def on_event(self, event: tuple) -> None:
        # The two codes are also the number of steps that each event stands for.
        steps = event[0]
        if steps > events.STRIDE:
            return
        _, time, length, reason = (event + (None, None))[:4]
        interval = time - self._last
        self._last = time
        if not 0 < interval <= _LONGEST_STEP * steps:
            self.close(0)
        if not length:
            lasting = events.NO_HEIGHT, events.NOT_CALIBRATED, events.NO_GYRO, events.PLACEMENT
            if reason in lasting and not self._warned:
                self._warned = True
                self.context.unavailable("festination", reason)
            return
        if steps == 1:
            # Whole strides, so that a limp is no change.
            other_interval, other_length = self._previous
            self._previous = interval, length
            interval += other_interval
            length += other_length
        self._steps = min(self._steps + steps, _START_STEPS + _MEMORY_STEPS)
        if self._steps > _SETTLED_STEPS and self._drifts(time, steps, interval, length):
            return
        if self._steps > _START_STEPS:
            weight = min(1, steps / (self._steps - _START_STEPS))
            self._usual_time += weight * (interval - self._usual_time)
            self._usual_mm += weight * (length - self._usual_mm)
            self._usual_g += weight * (self._motion_g - self._usual_g)
            self._unsteady += weight * (100 * abs(interval / self._usual_time - 1) - self._unsteady)

    def _drifts(self, time: int, steps: int, interval: int, length: int) -> bool:
        """Follow the drift that this stride belongs to, if there is one."""
        rise = round(100 * self._usual_time / interval) - 100
        drop = 100 - round(100 * length / self._usual_mm)
        change = min(rise, drop)
        if drop > _STOPPED and not self._start:
            self._steps = 0
        elif change < _DRIFT or self._unsteady > _UNSTEADY:
            self._end_drift()
        elif self._start and time - self._start > _LONGEST_DRIFT:
            self._end_drift()
            self._steps = _START_STEPS + 1
        else:
            self._start = self._start or time
            self._end = time
            if self._marked < _MARKED_STEPS:
                marked = (
                    change >= _MARKED
                    and interval <= _SLOWEST_STRIDE
                    and self._motion_g <= _VIGOROUS * self._usual_g
                    and not self.context.climbing
                )
                self._marked = self._marked + steps if marked else 0
            if change > min(self._worst):
                self._worst = rise, drop
            return True
        return False

    def _end_drift(self) -> None:
        if self._marked >= _MARKED_STEPS:
            self.context.emit((events.FESTINATION, self._start, self._end) + self._worst)
        self._start = self._marked = 0
        self._worst = 0, 0

    def process(self, signals: "Signals") -> None:
        self._motion_g += _MOTION_GAIN * (signals.motion_g - self._motion_g)
        if self._steps and signals.end - self._last > _SILENCE:
            self.close(0)

    def close(self, end: int) -> None:
        self._end_drift()
        self._steps = 0


def build(context: "Context") -> list:
    return [Festination(context)]
