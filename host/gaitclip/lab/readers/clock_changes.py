"""Jumps by whole quarters of an hour, which may be a gap or the clock going forward."""

from itertools import islice

import numpy as np

from gaitclip.lab.readers.spool import SAMPLE, Spool

# Daylight saving and time zones move a clock by multiples of this.
_QUARTER_S = 900
_MAX_CHANGE_S = 14 * 3600
_LISTED = 3


def without_clock_changes(
    rows: Spool, period_s: float, stretch: float, overruled: bool, notes: list[str]
) -> Spool:
    """Close such jumps if a rate was given that overrules the file, and warn of them anyway.

    That rate has made each of the file's seconds last `stretch` in `rows`.
    """
    jumps: dict[int, float] = {}
    gaps = 0
    for first, chunk in rows.chunks(overlap=1):
        lost_s = (np.diff(chunk["time"]) - period_s) / stretch
        whole_s = np.rint(lost_s / _QUARTER_S) * _QUARTER_S
        changed = (whole_s > 0) & (whole_s <= _MAX_CHANGE_S) & (np.abs(lost_s - whole_s) < 1)
        jumps |= {first + int(at) + 1: lost_s[at] for at in np.flatnonzero(changed)}
        gaps += int(np.sum(lost_s[~changed] > 1))
    outcome = "taken as a gap. If only the clock changed, give --rate-hz"
    if overruled:
        outcome = "ignored, as --rate-hz overrules it"
    for row, lost in islice(jumps.items(), _LISTED):
        line = rows.read(row, row + 1)["line"][0]
        notes.append(f"Warning: line {line}: the time jumps by {lost / 60:.0f} min; {outcome}")
    if gaps and overruled:
        notes.append("Gaps in its times are kept despite --rate-hz; --time-column none closes them")
    if not (jumps and overruled):
        return rows
    result = Spool(SAMPLE)
    for first, chunk in rows.chunks():
        for row, lost in jumps.items():
            chunk["time"][max(0, row - first) :] -= lost * stretch
        result.append(chunk)
    return result
