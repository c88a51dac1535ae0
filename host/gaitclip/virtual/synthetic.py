"""Synthetic motion, for the demo and the tests. It says nothing about accuracy on people."""

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Recording, Segment
from gaitclip.virtual.motion import Playback, Samples, lying_still
from gaitfw import RATE_HZ

STEP_HZ = 1.8
_NOISE = np.repeat((0.005, 0.3), 3)
DEMO = (
    ("stand", 6),
    ("walk", 24),
    ("turn", 3),
    ("walk", 8),
    ("freeze", 8),
    ("walk", 20),
    ("stand", 8),
)


def synthetic_belt(script: tuple[tuple[str, float], ...] = DEMO, seed: int = 0) -> Recording:
    """A belt recording of (action, seconds): stand, fidget, walk, turn or freeze."""
    random = np.random.default_rng(seed)
    samples = np.vstack([_action(name, round(seconds * RATE_HZ)) for name, seconds in script])
    samples[:, 2] += 1
    samples += random.normal(size=samples.shape) * _NOISE
    return Recording("synthetic walk", [Segment(0, samples[:, :3], samples[:, 3:])])


def synthetic_shoe(strides: int, stride_m: float = 1.2, seed: int = 0) -> Recording:
    """A shoe that rests for 0.4 s and swings for 0.7 s, pitching toes down and then toes up."""
    swing = np.clip((np.arange(110) - 40) / 70, 0, 1)
    arch = np.sin(np.pi * swing) ** 2
    pitch = 1.2 * np.sin(2 * np.pi * swing) * arch
    forward_m = stride_m * (swing - np.sin(2 * np.pi * swing) / (2 * np.pi))
    forward, up = (
        np.gradient(np.gradient(metres)) * RATE_HZ**2 / 9.81
        for metres in (forward_m, 0.1 * arch**2)
    )
    stride = np.zeros((110, 6))
    stride[:, 0] = forward * np.cos(pitch) - (up + 1) * np.sin(pitch)
    stride[:, 2] = forward * np.sin(pitch) + (up + 1) * np.cos(pitch)
    stride[:, 4] = np.degrees(np.gradient(pitch)) * RATE_HZ
    samples = np.tile(stride, (strides, 1))
    samples += np.random.default_rng(seed).normal(size=samples.shape) * _NOISE
    return Recording("synthetic walk", [Segment(0, samples[:, :3], samples[:, 3:])])


def synthetic_hour(seed: int = 0) -> Recording:
    """A waking hour of a 15,000-step day: 20 bouts, each with a turn, and one freeze.

    Between bouts the wearer shifts about for a third of the time, and is still for the rest.
    """
    random = np.random.default_rng(seed)
    walks_s = random.dirichlet(np.full(40, 2.0)) * (15_000 / 16 / STEP_HZ - 20 * 3 - 40 * 2) + 2
    rests_s = random.dirichlet(np.full(20, 2.0)) * (3600 - 15_000 / 16 / STEP_HZ - 8)
    script: list[tuple[str, float]] = []
    for bout, rest_s in enumerate(rests_s):
        # Whole steps, so that the pieces join without a jump.
        out_s, back_s = np.round(walks_s[2 * bout : 2 * bout + 2] * STEP_HZ) / STEP_HZ
        script += [("stand", rest_s * 2 / 3), ("fidget", rest_s / 3), ("walk", out_s)]
        script += [("turn", 3), ("freeze", 8 * (bout == 10)), ("walk", back_s)]
    return synthetic_belt(tuple(part for part in script if part[1]), seed)


class SyntheticDays:
    """Motion: the same hour 16 times, then 8 hours on the bedside table, day after day."""

    def __init__(self, seed: int = 0) -> None:
        self._waking = Playback(synthetic_hour(seed), loop=True)

    def __call__(self, times_s: Samples) -> Samples:
        night = len(times_s) and times_s[0] % 86400 >= 16 * 3600
        return lying_still(times_s) if night else self._waking(times_s)


def _action(name: str, size: int) -> NDArray[np.floating]:
    """Columns: forward, left and up in g, then rotation about those in degrees a second."""
    time_s = np.arange(size) / RATE_HZ
    samples = np.zeros((size, 6))
    # Breathing and sway, without which a wearer would look like a table.
    samples[:, 0] = 0.012 * np.sin(2 * np.pi * 0.3 * time_s)
    if name == "fidget":
        samples[:, :3] += np.outer(np.sin(2 * np.pi * 0.45 * time_s), (0.09, 0.05, 0.01))
    if name in ("walk", "turn"):
        phase = 2 * np.pi * STEP_HZ * time_s
        impact = np.exp(12 * (np.cos(phase - 1.0) - 1))
        samples[:, 0] += 0.16 * np.cos(phase) - 0.12 * impact
        samples[:, 1] += 0.08 * np.sin(phase / 2)
        samples[:, 2] += 0.2 * np.sin(phase) + 0.15 * (impact - impact.mean())
        samples[:, 3:] += np.outer(np.sin(phase / 2), (8, 0, 15))
    if name == "turn":
        samples[:, 5] += 360 / (size / RATE_HZ) * np.sin(np.pi * time_s * RATE_HZ / size) ** 2
    if name == "freeze":
        phase = 2 * np.pi * (5.8 * time_s + 0.25 * np.sin(2 * np.pi * 0.4 * time_s))
        swell = 1 + 0.3 * np.sin(2 * np.pi * 0.7 * time_s)
        samples[:, :3] += np.outer(swell * np.sin(phase), (0.05, 0, 0.08))
        samples[:, 1] += 0.06 * swell * np.sin(phase / 2)
    return samples
