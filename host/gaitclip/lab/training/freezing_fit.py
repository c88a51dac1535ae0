"""Fits one freezing network to examples, and writes it as a model file."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gaitclip.lab.training import model_file, recurrent
from gaitclip.lab.training.freezing_examples import FROZEN, OTHER, STAGED_FROZEN, Example
from gaitclip.lab.training.freezing_verdict import CONFIRM_ALL, Verdict
from gaitclip.lab.training.recurrent import Array, Batch, Weights
from gaitfw.freezing import FEATURES_VERSION, VIEW_BLOCKS

# Where the firmware's features hold the band powers, and where a foot's go on to the gyro's.
_BAND_FEATURES = slice(6, 30)
_ACCELERATION_FEATURES = 61
_MOVING_LEVEL = 2.0

_NARROW = ("input", "memory")

_LANES = 96
_BATCH_BLOCKS = 24
# A lane jumps elsewhere, with its memory cleared, about every two minutes of signal. This keeps
# the network from learning the order of events in a study's protocol.
_JUMP_CHANCE = 0.12
# Blocks added to each person's count of a class, so that a few seconds of it cannot weigh too much.
_PRIOR_BLOCKS = np.array([30, 100, 100, 100, 100, 100])


@dataclass(frozen=True)
class Recipe:
    """How a model is trained.

    copies: varied copies of each recording. width, memory: units in the two layers.
    evenness: 0 weighs all time alike, and 1 all people.
    healthy_weight, staged_weight, idle_weight, onset_weight: against annotated time, which has 1.
    contrast_weight: of healthy time against frozen time, in the output that compares only those.
    noise: added to the features, in standard deviations.
    style_shift: how far each run is moved towards other people's way of walking.
    false_alarms_per_h: what the second stage aims for, while it keeps a share of `least_kept` of
        the labelled episodes that raise the alarm.
    least_sensitivity: of the alarm at the balanced preset.
    teachers: networks that learn the labels, and whose mean the shipped one then learns. Each
        errs in its own way on the unfamiliar, so the mean raises fewer false alarms.
    """

    copies: int
    steps: int
    width: int = 24
    memory: int = 16
    evenness: float = 0.8
    healthy_weight: float = 4.0
    contrast_weight: float = 10.0
    staged_weight: float = 0.1
    idle_weight: float = 0.5
    onset_weight: float = 1.5
    noise: float = 0.15
    style_shift: float = 0.5
    false_alarms_per_h: float = 0.25
    least_kept: float = 0.88
    least_sensitivity: float = 0.77
    teachers: int = 0


def fit(examples: Sequence[Example], recipe: Recipe, seed: int) -> Weights:
    """Return the device's matrices, which take features as they come."""
    random = np.random.default_rng(seed)
    examples = [examples[index] for index in random.permutation(len(examples))]
    features = np.concatenate([example.features for example in examples])
    keep = np.concatenate([np.arange(len(example.features)) > 0 for example in examples])
    targets, importance = _targets(examples, recipe)
    centre = features.mean(axis=0)
    # The floor keeps a feature that hardly varies from taking up the range of 8-bit weights.
    spread = np.maximum(features.std(axis=0), 0.5)
    moving, styles = _moving(features), _styles(examples) / spread
    features = (features - centre) / spread

    size = _BATCH_BLOCKS * _LANES
    noise = random.normal(0, recipe.noise, (8 * size, len(centre))).astype(np.float32)
    positions = random.integers(len(features), size=_LANES)
    offsets = np.zeros((_LANES, len(centre)), np.float32)

    def next_batch() -> Batch:
        jumps = random.random(_LANES) < _JUMP_CHANCE
        positions[jumps] = random.integers(len(features), size=jumps.sum())
        rows = (positions + np.arange(_BATCH_BLOCKS)[:, None]) % len(features)
        positions[:] += _BATCH_BLOCKS
        inputs, kept = features.take(rows, 0), keep[rows].astype(np.float32)
        inputs += noise[random.integers(7 * size) :][:size].reshape(inputs.shape)
        kept[0, jumps] = 0
        mixtures = random.normal(0, recipe.style_shift, (jumps.sum(), len(styles)))
        offsets[jumps] = mixtures @ styles
        inputs += offsets * moving[rows][..., None]
        return Batch(inputs, kept[..., None], targets.take(rows, 0), importance.take(rows, 0))

    sizes = len(centre), recipe.width, recipe.memory, targets.shape[1]

    def fitted(batches: Callable[[], Batch], steps: int = recipe.steps) -> Weights:
        return recurrent.fit(recurrent.initial(sizes, random), batches, steps, random)

    if teachers := [fitted(next_batch) for _ in range(recipe.teachers)]:
        # Their scores hold no label noise, so learning them for longer does no harm.
        weights = fitted(recurrent.taught(teachers, next_batch), 2 * recipe.steps)
    else:
        weights = fitted(next_batch)
    return device_matrices(weights, centre, spread)


