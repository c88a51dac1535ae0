"""Notices a sensor at the end of its range, which in a replayed file may be any range."""

from micropython import const
from ulab import numpy as np

from gaitfw import BLOCK, events

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context

# Sensors offer these ranges, doubled up to three times. The clip's own are the largest.
_LEAST_G = const(2)
_LEAST_DPS = const(250)
# Of a range: no walk is clipped below the first, and resampling overshoots by under the second.
_FLOOR = 0.72
_OVERSHOOT = 1.35
# A plateau: so many samples of a block are its largest, to within a count or two.
_PLATEAU = const(4)
_EQUAL = 0.9993
# If the other axes vary by under this share of it, a logger has repeated a sample instead.
_HELD = 0.0004
# Resampling leaves a plateau within these shares of the range. Samples then pile up there, against
# those from the third share up, and doubly against those above it.
# Sound walks, scaled to peak at a range, stayed under 0.55.
_LOW = 0.98
_HIGH = 1.02
_NEAR = 0.88
_PILED = 0.85
_PRIOR = const(10)
_MEMORY = const(400)
# A sample this near a known limit is clipped.
_REACHED = 0.96
# In samples: the least time between warnings.
_QUIET = const(60_000)


class Range:
    """One sensor. limit: where it is known to clip."""

    _largest = 0.0
    _at = _near = 0

    def __init__(self, least: int) -> None:
        self._least = self._range = least
        self.limit: float = 8 * least

    def reached(self, rows: np.ndarray) -> bool:
        """Whether two or more of a block's samples are at the limit."""
        top = max(np.max(rows), -np.min(rows))
        self._largest = max(top, self._largest)
        while top > _OVERSHOOT * self._range:
            self._range *= 2
            self._at = self._near = 0
        if top > _OVERSHOOT * self.limit:
            self.limit = 8 * self._least
        if top < max(_FLOOR * self._least, _NEAR * min(self._largest, self._range, self.limit)):
            return False
        sizes = abs(rows)
        span = self._range
        if top > _NEAR * span:
            over, at = np.sum(sizes > _HIGH * span), np.sum(sizes > _LOW * span)
            self._at += at - over
            self._near += np.sum(sizes > _NEAR * span) - at + 2 * over
            if self._at > _PILED * (self._near + _PRIOR):
                self.limit = span
            elif self.limit == span and 3 * self._at < self._near:
                self.limit = 8 * self._least
            if self._at + self._near > _MEMORY:
                self._at //= 2
                self._near //= 2
        if np.sum(sizes > _EQUAL * top) >= _PLATEAU and top > _REACHED * self._largest:
            plateau = np.sum(sizes, axis=0)[np.max(sizes, axis=0) > _EQUAL * top]
            if np.std(plateau) > _HELD * top:
                self.limit = top
        return top > _REACHED * self.limit and np.sum(sizes > _REACHED * self.limit) > 1


class Clipping:
    """Remembers which of the last eight blocks were clipped, and warns of it now and then."""

    _blocks = _index = 0
    _warned = -_QUIET
    _sensor = ""

    def __init__(self, context: "Context") -> None:
        self._emit = context.emit
        self._acc = Range(_LEAST_G)
        self._gyro = Range(_LEAST_DPS)

    def check(self, index: int, acc: np.ndarray, gyro: np.ndarray | None = None) -> None:
        """Take the block at sample count `index`. Calm blocks may be left out."""
        clipped = self._acc.reached(acc)
        if gyro is not None and self._gyro.reached(gyro):
            self._sensor = "gyro"
        elif clipped:
            self._sensor = "accelerometer"
        else:
            return
        self._blocks = self._blocks << min(8, abs(index - self._index) // BLOCK) & 255 | 1
        self._index = index

    def touches(self, first: int, last: int) -> bool:
        """Whether a block between these sample counts was clipped."""
        blocks, index = self._blocks, self._index
        while blocks and first < index + BLOCK:
            if blocks & 1 and index <= last:
                return True
            blocks >>= 1
            index -= BLOCK
        return False

    def on_event(self, event: tuple) -> None:
        if event[0] <= events.STRIDE and event[-1] == events.CLIPPED:
            time = event[1]
            if time - self._warned >= _QUIET:
                self._warned = time
                self._emit((events.QUALITY, time, time, "clipping", self._sensor))
