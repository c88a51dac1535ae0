"""Varied copies of labelled recordings, so that a model learns freezing and not one sensor."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from gaitclip.device.recording import Label, Recording, Segment
from gaitfw import BLOCK, RATE_HZ

Samples = NDArray[np.floating]

_SPEED_STEPS = 20
_NO_GYRO_CHANCE = 0.35
_TREMOR_CHANCES = {"sitting": 0.4, "lying": 0.2, "fog": 0.08}
_FROM_REST_CHANCE = 0.3
_WALKING_G = 0.1
_WALKING_BLOCKS = 6
# Share of copies that come from a slower sensor, so that no model tells the sets apart by rate.
_LOW_RATE_CHANCE = 0.3
_LOW_RATES_HZ = (25, 30, 40, 50, 65)
# Share of copies without freezes that are slowed to as little as half the pace, as in frailty.
_SLOWED_CHANCE = 0.3
_JOIN_SAMPLES = 50


def varied(recording: Recording, on_foot: bool, random: np.random.Generator) -> list[Recording]:
    """One recording for each segment, at another speed and strength and on another sensor.

    Mounting direction is not varied, since the features do not depend on it.
    """
    return [
        _vary(recording, segment, on_foot, random)
        for segment in recording.segments
        if len(segment.acc_g) >= 4 * BLOCK
    ]


def joined(clips: Sequence[Recording]) -> Recording:
    """One wearer's clips without freezes, faded into each other.

    A clip of housework or of a chair seldom has a walk before it, as it would in a day. A model
    that never saw one there would take any fumbling after a walk for a freeze.
    """
    has_gyro = all(clip.has_gyro for clip in clips)
    fade = np.linspace(0, 1, _JOIN_SAMPLES)[:, None]
    pieces: list[Samples] = []
    for segment in (segment for clip in clips for segment in clip.segments):
        gyro = [segment.gyro_dps] if has_gyro and segment.gyro_dps is not None else []
        samples = np.hstack([segment.acc_g, *gyro])
        if pieces:
            pieces.append(pieces[-1][-1] * (1 - fade) + samples[0] * fade)
        pieces.append(samples)
    whole = np.vstack(pieces)
    segment = Segment(0, whole[:, :3], whole[:, 3:] if has_gyro else None)
    return Recording(clips[0].name, [segment], [Label("no_fog", 0, len(whole) / RATE_HZ)])


def staged(recording: Recording, on_foot: bool, random: np.random.Generator) -> list[Recording]:
    """Real walking that is cut short by synthetic shaking, or nothing if there is no walking.

    Shaking straight out of a walk is a freeze. After a pause, or once it has gone on unchanged
    for 25 s, it is rest tremor, which no public set has. The labels are `staged_fog` and
    `staged_no_fog`.
    """
    frozen = random.random() < 0.5
    pause = 0 if frozen else int(random.integers(250, 900))
    count = int(
        random.integers(300, 1500)
        if frozen and random.random() < 0.7
        else random.integers(1000, 5000)
    )
    size_g = _log_uniform(0.04 if frozen else 0.015, 0.5 if on_foot else 0.2, random)
    shaking = np.vstack([np.zeros((pause, 3)), _tremor(count, size_g, random)])
    if not (found := _interrupted(recording, shaking, on_foot, random)):
        return []
    segment, start_s = found
    end_s = start_s + len(shaking) / RATE_HZ
    free_s = min(end_s, start_s + 25) if frozen else start_s + 1
    labels = [Label("staged_no_fog", free_s, segment.end / RATE_HZ)]
    labels += [Label("staged_fog", start_s, min(end_s, start_s + 15))] * frozen
    return [replace(recording, segments=[segment], labels=labels)]


def idling(recording: Recording, on_foot: bool, random: np.random.Generator) -> list[Recording]:
    """Real walking that stops dead for synthetic stillness and slow swaying, which is no freeze.

    In the public sets, a person who moves a little without stepping is often frozen, and
    none rocks or fidgets for long. The label is `staged_idle`.
    """
    counts = [round(_log_uniform(200, 5000, random)) for _ in range(random.integers(1, 4))]
    pieces = [_sway(count, random) * (random.random() < 0.6) for count in counts]
    if not (found := _interrupted(recording, np.vstack(pieces), on_foot, random)):
        return []
    segment, start_s = found
    if random.random() < _FROM_REST_CHANCE:
        first, start_s = round(start_s * RATE_HZ), 0
        gyro = None if segment.gyro_dps is None else segment.gyro_dps[first:]
        segment = Segment(0, segment.acc_g[first:], gyro)
    labels = [Label("staged_idle", start_s, segment.end / RATE_HZ)]
    return [replace(recording, segments=[segment], labels=labels)]


def _interrupted(
    recording: Recording, motion: Samples, on_foot: bool, random: np.random.Generator
) -> tuple[Segment, float] | None:
    """Some steady walking with `motion` spliced in, and the time at which that starts."""
    segment = max(recording.segments, key=lambda one: len(one.acc_g))
    blocks = segment.acc_g[: len(segment.acc_g) // BLOCK * BLOCK].reshape(-1, BLOCK, 3)
    walking = blocks.var(axis=1).sum(axis=1) > _WALKING_G**2
    times_s = (segment.start + BLOCK * np.arange(len(blocks))) / RATE_HZ
    for label in recording.labels:
        if label.label == "fog":
            walking &= (times_s < label.start_s - 2) | (times_s > label.end_s + 2)
    steady = np.convolve(np.r_[walking, 0], np.ones(2 * _WALKING_BLOCKS)) == 2 * _WALKING_BLOCKS
    if not steady.any():
        return None
    cut = (int(random.choice(np.flatnonzero(steady))) + 1 - _WALKING_BLOCKS) * BLOCK
    first, last = max(0, cut - int(random.integers(400, 2000))), cut + _WALKING_BLOCKS * BLOCK

    def spliced(samples: Samples, middle: Samples) -> Samples:
        return np.vstack([samples[first:cut], middle, samples[cut:last]])

    acc = spliced(segment.acc_g, motion + segment.acc_g[cut - 3 * BLOCK : cut].mean(axis=0))
    gyro = None
    if on_foot and segment.gyro_dps is not None:
        gyro = spliced(segment.gyro_dps, motion @ random.normal(0, 60, (3, 3)))
    return _sensed(acc, gyro, random), (cut - first) / RATE_HZ


def _tremor(count: int, size_g: float, random: np.random.Generator) -> Samples:
    return _oscillation(count, random.uniform(3.5, 7), size_g, random)


def _sway(count: int, random: np.random.Generator) -> Samples:
    """Rocking at one rate, or aimless shifting, both slower than stepping."""
    rate_hz, size_g = _log_uniform(0.15, 0.9, random), _log_uniform(0.01, 0.15, random)
    if random.random() < 0.5:
        return _oscillation(count, rate_hz, size_g, random)
    shifting = low_pass(random.normal(size=(count + 1000, 3)), rate_hz)[500:-500]
    return shifting @ random.normal(0, 3**-0.5, (3, 3)) * size_g * (RATE_HZ / 4 / rate_hz) ** 0.5


def _oscillation(count: int, rate_hz: float, size_g: float, random: np.random.Generator) -> Samples:
    """Wanders in rate and size, and has some overtones."""

    def wander(spread: float) -> Samples:
        knots = random.normal(0, spread, count // (2 * RATE_HZ) + 2)
        return np.exp(np.interp(np.arange(count) / (2 * RATE_HZ), np.arange(len(knots)), knots))

    phase = np.cumsum(rate_hz * wander(0.03)) * 2 * np.pi / RATE_HZ
    waves = np.sin(np.outer(phase, (1, 1, 2, 0.5)) + (0, np.pi / 2, 0, 0))
    mixing = random.normal(0, 3**-0.5, (4, 3))
    mixing[1:] *= random.random((3, 1)) ** 2 * [[0.6], [0.5], [0.8]]
    return waves @ mixing * size_g * wander(random.uniform(0, 0.5))[:, None]


def _vary(
    recording: Recording, segment: Segment, on_foot: bool, random: np.random.Generator
) -> Recording:
    steps = int(random.integers(_SPEED_STEPS - 3, _SPEED_STEPS + 4))
    skipped = int(random.integers(BLOCK))
    gain = np.exp(random.normal(0, 0.2))
    can_freeze = any(label.label in ("fog", "fog_scored") for label in recording.labels)
    if not can_freeze and random.random() < _SLOWED_CHANCE:
        steps = int(random.integers(_SPEED_STEPS + 4, 2 * _SPEED_STEPS))
        gain *= _SPEED_STEPS / steps

    def stretched(samples: Samples) -> Samples:
        return signal.resample_poly(samples, steps, _SPEED_STEPS, padtype="edge")[skipped:]

    def moved(time_s: float) -> float:
        return ((time_s * RATE_HZ - segment.start) * steps / _SPEED_STEPS - skipped) / RATE_HZ

    acc = stretched(segment.acc_g)
    gravity = low_pass(acc, 0.3)
    motion = acc - gravity
    # Clips and clothes pass more or less of each jolt, and bodies sway more one way than another.
    soft = low_pass(motion, random.uniform(5, 15))
    motion = soft + (motion - soft) * np.exp(random.normal(0, 0.4))
    acc = gravity + motion @ (np.eye(3) + random.normal(0, 0.08, (3, 3))) * gain
    gyro = None
    if on_foot and segment.gyro_dps is not None:
        gyro = stretched(segment.gyro_dps) * gain * _SPEED_STEPS / steps

    end_s = len(acc) / RATE_HZ
    labels = [
        Label(label.label, max(0, moved(label.start_s)), min(end_s, moved(label.end_s)))
        for label in recording.labels
        if moved(label.end_s) > 0 and moved(label.start_s) < end_s
    ]
    # Freezes get the oscillation of rest tremor too, so that it alone decides nothing.
    for label in labels:
        if random.random() < _TREMOR_CHANCES.get(label.label, 0):
            span = slice(round(label.start_s * RATE_HZ), round(label.end_s * RATE_HZ))
            acc[span] += _tremor(len(acc[span]), _log_uniform(0.015, 0.15, random), random)
    return replace(recording, segments=[_sensed(acc, gyro, random)], labels=labels)


def _sensed(acc: Samples, gyro: Samples | None, random: np.random.Generator) -> Segment:
    acc = acc + random.normal(0, _log_uniform(0.001, 0.012, random), acc.shape)
    if random.random() < _LOW_RATE_CHANCE:
        rate_hz = int(random.choice(_LOW_RATES_HZ))
        slow = signal.resample_poly(acc, rate_hz, RATE_HZ, padtype="edge")
        acc = signal.resample_poly(slow, RATE_HZ, rate_hz, padtype="edge")[: len(acc)]
    if gyro is None or random.random() < _NO_GYRO_CHANCE:
        return Segment(0, acc)
    return Segment(0, acc, gyro + random.normal(random.normal(0, 1, 3), 0.3, gyro.shape))


def low_pass(samples: Samples, corner_hz: float) -> Samples:
    return signal.sosfiltfilt(signal.butter(2, corner_hz, fs=RATE_HZ, output="sos"), samples, 0)


def _log_uniform(low: float, high: float, random: np.random.Generator) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))
