"""Turns a file's times into rising seconds.

Handles counters and clocks that wrap, files in reverse order, single garbled times, rows a little
out of order, repeated rows, and times that are coarser than the samples or come in bursts.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gaitclip.errors import GaitclipError
from gaitclip.lab.readers.clock_changes import without_clock_changes
from gaitclip.lab.readers.options import TIME_UNITS, ReadOptions, unit_size
from gaitclip.lab.readers.repeats import without_repeated_blocks
from gaitclip.lab.readers.resample import Stream
from gaitclip.lab.readers.samples import Channel
from gaitclip.lab.readers.spool import CHUNK_ROWS, SAMPLE, Spool
from gaitclip.lab.readers.timing import TimeColumn

MAX_DAYS = 31

# The usual units are 1000 apart, so at most one of them gives a rate in this range.
_LIKELY_HZ = (3, 2999)
_USUAL_MAX_HZ = 450
_COUNTER_WRAPS = (2.0**8, 2.0**16, 2.0**24, 2.0**31, 2.0**32)
_CLOCK_WRAPS = (3600.0, 43200.0, 86400.0)
_REORDER_ROWS = 256
_SMOOTHING_S = 2.0


class ClockError(GaitclipError):
    """The times are unusable, though the samples may be good."""

    def __init__(self, fault: str) -> None:
        super().__init__(f"{fault} If the samples are evenly spaced, give --rate-hz.")
        self.fault = fault


@dataclass(frozen=True)
class Timed:
    """`origin_s` is the first row's time in the stream, and `first_time_s` in the file.

    `first_time` is the latter in the file's own unit.
    """

    stream: Stream
    origin_s: float
    first_time_s: float
    source: str
    notes: list[str]
    first_time: float = 0


@dataclass(frozen=True)
class _Pace:
    """In the file's unit. `burst` is the time between bursts, if rows come in them."""

    period: float
    burst: float | None


def timed(channel: Channel, label: str, stated_hz: float | None, options: ReadOptions) -> Timed:
    """`label` names the time column, and `stated_hz` is the rate that the file's text gives."""
    notes: list[str] = []
    rows, first_time = channel.rows, channel.first_time or 0.0
    if len(rows) < 2:
        raise GaitclipError("it has fewer than two samples. Rows that read 0, 0, 0 do not count.")
    pace = _Pace(1, None)
    if channel.time:
        if np.sum(np.sign(_steps(rows)[0])) < 0:
            rows = _reversed(rows)
            first_time = float(rows.read(0, 1)["time"][0])
            notes.append("The newest row comes first; read in reverse")
        rows = _ordered(rows, channel.time, label, notes)
        rows, pace = _paced(rows, label)
    start = float(rows.read(0, 1)["time"][0])
    per_second, source = _unit(channel.time, label, pace.period, start, stated_hz, options, notes)
    if pace.burst:
        rows = _smoothed(rows, pace.period, pace.burst, per_second, options.max_gap_s)
        notes.append("Times come in bursts or are coarser than the samples; spread evenly")
    seconds = _rising(rows, per_second, notes)
    if channel.time and not channel.time.is_counter:
        own = channel.time.per_second or TIME_UNITS.get(_inferred_unit(pace.period, start) or "")
        stretch = own / per_second if own and source == "--rate-hz" else 1
        period_s = pace.period / per_second
        seconds = without_clock_changes(seconds, period_s, stretch, bool(options.rate_hz), notes)
    ends = [seconds.read(at, at + 1)["time"][0] for at in (0, len(seconds) - 1)]
    if ends[1] - ends[0] > MAX_DAYS * 86400:
        raise ClockError(
            f"{label} spans {(ends[1] - ends[0]) / 86400:,.0f} days, over the limit of {MAX_DAYS}. "
            "Split the file where its clock jumps."
        )
    lead_s = (start - first_time) / per_second
    origin_s = ends[0] - (lead_s if 0 < lead_s < 86400 else 0)
    numeric = channel.time and not channel.time.is_clock and not channel.time.is_counter
    stream = Stream(seconds, per_second / pace.period)
    first_time_s = first_time / per_second if numeric else 0
    return Timed(stream, origin_s, first_time_s, source, notes, first_time)


