"""Follows walking at 35 to 66 steps a minute. Times are in samples and sizes in g.

A step that slow shakes the waist two or three times, or hardly at all, so the usual peaks count it
twice or miss it. But the beat still swells once a step.
"""

from micropython import const
from ulab import numpy as np

from gaitfw.gait.belt.peaks import bell, summit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.gait.belt.rhythm import Rhythm

# The heel strikes a fourteenth of a stride before the swell peaks, in real and stretched walks.
_LEADS = const(14)
# The SD of the smoothing. It halves 0.8 Hz, and leaves little of 1.8 Hz.
_WIDTH = const(23)
# A step's time, and the shortest stride: a limp makes one step much the shorter.
_SHORTEST = const(75)
_LONGEST = const(175)
_SHORTEST_STRIDE = const(180)
# From trough to peak: half the swell of an ordinary walk slowed to 40 steps a minute.
_SMALLEST_G = 0.012
# The same, as a share of the beat's SD: for one swell, and for two in a row together. The swell
# that a limp gives each stride of a quicker walk is less.
_LEAST_SHARE = 0.5
_LEAST_PAIR = 1.15
# Less will do in a walk, once this much of the same foot's last step time has passed.
_DUE = 0.8
_DUE_SHARE = 0.2
# After a walk the filter rebounds, while the beat's SD falls to under this share of what it was.
_STOPPED = 0.25
# Of the step time: how far it may differ from both of the last two.
_ON_BEAT = 0.25
# Real slow steps land softly, so they need only this much of `Rhythm.impact`.
_LEAST_IMPACT = 0.05
# The cosine of 4.4 degrees: changes of posture swell too, but tilt the clip more than this.
_LEVEL = 0.997
# Swells in a row that make a walk, and how many more are credited against later doubts.
_WALK = const(3)
_CREDIT = const(1)


class Swells:
    """run: swells in a row that were steps, if this is a slow walk. From two on, it may be."""

    run = _time = _interval = _earlier = 0
    _before = _last = _dip = _share = 0.0
    _up: tuple = (0, 0, 0)

    def __init__(self) -> None:
        # Less the mean of 2 s, which reaches back so as to add no delay.
        self._kernel = np.concatenate((bell(_WIDTH, 7), np.zeros(6))) - 1 / 13

    def scan(self, beat: np.ndarray, steps: "Rhythm") -> None:
        """Take the newest 16 of 64 values at 25 Hz, in fours."""
        before, size = self._before, self._last
        centre = steps.end - 120
        for after in np.convolve(np.mean(beat.reshape((16, 4)), axis=1), self._kernel)[12:16]:
            if size <= before:
                self._dip = size
            elif size >= after and size - self._dip > _SMALLEST_G:
                spread = np.std(beat) + 1e-4
                share = (size - self._dip) / spread
                time = centre + round(16 * summit(before, size, after))
                due = self.run >= _WALK and time - self._time > _DUE * self._earlier
                at = (centre - steps.end) // 4
                lively = np.std(beat[at - 8 : at + 8]) > _STOPPED * spread
                if lively and share > (_DUE_SHARE if due else _LEAST_SHARE):
                    self._judge(time, share, steps)
            before, size = size, after
            centre += 16
        self._before, self._last = before, size
        if centre - self._time > _LONGEST:
            self.run = 0

    def _judge(self, time: int, share: float, steps: "Rhythm") -> None:
        interval = time - self._time
        earlier = self._interval
        offbeat = min(abs(interval - earlier), abs(interval - self._earlier))
        self._time, self._interval, self._earlier = time, interval, earlier
        run = self.run
        x, y, z = self._up
        self._up = up = steps.context.signals.up
        pair, self._share = share + self._share, share
        if (
            _SHORTEST <= interval <= _LONGEST
            and pair > _LEAST_PAIR
            and (run < 2 or interval + earlier >= _SHORTEST_STRIDE)
            and (run < 2 or offbeat < _ON_BEAT * interval)
            and (run >= _WALK or x * up[0] + y * up[1] + z * up[2] > _LEVEL)
            and (run >= _WALK or steps.impact() > _LEAST_IMPACT)
        ):
            self.run = min(_WALK + _CREDIT, max(1, run) + 1)
        else:
            self.run = _WALK if run > _WALK and interval >= _SHORTEST else 1
        if self.run >= _WALK:
            time -= min(interval + earlier, 2 * _LONGEST) // _LEADS
            if run < _WALK:
                steps.slow_step(time - interval - earlier, earlier)
                steps.slow_step(time - interval, earlier)
            steps.slow_step(time, interval)
