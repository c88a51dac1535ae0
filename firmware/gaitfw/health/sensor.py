"""Looks after the sensor: whether it is stuck, its gyro's offset, and how gravity reads."""

from math import sqrt

from micropython import const
from ulab import numpy as np

from gaitfw import BLOCK, events
from gaitfw.health.span import Span
from gaitfw.loading import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.health.walking import WalkingCheck
    from gaitfw.signal.front_end import Signals

# An axis that varies by less repeats itself. The quietest real block of the corpus has 0.0006 g.
_CONSTANT_G = 0.0001
_MOVING_G = 0.1
# Blocks for which part of the sensor must repeat itself in motion before that is a fault: 3 s.
_PARTLY_STUCK_BLOCKS = const(5)
# A sensor that stays stuck is restarted once in so many blocks: a minute.
_RESTART_BLOCKS = const(94)

# A person cannot turn as evenly as this, and no working gyro is off by more than the limit.
_STEADY_DPS = 1.5
_LIMIT_DPS = const(25)
_AVERAGED_BLOCKS = const(8)
# More than any sensor of the corpus shows at rest, so worth telling of.
_LARGE_DPS = const(12)
# Blocks of movement without a rest (10 minutes) after which the offset is learnt from walking.
_STALE_BLOCKS = const(940)

# Still blocks that make a pose: 3.2 s, longer than a lift accelerates for.
_POSE_BLOCKS = const(5)
# Gravity further than this from 1 g is wrong. 99 % of the corpus's recordings are closer.
_WRONG_G = 0.06
# Poses in a row that must agree on that, one a block.
_WRONG_POSES = const(8)


