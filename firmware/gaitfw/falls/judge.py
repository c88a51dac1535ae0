"""Decides whether an impact was a fall, and follows the wearer until they are up.

It is on the heap only for that time.
"""

from math import acos, log, sqrt

from micropython import const
from ulab import numpy as np
from ulab import scipy

from gaitfw import RATE_HZ, events

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals

# The log odds of a fall: an intercept, and a weight for each of `features`. They are what
# `python -m gaitclip.lab.training.falls` prints for the public staged falls.
WEIGHTS = (-9.1, 6.96, 2.22, 0.82)
# More than these makes a fall no likelier: g, radians, metres a second.
_CAPS = (5, 1.5, 1.2)
# A body never falls freely for 0.22 s. A clip does, from a height of 25 cm.
_FREE_SAMPLES = const(22)
_FREE_G = 0.25
# Up is within 35 degrees of upright for three blocks, or three steps.
_UP_RAD = 0.6
_UP_BLOCKS = const(3)
_UP_STEPS = const(3)
# In samples: an hour. After that the clip has probably come off.
_LONGEST = const(360_000)


def features(size: np.ndarray, means: list) -> list:
    """The impact's size, how far the trunk had turned by then, and how fast it sank.

    `size` is the acceleration's length up to the end of the impact's block. `means` has the mean
    acceleration of six blocks, of which that is the fourth.
    """
    sinking = scipy.signal.sosfilt(((9.81 / RATE_HZ, 0, 0, 1, -1, 0),), -size + 1)
    speed = slowest = 0
    for value in sinking:
        slowest = min(slowest, value)
        speed = max(speed, value - slowest)
    found = np.max(size), _angle(means[1], means[3]), speed
    impact_g, *others = map(min, found, _CAPS)
    return [log(impact_g)] + others


def dropped(size: np.ndarray) -> bool:
    sums = np.convolve(size, np.ones(_FREE_SAMPLES))[_FREE_SAMPLES - 1 : len(size)]
    return np.min(sums) < _FREE_G * _FREE_SAMPLES


def lead_up(impact: tuple) -> np.ndarray:
    _, earlier, size = impact
    return size if earlier is None else np.concatenate((earlier, size))


def fall(context: "Context", impact: tuple, means: list, upright: tuple, now: int) -> "Down | None":
    """`impact` has its block's first sample count, and the lengths before and in that block."""
    size = lead_up(impact)
    score = sum(weight * value for weight, value in zip(WEIGHTS, [1] + features(size, means)))
    if score < 0 or dropped(size) or (upright and _angle(upright, means[5]) < _UP_RAD):
        return None
    time = impact[0] + np.argmax(impact[2])
    context.emit((events.FALL, time, round(100 * np.max(size)), now - time))
    return Down(context, time, upright or means[0], now)


class Down:
    """The time after a fall."""

    def __init__(self, context: "Context", impact: int, upright: tuple, now: int) -> None:
        self._context = context
        self._impact = impact
        self._upright = upright
        self._found = self._last_down = now
        self._blocks = 0
        self._steps: list[int] = []

    def step(self, time: int) -> None:
        if time > self._found:
            recent = [step for step in self._steps if time - step < 2 * _UP_STEPS * RATE_HZ]
            self._steps = recent + [time]

    def process(self, signals: "Signals") -> bool:
        """Return whether it is over."""
        self._blocks += 1
        if _angle(self._upright, signals.mean) > _UP_RAD:
            self._blocks = 0
            self._last_down = signals.end
        if self._blocks >= _UP_BLOCKS:
            self.finish(self._last_down, "up")
        elif len(self._steps) >= _UP_STEPS:
            self.finish(self._steps[0], "up")
        elif signals.end - self._impact > _LONGEST:
            self.finish(signals.end, "time_limit")
        else:
            return False
        return True

    def finish(self, end: int, cause: str) -> None:
        self._context.emit((events.FALL_END, self._impact, end, end - self._impact, cause))


def _angle(a: tuple, b: tuple) -> float:
    sizes = sqrt(sum(x * x for x in a) * sum(x * x for x in b)) or 1
    return acos(max(-1, min(1, sum(x * y for x, y in zip(a, b)) / sizes)))
