"""Relates a clip's sample count to the computer's clock."""

from collections import deque

import numpy as np

from gaitfw import RATE_HZ

# Over less than this, the link's jitter would say more than the sensor's rate does.
_LEAST_SPAN = 8 * RATE_HZ
_LARGEST_RATE_ERROR = 0.03
_RECENT_ANSWERS = 12
_MOST_FITTED = 1000
# Answers are mostly delayed, so the line runs through the early ones, though not the earliest.
_EARLY = 0.25


class ClockFit:
    """A line through (sample count, time of arrival) of the clip's answers, by medians."""

    def __init__(self) -> None:
        self._answers: list[tuple[int, float]] = []
        self._recent: deque[tuple[int, float]] = deque(maxlen=_RECENT_ANSWERS)
        self._line: tuple[float, float] | None = None

    def __len__(self) -> int:
        return len(self._answers)

    def add(self, count: int, heard_s: float, prompt: bool = True) -> None:
        """An answer is not `prompt` if it came from a backlog, and so was long on its way."""
        if prompt or not self._recent:
            self._recent.append((count, heard_s))
        if not self._answers or count > self._answers[-1][0]:
            self._answers.append((count, heard_s))
            self._line = None

    @property
    def period_s(self) -> float:
        """The measured time from one sample to the next."""
        return self._fitted()[1]

    def time_s(self, count: float) -> float:
        return self._fitted()[0] + count * self.period_s

    def count(self, time_s: float) -> float:
        return (time_s - self.time_s(0)) / self.period_s

    def count_now(self, now_s: float) -> float:
        """From the latest answers alone, which hold even if either clock has stalled before."""
        return (now_s - _zero_s(np.array(self._recent), self.period_s)) / self.period_s

    def _fitted(self) -> tuple[float, float]:
        if not self._line:
            answers = np.array(self._answers[:: 1 + len(self) // _MOST_FITTED])
            period_s = 1 / RATE_HZ
            if answers[-1, 0] - answers[0, 0] >= _LEAST_SPAN:
                half = len(answers) // 2
                counts, seconds = (answers[-half:] - answers[:half]).T
                measured_s = float(np.median(seconds / counts))
                if abs(measured_s * RATE_HZ - 1) < _LARGEST_RATE_ERROR:
                    period_s = measured_s
            self._line = _zero_s(answers, period_s), period_s
        return self._line


def _zero_s(answers: np.ndarray, period_s: float) -> float:
    """The time of sample 0."""
    return float(np.quantile(answers[:, 1] - answers[:, 0] * period_s, _EARLY))
