"""Features of posture for a clip on the belt, in any mounting direction and without a gyro.

Upright is where gravity points while the wearer walks. Until the first walk it is a guess: the
first pose held for 8 s, or the first after standing up.

Sitting can leave the pelvis as upright as standing does, so each short movement between two poses
is integrated to see whether the trunk rose or sank. `height` is 1 after rising, -1 after sinking
or lying, and 0 where it is unknown, as after a walk that may have ended in a chair.
"""

from math import acos, log, sqrt

from micropython import const
from ulab import numpy as np

from gaitfw.activity.clips import Clips

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals

_BLOCKS = const(3)
_SAMPLES = const(192)
# Errors grow with the square of time, so longer movements (9 s) say nothing about height.
_LONGEST_BLOCKS = const(14)
# A pose is held while it drifts by under this, and after so many clips is taken for upright.
_HELD_G = 0.06
_HELD_CLIPS = const(4)
# Tremor averages out of a block's mean, so a change of 0.035 g in that marks a movement.
_MOVING_G2 = 0.0012
# In metres: a rise that is no integration error, and one that is standing up from a chair.
_RISE_M = 0.1
_STOOD_UP_M = 0.22
_HEIGHT_PER_M = const(7)
# In radians: lying, from which getting up starts further down than a chair, and upright.
_LYING = 1.2
_LYING_HEIGHT = const(-3)
_UPRIGHT = 0.3
# Shuffling can be too faint to count its steps, so a walk lasts while the trunk moves and sways.
_SHUFFLE_G = 0.085
_SHUFFLE_DRIFT_G = 0.008
# The place in a clip of the metres risen.
_RISEN = const(6)


class Posture(Clips):
    """`at` is the first sample of the clip being classified."""

    _last: tuple = (0, 0, 0)
    _held = _calm = 0
    _moved = _LONGEST_BLOCKS
    _height = 0.0
    _stepped = False

    def __init__(self, context: "Context", classify: "Callable[[tuple], str]") -> None:
        super().__init__(context)
        self._classify = classify
        self._first = self._speed = self._travel = np.zeros(4)

    def process(self, signals: "Signals") -> None:
        Clips.process(self, signals)
        was = self._last
        self._last = x, y, z = signals.mean
        moving = (x - was[0]) ** 2 + (y - was[1]) ** 2 + (z - was[2]) ** 2 > _MOVING_G2
        self._calm = 0 if moving else min(2, self._calm + 1)
        moved = self._moved
        if self._calm > 1:
            if moved:
                self._moved = 0
                self._clips[max(0, len(self._clips) - 2)][_RISEN] = self._rise(moved)
        elif moved < _LONGEST_BLOCKS:
            if not moved:
                self._first = _pose(was)
                self._speed = np.zeros(4)
                self._travel = np.zeros(4)
            self._moved = moved + 1
            self._speed += np.array((x, y, z, np.mean(signals.magnitude())))
            self._travel += self._speed

    def _rise(self, blocks: int) -> float:
        """Metres risen in the movement just ended, which began and ended at rest; 0 if unknown."""
        change = _pose(self._last) - self._first
        turn = change[:3]
        size = np.dot(turn, turn)
        # Lying down and getting up turn by over 60 degrees, and cannot be integrated either.
        if blocks == _LONGEST_BLOCKS or size > 1:
            return 0
        # Less the constant acceleration that would leave any speed at the end.
        travel = self._travel - self._speed * ((blocks + 1) / 2)
        # A sensor's offsets make gravity seem to change as it turns: take that share out.
        # One g for one block, squared, is 4.02 m.
        return (travel[3] - np.dot(travel[:3], turn) / (size + 0.01) * change[3]) * 4.02

    def describe(self, clip: list, drift_g: float) -> str:
        self.at, stepping, x, y, z, motion_g, rise_m = clip
        stepping = min(1, stepping / _SAMPLES)
        motion_g /= _BLOCKS
        size = sqrt(x * x + y * y + z * z) or 1
        x, y, z = x / size, y / size, z / size
        ux, uy, uz = self.upright or (x, y, z)
        height = self._height
        if self.run:
            self._stepped = True
            height = 0
        elif not self.upright:
            self._held = self._held + 1 if drift_g < _HELD_G else 0
            if self._held == _HELD_CLIPS:
                self.upright = x, y, z
            height = max(height, 0.5)
        elif rise_m and abs(rise_m) > _RISE_M and not self._stepped:
            height = min(1, max(-1, height + _HEIGHT_PER_M * rise_m))
            # Standing up shows a better guess of upright than whatever pose came first.
            if rise_m > _STOOD_UP_M and not self.walked:
                self.upright = ()
                self._held = 0
                height = 1
                ux, uy, uz = x, y, z
        if rise_m is not None:
            self._stepped = False
        tilt = acos(0.9999 * (x * ux + y * uy + z * uz) / (sqrt(ux * ux + uy * uy + uz * uz) or 1))
        if stepping > 0.5 and tilt > _UPRIGHT:
            # Nobody lies while they walk, so it is `upright` that is in doubt.
            tilt, height = _UPRIGHT, 0
        self._height = _LYING_HEIGHT if tilt > _LYING else height
        if (
            self.label == "walking"
            and motion_g > _SHUFFLE_G
            and drift_g > _SHUFFLE_DRIFT_G
            and tilt < _UPRIGHT
        ):
            stepping = max(0.75, stepping)
        # The floor hides a sensor's own noise, which differs between boards.
        motion = log(max(0.01, motion_g))
        label = self._classify(
            (stepping, motion, max(-2.3, motion), max(-1, height), min(0.4, tilt), min(1.5, tilt))
        )
        # A very slow walk moves the trunk too little for the model, but it is full of steps.
        return "walking" if self.run and label in ("standing", "sitting") else label


def _pose(mean: tuple) -> np.ndarray:
    x, y, z = mean
    return np.array((x, y, z, sqrt(x * x + y * y + z * z)))
