"""Finds the peaks of a belt's beat that may be steps. Times are in samples and sizes in g.

Unless a comment says otherwise, limits were chosen on the people in docs/accuracy/steps.md.
"""

from micropython import const
from ulab import numpy as np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gaitfw.gait.belt.rhythm import Rhythm

# The heel strikes this long before the beat peaks.
_LEAD = const(7)
# Half the band-pass's length: how far the filtered beat lags.
_LAG = const(48)
# The band-pass is a narrow bell less a wide one. The narrow one is a tenth of the step time, or a
# seventh in a pocket, as a thigh is struck twice a step.
_NARROWEST = const(4)
_WIDEST = const(10)
_SURROUND = const(30)
# Peaks closer than this are one step, or tremor: 4.5 a second.
_SHORTEST = const(22)
# A peak hides smaller ones up to this far away, and next to it those of this share of its size.
# The share is less at short step times, where a small peak so near is more likely the other foot's.
_REACH = const(62)
_HIDDEN = 0.65
_ALL_HIDDEN_PERIOD = const(105)
# A peak this many times smaller than the unfiltered beat's SD is a ripple of faster movement.
_RIPPLE = const(3)


def bell(width: float, taps: int = 25) -> np.ndarray:
    """A Gaussian of unit sum and SD `width`, over 0.96 s."""
    values = np.exp(np.linspace(-_LAG, _LAG, num=taps) ** 2 * (-0.5 / width / width))
    return values / np.sum(values)


def summit(before: float, size: float, after: float) -> float:
    """How far the top of a parabola through three values lies after the middle one."""
    return (before - after) / (before - 2 * size + after) / 2


class Peaks:
    """Calls `found(time, size, spread)` for each peak that no larger neighbour hides.

    `spread` is the SD of the unfiltered beat around it. size: of the peak that waits, or zero.
    """

    size = _dip = _spread = 0.0
    _width = _seen = _time = _quick = 0
    _before = _last = 0.0

    def __init__(self, found: "Callable", weak_g: float, in_pocket: bool) -> None:
        self._found = found
        self._weak_g = weak_g
        self._widths = 7 if in_pocket else 10

    def scan(self, beat: np.ndarray, steps: "Rhythm", swaying: bool) -> None:
        """Take the newest 16 of 64 values at 25 Hz. Without `swaying`, any peak is tremor."""
        width = min(_WIDEST, max(_NARROWEST, steps.period // self._widths))
        if width != self._width:
            self._width = width
            self._kernel = bell(width) - bell(_SURROUND)
        before, size = self._before, self._last
        # `size` is centred on beat[at].
        at = 35
        for after in np.convolve(beat[24:], self._kernel)[24:40]:
            if size <= before:
                if size < self._dip:
                    self._dip = size
            elif size >= after and size > self._weak_g:
                time = steps.end - 254 - _LEAD + round(4 * (at + summit(before, size, after)))
                self._quick = min(2, self._quick + 1) if time - self._seen <= _SHORTEST else 0
                self._seen = time
                if self._quick < 2 and swaying and steps.is_new(time):
                    self._compete(time, size, np.std(beat[at - 8 : at + 9]), steps.period)
            before, size = size, after
            at += 1
        self._before, self._last = before, size
        if steps.end - _LAG - _LEAD - self._time > _REACH - 5:
            self._release()

    def close(self) -> None:
        self._release()
        self._before = self._last = 0.0

    def _compete(self, time: int, size: float, spread: float, period: int) -> None:
        if _RIPPLE * size < spread:
            return
        if self.size:
            gap = time - self._time
            hides = (
                min(_HIDDEN, period / _ALL_HIDDEN_PERIOD) * (_REACH - gap) / (_REACH - _SHORTEST)
            )
            # Two peaks with no trough between them are the heel strike and push-off of one step.
            if gap < _SHORTEST or self._dip > 0:
                hides = 1
            if size <= hides * self.size:
                return
            if self.size > hides * size:
                self._release()
        self._time = time
        self.size = self._dip = size
        self._spread = spread

    def _release(self) -> None:
        size, self.size = self.size, 0
        if size:
            self._found(self._time, size, self._spread)
