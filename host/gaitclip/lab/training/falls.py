"""Fits the weights of the firmware's fall detector, and scores them with each person left out.

python -m gaitclip.lab.training.falls CORPUS
"""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from gaitclip.device.recording import Recording
from gaitclip.errors import GaitclipError
from gaitclip.lab import scoring
from gaitclip.lab.corpus import read_corpus
from gaitclip.lab.readers import labels_path
from gaitclip.lab.readers.labels import read_labels
from gaitclip.virtual.workbench import Workbench
from gaitfw import RATE_HZ

# A fall is reported from odds of 2 to 3, since a missed one costs more than a false one.
_FALL_WEIGHT = 1.5
_TOLERANCE_S = 2

# The real detector, which hands over each candidate's features instead of deciding.
_HARNESS = """
from ulab import numpy as np
from gaitfw.falls import judge
from gaitfw.falls.watch import Watch
from gaitfw.pipeline import Pipeline
from gaitfw.settings import complete

class Tap(Watch):
    def judge(self, impact, means, now):
        size = judge.lead_up(impact)
        if not judge.dropped(size):
            found.append([impact[0] + np.argmax(impact[2])] + judge.features(size, means))

found = []
pipeline = Pipeline(complete({"fog_method": "fan"}), False, id)
pipeline.detectors = [Tap(pipeline.context)]
process = pipeline.process
"""


class Candidates(NamedTuple):
    """The impacts in one recording that turned the trunk."""

    person: str
    recording: Recording
    times_s: np.ndarray
    features: np.ndarray

    def fell(self) -> np.ndarray:
        falls_s = [label.start_s for label in self.recording.labels if label.label == "fall"]
        return (np.abs(self.times_s[:, None] - np.array(falls_s)) <= _TOLERANCE_S).any(axis=1)


def candidates(bench: Workbench, person: str, recording: Recording) -> Candidates:
    bench.run("found.clear()")
    for segment in recording.segments:
        bench.run("pipeline.restart(start)", start=segment.start)
        bench.map_blocks("process", segment)
        bench.run("pipeline.close()")
    rows = np.array(bench.run("result = found")).reshape(-1, 4)
    return Candidates(person, recording, rows[:, 0] / RATE_HZ, rows[:, 1:])


def fit(examples: Sequence[Candidates]) -> np.ndarray:
    """The intercept and weights. The other impacts of a recording with a fall teach nothing."""
    features, fell = [], []
    for one in examples:
        has_fall = any(label.label == "fall" for label in one.recording.labels)
        usable = one.fell() | (not has_fall)
        features.append(one.features[usable])
        fell.append(one.fell()[usable])
    if len(set(np.concatenate(fell))) < 2:
        raise GaitclipError("Fitting needs falls, and hard impacts that are not, from two people.")
    model = LogisticRegression(C=10, class_weight={True: _FALL_WEIGHT, False: 1}, max_iter=1000)
    model.fit(np.concatenate(features), np.concatenate(fell))
    return np.concatenate([model.intercept_, model.coef_[0]])


def held_out(examples: Sequence[Candidates]) -> dict:
    """The measures when each person is judged by weights fitted to the others."""
    tallies = []
    for person in sorted({one.person for one in examples}):
        weights = fit([one for one in examples if one.person != person])
        for one in examples:
            if one.person == person:
                times_s = one.times_s[one.features @ weights[1:] + weights[0] >= 0]
                events = [{"type": "fall", "t_s": time_s} for time_s in times_s]
                tallies.append((person, scoring.score(one.recording.labels, events)))
    return scoring.measures(tallies)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="the folder that holds index.csv")
    examples = []
    with Workbench() as bench:
        bench.run(_HARNESS)
        for entry in read_corpus(parser.parse_args(argv).corpus, placements=["belt"]):
            labels = labels_path(entry.path)
            spans = read_labels(labels, 0, math.inf)[0] if labels.is_file() else []
            if any(span.label == "falls_scored" for span in spans):
                examples.append(candidates(bench, entry.person, entry.load()))
    print("WEIGHTS =", tuple(fit(examples).round(2).tolist()))
    figures = held_out(examples)
    for name in ("sensitivity", "specificity"):
        print(f"Each person left out: {name} {figures['fall_' + name]:.3f}")


if __name__ == "__main__":
    main()
