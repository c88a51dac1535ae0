"""Relates a clip's sample count to the computer's clock."""

from collections import deque
from itertools import pairwise

from gaitfw import RATE_HZ

# Over less than this, the link's jitter would say more than the sensor's rate does.
_LEAST_SPAN = 8 * RATE_HZ
_LARGEST_RATE_ERROR = 0.03
_RECENT_ANSWERS = 12


class ClockFit:
    """A line through the answers that came soonest.

    An answer can be late but never early, so the line is an edge of the lower convex hull of
    (sample count, time of arrival): the one under the middle of the recording.
    """

    def __init__(self) -> None:
        self.answers = 0
        self._hull: list[tuple[int, float]] = []
        self._recent: deque[tuple[int, float]] = deque(maxlen=_RECENT_ANSWERS)

    def add(self, count: int, heard_s: float, prompt: bool = True) -> None:
        """An answer is not `prompt` if it came from a backlog, and so was long on its way."""
        if prompt or not self._recent:
            self._recent.append((count, heard_s))
        hull = self._hull
        if hull and count <= hull[-1][0]:
            return
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], (count, heard_s)):
            hull.pop()
        hull.append((count, heard_s))
        self.answers += 1

    @property
    def period_s(self) -> float:
        """The measured time from one sample to the next."""
        first, last = self._hull[0][0], self._hull[-1][0]
        if last - first >= _LEAST_SPAN:
            middle = (first + last) / 2
            period_s = _slope(*next(edge for edge in pairwise(self._hull) if edge[1][0] > middle))
            if abs(period_s * RATE_HZ - 1) < _LARGEST_RATE_ERROR:
                return period_s
        return 1 / RATE_HZ

    def time_s(self, count: float) -> float:
        period_s = self.period_s
        return min(heard_s + (count - at) * period_s for at, heard_s in self._hull)

    def count(self, time_s: float) -> float:
        return (time_s - self.time_s(0)) / self.period_s

    def count_now(self, now_s: float) -> float:
        """From the latest answers alone, which hold even if either clock has stalled before."""
        period_s = self.period_s
        return max(count + (now_s - heard_s) / period_s for count, heard_s in self._recent)


def _slope(first: tuple[int, float], second: tuple[int, float]) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])
