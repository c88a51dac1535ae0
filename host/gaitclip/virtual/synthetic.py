"""Synthetic motion, for the demo and the tests. It says nothing about accuracy on people."""

import numpy as np
from numpy.typing import NDArray

from gaitclip.recording import Recording, Segment
from gaitfw import RATE_HZ

STEP_HZ = 1.8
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
    """A belt recording of (action, seconds): "stand", "walk", "turn" or "freeze"."""
    random = np.random.default_rng(seed)
    samples = np.vstack([_action(name, round(seconds * RATE_HZ)) for name, seconds in script])
    samples[:, 2] += 1
    samples += random.normal(size=samples.shape) * np.repeat((0.005, 0.3), 3)
    return Recording("synthetic walk", [Segment(0, samples[:, :3], samples[:, 3:])])


def _action(name: str, size: int) -> NDArray[np.floating]:
    """Columns: forward, left and up in g, then rotation about those in degrees a second."""
    time_s = np.arange(size) / RATE_HZ
    samples = np.zeros((size, 6))
    # Breathing and sway, without which a wearer would look like a table.
    samples[:, 0] = 0.012 * np.sin(2 * np.pi * 0.3 * time_s)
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
