"""Fits the accelerometer's offsets and gains, so that gravity reads 1 g in every pose seen."""

from micropython import const
from ulab import numpy as np

_COUNTS_PER_G = const(4000)
# What is believed before any pose, and of one pose: standard deviations, from the data sheets.
_OFFSET_G = 0.1
_GAIN = 0.02
_POSE_G = 0.004
_FEWEST_POSES = const(4)
# A fit is used if it is sure of every offset to this, and leaves no pose further than that
# from 1 g. A smaller error than the last is not worth a change.
_SURE_G = 0.02
_RESIDUAL_G = 0.012
_WORTHWHILE_G = 0.012


def refit(poses: np.ndarray, calibration: "tuple | list | None") -> tuple | None:
    """Return a better calibration, in a CALIBRATION event's fields, or None if there is none.

    `poses` has a row of counts for each pose, or of zeros, as read through `calibration`. They
    are brought up to the new one.
    """
    cells = [cell for cell in range(len(poses)) if np.any(poses[cell])]
    if len(cells) < _FEWEST_POSES:
        return None
    seen = np.array([poses[cell].tolist() for cell in cells]) / _COUNTS_PER_G
    if np.max(abs(np.linalg.norm(seen, axis=1) - 1)) < _WORTHWHILE_G:
        return None
    # Gauss-Newton on offsets and gains less one, each in units of its own prior.
    scale = np.array([_OFFSET_G] * 3 + [_GAIN] * 3)
    change = np.zeros(6)
    for _ in range(5):
        offsets, gains = change[:3] * _OFFSET_G, change[3:] * _GAIN + 1
        corrected = (seen - offsets) / gains
        errors = np.linalg.norm(corrected, axis=1) - 1
        slopes = np.concatenate((corrected, corrected * corrected), axis=1) * scale
        across = slopes.transpose().copy()
        spread = np.linalg.inv(np.dot(across, slopes) / _POSE_G**2 + np.eye(6))
        change += np.dot(spread, np.dot(across, errors) / _POSE_G**2 - change)
    doubt_g = max(spread[axis, axis] for axis in range(3)) ** 0.5 * _OFFSET_G
    if doubt_g > _SURE_G or np.max(abs(errors)) > _RESIDUAL_G:
        # A pose may have been taken in a vehicle. It is replaced when it is next held.
        return None
    for cell, pose in zip(cells, corrected):
        poses[cell] = pose * _COUNTS_PER_G
    old = np.array(calibration or (0, 0, 0, 1000, 1000, 1000))
    new = np.concatenate((old[:3] + offsets * old[3:], old[3:] * gains))
    return tuple(round(value) for value in new)
