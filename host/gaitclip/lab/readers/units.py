"""Finds the units of acceleration and angular velocity, and checks stated ones against physics."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gaitclip.errors import GaitclipError
from gaitclip.lab.readers.options import ACC_UNITS, GYRO_UNITS, unit_size
from gaitclip.lab.readers.resample import Stream

# With gravity, a second's mean vector is nearly as long as its samples. Without, they cancel.
_MIN_STEADINESS = 0.35
_GRAVITY_RANGE = (0.7, 1.5)
# On a running foot that never rests, the swing adds this much to gravity.
_MAX_LEVEL_G = 2.5
_CALM_SHARE = 0.1
# A foot on the ground is this calm, for an eighth of a second or more in every stride.
_FOOT_FLAT_SHARE = 0.12
_FOOT_FLAT_PARTS = 8
_COUNTS_PER_G = (64, 256, 512, 2048, 4096, 8192, 16384)
_COUNTS_RANGE = (0.88, 1.15)
_TOO_SHORT_TO_JUDGE_S = 5
_WINDOWS = 2000
_MOVING_G = 0.05
# A moving body turns by so many deg/s for each g by which it shakes.
_DPS_PER_G = (20, 900)


class NoGravityError(GaitclipError):
    def __init__(self, subject: str) -> None:
        super().__init__(
            f"gravity is missing from {subject}: this is linear acceleration, and the firmware "
            "needs gravity to know which way is down. Export the raw accelerometer instead: "
            "'Acceleration with g' in phyphox, TotalAcceleration in Sensor Logger, 'g-Force' in "
            "Physics Toolbox."
        )


@dataclass(frozen=True)
class Unit:
    """`size` of it make 1 g or 1 deg/s. With no size, the sensor cannot be used."""

    size: float | None
    description: str
    warning: str | None = None


def gravity_unit(values: NDArray, window: int = 100) -> str | None:
    """The unit in which the (n, 3) `values` hold gravity, or None if they do not seem to."""
    values = values[np.isfinite(values).all(axis=1) & values.any(axis=1)]
    if not len(values):
        return None
    window = min(window, len(values))
    return _infer_acc_unit(values[: len(values) // window * window].reshape(-1, window, 3))


def acc_unit(stream: Stream, stated: str | None, forced: str | None, subject: str) -> Unit:
    windows = _windows(stream)
    level = _level(windows)
    inferred = _infer_acc_unit(windows)
    if unit := forced or stated:
        size = unit_size(unit, ACC_UNITS)
        name = unit if unit in ACC_UNITS else f"counts, {size:g} to 1 g"
        if _GRAVITY_RANGE[0] <= level / size <= _MAX_LEVEL_G:
            return Unit(size, name)
        if inferred and (level > size or _steady(windows, 0.8)):
            raise GaitclipError(
                f"{subject} should be in {name}, but then gravity would be {level / size:.3g} g. "
                f"If the values are right, give --acc-unit {inferred}."
            )
    elif inferred:
        _refuse_offset_counts(windows, level, subject)
        size = unit_size(inferred, ACC_UNITS)
        name = inferred if inferred in ACC_UNITS else f"counts, {size:g} to 1 g"
        resting = _foot_flat_level(windows)
        doubt = None
        if resting and _COUNTS_RANGE[0] <= resting / size <= _COUNTS_RANGE[1]:
            level = resting
        elif size in _COUNTS_PER_G and not _rests(windows) and not _steady(windows, 0.8):
            doubt = (
                f"the sensor never rests, so its {size:g} counts to 1 g are a guess: on a foot it "
                f"may be {size / 2:g}. Give --acc-unit"
            )
        return Unit(size, f"{name} (inferred: gravity reads {level:.4g})", doubt)
    else:
        size, name = 1, "g (assumed)"
    if level / size < _GRAVITY_RANGE[0] or not _steady(windows, _MIN_STEADINESS):
        if len(stream.rows) / stream.rate_hz > _TOO_SHORT_TO_JUDGE_S or not _steady(windows, 0.95):
            raise NoGravityError(subject)
        warning = (
            f"acceleration is steady at {level / size:.2f} g where gravity should give 1. The "
            "recording is too short to tell why; check the export before trusting a longer one"
        )
        return Unit(size, name, warning)
    raise GaitclipError(
        f"gravity reads {level:.4g} in {subject}, which fits no usual unit. Give --acc-unit with "
        "the number that means 1 g, or --acc-columns if these are the wrong columns."
    )


def known_acc_unit(stream: Stream) -> Unit:
    """For a logger's own format, which is in g whatever gravity reads."""
    level = _level(_windows(stream))
    if _GRAVITY_RANGE[0] <= level <= _MAX_LEVEL_G:
        return Unit(1, "g")
    return Unit(1, "g", f"gravity reads {level:.2f} g, so the sensor or the file is faulty")


