"""Strides and their length as in Fan et al. 2019, from the size of a shoe's acceleration."""

from ulab import numpy as np

from gaitfw import RATE_HZ, events
from gaitfw.gait.shoe.strides import Strides

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals

# The paper compares a sample with those 1 and 5 away.
_REACH = 5
_LOWEST_PEAK_G = 1.3
# In samples: peaks further apart are not rivals, and a length is known this long after its peak.
_NEIGHBOUR = 80
_LENGTH_WAIT = 120
_SAME_STRIKE = 25
_SMOOTHING = np.ones(15) / 15


def stride_length_m(period: int, peak_g: float) -> float:
    """Twice the step length of the paper's equation 7, for a stride of `period` samples."""
    return 2 * (-20.05 * RATE_HZ / period + 3.82 * peak_g + 78.84) / 100


class FanPeaks(Strides):
    """Emits a STRIDE at each peak that is higher than the peaks before and after it.

    The paper sees two peaks a stride and takes the higher. It names neither its filter nor a
    threshold: we average 15 samples, which leaves two peaks, and ignore those under 1.3 g. The
    rest-to-rest detector still runs, for turns and for lengths. The delay is up to 1.9 s.
    """

    def __init__(self, context: "Context") -> None:
        super().__init__(context)
        self._forget()

    def _forget(self) -> None:
        self._tail = np.ones(2 * _REACH + len(_SMOOTHING) - 1)
        self._peak_at, self._peak_g, self._rising = -_NEIGHBOUR, 0.0, False
        self._waiting: list[tuple[int, float]] = []
        self._measured: list[tuple[int, int, float, int | None]] = []

    def process(self, signals: "Signals") -> None:
        super().process(signals)
        kept, lag = len(self._tail), len(_SMOOTHING) - 1
        size = np.concatenate((self._tail, signals.magnitude()))
        self._tail = size[-kept:].copy()
        size = np.convolve(size, _SMOOTHING)[lag:-lag]
        middle = size[_REACH:-_REACH]
        near = np.maximum(size[_REACH - 1 : -_REACH - 1], size[_REACH + 1 : 1 - _REACH])
        far = np.maximum(size[: -2 * _REACH], size[2 * _REACH :])
        first = signals.index - _REACH - lag // 2
        for offset in np.nonzero(middle > np.maximum(np.maximum(near, far), _LOWEST_PEAK_G))[0]:
            if 0 <= first + offset < signals.end:
                self._rival(first + offset, middle[offset])
        if signals.end - self._peak_at > _NEIGHBOUR + kept:
            self._rival(self._peak_at, 0.0)
        self._release(signals.end - _LENGTH_WAIT)

    def close(self, end: int) -> None:
        self._movements.close()
        self._rival(end, 0.0)
        self._release(end)
        self._forget()
        super().close(end)

    def _rival(self, at: int, peak_g: float) -> None:
        alone = at - self._peak_at > _NEIGHBOUR
        if self._rising and (alone or peak_g <= self._peak_g):
            self._waiting.append((self._peak_at, self._peak_g))
        self._rising = peak_g > (0 if alone else self._peak_g)
        self._peak_at, self._peak_g = at, peak_g

    def _stride(
        self, start: int, strike: int, acc: np.ndarray, length_m: float, reason: int | None
    ) -> None:
        self._measured = self._measured[-4:] + [(start, strike, length_m, reason)]

    def _release(self, until: int) -> None:
        while self._waiting and self._waiting[0][0] <= until:
            at, peak_g = self._waiting.pop(0)
            length: tuple = 0.0, events.NO_FOOT_REST
            for stride in self._measured:
                if stride[0] <= at <= stride[1] + _SAME_STRIKE:
                    self._measured.remove(stride)
                    length = stride[2:]
                    break
            self._emit(at, peak_g, *length)