def device_matrices(weights: Weights, centre: Array, spread: Array) -> Weights:
    first = weights["input"].T / spread
    # Rounded here, so that the bias takes away the centre under the weights that really ship.
    step = np.abs(first).max() / 127
    first = np.rint(first / step) * step
    return {
        "input": first,
        "input_bias": weights["input_bias"] - first @ centre,
        "memory": np.vstack([weights["drive"], weights["feedback"]]).T,
        "memory_bias": weights["drive_bias"],
        "output": weights["output"].T,
        "output_bias": weights["output_bias"],
    }


def encode(
    name: str,
    matrices: Mapping[str, Array],
    thresholds: Sequence[float],
    verdict: Verdict = CONFIRM_ALL,
) -> bytes:
    about = {"kind": name, "features": FEATURES_VERSION, "thresholds": list(thresholds)}
    return model_file.encode(about | verdict.about(), matrices, int8=_NARROW)


def with_output(model: bytes, output: Array, output_bias: Array) -> bytes:
    """The same model with another last layer."""
    about, matrices = model_file.decode(model)
    changed = {**matrices, "output": output, "output_bias": output_bias}
    return model_file.encode(about, changed, int8=_NARROW)


def _moving(features: Array) -> NDArray[np.bool_]:
    return features[:, _BAND_FEATURES].mean(axis=1) > _MOVING_LEVEL


def _styles(examples: Sequence[Example]) -> Array:
    """How each person's usual movement differs from the mean, scaled to be mixed at random.

    Without this the network learns who tends to freeze, more than when they do.
    """
    usual = defaultdict(list)
    for example in examples:
        rows = _moving(example.features) & (example.shares[:, OTHER] > 0.5)
        if rows.any():
            usual[example.person].append(example.features[rows])
    if not usual:
        return np.zeros((1, examples[0].features.shape[1]))
    means = np.array([np.concatenate(parts).mean(axis=0) for parts in usual.values()])
    means[:, _ACCELERATION_FEATURES:] = 0
    return (means - means.mean(axis=0)) / np.sqrt(len(means))


def _targets(examples: Sequence[Example], recipe: Recipe) -> tuple[Array, Array]:
    """For each block and each output, the wanted score and how much it matters."""
    blocks: dict[str, Array] = defaultdict(lambda: np.zeros(len(_PRIOR_BLOCKS)))
    for example in examples:
        blocks[example.person] += example.shares.sum(axis=0) / (recipe.copies + 1)
    views = []
    for example in examples:
        weighted = example.shares * (blocks[example.person] + _PRIOR_BLOCKS) ** -recipe.evenness
        # Delay and short episodes are decided in the first two seconds of a freeze.
        early = _delayed(example.shares[:, FROZEN], 3) < 0.5
        weighted[early, FROZEN] *= recipe.onset_weight
        views.append(np.stack([_delayed(weighted, back) for back in range(VIEW_BLOCKS)], axis=1))
    classes = np.concatenate(views)
    classes *= 0.5 * len(classes) / np.maximum(classes[:, 0].sum(axis=0), 1e-9)
    staged = recipe.staged_weight
    # The last output tells the newest block of a freeze from daily life, and from nothing else.
    contrast = classes[:, :1] * (
        1,
        0,
        recipe.contrast_weight,
        staged,
        3 * staged,
        recipe.idle_weight,
    )
    classes *= 1, 1, recipe.healthy_weight, staged, 3 * staged, recipe.idle_weight
    classes = np.concatenate([classes, contrast], axis=1)
    frozen = classes[..., FROZEN] + classes[..., STAGED_FROZEN]
    importance = classes.sum(axis=-1)
    return (frozen / (importance + 1e-9)).astype(np.float32), importance.astype(np.float32)


def _delayed(values: Array, blocks: int) -> Array:
    return np.concatenate([np.zeros((blocks, *values.shape[1:])), values])[: len(values)]