def _steps(rows: Spool) -> tuple[NDArray, NDArray]:
    """Time steps from all over the file, and whether the values changed at each."""
    starts = np.linspace(0, max(0, len(rows) - CHUNK_ROWS), min(8, len(rows) // CHUNK_ROWS + 1))
    parts = [rows.read(int(at), int(at) + CHUNK_ROWS) for at in starts]
    changes = [np.diff(part["xyz"], axis=0).any(axis=1) for part in parts]
    return np.concatenate([np.diff(part["time"]) for part in parts]), np.concatenate(changes)


def _reversed(rows: Spool) -> Spool:
    result = Spool(SAMPLE)
    for last in range(len(rows), 0, -CHUNK_ROWS):
        result.append(rows.read(max(0, last - CHUNK_ROWS), last)[::-1])
    return result


def _ordered(rows: Spool, time: TimeColumn, label: str, notes: list[str]) -> Spool:
    steps = _steps(rows)[0]
    if not np.any(steps > 0):
        raise ClockError(f"{label} never advances; a spreadsheet may have rounded it.")
    reach = 30 * float(np.median(steps[steps > 0]))
    if time.is_clock:
        reach = min(reach, 2)
    period = float(np.mean(steps[(steps >= 0) & (steps <= 30 * np.median(steps[steps > 0]))]))
    rows = without_repeated_blocks(rows, period, reach, notes)
    result = Spool(SAMPLE)
    held = rows.read(0, 0)
    offset = 0.0
    garbled = swapped = 0
    for _, chunk in rows.chunks():
        chunk["time"] += offset
        chunk = np.concatenate([held, chunk])
        times = chunk["time"]
        before, after = times[1:-1] - times[:-2], times[2:] - times[1:-1]
        lone = 1 + np.flatnonzero((np.abs(before) > 2 * reach) & (np.abs(before + after) < reach))
        garbled += len(lone)
        chunk = np.delete(chunk, lone)
        times = chunk["time"]
        for row in np.flatnonzero(np.diff(times) < -reach) + 1:
            wrap = _wrap(times[row - 1] - offset, times[row] - offset, time)
            if wrap is None:
                raise ClockError(
                    f"line {chunk['line'][row]}: {label} goes back by "
                    f"{times[row - 1] - times[row]:.6g}. If recordings were joined, split them."
                )
            if wrap == 3600 and times[row - 1] - offset > 3600:
                notes.append(
                    f"Warning: line {chunk['line'][row]}: the clock went back an hour; undone"
                )
            times[row:] += wrap
            offset += wrap
        swapped += int(np.sum(np.diff(times) < 0))
        chunk = chunk[np.argsort(times, kind="stable")]
        result.append(chunk[:-_REORDER_ROWS])
        held = chunk[-_REORDER_ROWS:]
    result.append(held)
    if garbled:
        notes.append(f"Warning: {garbled:,} rows left out, whose time fits neither neighbour")
    if swapped:
        notes.append(f"{swapped:,} rows were out of order; sorted by time")
    return result


def _wrap(before: float, after: float, time: TimeColumn) -> float | None:
    if time.is_clock:
        return next((wrap for wrap in _CLOCK_WRAPS if 0 <= after + wrap - before <= 2), None)
    fitting = (
        w for w in _COUNTER_WRAPS if before < w and 0 < after + w - before <= min(w / 32, 2e5)
    )
    return next(fitting, None)


def _paced(rows: Spool, label: str) -> tuple[Spool, _Pace]:
    steps, changes = _steps(rows)
    same = steps == 0
    if (
        same.any()
        and changes[same].mean() < 0.02 < 0.5 < changes[~same].mean()
        and same.mean() < 0.9
    ):
        # Rows that repeat both time and values are one sample, logged more than once.
        rows = _rising(rows, 1, [])
        steps = _steps(rows)[0]
    forward = steps[steps > 0]
    usual = steps[steps <= 3 * np.quantile(forward, 0.99, method="lower")]
    if np.mean(usual < usual.mean() / 4) < 0.3:
        middle = np.quantile(forward, 0.5, method="lower")
        return rows, _Pace(float(forward[np.abs(forward / middle - 1) < 0.6].mean()), None)
    starts = np.flatnonzero(usual > usual.mean())
    if len(starts) < 2:
        raise ClockError(f"{label} is too coarse to give a rate.")
    burst = float(np.median(usual[starts]))
    whole = usual[starts[0] + 1 : starts[-1] + 1]
    return rows, _Pace(float(np.where(whole > 1.9 * burst, burst, whole).mean()), burst)


def _unit(
    time: TimeColumn | None,
    label: str,
    period: float,
    start: float,
    stated_hz: float | None,
    options: ReadOptions,
    notes: list[str],
) -> tuple[float, str]:
    """How many of the file's time units make a second, and where that came from."""
    per_second, source = None, label
    if time and options.time_unit and not time.is_clock:
        per_second = unit_size(options.time_unit, TIME_UNITS)
    elif time and time.per_second:
        per_second = time.per_second
    elif time and not time.is_counter and (unit := _inferred_unit(period, start)):
        per_second, source = TIME_UNITS[unit], f"{label} in {unit} (inferred)"
        if stated_hz and abs(per_second / period / stated_hz - 1) > 0.1 and start < 1e9:
            per_second = None
        elif TIME_UNITS[unit] / period > _USUAL_MAX_HZ and start < 1e9 and not options.rate_hz:
            notes.append(f"Warning: if {label} counts ticks rather than {unit}, give --time-unit")
    own_hz = per_second and per_second / period
    if options.rate_hz and not (own_hz and abs(own_hz / options.rate_hz - 1) < 0.002):
        if own_hz:
            notes.append(f"Warning: {label} gives {own_hz:.4g} Hz, which --rate-hz overrules")
        return options.rate_hz * period, "--rate-hz"
    if per_second and own_hz:
        if stated_hz and abs(own_hz / stated_hz - 1) > 0.1:
            notes.append(f"Warning: the header says {stated_hz:g} Hz; going by {label} instead")
        return per_second, source
    if rate_hz := stated_hz or options.nominal_rate_hz:
        return rate_hz * period, "the header or format" if stated_hz else "the index"
    lack = f"{label} counts samples or ticks, not seconds" if time else "it has no time column"
    raise GaitclipError(
        f"the sample rate is unknown: {lack}, and no header states it. Give --rate-hz."
    )


def _inferred_unit(period: float, start: float) -> str | None:
    for unit in ("s", "ms", "us", "ns"):
        if 1e9 < start / TIME_UNITS[unit] < 2.2e9 and 0.01 < TIME_UNITS[unit] / period < 2999:
            return unit
    for unit in ("s", "ms", "us", "ns"):
        if _LIKELY_HZ[0] <= TIME_UNITS[unit] / period <= _LIKELY_HZ[1] and (
            unit != "ms" or period > 1.5
        ):
            return unit
    # Spreadsheets and MATLAB count days.
    return "days" if period < 1e-6 else "s" if 1 / 3 < period <= 1 else None


def _smoothed(
    rows: Spool, period: float, burst: float, per_second: float, max_gap_s: float
) -> Spool:
    """Space the rows evenly between the moments at which bursts begin, averaged against jitter."""
    breaks, knots = [0], []
    for first, chunk in rows.chunks(overlap=1):
        times = chunk["time"]
        steps = np.diff(times)
        gaps = steps > max(1.9 * burst, burst + max_gap_s * per_second)
        breaks += list(first + 1 + np.flatnonzero(gaps))
        starts = 1 + np.flatnonzero((steps > period) & ~gaps)
        if len(starts):
            blocks = times[starts] // (_SMOOTHING_S * per_second) + np.cumsum(gaps)[starts - 1]
            _, block, sizes = np.unique(blocks, return_inverse=True, return_counts=True)
            sums = [
                np.bincount(block, values) for values in (first + starts, times[starts] - times[0])
            ]
            knots.append(np.stack([sums[0] / sizes, times[0] + sums[1] / sizes], axis=1))
    knot_rows, knot_times = np.concatenate(knots).T if knots else np.empty((2, 0))
    result = Spool(SAMPLE)
    for first, last in zip(breaks, [*breaks[1:], len(rows)], strict=True):
        mine = slice(*np.searchsorted(knot_rows, (first, last)))
        at, drift = knot_rows[mine], knot_times[mine] - period * knot_rows[mine]
        if not len(at):
            at, drift = np.array([first]), rows.read(first, first + 1)["time"] - period * first
        for low in range(first, last, CHUNK_ROWS):
            chunk = rows.read(low, min(last, low + CHUNK_ROWS))
            numbers = low + np.arange(len(chunk))
            chunk["time"] = period * numbers + np.interp(numbers, at, drift)
            result.append(chunk)
    return result


def _rising(rows: Spool, per_second: float, notes: list[str]) -> Spool:
    result = Spool(SAMPLE)
    latest = -np.inf
    for _, chunk in rows.chunks():
        chunk["time"] /= per_second
        reached = np.maximum.accumulate(np.append(latest, chunk["time"]))
        result.append(chunk[chunk["time"] > reached[:-1]])
        latest = reached[-1]
    if len(result) < len(rows):
        notes.append(f"{len(rows) - len(result):,} rows left out that repeat a time")
    return result
