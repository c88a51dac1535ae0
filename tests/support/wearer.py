"""Synthetic signals of a wearer's day, as (n, 3) arrays in g at 100 Hz. Upright is +z."""

import numpy as np

from gaitclip.device.recording import Label, Recording, Segment


def pose(seconds, tilt_deg=0.0, breath_g=0.004, noise_g=0.002, tremor_g=0.0):
    time_s = np.arange(round(seconds * 100)) / 100
    tilt = np.radians(tilt_deg) + breath_g * np.sin(2 * np.pi * 0.25 * time_s)
    acc_g = np.column_stack([np.sin(tilt), tremor_g * np.sin(2 * np.pi * 5 * time_s), np.cos(tilt)])
    return acc_g + np.random.default_rng(len(time_s)).normal(scale=noise_g, size=acc_g.shape)


def table(seconds, noise_g=0.004):
    return pose(seconds, 90, breath_g=0, noise_g=noise_g)


def walk(seconds, bounce_g=0.25, steps_hz=1.8):
    acc_g = pose(seconds)
    phase = 2 * np.pi * steps_hz * np.arange(len(acc_g)) / 100
    return acc_g + bounce_g * np.column_stack(
        [0.6 * np.cos(phase), 0.4 * np.sin(phase / 2), np.sin(phase)]
    )


def move(from_deg, to_deg, rise_m=0.0, seconds=2.0):
    """A change of posture, with a lean forwards on the way."""
    share = np.arange(round(seconds * 100)) / (seconds * 100)
    tilt = np.radians(from_deg + (to_deg - from_deg) * share - 20 * np.sin(np.pi * share))
    size_g = 1 + rise_m * 2 * np.pi / seconds**2 * np.sin(2 * np.pi * share) / 9.81
    return np.column_stack([np.sin(tilt), 0 * tilt, np.cos(tilt)]) * size_g[:, None]


def day(*parts):
    """A recording of (label or None, samples) parts."""
    ends_s = np.cumsum([len(acc_g) for _, acc_g in parts]) / 100
    labels = [
        Label(label, float(end_s - len(acc_g) / 100), float(end_s))
        for (label, acc_g), end_s in zip(parts, ends_s, strict=True)
        if label
    ]
    return Recording("day", [Segment(0, np.vstack([acc_g for _, acc_g in parts]))], labels)
