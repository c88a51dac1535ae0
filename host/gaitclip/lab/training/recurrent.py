"""Fits the small recurrent network that gaitfw.freezing.network runs.

Standardised features pass a rectified layer, a gated recurrent layer and a logistic output.
scikit-learn has no recurrent model, and a deep-learning library would dwarf the rest of the host,
so the gradients are written out here; a test checks them against finite differences.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]
Weights = dict[str, Array]

_LEARNING_RATE = 0.01
_WEIGHT_DECAY = 0.1
_DROPOUT = 0.1


@dataclass(frozen=True)
class Batch:
    """Arrays of (time, lane, ...). `keep` is 0 where a lane starts a new run, and 1 elsewhere."""

    features: Array
    keep: Array
    targets: Array
    importance: Array


def initial(sizes: tuple[int, int, int, int], random: np.random.Generator) -> Weights:
    """Random weights for so many features, rectified units, recurrent units and outputs."""
    features, width, memory, outputs = sizes
    shapes = {
        "input": (features, width),
        "drive": (width, 2 * memory),
        "feedback": (memory, 2 * memory),
        "output": (memory, outputs),
    }
    weights = {name: random.normal(0, shape[0] ** -0.5, shape) for name, shape in shapes.items()}
    weights["feedback"] *= 0.5
    weights["input_bias"] = np.zeros(width)
    # Gates start from quick to slow, so that some units remember a walk from the outset.
    weights["drive_bias"] = np.r_[np.linspace(0.5, -1.5, memory), np.zeros(memory)]
    weights["output_bias"] = np.zeros(outputs)
    return {name: values.astype(np.float32) for name, values in weights.items()}


def forward(
    weights: Weights, features: Array, keep: Array, state: Array, dropout: Array | float = 1.0
) -> tuple[Array, Array, tuple[Array, ...]]:
    """Return the logits, the last state, and what `gradients` needs."""
    memory = state.shape[1]
    layer = np.maximum(_times(features, weights["input"]) + weights["input_bias"], 0) * dropout
    units = _times(layer, weights["drive"]) + weights["drive_bias"]
    before = np.empty((len(features), *state.shape), state.dtype)
    after = np.empty_like(before)
    for time, now in enumerate(units):
        state = np.multiply(state, keep[time], out=before[time])
        now += state @ weights["feedback"]
        np.tanh(now, out=now)
        change = (0.5 + 0.5 * now[:, :memory]) * (now[:, memory:] - state)
        state = np.add(state, change, out=after[time])
    logits = _times(after, weights["output"]) + weights["output_bias"]
    return logits, state, (layer, units, before, after)


def gradients(
    weights: Weights, batch: Batch, state: Array, dropout: Array | float = 1.0
) -> tuple[Weights, Array]:
    """Return the gradient of the mean weighted cross-entropy, and the last state."""
    logits, state, (layer, units, before, after) = forward(
        weights, batch.features, batch.keep, state, dropout
    )
    memory = state.shape[1]
    at_logits = (0.5 + 0.5 * np.tanh(0.5 * logits) - batch.targets) * batch.importance / logits.size
    at_after = _times(at_logits, weights["output"].T)
    gate = 0.5 + 0.5 * units[..., :memory]
    at_units = 1 - units * units
    at_units[..., :memory] *= 0.5 * (units[..., memory:] - before)
    at_units[..., memory:] *= gate
    paired = at_units.reshape(len(units), -1, 2, memory)
    retained = 1 - gate
    feedback = weights["feedback"].T.copy()
    carried = np.zeros_like(state)
    for time in reversed(range(len(units))):
        carried += at_after[time]
        paired[time] *= carried[:, None]
        carried = (carried * retained[time] + at_units[time] @ feedback) * batch.keep[time]
    at_layer = _times(at_units, weights["drive"].T) * (layer > 0) * dropout
    found: Weights = {"feedback": _flat(before).T @ _flat(at_units)}
    for name, source, error in (
        ("input", batch.features, at_layer),
        ("drive", layer, at_units),
        ("output", after, at_logits),
    ):
        found[name] = _flat(source).T @ _flat(error)
        found[f"{name}_bias"] = np.ones(len(_flat(error)), error.dtype) @ _flat(error)
    return found, state


def fit(
    weights: Weights,
    next_batch: Callable[[], Batch],
    steps: int,
    random: np.random.Generator,
) -> Weights:
    """Run AdamW on batches that continue each other, and average the later half's weights."""
    weights = {name: values.copy() for name, values in weights.items()}
    mean, square, average = (
        {name: np.zeros_like(values) for name, values in weights.items()} for _ in range(3)
    )
    state = None
    for step in range(1, steps + 1):
        batch = next_batch()
        lanes = batch.features.shape[1]
        if state is None:
            state = np.zeros((lanes, len(weights["feedback"])), np.float32)
        kept = random.random((lanes, len(weights["drive"]))) >= _DROPOUT
        found, state = gradients(weights, batch, state, kept / np.float32(1 - _DROPOUT))
        size = _LEARNING_RATE * min(step / 20, 1 - 0.8 * step / steps)
        for name, gradient in found.items():
            mean[name] += 0.1 * (gradient - mean[name])
            square[name] += 0.01 * (gradient * gradient - square[name])
            spread = np.sqrt(square[name] / (1 - 0.99**step)) + 1e-8
            if gradient.ndim == 2:
                weights[name] *= 1 - size * _WEIGHT_DECAY
            weights[name] -= size / (1 - 0.9**step) * mean[name] / spread
            if step > steps // 2:
                average[name] += (weights[name] - average[name]) / (step - steps // 2)
    return average


def taught(teachers: Sequence[Weights], next_batch: Callable[[], Batch]) -> Callable[[], Batch]:
    """The same batches, with the teachers' mean log odds in place of the labels."""
    states: dict[int, Array] = {}

    def next_lesson() -> Batch:
        batch = next_batch()
        total = np.zeros_like(batch.targets)
        for number, weights in enumerate(teachers):
            start = np.zeros((batch.features.shape[1], len(weights["feedback"])), np.float32)
            state = states.get(number, start)
            logits, states[number], _ = forward(weights, batch.features, batch.keep, state)
            total += logits
        return replace(batch, targets=0.5 + 0.5 * np.tanh(0.5 * total / len(teachers)))

    return next_lesson


def _flat(values: Array) -> Array:
    return values.reshape(-1, values.shape[-1])


def _times(values: Array, matrix: Array) -> Array:
    """One large product is several times faster than NumPy's stack of small ones."""
    return (_flat(values) @ matrix).reshape(*values.shape[:-1], -1)
