"""The default stride detector for a shoe or an ankle."""

from math import degrees

from micropython import const
from ulab import numpy as np

from gaitfw import events
from gaitfw.detector import Detector
from gaitfw.gait.clipping import Clipping
from gaitfw.gait.shoe.impulse import judge
from gaitfw.gait.shoe.movements import COUNTS_PER_G, Movements
from gaitfw.signal.front_end import stacked

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals

# A stride takes the foot somewhere, lifts it as in marching, or turns it as on the spot.
_SHORTEST_M = 0.08
_LIFT_M = 0.1
_TURN_DEG = const(20)
# A stride on stairs spans two risers of 0.17 m.
_STAIRS_M = 0.25
# A trembling foot covers its path back and forth.
_DIRECTNESS = 0.5
_LONGEST_M = const(3)
# Between the rests, in units of gravity: more than 35 degrees is a new posture, not a stride.
_POSTURE_CHANGE = 0.6
# A stride lands with a jolt, or else runs from one flat rest to another. A leg that pedals or rows
# does neither. The jolt in g, over the root of the length in metres, must be this many times the
# rests' error in g; a third as many within a walk, and half of either if the foot was tracked.
_LANDING = 2.6
_IN_WALK = const(160)
# A foot that moves less than this is far from any sensor's range.
_CLIPPING_G = 0.15
# In samples. Four steps a second is a stride every 50.
_SOONEST = const(35)
_LONGEST_PERIOD = const(300)
# In pairs: the body starts to turn before the foot does, and goes on until it has landed.
_TURN_LEAD = const(5)
_TURN_LAG = const(9)


def _turning_span(start: int, yaw: np.ndarray) -> tuple[int, int]:
    """Sample counts around the part of a movement that turns at over half of its mean rate."""
    size = len(yaw)
    lead = (yaw - np.linspace(0, yaw[-1] / 2, size)) * yaw[-1]
    last = max(1, np.argmax(lead))
    first = np.argmin(lead[:last])
    return start + 2 * max(0, first - _TURN_LEAD), start + 2 * min(size, last + _TURN_LAG)


class Strides(Detector):
    """Emits a STRIDE at the heel strike of each movement that is a stride, 0.3 to 1.3 s later.

    Heel strike is the sharpest change of acceleration after mid-swing. A shoe with a gyro is
    tracked from rest to rest, and `context.on_turn` hears of each movement, in centidegrees.
    A shank rolls over the foot instead of resting, so on an ankle the gyro is not used and no
    length is given. Running, which has no rest, gives no strides.
    """

    # Programs written for 0.1.0 listen here.
    on_turn: "Callable[[int, int, int], None] | None" = None

    def __init__(self, context: "Context") -> None:
        super().__init__(context)
        settings = context.settings
        self._on_shoe = settings["placement"] == "shoe"
        self._method = settings["length_method"]
        self._scale = (settings["length_constants"] or {}).get("scale") or 1
        self._tracked = self._on_shoe and context.has_gyro
        if self._tracked:
            from gaitfw.gait.shoe.inertial import track

            self._track = track
        self._movements = Movements(self._judge, self._tracked)
        self._clipping = Clipping(context)
        self.on_event = self._clipping.on_event  # type: ignore[method-assign]
        self._strike = self._emitted = -_LONGEST_PERIOD

    def process(self, signals: "Signals") -> None:
        gyro = signals.gyro if self._tracked else None
        if self._on_shoe and signals.motion_g > _CLIPPING_G:
            gyro = gyro and stacked(gyro)
            self._clipping.check(signals.index, signals.rows(), gyro)
        self._movements.process(signals, gyro)

    def close(self, end: int) -> None:
        self._movements.close()
        self._strike = self._emitted = -_LONGEST_PERIOD

    def _judge(self, start: int, acc: np.ndarray, gyro: np.ndarray | None, rested: bool) -> None:
        shock = np.zeros(acc.shape[1])
        shock[1:] = np.linalg.norm(np.diff(acc, axis=1), axis=0)
        shock *= shock
        found = None
        if gyro is not None:
            length_m, path_m, lift_m, yaw, swing = self._track(acc, gyro, shock)
            turn_deg = degrees(yaw[-1])
            self.context.climbing = lift_m > _STAIRS_M
            on_turn = self.on_turn or self.context.on_turn
            if on_turn:
                first, last = _turning_span(start, yaw)
                on_turn(first, last, round(100 * turn_deg))
            travelled = length_m > max(_SHORTEST_M, _DIRECTNESS * path_m)
            if travelled or lift_m > _LIFT_M or abs(turn_deg) > _TURN_DEG:
                found = length_m, swing
        if rested and (gyro is None or self._method == "impulse"):
            found = judge(acc, shock)
        if not (found and rested):
            return
        length_m, swing = found
        landing = swing + np.argmax(shock[swing:])
        strike = start + 2 * landing - 2
        before, after = np.mean(acc[:, :4], axis=1), np.mean(acc[:, -4:], axis=1)
        norm = np.linalg.norm
        moved = norm(before - after)
        unrest = moved + abs(norm(before) - COUNTS_PER_G) + abs(norm(after) - COUNTS_PER_G)
        if strike - self._strike < _IN_WALK:
            unrest /= 3
        if gyro is not None:
            unrest /= 2
        if (
            strike < max(start, self._strike + _SOONEST)
            or moved > _POSTURE_CHANGE * COUNTS_PER_G
            or shock[landing] < length_m * (_LANDING * unrest) ** 2
        ):
            return
        self._strike = strike
        reason = events.NO_GYRO if gyro is None and self._method == "inertial" else None
        if self._clipping.touches(start, strike):
            reason = events.CLIPPED
        self._stride(start, strike, acc, length_m, reason)

    def _stride(
        self, start: int, strike: int, acc: np.ndarray, length_m: float, reason: int | None
    ) -> None:
        peak_g = 0.0
        if self._method == "fan":
            peak_g = np.sqrt(np.max(np.sum(acc * acc, axis=0))) / COUNTS_PER_G
        self._emit(strike, peak_g, length_m, reason)

    def _emit(self, strike: int, peak_g: float, length_m: float, reason: int | None) -> None:
        period, self._emitted = strike - self._emitted, strike
        if self._method == "fan":
            from gaitfw.gait.shoe.fan import stride_length_m

            length_m = stride_length_m(period, peak_g)
            if reason != events.CLIPPED:
                reason = None if period < _LONGEST_PERIOD else events.NO_PREVIOUS_STEP
        if not self._on_shoe:
            reason = events.PLACEMENT
        elif not (reason or 0 < length_m < _LONGEST_M):
            reason = events.IMPLAUSIBLE
        length_mm = None if reason else max(1, round(1000 * self._scale * length_m))
        self.context.emit((events.STRIDE, strike, length_mm, reason))
