"""Where a foot went between two rests, from its accelerometer and gyro."""

from math import atan2, cos, radians, sin, sqrt

from ulab import numpy as np

from gaitfw.gait.shoe.movements import COUNTS_PER_DPS, M_S_PER_COUNT, PAIR_S, integral

_RADIANS_PER_COUNT = radians(PAIR_S / COUNTS_PER_DPS)
_PASSES = 4
# Yaw has no meaning for a foot rolled on its side, as in bed, and must not blow up there.
_LEAST_COSINE = 0.3


def track(acc: np.ndarray, gyro: np.ndarray, shock: np.ndarray) -> tuple:
    """Return distance, path and lift in metres, each pair's yaw in radians, and the fastest.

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
    for _ in range(_PASSES):
        across, about = _rotate(yaw_rate, roll_rate, pitch)
        roll = integral(about)
        across /= np.maximum(np.cos(roll), _LEAST_COSINE)
        pitch = integral(pitch_rate - across * np.sin(roll))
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
    lift_m = np.max(integral(integral(z))) * PAIR_S
    speed = np.sqrt(x * x + y * y)
    return distance_m, np.sum(speed) * PAIR_S, lift_m, yaw, np.argmax(speed)


def _frame(up: np.ndarray, gyro: np.ndarray) -> np.ndarray:
    """Rows are the roll, pitch and yaw axes, in the sensor's own."""
    up = up / (np.linalg.norm(up) or 1)
    first = np.zeros(3)
    first[np.argmin(abs(up))] = 1
    first = np.cross(up, first)
    first /= np.linalg.norm(first) or 1
    second = np.cross(up, first)
    a, b = np.dot(first, gyro), np.dot(second, gyro)
    angle = atan2(2 * np.dot(a, b), np.dot(a, a) - np.dot(b, b)) / 2
    pitch = first * cos(angle) + second * sin(angle)
    return np.concatenate((np.cross(pitch, up), pitch, up)).reshape((3, 3))


def _rotate(a: np.ndarray, b: np.ndarray, angle: np.ndarray) -> tuple:
    cosine, sine = np.cos(angle), np.sin(angle)
    first = a * cosine
    first -= b * sine
    sine *= a
    cosine *= b
    sine += cosine
    return first, sine
