"""Refits the belt's shipped length constants, and prints them.

    python -m gaitclip.calibration.population CORPUS DATASET... [--method NAME]

The reference is the firmware's own inertial stride length, from a shoe recorded at the same time:
NAME_shoe.csv beside NAME_belt.csv. So the data sets with measured lengths stay out of the fit.
"""

import argparse
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gaitclip.corpus import Entry, read_corpus
from gaitclip.errors import GaitclipError
from gaitclip.replay import Replayer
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


def fit(entries: Sequence[Entry], method: str, replayer: Replayer) -> dict[str, float]:
    """Least absolute stride error by Gauss-Newton steps, with every person weighted alike."""
    shoes = {entry.file: entry for entry in entries if entry.placement == "shoe"}
    pairs = [
        (entry, _shoe_strides(shoes[name], replayer))
        for entry in entries
        if entry.placement == "belt" and (name := entry.file.replace("_belt", "_shoe")) in shoes
    ]
    if not any(strides for _, strides in pairs):
        raise GaitclipError("No belt recording has a shoe recording with stride lengths beside it.")
    people = [entry.person for entry, strides in pairs for _ in strides]
    counts = Counter(people)
    weights = np.array([1 / counts[person] for person in people])
    truth = np.array([stride[2] for _, strides in pairs for stride in strides])

    def predict(constants: Mapping[str, float]) -> NDArray[np.float64]:
        method_settings = {"length_method": method, "length_constants": dict(constants)}
        return np.concatenate(
            [_belt_strides(entry, strides, method_settings, replayer) for entry, strides in pairs]
        )

    constants = dict(_FITTED[method])
    for _ in range(2):
        base = predict(constants)
        probed = [predict({**constants, name: constants[name] + _PROBE}) for name in constants]
        slopes = (np.array(probed).T - base[:, None]) / _PROBE
        known = np.isfinite(slopes).all(axis=1)
        slopes, misses = slopes[known], (truth - base)[known]
        change = np.zeros(len(constants))
        for _ in range(20):
            root = np.sqrt(weights[known] / np.hypot(misses - slopes @ change, _OUTLIER_M))
            change = np.linalg.lstsq(slopes * root[:, None], misses * root)[0]
        constants = {
            name: round(float(value + step), 3)
            for (name, value), step in zip(constants.items(), change, strict=True)
        }
    return constants


def _shoe_strides(entry: Entry, replayer: Replayer) -> list[Stride]:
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


def _belt_strides(
    entry: Entry, strides: list[Stride], settings: Mapping[str, object], replayer: Replayer
) -> NDArray[np.float64]:
    """The belt's length for each stride, or NaN unless it has exactly two steps with lengths."""
    events = replayer.run(entry.load(), entry.settings() | dict(settings))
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
