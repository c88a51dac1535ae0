"""What a foot knows and a belt does not: whether it bears weight, swings and gets anywhere."""

from math import sqrt

from ulab import numpy as np

from gaitfw.freezing.movement import Movement

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.signal.front_end import Signals


class FootMovement(Movement):
    """Adds the shape of the newest block, and last the gyro's nine features: zeros without one."""

    def more(self, signals: "Signals", axes: np.ndarray, window: np.ndarray) -> tuple:
        quarters = np.linalg.norm(window.reshape((12, 8)), axis=1)
        newest = window[:, 14:]
        high, low = np.max(newest, axis=1), np.min(newest, axis=1)
        # A foot that bears weight has quiet moments, however hard it lands.
        coarse = newest[:, ::2] + newest[:, 1::2]
        changes = np.sort(np.linalg.norm(coarse[:, 1:] - coarse[:, :-1], axis=0))
        # A swing gains speed and loses it again, where trembling gains none.
        speeds = np.sum(window.reshape((12, 8)), axis=1)
        gained = speeds[3::4] - speeds[2::4]
        sizes = np.concatenate(
            (
                quarters[2::4],
                quarters[3::4],
                changes[:3:2],
                changes[5::2],
                high[:2],
                low[:2],
                high[2:] - low[2:],
                gained[:2],
                abs(gained[2:]),
            )
        )
        sizes *= 30
        gyro = signals.gyro
        if not gyro:
            return sizes, np.zeros(9)
        rates = np.concatenate((gyro[0][2::4], gyro[1][2::4], gyro[2][2::4])).reshape((3, 16))
        return sizes, np.array(_rotation(np.dot(axes, rates)))


def _rotation(rates: np.ndarray) -> list:
    """A flag, then how fast, far and jerkily the foot turns and tilts, above 5 degrees a second."""
    net = np.sum(rates, axis=1).tolist()
    size = np.linalg.norm(rates, axis=1).tolist()
    jerk = np.linalg.norm(rates[:, 1:] - rates[:, :-1], axis=1).tolist()
    speed = np.linalg.norm(rates, axis=0)
    result = [5, np.max(speed) / 5, np.min(speed) / 5]
    for (yaw, roll, pitch), floor in ((net, 80), (size, 10), (jerk, 10)):
        result += abs(yaw) / floor, sqrt(roll * roll + pitch * pitch) / floor
    return result
