"""Judges a movement of the foot from its accelerometer alone."""

from math import sqrt

from ulab import numpy as np

from gaitfw.gait.shoe.movements import COUNTS_PER_G, M_S_PER_COUNT, PAIR_S, integral
from gaitfw.signal.front_end import magnitude

# Trembling shakes a leg hard but never gets it moving, so it fails one of these two.
_SLOWEST_M_S = 0.25
_SLOWEST_M_S_PER_G_OF_SHAKING = 0.022
# Fitted to inertial lengths of strides from 0.1 to 1.7 m; see docs/methods/shoe.md.
_LENGTH_GAIN = 1.54
_IMPULSE_POWER = 0.75


def judge(acc: np.ndarray, shock: np.ndarray) -> tuple[float, int] | None:
    """Return the length in metres and the pair at mid-swing, or None if this is no stride.

    Length is a speed times a time: the impulse, or integral of the acceleration's departure from
    1 g, and the spread of the movement about its middle.
    """
    velocity = np.array([integral(axis - np.mean(axis)) for axis in acc])
    speed_m_s = np.max(magnitude(velocity)) * M_S_PER_COUNT
    shaking_g = np.sum(np.sqrt(shock)) / COUNTS_PER_G
    if speed_m_s < max(_SLOWEST_M_S, _SLOWEST_M_S_PER_G_OF_SHAKING * shaking_g):
        return None
    weights = magnitude(acc - np.mean(acc[:, :4], axis=1).reshape((3, 1)))
    weights /= np.sum(weights)
    pairs = np.arange(len(weights), dtype=np.float)
    middle = np.dot(weights, pairs)
    pairs -= middle
    spread_s = sqrt(np.dot(weights, pairs * pairs)) * PAIR_S
    impulse_m_s = np.sum(abs(magnitude(acc) - COUNTS_PER_G)) * M_S_PER_COUNT
    return _LENGTH_GAIN * spread_s * impulse_m_s**_IMPULSE_POWER, int(middle)
