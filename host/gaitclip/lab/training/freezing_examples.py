"""Training examples: the firmware's features of each block, with what the labels say of it."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Label, Recording
from gaitclip.lab.corpus import Entry
from gaitclip.lab.training.augment import idling, joined, staged, varied
from gaitclip.lab.training.freezing_bench import FreezingBench, Run, without_gyro
from gaitfw import BLOCK, RATE_HZ
from gaitfw.settings import on_foot

# Columns of `shares`. OTHER is annotated as not frozen; HEALTHY is from people who do not freeze.
FROZEN, OTHER, HEALTHY, STAGED_FROZEN, STAGED_OTHER, STAGED_IDLE = range(6)

_LABELS = ("fog", "fog_scored", "no_fog", "staged_fog", "staged_no_fog", "staged_idle")
_STAGED_EVERY_S = 300
_CLIP_S = 60
_JOINED_CLIPS = 10

Kind = Literal["real", "no_gyro", "varied", "more"]


@dataclass(frozen=True)
class Example:
    """A run of blocks. `shares` gives the part of each block's time in each class."""

    person: str
    dataset: str
    features: NDArray[np.float32]
    shares: NDArray[np.float32]


@dataclass(frozen=True)
class Take:
    """The features of one version of a recording.

    `real` is the recording itself, `no_gyro` the same without its gyro (sharing its `labels`),
    and `varied` its first copy. These have their steps, for the second stage; `more` have none.
    """

    person: str
    dataset: str
    kind: Kind
    labels: list[Label]
    runs: list[Run]

    def examples(self) -> list[Example]:
        return [
            Example(self.person, self.dataset, run.values, shares(run, self.labels))
            for run in self.runs
        ]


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
    return [
        example
        for take in takes(bench, [(entry, recording)], copies, seed)
        for example in take.examples()
    ]


def takes(
    bench: FreezingBench, recordings: Sequence[tuple[Entry, Recording]], copies: int, seed: int
) -> Iterator[Take]:
    """Each recording as it is, then its copies. Short healthy clips are joined for copying."""
    clips: dict[tuple[str, str, str], list[tuple[Entry, Recording]]] = defaultdict(list)
    for entry, recording in recordings:
        real = _take(bench, entry, recording, "real")
        yield real
        if bench.on_foot and recording.has_gyro and real.kind == "real":
            stripped = _take(bench, entry, without_gyro(recording), "no_gyro")
            yield replace(stripped, labels=real.labels)
        if _only_healthy(recording) and recording.duration_s < _CLIP_S:
            clips[entry.dataset, entry.person, entry.placement].append((entry, recording))
        else:
            yield from _copies(bench, entry, partial(_alone, recording), copies, seed)
    for group in clips.values():
        shuffled = partial(_shuffled, [clip for _, clip in group])
        yield from _copies(bench, group[0][0], shuffled, copies, seed)


def _copies(
    bench: FreezingBench,
    entry: Entry,
    sources: Callable[[np.random.Generator], list[Recording]],
    copies: int,
    seed: int,
) -> Iterator[Take]:
    random = np.random.default_rng([seed, zlib.crc32(entry.file.encode())])
    for copy in range(copies):
        for source in sources(random):
            # Time without freezes is plentiful, and gains nothing from a second copy.
            if _only_healthy(source) and copy:
                return
            for version in varied(source, bench.on_foot, random):
                yield _take(bench, entry, version, "more" if copy else "varied")
            for _ in range(random.poisson(source.duration_s / _STAGED_EVERY_S)):
                for stage in (staged, idling):
                    for version in stage(source, bench.on_foot, random):
                        yield _take(bench, entry, version, "more")


def _alone(recording: Recording, _: np.random.Generator) -> list[Recording]:
    return [recording]


def _shuffled(clips: Sequence[Recording], random: np.random.Generator) -> list[Recording]:
    order = [clips[index] for index in random.permutation(len(clips))]
    return [joined(order[at : at + _JOINED_CLIPS]) for at in range(0, len(order), _JOINED_CLIPS)]


def _take(bench: FreezingBench, entry: Entry, recording: Recording, kind: Kind) -> Take:
    bench.placement = entry.placement
    if on_foot(entry.settings()) != bench.on_foot:
        # Borrowed from another placement, so it teaches the network and is not judged.
        bench.placement, kind = "ankle", "more"
    runs = bench.features(recording, steps=kind != "more")
    labels = [label for label in recording.labels if label.label in _LABELS]
    return Take(entry.person, entry.dataset, kind, labels, runs)


def _only_healthy(recording: Recording) -> bool:
    """Whether `no_fog` covers the recording, give or take a second."""
    spans = [one.end_s - one.start_s for one in recording.labels if one.label == "no_fog"]
    scored = any(label.label in ("fog", "fog_scored") for label in recording.labels)
    return bool(spans) and not scored and max(spans) > recording.duration_s - 1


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
