"""Training examples: the firmware's features of each block, with what the labels say of it."""

import zlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Label, Recording
from gaitclip.lab.corpus import Entry
from gaitclip.lab.training.augment import idling, staged, varied
from gaitclip.lab.training.freezing_bench import FreezingBench, Run
from gaitfw import BLOCK, RATE_HZ
from gaitfw.freezing import FROZEN_REST_BLOCKS, REST_BLOCKS

# Columns of `shares`. OTHER is annotated as not frozen; HEALTHY is from people who do not freeze.
FROZEN, OTHER, HEALTHY, STAGED_FROZEN, STAGED_OTHER, STAGED_IDLE = range(6)

_LABELS = ("fog", "fog_scored", "no_fog", "staged_fog", "staged_no_fog", "staged_idle")
_STAGED_EVERY_S = 200


@dataclass(frozen=True)
class Example:
    """A run of blocks. `shares` gives the part of each block's time in each class."""

    person: str
    dataset: str
    features: NDArray[np.float32]
    shares: NDArray[np.float32]


def labelled(entry: Entry, recording: Recording, healthy: Collection[str]) -> Recording | None:
    """The recording, `no_fog` throughout if its set is `healthy`. None if freezing is unknown."""
    names = {label.label for label in recording.labels}
    if names & {"fog_scored", "no_fog"}:
        return recording
    if entry.dataset.casefold() in map(str.casefold, healthy) and "fog" not in names:
        whole = Label("no_fog", 0, recording.duration_s)
        return replace(recording, labels=[*recording.labels, whole])
    return None


def examples(
    bench: FreezingBench, entry: Entry, recording: Recording, copies: int, seed: int
) -> list[Example]:
    """From the recording itself and so many varied copies, whatever else the corpus holds."""
    random = np.random.default_rng([seed, zlib.crc32(entry.file.encode())])
    versions = [recording]
    names = {label.label for label in recording.labels}
    # Healthy feet are the scarcest data of all.
    for _ in range(copies * (3 if bench.on_foot and "no_fog" in names else 1)):
        versions += varied(recording, bench.on_foot, random)
    for _ in range(random.poisson(copies * recording.duration_s / _STAGED_EVERY_S)):
        versions += staged(recording, bench.on_foot, random)
        versions += idling(recording, bench.on_foot, random)
    found = []
    for version in versions:
        # The device goes on through stillness only if it suspects a freeze. Were that shown only
        # for true freezes, the model would learn that a false alarm never ends.
        patient = random.random() < 0.5 or "fog" in names
        for run in bench.features(version, FROZEN_REST_BLOCKS if patient else REST_BLOCKS):
            found.append(
                Example(entry.person, entry.dataset, run.values, shares(run, version.labels))
            )
    return found


def shares(run: Run, labels: Iterable[Label]) -> NDArray[np.float32]:
    inside = {name: np.zeros(len(run.values) * BLOCK, bool) for name in _LABELS}
    for label in labels:
        if label.label in inside:
            first, last = (
                max(0, round(time_s * RATE_HZ) - run.start)
                for time_s in (label.start_s, label.end_s)
            )
            inside[label.label][first:last] = True
    fog, scored, healthy, *synthetic = inside.values()
    classes = np.column_stack([scored & fog, scored & ~fog, healthy & ~scored, *synthetic])
    return classes.reshape(-1, BLOCK, len(_LABELS)).mean(axis=1, dtype=np.float32)
