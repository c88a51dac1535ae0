"""Checks the belt's steps and festination on gait for which no step labels exist.

    python -m gaitclip.bench.altered_gait CORPUS

Healthy walks are time-warped, which is synthetic. People with Parkinson's are compared with the
firmware's own strides from a shoe worn at the same time, and with their freezing labels.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Recording, Segment
from gaitclip.errors import GaitclipError
from gaitclip.lab.calibration.population import shoe_beside, shoe_strides
from gaitclip.lab.corpus import Entry, read_corpus
from gaitclip.lab.replay import Replayer
from gaitclip.lab.training.augment import low_pass
from gaitfw import RATE_HZ

# Pace and size of movement, against the recorded walk's.
_STEADY = {"slow": (0.6, 0.4), "faint": (1, 0.2), "shuffling": (1.6, 0.3), "quick": (2, 1)}
_FINAL_PACES = (1.0, 1.3, 1.5, 1.8)
_WALK_S = 16
_STEADY_S = 7


def warped(
    acc_g: NDArray[np.floating], pace: Callable[[float], float], size: float = 1.0
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Replay a signal at `pace(t)` times its speed, with its movement scaled by `size`.

    Returns the new signal and, for each of its samples, the time it came from.
    """
    grid = np.arange(len(acc_g)) / RATE_HZ
    times = [0.0]
    while (time := times[-1] + pace(times[-1]) / RATE_HZ) < grid[-1]:
        times.append(time)
    posture = low_pass(acc_g, 0.3)
    scaled = posture + size * (acc_g - posture)
    return np.column_stack([np.interp(times, grid, axis) for axis in scaled.T]), np.array(times)


def _healthy_walks(entries: Sequence[Entry]) -> Iterator[NDArray[np.floating]]:
    """The start of each healthy person's first long, unbroken `walking` label."""
    seen = set()
    for entry in (entry for entry in entries if entry.person not in seen):
        recording = entry.load()
        if not any(label.label == "no_fog" for label in recording.labels):
            continue
        for label in recording.labels:
            first = round(label.start_s * RATE_HZ)
            last = first + _WALK_S * RATE_HZ
            whole = [part for part in recording.segments if part.start <= first < last <= part.end]
            if label.label == "walking" and label.end_s - label.start_s >= _WALK_S and whole:
                seen.add(entry.person)
                yield whole[0].acc_g[first - whole[0].start : last - whole[0].start]
                break


def _warped_lines(entries: Sequence[Entry], replayer: Replayer) -> Iterator[str]:
    def count(kind: str, acc_g: NDArray[np.floating]) -> int:
        found = replayer.run(Recording("warped", [Segment(0, acc_g)]), {"placement": "belt"})
        return sum(event["type"] == kind for event in found)

    if not (walks := list(_healthy_walks(entries))):
        return
    recorded = sum(count("step", walk) for walk in walks)
    for name, (pace, size) in _STEADY.items():
        steps = sum(count("step", warped(walk, lambda _, k=pace: k, size)[0]) for walk in walks)  # type: ignore[misc]
        yield f"{name} (pace x{pace}, size x{size}): {steps} of {recorded} steps"
    for final in _FINAL_PACES:

        def ramp(time_s: float, final: float = final) -> float:
            return float(np.interp(time_s, [_STEADY_S, _WALK_S - 3], [1, final]))

        flagged = sum(count("festination", warped(walk, ramp)[0]) > 0 for walk in walks)
        yield f"pace rising to x{final}: festination in {flagged} of {len(walks)} walks"


def _parkinson_lines(entries: Sequence[Entry], replayer: Replayer) -> Iterator[str]:
    by_person: dict[str, list[int]] = defaultdict(list)
    by_dataset: dict[str, Counter] = defaultdict(Counter)
    for entry in (entry for entry in entries if entry.placement == "belt"):
        recording = entry.load()
        if not any(label.label == "fog_scored" for label in recording.labels):
            continue
        found = replayer.run(recording, entry.settings())
        times = [event["t_s"] for event in found if event["type"] == "step"]
        totals = by_dataset[entry.dataset]
        totals["festinations"] += sum(event["type"] == "festination" for event in found)
        for label in (label for label in recording.labels if label.label == "fog"):
            totals["frozen_ms"] += round(1000 * (label.end_s - label.start_s))
            totals["steps"] += sum(label.start_s < time <= label.end_s for time in times)
        if shoe := shoe_beside(entry, entries):
            for start, end, _ in shoe_strides(shoe, replayer):
                shift = (end - start) / 4
                by_person[entry.person].append(sum(start < time - shift <= end for time in times))
    for person, counts in by_person.items():
        yield (
            f"{person}: {np.mean(counts):.2f} steps a shoe stride, exactly two in "
            f"{counts.count(2) / len(counts):.0%} of {len(counts)}"
        )
    for dataset, totals in by_dataset.items():
        rate = 60_000 * totals["steps"] / max(1, totals["frozen_ms"])
        yield f"{dataset}: {rate:.0f} steps a frozen minute, {totals['festinations']} festinations"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus")
    try:
        entries = read_corpus(parser.parse_args().corpus, placements=("belt", "shoe"))
        with Replayer() as replayer:
            belts = [entry for entry in entries if entry.placement == "belt"]
            for lines in (_warped_lines(belts, replayer), _parkinson_lines(entries, replayer)):
                for line in lines:
                    print(line, flush=True)
    except GaitclipError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