def gyro_unit(
    gyro: Stream, acc: Stream, acc_size: float, stated: str | None, forced: str | None
) -> Unit:
    """Compares how much the sensor turns with how much it shakes, in the liveliest seconds."""
    turning, shaking = _windows(gyro), _windows(acc) / acc_size
    if not turning.any():
        return Unit(None, "", "the gyro reads only zeros; not used")
    shake_g = _spread(shaking)
    moving = float(np.mean(shake_g > _MOVING_G))
    ratio = None
    if moving:
        quantile = 1 - moving / 2
        ratio = np.quantile(_spread(turning), quantile) / np.quantile(shake_g, quantile)
    fitting = [
        unit
        for unit in ("deg/s", "rad/s")
        if ratio is not None and _DPS_PER_G[0] <= ratio / GYRO_UNITS[unit] <= _DPS_PER_G[1]
    ]
    if unit := forced or stated:
        size = unit_size(unit, GYRO_UNITS)
        name = unit if unit in GYRO_UNITS else f"counts, {size:g} to 1 deg/s"
        doubt = fitting and unit in GYRO_UNITS and unit not in fitting and moving > 0.2
        warning = (
            f"the gyro is said to be in {unit} but moves like {' '.join(fitting)}; see --gyro-unit"
        )
        return Unit(size, name, warning if doubt else None)
    advice = "not used. Give --gyro-unit: deg/s, rad/s, or the number of counts in 1 deg/s"
    if acc_size in _COUNTS_PER_G and np.array_equal(turning, np.rint(turning)):
        return Unit(None, "", f"the gyro is in raw counts; {advice}")
    if fitting:
        return Unit(GYRO_UNITS[fitting[0]], f"{fitting[0]} (inferred from the movement)")
    if ratio is None and np.abs(turning).mean() < 20:
        unit = "deg/s" if np.abs(turning).mean() > 0.1 else "rad/s"
        return Unit(GYRO_UNITS[unit], f"{unit} (assumed: the sensor hardly moves)")
    return Unit(None, "", f"the gyro's unit is not stated and cannot be inferred; {advice}")


def swings(gyro: Stream, acc: Stream, acc_size: float) -> bool:
    """Whether columns swing about zero in movement, as a gyro does and a compass does not."""
    if np.mean(_spread(_windows(acc)) / acc_size > _MOVING_G) < 0.1:
        return True
    return bool(np.quantile(_steadiness(_windows(gyro)), 0.05) < 0.7)


def update_rate_hz(acc: Stream, acc_size: float) -> float:
    """How often the values change in movement. Loggers may repeat a slow sensor's last sample."""
    windows = _windows(acc)
    moving = windows[_spread(windows) / acc_size > _MOVING_G]
    if len(moving) < 5 or moving.shape[1] < 2:
        return acc.rate_hz
    return acc.rate_hz * float(np.quantile(np.diff(moving, axis=1).any(axis=2).mean(axis=1), 0.9))


def _windows(stream: Stream) -> NDArray:
    """Seconds from all over the stream, as (windows, samples, 3)."""
    size = min(math.ceil(stream.rate_hz), len(stream.rows))
    count = min(len(stream.rows) // size, _WINDOWS, 400_000 // size)
    starts = np.linspace(0, len(stream.rows) - size, count).astype(int)
    return np.stack([stream.rows.read(at, at + size)["xyz"] for at in starts]).astype(float)


def _spread(windows: NDArray) -> NDArray:
    return np.sqrt(windows.var(axis=1).sum(axis=1))


def _steadiness(windows: NDArray) -> NDArray:
    lengths = np.linalg.norm(windows, axis=2).mean(axis=1)
    return np.linalg.norm(windows.mean(axis=1), axis=1) / np.maximum(lengths, 1e-12)


def _steady(windows: NDArray, least: float) -> bool:
    return bool(np.median(_steadiness(windows)) >= least)


def _level(windows: NDArray) -> float:
    """The length of the mean vector, taken from the calm windows if there are a few."""
    levels = np.linalg.norm(windows.mean(axis=1), axis=1)
    calm = _spread(windows) < _CALM_SHARE * levels
    return float(np.median(levels[calm] if calm.mean() > 0.1 else levels))


def _rests(windows: NDArray) -> bool:
    levels = np.linalg.norm(windows.mean(axis=1), axis=1)
    return bool(np.mean(_spread(windows) < _CALM_SHARE * levels) > 0.1)


def _foot_flat_level(windows: NDArray) -> float | None:
    """Gravity in the calmest moments of a sensor that swings and never rests for a second.

    A swinging foot averages up to twice gravity, which would pass for the next scale of counts.
    """
    size = max(3, windows.shape[1] // _FOOT_FLAT_PARTS)
    if _rests(windows) or _steady(windows, 0.96) or size > windows.shape[1]:
        return None
    moments = windows[:, : windows.shape[1] // size * size].reshape(-1, size, 3)
    levels = np.linalg.norm(moments.mean(axis=1), axis=1)
    shares = _spread(moments) / np.maximum(levels, 1e-12)
    calmest = shares <= np.quantile(shares, 0.1)
    level = float(np.median(levels[calmest]))
    flat = np.median(shares[calmest]) < _FOOT_FLAT_SHARE
    return level if flat and 1 / _MAX_LEVEL_G < level / _level(windows) < 1 else None


def _infer_acc_unit(windows: NDArray) -> str | None:
    if not _steady(windows, _MIN_STEADINESS):
        return None
    ranges = [(unit, ACC_UNITS[unit], *_GRAVITY_RANGE) for unit in ("g", "m/s2", "mg")]
    ranges += [(str(counts), counts, *_COUNTS_RANGE) for counts in _COUNTS_PER_G]
    if resting := _foot_flat_level(windows):
        for unit, size, _, _ in ranges:
            if _COUNTS_RANGE[0] <= resting / size <= _COUNTS_RANGE[1]:
                return unit
    level = _level(windows)
    if not _steady(windows, 0.9):
        ranges += [(unit, size, low, _MAX_LEVEL_G) for unit, size, low, _ in ranges[:2]]
    return next((unit for unit, size, low, high in ranges if low <= level / size <= high), None)


def _refuse_offset_counts(windows: NDArray, level: float, subject: str) -> None:
    """An analogue sensor's three readings sit near mid-scale, which can pass for a tilted 1 g."""
    means = windows.mean(axis=1)
    if level > 50 and windows.min() > 0 and np.all(means.min(axis=1) > 0.7 * means.max(axis=1)):
        raise GaitclipError(
            f"{subject} look like raw converter readings with an offset. Subtract each axis's "
            "zero first, or give --acc-unit if they have none."
        )
