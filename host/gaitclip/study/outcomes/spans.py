"""Sets of time, as sorted spans that do not touch."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Times = NDArray[np.float64]


class Spans:
    """The time covered by any of the given spans. Combine with `|`, `&` and `-`."""

    def __init__(self, starts_s: ArrayLike = (), ends_s: ArrayLike = ()) -> None:
        starts, ends = np.asarray(starts_s, float), np.asarray(ends_s, float)
        real = ends > starts
        order = np.argsort(starts[real])
        starts, ends = starts[real][order], np.maximum.accumulate(ends[real][order])
        apart = np.flatnonzero(starts[1:] > ends[:-1])
        self.starts_s: Times = np.concatenate([starts[:1], starts[apart + 1]])
        self.ends_s: Times = np.concatenate([ends[apart], ends[-1:]])

    @classmethod
    def of(cls, events: pd.DataFrame) -> "Spans":
        return cls(events["start_s"], events["end_s"])

    def __bool__(self) -> bool:
        return bool(len(self.starts_s))

    def __or__(self, other: "Spans") -> "Spans":
        return self._combine(other, np.logical_or)

    def __and__(self, other: "Spans") -> "Spans":
        return self._combine(other, np.logical_and)

    def __sub__(self, other: "Spans") -> "Spans":
        return self._combine(other, lambda ours, theirs: ours & ~theirs)

    def _combine(self, other: "Spans", rule: Callable) -> "Spans":
        edges = np.unique(
            np.concatenate([self.starts_s, self.ends_s, other.starts_s, other.ends_s])
        )
        kept = rule(self.contains(edges[:-1]), other.contains(edges[:-1]))
        return Spans(edges[:-1][kept], edges[1:][kept])

    @property
    def total_s(self) -> float:
        return float((self.ends_s - self.starts_s).sum())

    def contains(self, times_s: ArrayLike) -> NDArray[np.bool_]:
        """A span holds its start, but not its end."""
        times = np.asarray(times_s, float)
        begun = np.searchsorted(self.starts_s, times, side="right")
        return begun > np.searchsorted(self.ends_s, times, side="right")

    def seconds_within(self, starts_s: ArrayLike, ends_s: ArrayLike) -> Times:
        """How much of each given span is covered, to the millisecond."""
        return np.round(self._seconds_before(ends_s) - self._seconds_before(starts_s), 3)

    def _seconds_before(self, times_s: ArrayLike) -> Times:
        times = np.asarray(times_s, float)
        if not self:
            return np.zeros(times.shape)
        running = np.concatenate([[0], np.cumsum(self.ends_s - self.starts_s)])
        edges = np.column_stack([self.starts_s, self.ends_s]).ravel()
        return np.interp(times, edges, np.repeat(running, 2)[1:-1])


class Spread:
    """Amounts of time, each spread evenly over its span. The spans may overlap."""

    def __init__(self, starts_s: ArrayLike, ends_s: ArrayLike, amounts_s: ArrayLike) -> None:
        starts, amounts = np.asarray(starts_s, float), np.nan_to_num(np.asarray(amounts_s, float))
        ends = np.maximum(np.asarray(ends_s, float), starts + 0.01)
        edges, rates = np.concatenate([starts, ends]), amounts / (ends - starts)
        order = np.argsort(edges)
        rates = np.cumsum(np.concatenate([rates, -rates])[order])[:-1]
        self._edges_s = edges[order] if len(edges) else np.zeros(1)
        self._before_s = np.append(0, np.cumsum(rates * np.diff(self._edges_s)))

    def seconds_within(self, starts_s: ArrayLike, ends_s: ArrayLike) -> Times:
        """How much falls in each given span, to the millisecond."""
        starts, ends = (
            np.interp(np.asarray(times, float), self._edges_s, self._before_s)
            for times in (starts_s, ends_s)
        )
        return np.abs(np.round(ends - starts, 3))
