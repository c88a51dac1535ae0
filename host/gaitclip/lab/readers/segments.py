"""Joins the accelerometer's and the gyro's streams into gapless segments at the firmware's rate."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Gap, Segment
from gaitclip.errors import GaitclipError
from gaitclip.lab.readers.resample import Run, Stream
from gaitclip.lab.readers.spool import Spool
from gaitfw import RATE_HZ

# A gyro that misses more of the recording than this is left out, so that no movement is lost.
_MIN_GYRO_COVERAGE = 0.95
_MIN_MEAN_SPAN = RATE_HZ // 5
_WORRYING_MISSING_SHARE = 0.1
_GAPS_LISTED = 5


@dataclass(frozen=True)
class _Span:
    start: int
    end: int
    runs: tuple[Run, ...]


def build_segments(
    acc: Stream,
    gyro: Stream | None,
    scales: tuple[float, float],
    origin_s: float,
    max_gap_s: float,
    held: Sequence[Gap] = (),
    progress: Callable[[float], None] | None = None,
) -> tuple[list[Segment], list[str]]:
    """`scales` turn the two streams' values into g and deg/s. Also return notes for the user.

    The `held` spans, in order, are left out. `progress` is told the share done.
    """
    notes = []
    runs, missing = acc.runs(max_gap_s)
    spans = _spans(runs, origin_s, 0)
    if _length(spans) < len(spans) * _MIN_MEAN_SPAN and len(spans) > 1 or not spans:
        raise GaitclipError(
            f"its samples come in {len(runs):,} scraps between gaps over {max_gap_s:g} s. If the "
            "times are wrong and the samples evenly spaced, give --time-column none and --rate-hz."
        )
    if gyro:
        shared = _shared(spans, _spans(gyro.runs(max_gap_s)[0], origin_s, max_gap_s / 2))
        coverage = _length(shared) / _length(spans)
        if coverage >= _MIN_GYRO_COVERAGE:
            spans = shared
        else:
            notes.append(f"Warning: the gyro covers only {coverage:.0%} of the time; not used")
            gyro = None
    if held:
        edges = [0, *(edge for gap in held for edge in (gap.start, gap.end)), spans[-1].end]
        pairs = zip(edges[::2], edges[1::2], strict=True)
        spans = _shared(spans, [_Span(start, end, ()) for start, end in pairs]) or spans[:1]
    total, done = _length(spans) * (2 if gyro else 1), 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        if progress:
            progress(done / total)

    acc_g = _pieces(acc, 0, spans, origin_s, scales[0], advance)
    gyro_dps = (
        _pieces(gyro, 1, spans, origin_s, scales[1], advance) if gyro else [None] * len(spans)
    )
    segments = [
        Segment(*parts) for parts in zip((s.start for s in spans), acc_g, gyro_dps, strict=True)
    ]
    if missing:
        level = "Warning: " if missing > _WORRYING_MISSING_SHARE * len(acc.rows) else ""
        notes.append(
            f"{level}{missing:,} dropped samples interpolated, in gaps up to {max_gap_s:g} s"
        )
    return segments, notes + _gap_notes(list_gaps(segments, held))


def list_gaps(segments: list[Segment], held: Sequence[Gap]) -> list[Gap]:
    """The `held` spans, and as `missing` whatever else lies before or between the segments."""
    gaps, end = list(held), 0
    parts: list[Segment | Gap] = [*segments, *held]
    for part in sorted(parts, key=lambda part: part.start):
        if part.start > end:
            gaps.append(Gap(end, part.start, "missing"))
        end = max(end, part.end)
    return sorted(gaps, key=lambda gap: gap.start)


def held_gaps(spans_s: Sequence[tuple[float, float]], origin_s: float, rate_hz: float) -> list[Gap]:
    """Each span gives the time of the last real sample, and of the last one that repeats it."""
    gaps: list[Gap] = []
    for start_s, end_s in sorted(spans_s):
        start = max(1, math.floor((start_s - origin_s) * RATE_HZ + 0.01) + 1)
        end = math.ceil((end_s + 1 / rate_hz - origin_s) * RATE_HZ - 0.01)
        if gaps and start <= gaps[-1].end + RATE_HZ // 10:
            gaps[-1] = Gap(gaps[-1].start, max(end, gaps[-1].end), "held")
        elif end > start:
            gaps.append(Gap(start, end, "held"))
    return gaps


def _spans(runs: list[Run], origin_s: float, slack_s: float) -> list[_Span]:
    spans: list[_Span] = []
    for run in runs:
        start = math.ceil((run.start_s - slack_s - origin_s) * RATE_HZ - 0.01)
        start = max(start, spans[-1].end if spans else 0)
        end = math.floor((run.end_s + slack_s - origin_s) * RATE_HZ + 0.01) + 1
        if end > start:
            spans.append(_Span(start, end, (run,)))
    return spans


def _shared(first: list[_Span], second: list[_Span]) -> list[_Span]:
    shared = []
    left = right = 0
    while left < len(first) and right < len(second):
        one, other = first[left], second[right]
        start, end = max(one.start, other.start), min(one.end, other.end)
        if end > start:
            shared.append(_Span(start, end, one.runs + other.runs))
        if one.end < other.end:
            left += 1
        else:
            right += 1
    return shared


def _length(spans: list[_Span]) -> int:
    return sum(span.end - span.start for span in spans)


def _pieces(
    stream: Stream,
    which: int,
    spans: list[_Span],
    origin_s: float,
    scale: float,
    advance: Callable[[int], None],
) -> list[NDArray]:
    output = Spool(("f4", 3))
    ends = []
    for span in spans:
        for piece in stream.resampled(span.runs[which], origin_s, span.start, span.end):
            output.append(piece * np.float32(scale))
            advance(len(piece))
        ends.append(len(output))
    return np.split(output.array(), ends[:-1])


def _gap_notes(gaps: list[Gap]) -> list[str]:
    notes = []
    if held := [gap for gap in gaps if gap.cause == "held"]:
        held_s = sum(gap.end - gap.start for gap in held) / RATE_HZ
        notes.append(
            f"Warning: {held_s:,.0f} s are held values (idle sleep, or a stuck sensor), which are "
            f"neither wear nor non-wear; left out: {_listed(held)}"
        )
    if missing := [gap for gap in gaps if gap.cause == "missing"]:
        notes.append(
            f"Warning: gaps not bridged, the detectors restart after each: {_listed(missing)}"
        )
    return notes


def _listed(found: list[Gap]) -> str:
    gaps = [(gap.start / RATE_HZ, (gap.end - gap.start) / RATE_HZ) for gap in found]
    listed = [f"{length_s:.2f} s at {at_s:.2f} s" for at_s, length_s in gaps[:_GAPS_LISTED]]
    if len(gaps) > _GAPS_LISTED:
        listed.append(
            f"{len(gaps) - _GAPS_LISTED} more, {sum(gap[1] for gap in gaps):.1f} s in all"
        )
    return ", ".join(listed)