class Sensor:
    """Corrects blocks before the detectors see them.

    `calibration` has the accelerometer's three offsets in mg and three gains in thousandths, as
    in a CALIBRATION event. `restart` is set when the chip should be restarted.
    """

    restart = False
    _coarse = False
    _dead_blocks = _partly_blocks = _rests = _doubts = _lively = 0
    _unrested = _STALE_BLOCKS
    # The offset in use, and the last that was more than a first guess.
    _offset_dps: "tuple | list" = ()
    _known_dps: "tuple | list" = ()
    _reported_dps = 0.0
    _walking: "WalkingCheck | None" = None

    def __init__(self, context: "Context", calibration: "tuple | list | None") -> None:
        self._emit = emit = context.emit
        self._settings = context.settings
        self._gap = Span(emit, events.GAP, "stuck")
        self._partly = Span(emit, events.QUALITY, "stuck", "part of the sensor")
        self._gravity = Span(emit, events.QUALITY, "gravity")
        self._poses = np.zeros((27, 3), dtype=np.int16)
        self._calibrate(calibration)

    def correct(self, rows: np.ndarray) -> None:
        """Remove the accelerometer's offsets and gains, in place."""
        if self.calibration:
            rows -= self._offsets
            rows /= self._gains

    def stuck(self, signals: "Signals") -> bool:
        """Whether the block is a repeated value. If it is not, take the offset off its gyro."""
        gyro = signals.gyro
        now = signals.end
        whole = now - signals.index == BLOCK
        dead_axis = signals.quietest_g < _CONSTANT_G
        dead = signals.motion_g < _CONSTANT_G and (whole or self._dead_blocks > 0)
        if dead and self._coarse:
            # A logger with coarse steps really does repeat itself when it is left alone.
            dead = abs(_length(signals.mean) - 1) > 3 * _WRONG_G or bool(gyro and gyro[0][0])
        self._gap.update(dead, signals.index)
        if dead:
            self.restart = not self._dead_blocks % _RESTART_BLOCKS
            self._dead_blocks += 1
            return True
        if dead_axis and whole and signals.still_blocks > 1:
            self._coarse = True
        self._dead_blocks = 0

        if signals.motion_g > _MOVING_G and whole:
            dead_gyro = gyro and gyro[0][0] == gyro[0][-1] and not sum(map(_spread, gyro))
            if gyro and not dead_gyro:
                self._lively += 1
            self._partly_blocks = blocks = self._partly_blocks + 1 if dead_axis or dead_gyro else 0
            self.restart = blocks % _RESTART_BLOCKS == _PARTLY_STUCK_BLOCKS
            self._partly.update(blocks >= _PARTLY_STUCK_BLOCKS, signals.index)
            # One that has never shown any noise may be smoothed or simulated, and turning evenly.
            if dead_gyro and self._lively > _PARTLY_STUCK_BLOCKS:
                signals.gyro = gyro = None
        if signals.still_blocks:
            self._at_rest(signals)
        else:
            self._in_motion(signals)
        if gyro:
            for axis, offset in zip(gyro, self._offset_dps):
                axis -= offset
        self._gravity.update(self._doubts >= _WRONG_POSES, now)
        return False

    def close(self, end: int) -> None:
        for span in (self._gap, self._partly, self._gravity):
            span.update(False, end)

    def _at_rest(self, signals: "Signals") -> None:
        gyro = signals.gyro
        if gyro and max(map(np.std, gyro)) < _STEADY_DPS:
            means = list(map(np.mean, gyro))
            if max(map(abs, means)) < _LIMIT_DPS:
                self._rests = count = min(self._rests + 1, _AVERAGED_BLOCKS)
                known = zip(self._known_dps or means, means)
                self._use_offset([old + (new - old) / count for old, new in known], signals.end)
                self._end_walking_check()
        still_blocks = signals.still_blocks
        # Once a pose has been judged, nothing is new until the clip moves.
        if not _POSE_BLOCKS <= still_blocks < _POSE_BLOCKS + _WRONG_POSES:
            return
        x, y, z = pose = signals.mean
        error_g = abs(_length(pose) - 1)
        self._doubts = min(_WRONG_POSES, self._doubts + 1) if error_g > _WRONG_G else 0
        if still_blocks == _POSE_BLOCKS:
            # One pose is kept for each face, edge and corner of a cube.
            x, y, z = signals.up
            cell = 13 + 9 * round(1.3 * x) + 3 * round(1.3 * y) + round(1.3 * z)
            fresh = not np.any(self._poses[cell])
            self._poses[cell] = np.array(pose) * 4000
            if fresh or error_g > _WRONG_G / 2:
                from gaitfw.health import calibration

                fitted = calibration.refit(self._poses, self.calibration)
                unload(calibration)
                if fitted:
                    self._calibrate(fitted)
                    self._doubts = 0
                    self._emit((events.CALIBRATION, signals.end) + fitted)

    def _in_motion(self, signals: "Signals") -> None:
        self._unrested += 1
        if self._unrested <= _STALE_BLOCKS or signals.motion_g < _MOVING_G:
            return
        if not self._walking:
            from gaitfw.health import walking

            self._walking = walking.build(self._settings)
            unload(walking)
        check = self._walking
        check.process(signals)
        self._offset_dps = check.offset_dps or self._known_dps
        if check.gravity_g:
            if check.offset_dps:
                self._rests = 0
                self._use_offset(check.offset_dps, signals.end)
            wrong = abs(check.gravity_g - 1) > _WRONG_G
            self._doubts = _WRONG_POSES * wrong
            self._gravity.update(wrong, signals.end, check.start)
            self._end_walking_check()

    def _end_walking_check(self) -> None:
        self._unrested = 0
        self._walking = None

    def _use_offset(self, offset_dps: list, now: int) -> None:
        self._offset_dps = self._known_dps = offset_dps
        size = _length(offset_dps)
        if size > self._reported_dps + _LARGE_DPS:
            self._reported_dps = size
            self._emit((events.QUALITY, now, now, "gyro_offset", "%d dps" % size))

    def _calibrate(self, calibration: "tuple | list | None") -> None:
        self.calibration = calibration
        if calibration:
            self._offsets, self._gains = (
                np.array(part).reshape((3, 1)) / 1000 for part in (calibration[:3], calibration[3:])
            )


def _length(vector: "tuple | list") -> float:
    x, y, z = vector
    return sqrt(x * x + y * y + z * z)


def _spread(axis: np.ndarray) -> float:
    return np.max(axis) - np.min(axis)
