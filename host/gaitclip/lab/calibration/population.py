"""Refits the belt's shipped length constants, and prints them.

    python -m gaitclip.lab.calibration.population CORPUS DATASET... [--method NAME]

The reference is a recording's stride labels or, failing those, the firmware's own strides from a
shoe recorded at the same time (NAME_shoe.csv beside NAME_belt.csv). Each person with labels is
also scored with constants fitted without them.
"""

import argparse
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Label
from gaitclip.errors import GaitclipError
from gaitclip.lab import scoring
from gaitclip.lab.corpus import Entry, read_corpus
from gaitclip.lab.replay import Replayer
from gaitclip.study.events import Event
from gaitfw.gait.belt import LENGTH_TERMS
from gaitfw.gait.belt.constants import CONSTANTS

_FITTED = {
    "default": {name: value for name, value in LENGTH_TERMS.items() if name != "scale"},
    "weinberg": CONSTANTS["weinberg"],
    "shin": CONSTANTS["shin"],
}
_LONGEST_STRIDE_S = 2.2
_MATCH_S = 0.25
_PROBE = 0.02
# Errors past this count by their size, not its square.
_OUTLIER_M = 0.05

Stride = tuple[float, float, float]


def fit(entries: Sequence[Entry], method: str, replayer: Replayer) -> dict[str, Any]:
    """One Gauss-Newton step from the shipped constants towards the least absolute stride error.

    Every person weighs alike. Weinberg's and Shin's methods are linear,
    so one step is exact; for the default, install the result and repeat until it stands still.
    """
    references: dict[Entry, list[Stride]] = {}
    recordings = {entry: entry.load() for entry in entries if entry.placement == "belt"}
    labelled = []
    for entry, recording in recordings.items():
        if strides := _labelled_strides(recording.labels):
            labelled.append(entry)
        elif shoe := shoe_beside(entry, entries):
            strides = shoe_strides(shoe, replayer)
        if strides:
            references[entry] = strides
    if not references:
        raise GaitclipError("No belt recording has stride labels, or a shoe recording beside it.")
    owners = [entry for entry, strides in references.items() for _ in strides]
    truth = np.array([stride[2] for strides in references.values() for stride in strides])

    def run(entry: Entry, constants: Mapping[str, float]) -> list[Event]:
        chosen = {"length_method": method, "length_constants": dict(constants)}
        return replayer.run(recordings[entry], entry.settings() | chosen)

    def predict(constants: Mapping[str, float]) -> NDArray[np.float64]:
        return np.concatenate(
            [_belt_strides(run(entry, constants), strides) for entry, strides in references.items()]
        )

    shipped = _FITTED[method]
    base = predict(shipped)
    probed = [predict({**shipped, name: shipped[name] + _PROBE}) for name in shipped]
    slopes = (np.array(probed).T - base[:, None]) / _PROBE

    def solve(without: str | None) -> dict[str, float]:
        used = np.isfinite(slopes.sum(axis=1)) & [entry.person != without for entry in owners]
        people = [entry.person for entry, use in zip(owners, used, strict=True) if use]
        strides_of = Counter(people)
        weights = np.array([1 / strides_of[person] for person in people])
        change = _least_absolute(slopes[used], (truth - base)[used], weights)
        return {
            name: round(float(value + step), 3)
            for (name, value), step in zip(shipped.items(), change, strict=True)
        }

    left_out = {entry.person: solve(entry.person) for entry in labelled}
    scores = [
        (entry.person, scoring.score(recordings[entry].labels, run(entry, left_out[entry.person])))
        for entry in labelled
    ]
    error_m = scoring.measures(scores).get("stride_error_m") if scores else None
    return {"constants": solve(None), "left_out_stride_error_m": error_m}


def _least_absolute(
    slopes: NDArray[np.float64], misses: NDArray[np.float64], weights: NDArray[np.float64]
) -> NDArray[np.floating]:
    change: NDArray[np.floating] = np.zeros(slopes.shape[1])
    for _ in range(20):
        root = np.sqrt(weights / np.hypot(misses - slopes @ change, _OUTLIER_M))
        change = np.linalg.lstsq(slopes * root[:, None], misses * root)[0]
    return change


def _labelled_strides(labels: Sequence[Label]) -> list[Stride]:
    return [
        (one.start_s, one.end_s, one.value) for one in labels if one.label == "stride" and one.value
    ]


def shoe_beside(belt: Entry, entries: Sequence[Entry]) -> Entry | None:
    """The shoe's recording that was made at the same time, if there is one."""
    name = belt.file.replace("_belt", "_shoe")
    return next((one for one in entries if one.placement == "shoe" and one.file == name), None)


def shoe_strides(entry: Entry, replayer: Replayer) -> list[Stride]:
    """Start, end and length of each stride outside labelled freezes."""
    recording = entry.load()
    freezes = [label for label in recording.labels if label.label == "fog"]
    events = replayer.run(recording, entry.settings()) if recording.has_gyro else []
    return [
        (first["t_s"], second["t_s"], second["length_m"])
        for first, second in pairwise(event for event in events if event["type"] == "stride")
        if second["length_m"]
        and second["t_s"] - first["t_s"] < _LONGEST_STRIDE_S
        and not any(fog.start_s < second["t_s"] and first["t_s"] < fog.end_s for fog in freezes)
    ]


def _belt_strides(events: list[Event], strides: list[Stride]) -> NDArray[np.float64]:
    """The belt's length for each stride, or NaN unless it has exactly two steps with lengths."""
    steps = [event for event in events if event["type"] == "step"]
    times = np.array([step["t_s"] for step in steps]) - _MATCH_S
    lengths = np.array([step["length_m"] for step in steps], dtype=float)
    inside = (lengths[(times > start) & (times <= end)] for start, end, _ in strides)
    return np.array([pair.sum() if len(pair) == 2 else np.nan for pair in inside])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus")
    parser.add_argument("datasets", nargs="+")
    parser.add_argument("--method", choices=_FITTED, default="default")
    args = parser.parse_args()
    try:
        with Replayer() as replayer:
            print(json.dumps(fit(read_corpus(args.corpus, args.datasets), args.method, replayer)))
    except GaitclipError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
