"""Cuts the signal of one foot into movements, each from one rest to the next."""

from micropython import const
from ulab import numpy as np
from ulab import scipy

from gaitfw import BLOCK
from gaitfw.signal.front_end import magnitude, pair_sums, stacked

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gaitfw.signal.front_end import Signals

# Pairs of samples are averaged, which keeps their integral and halves the work. They are stored
# as 16-bit counts: milli-g, and eighths of a degree a second.
PAIR_S = 0.02
COUNTS_PER_G = const(1000)
COUNTS_PER_DPS = const(8)
M_S_PER_COUNT = 9.81 * PAIR_S / COUNTS_PER_G
_PAIRS = const(32)
_KEPT_PAIRS = const(168)

# Activity is in milli-g, with 200 degrees a second counted as 1 g.
_MG_PER_DPS = const(5)
# A tilted foot is not at rest, however calm it is in mid-swing. `up` itself is this far out.
_TILT_MG = const(250)
_STILL_MG = const(40)
_MOVING_MG = const(200)
_RESTING_MG = const(900)
_RESTING_WITHOUT_GYRO_MG = const(600)
_UNKNOWN_MG = const(1_000_000)
# A rest is this many times calmer than the peak before it, and a movement livelier than its rest.
_FALL = const(4)
_RISE = 2.5
# The stillest moment fades by this much a frame, so that a movement starts from a recent one.
_FADE = 1.06
# Samples to wait for a deeper valley. A shallow one, which may be the lull just before heel
# strike, gets one more for each _DOUBT_MG.
_SETTLE = const(12)
_DOUBT_MG = const(16)
# A foot that slides off flat shows little at first, so a movement includes this much more rest.
_GENTLE_START = const(12)
_LEAD_IN = const(80)
_LONGEST = const(250)
# Means over 0.12 s, and over 0.2 s for an accelerometer alone, which mid-swing fools more easily.
_NARROW = np.array((0, 1, 1, 1, 0)) / 6
_WIDE = np.ones(5) / 10


class Movements:
    """Calls `found(start, acc, gyro, rested)` for each movement of the foot.

    `start` is a sample count. `acc` and `gyro` (or None) have three rows of pair averages, in
    counts, that begin and end with 0.08 s of the rests. One that finds no rest in 2.5 s is cut
    there, and neither part is `rested`.

    A rest is a valley in the foot's activity that is deep compared with the peaks beside it, so
    one rule serves a brisk walk, a shuffle, and a shank, which never quite stops.
    """

    def __init__(self, found: "Callable", has_gyro: bool) -> None:
        self._found = found
        self._pairs = np.zeros((6 if has_gyro else 3, _KEPT_PAIRS), dtype=np.int16)
        self._first = self._start = -1

    def process(
        self, signals: "Signals", gyro: "tuple | np.ndarray | None", bias_dps: list | None = None
    ) -> None:
        """Take a block. `_start` is where the open movement began, or -1."""
        index, pairs = signals.index, self._pairs
        fresh = self._first < 0
        if fresh:
            self._first = self._ended = self._valley_at = self._gyro_from = index
            self._peak, self._valley = 0.0, _UNKNOWN_MG
            self._frames: list = []
        # Moving the memory shifts each row, with no copy. The last columns are written next.
        memory = memoryview(pairs)
        memory[:-_PAIRS] = memory[_PAIRS:]
        self._origin = index + BLOCK - 2 * _KEPT_PAIRS
        if gyro is None:
            self._gyro_from = index + BLOCK
        if signals.still_blocks and self._start < 0:
            # Nothing can begin here, but the next movement may need this block as its rest.
            for row, mean_g in enumerate(signals.mean + (0, 0, 0)[: len(pairs) - 3]):
                pairs[row, -_PAIRS:] = round(mean_g * COUNTS_PER_G)
            self._valley, self._valley_at = _STILL_MG, index + BLOCK - 10
            self._frames = [0] * 4
            return

        acc = pair_sums(signals.rows())
        acc *= COUNTS_PER_G / 2
        if fresh:
            pairs[:3, -_PAIRS - 3 : -_PAIRS] = acc[:, :3]
        pairs[:3, -_PAIRS:] = acc
        if gyro is None:
            activity = magnitude(acc - pairs[:3, -_PAIRS - 3 : -3])
            activity *= 0.5
        else:
            rate = pair_sums(stacked(gyro))
            rate *= COUNTS_PER_DPS / 2
            if bias_dps:
                rate -= np.array(bias_dps).reshape((3, 1)) * COUNTS_PER_DPS
            pairs[3:, -_PAIRS:] = rate
            activity = magnitude(rate)
            activity *= _MG_PER_DPS / COUNTS_PER_DPS
        size = magnitude(acc)
        size -= COUNTS_PER_G
        x, y, z = signals.up
        acc -= np.array(((x * COUNTS_PER_G,), (y * COUNTS_PER_G,), (z * COUNTS_PER_G,)))
        tilt = magnitude(acc)
        tilt -= _TILT_MG
        activity += np.maximum(abs(size), tilt)

        frames = (activity[::2] + activity[1::2]).tolist()
        frames = (self._frames or frames[3::-1]) + frames
        self._frames = frames[-4:]
        levels = np.convolve(np.array(frames), _WIDE if gyro is None else _NARROW)
        self._follow(
            levels[4 : 4 + (signals.end - index) // 4].tolist(),
            index - 6,
            _RESTING_WITHOUT_GYRO_MG if gyro is None else _RESTING_MG,
        )

    def close(self) -> None:
        if self._start >= 0 and not self._peak:
            self._report(self._valley_at, True)
        self._first = self._start = -1

    def _follow(self, levels: list, at: int, resting_mg: int) -> None:
        """Walk through 25 frames a second. `peak` is zero unless the foot is moving."""
        peak, valley = self._peak, self._valley
        for level in levels:
            level = max(level, _STILL_MG)
            if self._start >= 0 and at - self._start > _LONGEST:
                self._report(at if peak else self._valley_at, not peak)
                if peak:
                    self._start, self._from_rest, peak = at, False, level
                    if level < _MOVING_MG:
                        self._start, peak, valley = -1, 0.0, _UNKNOWN_MG
            if peak:
                if level > peak:
                    peak = level
                elif level * _FALL < peak and level < resting_mg:
                    peak, valley, self._valley_at = 0.0, level, at
            elif level < valley:
                valley, self._valley_at = level, at
            elif level > _MOVING_MG and level > valley * _RISE:
                if self._start >= 0:
                    self._report(self._valley_at, True)
                self._start = max(self._valley_at - _GENTLE_START, at - _LEAD_IN, self._ended)
                self._from_rest, peak = valley < resting_mg, level
            elif self._start < 0:
                valley *= _FADE
            elif at - self._valley_at >= _SETTLE + valley / _DOUBT_MG:
                self._report(self._valley_at, True)
            at += 4
        self._peak, self._valley = peak, valley

    def _report(self, end: int, to_rest: bool) -> None:
        start = max(self._start - 4, self._first)
        self._start, self._ended = -1, end
        if end - start >= 16:
            span = self._pairs[:, (start - self._origin) // 2 : (end + 4 - self._origin) // 2]
            gyro = span[3:] if start >= self._gyro_from else None
            self._found(
                start, np.array(span[:3], dtype=np.float), gyro, self._from_rest and to_rest
            )


def integral(values: np.ndarray, gain: int = 1) -> np.ndarray:
    """The running sum up to the middle of each value."""
    return scipy.signal.sosfilt(((gain / 2, gain / 2, 0, 1, -1, 0),), values)
