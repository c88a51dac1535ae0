"""What every belt step detector shares."""

from ulab import numpy as np

from gaitfw import BLOCK, events
from gaitfw.detector import Detector
from gaitfw.gait.clipping import Clipping
from gaitfw.signal.history import History

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.gait.belt.length import Length
    from gaitfw.gait.belt.paper_lengths import PaperLength
    from gaitfw.signal.front_end import Signals

# A contact later than this many samples after the last has no previous step.
LONGEST_STEP = 150
# A waist that moves less than this is far from any accelerometer's range.
_CLIPPING_G = 0.15


class Steps(Detector):
    """Joins a way to find contacts, which a subclass supplies in `find`, to a length model.

    bounce: the acceleration's magnitude in g, as 64 means of 4 samples that end at sample count
        `end`. Unlike a projection on gravity, it is not disturbed when the trunk leans.
    start: the first sample of this run of blocks, or None between runs.
    period: the wearer's recent step time in samples.
    """

    def __init__(self, context: "Context", length: "Length | PaperLength") -> None:
        self.context = context
        self.length = length
        self.bounce = History(64)
        self.start: int | None = None
        self.end = self.last = 0
        self.period = 55
        self._clipping = Clipping(context)
        self.on_event = self._clipping.on_event  # type: ignore[method-assign]

    def process(self, signals: "Signals") -> None:
        means = np.mean(signals.magnitude().reshape((BLOCK // 4, 4)), axis=1)
        if self.start is None:
            self.start = signals.index
            self.last = signals.index - 999
            self.bounce.values[:] = np.mean(means)
        self.bounce.push(means)
        self.end = signals.index + BLOCK
        if signals.motion_g > _CLIPPING_G:
            self._clipping.check(signals.index, signals.rows())
        self.length.process(signals)
        self.find(signals)

    def find(self, signals: "Signals") -> None:
        """Pass each contact to `measure`, and the result to `length.emit` if it is a step."""

    def flush(self) -> None:
        """Decide on the contacts still waiting, as if a still block had come, and forget all."""

    def measure(self, time: int) -> tuple:
        """Return the event for a contact that lies one or two seconds before `end`."""
        interval = time - self.last
        self.last = time
        if interval > LONGEST_STEP:
            interval = 0
        else:
            # Limited, so that one hesitation does not pass for slow walking.
            self.period = (3 * self.period + min(interval, self.period * 3 // 2) + 2) // 4
        return self.step(time, interval)

    def step(self, time: int, interval: int) -> tuple:
        """Like `measure`, but leaves `last` and `period` alone."""
        event = self.length.measure(self, time, interval)
        if self._clipping.touches(time - self.period // 2, time + self.period // 2):
            return events.STEP, time, None, events.CLIPPED
        return event

    def close(self, end: int) -> None:
        if self.start is not None:
            self.bounce.push(np.full(BLOCK // 4, np.mean(self.bounce.values[48:])))
            self.end += BLOCK
            self.flush()
            self.length.close()
            self.start = None
