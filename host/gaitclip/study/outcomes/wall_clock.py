"""A participant's wall clock, through daylight saving and changes of time zone."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gaitclip.study.outcomes.spans import Spans, Spread, Times

# Every time zone's offset and every clock change is a multiple of this, so no slice of time
# straddles a local midnight, an hour or a change.
SLICE_S = 300
_DAY_S = 86_400


def unix_s(times: pd.Series) -> Times:
    """Seconds since 1970 of a column of UTC times, with NaN for a missing one."""
    return ((times - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1)).to_numpy(float)


class WallClock:
    """`zones` are the IANA names in force in turn, and `changes_s` the moments between them."""

    def __init__(self, zones: Sequence[str], changes_s: ArrayLike = ()) -> None:
        self.zones = list(zones)
        self._changes_s = np.asarray(changes_s, float)

    def local(self, times_s: ArrayLike) -> pd.DatetimeIndex:
        """Wall-clock times, without a zone."""
        times = np.asarray(times_s, float)
        utc = pd.DatetimeIndex(np.round(times * 1000).astype("datetime64[ms]"), tz="UTC")
        zones = np.array(self.zones)[np.searchsorted(self._changes_s, times, side="right")]
        local = np.empty(len(times), "datetime64[ms]")
        for zone in set(self.zones):
            local[zones == zone] = utc[zones == zone].tz_convert(zone).tz_localize(None)
        return pd.DatetimeIndex(local)


class Calendar:
    """Every local day that `extent` reaches into or passes over, cut into slices of real time.

    `slices` gives each one's `start_s`, local `day` and wall-clock `minute` of that day. A day of
    23 or 25 hours simply has fewer or more slices.
    """

    def __init__(self, clock: WallClock, extent: Spans) -> None:
        starts = np.empty(0)
        if extent:
            first_s = extent.starts_s[0] // SLICE_S * SLICE_S - 2 * _DAY_S
            starts = np.arange(first_s, extent.ends_s[-1] + 2 * _DAY_S, SLICE_S)
        local = clock.local(starts)
        slices = pd.DataFrame(
            {"start_s": starts, "day": local.normalize(), "minute": local.hour * 60 + local.minute}
        )
        reached = slices["day"][extent.seconds_within(starts, starts + SLICE_S) > 0]
        self.slices = slices[slices["day"].between(reached.min(), reached.max())]
        self.days = pd.DatetimeIndex(np.unique(self.slices["day"]), name="day")
        self._starts_s = self.slices["start_s"].to_numpy()
        self._minutes = self.slices["minute"].to_numpy()
        self._rows = self.days.get_indexer(self.slices["day"])

    def span(self, days: ArrayLike) -> Spans:
        """The time that these local days cover."""
        starts_s = self._starts_s[self.slices["day"].isin(days).to_numpy()]
        return Spans(starts_s, starts_s + SLICE_S)

    def seconds(self, spans: Spans | Spread) -> pd.Series:
        """How much of each slice `spans` covers."""
        return pd.Series(self._covered(spans), self.slices.index)

    def by_day(self, spans: Spans | Spread, from_hour: int = 0, to_hour: int = 24) -> pd.Series:
        """Seconds covered on each day, between two hours of the wall clock."""
        inside = (self._minutes >= 60 * from_hour) & (self._minutes < 60 * to_hour)
        totals = np.bincount(self._rows, self._covered(spans) * inside, len(self.days))
        return pd.Series(totals.round(3), self.days, float)

    def _covered(self, spans: Spans | Spread) -> Times:
        return spans.seconds_within(self._starts_s, self._starts_s + SLICE_S)
