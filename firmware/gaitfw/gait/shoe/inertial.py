"""Where a foot went between two rests, from its accelerometer and gyro."""

from math import atan2, cos, radians, sin, sqrt

from ulab import numpy as np

from gaitfw.gait.shoe.movements import COUNTS_PER_DPS, M_S_PER_COUNT, PAIR_S, integral

_RADIANS_PER_COUNT = radians(PAIR_S / COUNTS_PER_DPS)
# Passes end sooner once one moves the final pitch by under this many radians.
_PASSES = 4
_SETTLED = 0.03
# Yaw has no meaning for a foot rolled on its side, as in bed, and must not blow up there.
_LEAST_COSINE = 0.3


def track(acc: np.ndarray, gyro: np.ndarray, shock: np.ndarray) -> tuple:
    """Return distance, path and lift or drop in m, each pair's yaw in radians, and the fastest.

    Attitude is three angles: pitch about the axis that the foot rotates on most, then roll, then
    yaw. Each depends only weakly on the others, so a few passes of whole-array integration
    replace the usual update sample by sample. The foot is at rest at the end, so whatever
    velocity is left there is error. `shock` says when it arose: half is put down to
    the jolts, and half is spread evenly.
    """
    gyro = gyro * _RADIANS_PER_COUNT
    frame = _frame(np.sum(acc[:, :4], axis=1), gyro)
    roll_rate, pitch_rate, yaw_rate = np.dot(frame, gyro)
    pitch = integral(pitch_rate)
    for done in range(_PASSES):
        across, about = _rotate(yaw_rate, roll_rate, pitch)
        roll = integral(about)
        across /= np.maximum(np.cos(roll), _LEAST_COSINE)
        sine = np.sin(roll)
        sine *= across
        sine -= pitch_rate
        before = pitch[-1]
        pitch = integral(sine, -1)
        if done and abs(pitch[-1] - before) < _SETTLED:
            break
    yaw = integral(across)

    x, y, z = np.dot(frame * M_S_PER_COUNT, acc)
    z, x = _rotate(z, x, pitch)
    y, z = _rotate(y, z, roll)
    x, y = _rotate(x, y, yaw)
    z -= np.mean(z)

    drift = integral(shock + (np.mean(shock) or 1))
    drift /= drift[-1]
    x, y = integral(x), integral(y)
    x -= drift * x[-1]
    y -= drift * y[-1]
    distance_m = sqrt(np.sum(x) ** 2 + np.sum(y) ** 2) * PAIR_S
    lift_m = np.max(abs(integral(integral(z)))) * PAIR_S
    x *= x
    y *= y
    x += y
    speed = np.sqrt(x)
    return distance_m, np.sum(speed) * PAIR_S, lift_m, yaw, np.argmax(speed)


def _frame(up: np.ndarray, gyro: np.ndarray) -> np.ndarray:
    """Rows are the roll, pitch and yaw axes, in the sensor's own."""
    x, y, z = up
    size = sqrt(x * x + y * y + z * z) or 1
    x, y, z = x / size, y / size, z / size
    # Any two level axes, which are then turned about the vertical.
    sign = 1 if z >= 0 else -1
    k = -1 / (sign + z)
    level = np.array(
        ((1 + sign * x * x * k, sign * x * y * k, -sign * x), (x * y * k, sign + y * y * k, -y))
    )
    frame = np.zeros((3, 3))
    a, b = np.dot(level, gyro)
    angle = atan2(2 * np.dot(a, b), np.dot(a, a) - np.dot(b, b)) / 2
    c, s = cos(angle), sin(angle)
    frame[:2] = np.dot(np.array(((s, -c), (c, s))), level)
    frame[2] = np.array((x, y, z))
    return frame


def _rotate(a: np.ndarray, b: np.ndarray, angle: np.ndarray) -> tuple:
    cosine, sine = np.cos(angle), np.sin(angle)
    first = a * cosine
    first -= b * sine
    sine *= a
    cosine *= b
    sine += cosine
    return first, sine
