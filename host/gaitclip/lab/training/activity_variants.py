"""Other ways in which a labelled recording might have gone, for training and for checks."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, signal

from gaitclip.device.recording import Label, Recording, Segment
from gaitfw import RATE_HZ

POSTURES = ("standing", "sitting", "lying")

_WALK_S = 10.0


def excerpt(recording: Recording, start_s: float, end_s: float) -> Recording:
    """The part between two times, with times counted from the first."""
    first, last = round(start_s * RATE_HZ), round(end_s * RATE_HZ)
    segments = []
    for segment in recording.segments:
        if segment.start < last and segment.end > first:
            rows = slice(max(0, first - segment.start), last - segment.start)
            segments.append(Segment(max(0, segment.start - first), segment.acc_g[rows]))
    labels = [
        Label(span.label, max(span.start_s - start_s, 0), min(span.end_s, end_s) - start_s)
        for span in recording.labels
        if span.start_s < end_s and span.end_s > start_s
    ]
    return Recording(recording.name, segments, labels)


def joined(parts: list[Recording]) -> Recording:
    """The parts end to end, with a gap of one sample between them."""
    segments: list[Segment] = []
    labels = []
    for part in parts:
        base = segments[-1].end + 1 if segments else 0
        segments += [Segment(base + segment.start, segment.acc_g) for segment in part.segments]
        base_s = base / RATE_HZ
        labels += [Label(s.label, s.start_s + base_s, s.end_s + base_s) for s in part.labels]
    return Recording("joined", segments, labels)


def straight_from_walking(recording: Recording) -> Recording:
    """Each posture spliced to the end of a walk, so that no sitting down is there to be seen."""
    walks = [span for span in recording.labels if span.label == "walking"]
    parts = []
    for span in recording.labels if walks else ():
        if span.label in POSTURES:
            walk = excerpt(recording, walks[0].start_s, walks[0].start_s + _WALK_S)
            parts += [replace(walk, labels=[]), excerpt(recording, span.start_s, span.end_s)]
    return joined(parts)


def flipped(recording: Recording, signs: tuple[int, int, int]) -> Recording:
    segments = [Segment(segment.start, segment.acc_g * signs) for segment in recording.segments]
    return replace(recording, segments=segments)


def impaired(recording: Recording, random: np.random.Generator) -> Recording:
    """A synthetic slower wearer, with smaller movements and a tremor in half of the still spans."""
    stretch = int(random.integers(11, 15))
    size = random.uniform(0.25, 0.6)
    labels = [
        replace(label, start_s=label.start_s * stretch / 10, end_s=label.end_s * stretch / 10)
        for label in recording.labels
    ]
    segments = []
    for segment in recording.segments:
        acc_g = signal.resample_poly(segment.acc_g, stretch, 10, padtype="line")
        pose_g = ndimage.gaussian_filter1d(acc_g, 0.25 * RATE_HZ, axis=0)
        acc_g = pose_g + size * (acc_g - pose_g)
        start = -(-segment.start * stretch // 10)
        time_s = (start + np.arange(len(acc_g))) / RATE_HZ
        for label in labels:
            if label.label in POSTURES and random.random() < 0.5:
                during = (time_s >= label.start_s) & (time_s < label.end_s)
                wave = np.sin(2 * np.pi * random.uniform(4, 6) * time_s[during])
                acc_g[during] += np.outer(wave, random.normal(scale=0.04, size=3))
        segments.append(Segment(start, acc_g))
    return Recording(recording.name, segments, labels)
