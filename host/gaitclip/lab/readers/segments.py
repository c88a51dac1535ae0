"""Joins the accelerometer's and the gyro's streams into gapless segments at the firmware's rate."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Segment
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
    acc: Stream, gyro: Stream | None, scales: tuple[float, float], origin_s: float, max_gap_s: float
) -> tuple[list[Segment], list[str]]:
    """`scales` turn the two streams' values into g and deg/s. Also return notes for the user."""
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
    acc_g = _pieces(acc, 0, spans, origin_s, scales[0])
    gyro_dps = _pieces(gyro, 1, spans, origin_s, scales[1]) if gyro else [None] * len(spans)
    segments = [
        Segment(*parts) for parts in zip((s.start for s in spans), acc_g, gyro_dps, strict=True)
    ]
    if missing:
        level = "Warning: " if missing > _WORRYING_MISSING_SHARE * len(acc.rows) else ""
        notes.append(
            f"{level}{missing:,} dropped samples interpolated, in gaps up to {max_gap_s:g} s"
        )
    return segments, notes + _gap_notes(segments)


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
    stream: Stream, which: int, spans: list[_Span], origin_s: float, scale: float
) -> list[NDArray]:
    output = Spool(("f4", 3))
    ends = []
    for span in spans:
        for piece in stream.resampled(span.runs[which], origin_s, span.start, span.end):
            output.append(piece * np.float32(scale))
        ends.append(len(output))
    return np.split(output.array(), ends[:-1])


def _gap_notes(segments: list[Segment]) -> list[str]:
    ends = [0, *(segment.end for segment in segments)]
    gaps = [
        (end / RATE_HZ, (segment.start - end) / RATE_HZ)
        for end, segment in zip(ends, segments, strict=False)
        if segment.start > end
    ]
    if not gaps:
        return []
    listed = [f"{length_s:.2f} s at {at_s:.2f} s" for at_s, length_s in gaps[:_GAPS_LISTED]]
    if len(gaps) > _GAPS_LISTED:
        listed.append(
            f"{len(gaps) - _GAPS_LISTED} more, {sum(gap[1] for gap in gaps):.1f} s in all"
        )
    return [f"Warning: gaps not bridged, the detectors restart after each: {', '.join(listed)}"]
