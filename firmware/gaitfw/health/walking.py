"""Learns the gyro's offset and the size of gravity from walking, for want of a rest.

It is on the heap only until it has its answer.
"""

from math import cos, degrees, radians, sin

from micropython import const
from ulab import numpy as np

from gaitfw import BLOCK
from gaitfw.signal.front_end import stacked

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.signal.front_end import Signals

# Strides, or pairs of blocks, that the answer rests on: about 25 s of walking.
_SAMPLES = const(20)
# A faster rate is a turn. Up to the smaller one, the wearer's own sway could explain it.
_LIMIT_DPS = const(25)
_NOTICEABLE_DPS = const(6)
# A foot is looked at in frames of 0.04 s. It stands in three that turn slower than this,
# and a stride lasts between so many.
_FRAME_S = 0.04
_FRAMES = const(16)
_STANCE_DPS = const(45)
_SHORTEST_FRAMES = const(16)
_LONGEST_FRAMES = const(70)
# With no gyro, it stands where its acceleration changes by less than this, in a block of swing.
_STANCE_G = 0.03
_SWING_G = 0.2
# The trunk keeps its attitude if the mean acceleration is this close to the last block's.
_SAME_POSE_G = 0.25


def build(settings: dict) -> "WalkingCheck":
    return Foot() if settings["placement"] == "shoe" else WalkingCheck(settings["placement"])


class WalkingCheck:
    """On the trunk, rotation and acceleration average out, leaving the offset and gravity.

    Medians pass over turns. `offset_dps` is the estimate so far, if it is too large to be sway.
    `gravity_g` is 0 until the check is over. A leg swings too far to tell its size.
    """

    start: int | None = None
    offset_dps: list | None = None
    gravity_g = 0.0

    def __init__(self, placement: str = "shoe") -> None:
        self._on_leg = placement in ("pocket", "ankle")
        self._rates: list = []
        self._guess = np.zeros(3)
        self._sizes: list = []
        self._last: np.ndarray | None = None

    def process(self, signals: "Signals") -> None:
        gyro = signals.gyro
        means = np.array(list(signals.mean) + (list(map(np.mean, gyro)) if gyro else [0, 0, 0]))
        last, self._last = self._last, means
        if last is None:
            return
        if not self._on_leg and np.linalg.norm(means[:3] - last[:3]) > _SAME_POSE_G:
            return
        self._last = None
        means = (means + last) / 2
        size_g = 1 if self._on_leg else np.linalg.norm(means[:3])
        self._add(signals, size_g, means[3:] if gyro and not self._on_leg else None)

    def _add(self, signals: "Signals", size_g: float, rate: np.ndarray | None) -> None:
        if self.start is None:
            self.start = signals.index
        self._sizes.append(size_g)
        if rate is not None and np.max(abs(rate)) < _LIMIT_DPS:
            self._rates.append(rate.tolist())
            self._guess = offset = np.median(np.array(self._rates), axis=0)
            # Few samples are less to be trusted.
            doubt_dps = _NOTICEABLE_DPS * (1 + 1 / len(self._rates))
            # Most of the time must be free of turns, or the rest may hold slow ones.
            large = np.linalg.norm(offset) > doubt_dps and 3 * len(self._rates) > 2 * len(
                self._sizes
            )
            self.offset_dps = offset.tolist() if large else None
        if len(self._sizes) >= _SAMPLES:
            self.gravity_g = np.median(np.array(self._sizes))


class Foot(WalkingCheck):
    """A standing foot feels gravity alone, and does not turn about it.

    It does roll, so the offset across gravity comes from the whole stride: the vertical is
    carried through it by the gyro, and should end where the accelerometer then finds it.
    """

    _up: np.ndarray | None = None
    _frames = _next = 0
    _fastest_dps = 0.0

    def process(self, signals: "Signals") -> None:
        acc = _framed(signals.rows())
        if not signals.gyro:
            change = np.linalg.norm(np.diff(acc, axis=0), axis=1)
            if np.min(change) < _STANCE_G and signals.motion_g > _SWING_G:
                self._add(signals, np.linalg.norm(acc[np.argmin(change)]), None)
            return
        if signals.index != self._next or self._frames > _LONGEST_FRAMES:
            self._up = None
        self._next = signals.end
        rates = _framed(signals.gyro) - self._guess
        speeds = np.linalg.norm(rates, axis=1)
        unrest = np.convolve(speeds, np.ones(3))[2:_FRAMES] / 3
        calmest = 1 + np.argmin(unrest) if np.min(unrest) < _STANCE_DPS else -1
        for frame, rate in enumerate(rates):
            if frame == calmest:
                self._stand(
                    signals,
                    *(np.mean(rows[frame - 1 : frame + 2], axis=0) for rows in (acc, rates)),
                )
            if self._up is not None:
                self._up = _carried(self._up, rate, speeds[frame])
                self._frames += 1
                self._fastest_dps = max(self._fastest_dps, speeds[frame])

    def _stand(self, signals: "Signals", acc: np.ndarray, rate: np.ndarray) -> None:
        size_g = np.linalg.norm(acc) or 1
        up = acc / size_g
        if self._up is not None and self._fastest_dps > 2 * _STANCE_DPS:
            if self._frames < _SHORTEST_FRAMES:
                return
            across = np.cross(self._up, up) * degrees(1 / (self._frames * _FRAME_S))
            self._add(signals, size_g, self._guess + across + up * np.dot(rate, up))
        self._up, self._frames, self._fastest_dps = up, 0, 0.0


def _carried(up: np.ndarray, rate: np.ndarray, speed_dps: float) -> np.ndarray:
    """Where the sensor sees a fixed direction after turning for one frame."""
    axis = rate / (speed_dps or 1)
    angle = radians(speed_dps * _FRAME_S)
    along = axis * np.dot(axis, up)
    return along + (up - along) * cos(angle) + np.cross(up, axis) * sin(angle)


def _framed(axes: tuple) -> np.ndarray:
    """A row of mean x, y and z for each frame."""
    means = np.mean(stacked(axes).copy().reshape((3 * _FRAMES, BLOCK // _FRAMES)), axis=1)
    return means.reshape((3, _FRAMES)).transpose().copy()
