"""Fits one wearer's freezing threshold to their own labelled recordings, as Fan et al. suggest."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gaitclip.device.recording import Recording
from gaitclip.errors import GaitclipError
from gaitclip.lab import scoring
from gaitclip.lab.replay import Replayer
from gaitclip.lab.scoring import Measures, Tally
from gaitclip.lab.training.freezing_bench import FreezingBench, episodes, without_gyro
from gaitclip.lab.training.freezing_checks import CANDIDATES
from gaitclip.paths import MODELS
from gaitclip.study.settings import Settings
from gaitclip.virtual.workbench import Workbench
from gaitfw.models import EXTENSION
from gaitfw.settings import on_foot

# Each rule's published threshold, doubled and halved in steps. Every one costs a replay.
_RULE_CANDIDATES = {
    "fan": tuple(float(f"{0.002 * 2**step:.3g}") for step in range(-6, 7)),
    "bachlin": tuple(float(f"{1.5 * 2 ** (step / 2):.3g}") for step in range(-6, 7)),
}


@dataclass(frozen=True)
class Tuning:
    """`held_out` scores each recording at a threshold fitted to the others, if that can be done."""

    threshold: float
    before: Measures
    fitted: Measures
    held_out: Measures | None


def tune(
    recordings: Sequence[Recording], settings: Settings, models: Mapping[str, bytes] | None = None
) -> Tuning:
    """Find the threshold with the best balanced accuracy, for the method in `settings`."""
    for recording in recordings:
        if not any(label.label in ("fog_scored", "no_fog") for label in recording.labels):
            raise GaitclipError(
                f"{recording.name} has no `fog_scored` label, so it is not known where the wearer "
                f"did not freeze. Give {recording.name}.labels.csv a `fog_scored` row for the span "
                "that was annotated, and a `fog` row for each freeze."
            )
    if _accuracy(scoring.score(recording.labels, []) for recording in recordings) is None:
        raise GaitclipError(
            "Tuning needs at least 10 s labelled `fog`, and 10 s of `fog_scored` time outside it. "
            "Add recordings, or choose a fog_preset instead."
        )
    with Replayer() as board:

        def replayed(changes: Settings) -> list[Tally]:
            return [
                scoring.score(one.labels, board.run(one, settings | changes, models))
                for one in recordings
            ]

        before = replayed({})
        if settings["fog_method"] == "default":
            tallies = _learnt(recordings, settings, models or {})
        else:
            candidates = _RULE_CANDIDATES[settings["fog_method"]]
            tallies = {value: replayed({"fog_threshold": value}) for value in candidates}

    everything = range(len(recordings))
    threshold = _best(tallies, everything)
    if threshold is None or (_accuracy(tallies[threshold]) or 0) <= 0.5:
        raise GaitclipError(
            "No threshold does better than chance on these recordings. Check the placement, and "
            "that the labels' times count from each recording's first sample."
        )
    others = [_best(tallies, [at for at in everything if at != out]) for out in everything]
    held_out = [tallies[value][out] for out, value in enumerate(others) if value is not None]
    return Tuning(
        threshold,
        _measures(before),
        _measures(tallies[threshold]),
        _measures(held_out) if len(held_out) == len(recordings) else None,
    )


def _learnt(
    recordings: Sequence[Recording], settings: Settings, models: Mapping[str, bytes]
) -> dict[float, list[Tally]]:
    with Workbench() as workbench:
        bench = FreezingBench(workbench, on_foot(settings))
        bench.load(models.get(bench.name) or (MODELS / (bench.name + EXTENSION)).read_bytes())
        scores = [
            bench.scores(one if settings["use_gyro"] else without_gyro(one)) for one in recordings
        ]
    return {
        value: [
            scoring.score(one.labels, episodes(runs, value))
            for one, runs in zip(recordings, scores, strict=True)
        ]
        for value in CANDIDATES[::2]
    }


def _best(tallies: Mapping[float, list[Tally]], chosen: Sequence[int]) -> float | None:
    accuracies = [_accuracy(row[at] for at in chosen) for row in tallies.values()]
    if None in accuracies:
        return None
    # A few episodes make a jagged curve, whose highest spike would not come again.
    smooth = np.convolve(np.pad(np.array(accuracies), 1, "edge"), (0.25, 0.5, 0.25), "valid")
    best = np.flatnonzero(smooth >= smooth.max() - 1e-9)
    return list(tallies)[best[len(best) // 2]]


def _measures(tallies: Iterable[Tally]) -> Measures:
    return scoring.measures(("wearer", tally) for tally in tallies)


def _accuracy(tallies: Iterable[Tally]) -> float | None:
    return _measures(tallies)["fog_balanced_accuracy"]
