"""Moves a freezing model's last layer towards one wearer's labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from gaitclip.device.recording import Label, Recording
from gaitclip.errors import GaitclipError
from gaitclip.lab import scoring
from gaitclip.lab.clinic.thresholds import BEARABLE_PER_H, pooled
from gaitclip.lab.scoring import Measures, Tally
from gaitclip.lab.training import freezing_fit, model_file, tuning
from gaitclip.lab.training.freezing_bench import Run, episodes
from gaitclip.lab.training.freezing_examples import FROZEN, OTHER, shares
from gaitclip.study import freezing_models
from gaitclip.study.settings import Settings
from gaitfw.freezing import PRESETS, VIEW_BLOCKS
from gaitfw.settings import on_foot

# How firmly the layer is held to the model's own, in blocks of evidence.
_STIFFNESS = 30
_NEWTON_STEPS = 6

# A recording's runs of scores, and the labels to go by.
Labelled = tuple[Sequence[Run], Sequence[Label]]


@dataclass(frozen=True)
class Adaptation:
    """`held_out` scores each part with a layer that was fitted to the others."""

    model: bytes
    before: Measures
    held_out: Measures
    daily_false_alarms_per_h: float


def adapt(
    recordings: Sequence[Recording],
    settings: Settings,
    model: bytes,
    max_false_alarms_per_h: float | None = None,
) -> Adaptation:
    """Refuses a layer that is no better held out, or that the `no_fog` time cannot bear."""
    if settings["fog_method"] != "default" or freezing_models.generation(model) == 1:
        raise GaitclipError("Only a model of firmware 0.2.0 or later can be adapted.")
    tuning.check_labels(recordings)
    if not any(label.label == "no_fog" for one in recordings for label in one.labels):
        raise GaitclipError("No card says how an adapted model does in daily life: give --daily.")
    about, matrices = model_file.decode(model)
    threshold = about["thresholds"][PRESETS.index(settings["fog_preset"])]
    scores = tuning.scores_of(recordings, settings, model)
    parts = [(scores[number], labels) for number, labels in tuning.parts_of(recordings)]
    if sum(any(label.label == "fog" for label in labels) for runs, labels in parts if runs) < 2:
        raise GaitclipError(
            "Adapting needs freezes in two recordings, or four in one, to check it."
        )

    def tally(part: Labelled, change: NDArray | None = None) -> Tally:
        runs = list(part[0]) if change is None else changed(part[0], change)
        return scoring.score(part[1], episodes(runs, threshold))

    change = layer_change(parts)
    before = pooled(map(tally, parts))
    held_out = pooled(
        tally(part, layer_change([one for one in parts if one is not part])) for part in parts
    )
    rate = pooled(tally(part, change) for part in parts)["fog_false_alarms_per_h"] or 0
    limit = (
        BEARABLE_PER_H[on_foot(settings)][0]
        if max_false_alarms_per_h is None
        else max_false_alarms_per_h
    )
    if rate > max(limit, before["fog_false_alarms_per_h"] or 0):
        raise GaitclipError(
            f"Not used: the adapted model gives {rate:.2g} false alarms an hour in daily life."
        )
    old, new = (found["fog_balanced_accuracy"] or 0 for found in (before, held_out))
    if new < old:
        raise GaitclipError(
            f"Not used: held out, adapting takes balanced accuracy from {old:.3f} to {new:.3f}."
        )
    layer = matrices["output"] + change[:-1].T, matrices["output_bias"] + change[-1]
    return Adaptation(freezing_fit.with_output(model, *layer), before, held_out, rate)


def layer_change(fitted: Sequence[Labelled]) -> NDArray[np.float64]:
    """What to add to the last layer: a row for each state and then the bias, a column an output.

    Each output that scores a block gets a ridge logistic regression, with the classes balanced.
    """
    runs = [(run, shares(run, labels)[:, [FROZEN, OTHER]]) for own, labels in fitted for run in own]
    states = np.vstack([_with_bias(run) for run, _ in runs])
    values = np.vstack([run.values for run, _ in runs])
    change = np.zeros((states.shape[1], values.shape[1]))
    for back in range(VIEW_BLOCKS):
        classes = np.vstack([np.pad(own, ((back, 0), (0, 0)))[: len(own)] for _, own in runs])
        totals = classes.sum(axis=0)
        frozen, other = (classes * totals.min() / np.maximum(totals, 1e-9)).T
        for _ in range(_NEWTON_STEPS):
            chance = expit(values[:, back] + states @ change[:, back])
            slope = (
                states.T @ (other * chance - frozen * (1 - chance)) + _STIFFNESS * change[:, back]
            )
            curve = (states.T * (frozen + other) * chance * (1 - chance)) @ states
            change[:, back] -= np.linalg.solve(curve + _STIFFNESS * np.eye(len(curve)), slope)
    return change


def changed(runs: Sequence[Run], change: NDArray) -> list[Run]:
    return [replace(run, values=run.values + _with_bias(run) @ change) for run in runs]


def _with_bias(run: Run) -> NDArray:
    assert run.states is not None
    return np.column_stack([run.states, np.ones(len(run.states))])
