"""Labelled activity features, as the firmware computes them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Label, Recording
from gaitclip.lab.corpus import Entry
from gaitclip.lab.training import activity_variants as variants
from gaitclip.virtual.workbench import Workbench
from gaitfw import RATE_HZ

# Each feature set's detector in gaitfw.activity, and the length of its clips.
_DETECTORS = {"posture": ("Posture", 1.92), "albert": ("Albert", 10.0)}
# Half turns about each axis: the four ways to put a phone in a pocket (Albert et al. 2012).
_FLIPS = ((1, 1, 1), (-1, -1, 1), (-1, 1, -1), (1, -1, -1))

_START = """
from gaitfw.activity.{module} import {detector} as Features
from gaitfw.pipeline import Pipeline
from gaitfw.settings import complete
pipeline = Pipeline(complete(settings), False, lambda event: None)
rows = []

def keep(features):
    rows.append([detector.at] + list(features))
    return "any"

detector = Features(pipeline.context, keep)
others = [other for other in pipeline.detectors if needs_steps and not other.wakeful]
pipeline.detectors = others + [detector]
process = pipeline.process
"""


@dataclass(frozen=True)
class Examples:
    """A row of `features` for each clip, with its label and its wearer."""

    features: NDArray[np.float64]
    labels: NDArray[np.str_]
    people: NDArray[np.str_]

    def without(self, people: Collection[str]) -> "Examples":
        kept = ~np.isin(self.people, list(people))
        return Examples(self.features[kept], self.labels[kept], self.people[kept])


def gather(
    entries: Collection[Entry], feature_set: str, labels: Collection[str], seed: int
) -> Examples:
    """Features of the clips that lie wholly within one of `labels`, and of their variants."""
    detector, clip_s = _DETECTORS[feature_set]
    random = np.random.default_rng(seed)
    rows, names, people = [], [], []
    with Workbench() as bench:
        for entry in entries:
            recording = entry.load()
            if not any(label.label in labels for label in recording.labels):
                continue
            bench.run(
                _START.format(module=feature_set, detector=detector),
                settings=entry.settings(),
                needs_steps=feature_set == "posture",
            )
            if feature_set == "albert":
                passes = [variants.flipped(recording, signs) for signs in _FLIPS]
            else:
                passes = _posture_variants(recording, labels, random)
            for start_s, features, spans in _clips(bench, passes):
                for span in spans:
                    if span.label in labels and span.start_s <= start_s <= span.end_s - clip_s:
                        rows.append(features)
                        names.append(span.label)
                        people.append(entry.person)
    return Examples(np.array(rows), np.array(names, dtype=str), np.array(people, dtype=str))


def _posture_variants(
    recording: Recording, labels: Collection[str], random: np.random.Generator
) -> list[Recording]:
    """Passes for one detector, which after the first has seen the wearer walk.

    They stop at the last label, after which the clip is often being taken off.
    """
    spans = [span for span in recording.labels if span.label in labels]
    start_s, end_s = min(span.start_s for span in spans), max(span.end_s for span in spans)
    labelled = variants.excerpt(recording, start_s, end_s)
    return [
        variants.excerpt(recording, 0, end_s),
        variants.impaired(labelled, random),
        variants.straight_from_walking(recording),
    ]


def _clips(
    bench: Workbench, passes: list[Recording]
) -> Iterator[tuple[float, list[float], list[Label]]]:
    base = 0
    for variant in passes:
        for segment in variant.segments:
            bench.run("pipeline.restart(start)", start=base + segment.start)
            bench.map_blocks("process", segment)
            for at, *features in bench.run("pipeline.close()\nresult, rows = rows, []"):
                yield (at - base) / RATE_HZ, features, variant.labels
        base += round((variant.duration_s + 10) * RATE_HZ)
