"""The further features of a version 1 model for a shoe or ankle."""

from math import sqrt

from ulab import numpy as np

from gaitfw.freezing.features import Features, correlations
from gaitfw.signal.front_end import pair_sums, stacked

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.signal.front_end import Signals


class FootFeatures(Features):
    """Adds the shape of the newest block, and last the gyro's nine features: zeros without one."""

    def more(self, signals: "Signals", axes: np.ndarray, window: np.ndarray) -> tuple:
        quarters = np.linalg.norm(window.copy().reshape((12, 16)), axis=1)
        coarse = window[:, 28::2] + window[:, 29::2]
        high, low = np.max(coarse, axis=1).tolist(), np.min(coarse, axis=1).tolist()
        # The quietest moments of a block show whether the foot ever comes to rest.
        coarse = coarse[:, ::2] + coarse[:, 1::2]
        changes = np.sort(np.linalg.norm(coarse[:, 1:] - coarse[:, :-1], axis=0))
        sizes = np.concatenate((quarters[2::4], quarters[3::4], changes[:3:2], changes[5::2])) * 9

        smooth = signals.smooth()
        power = np.dot(smooth, smooth) + 0.0064
        singles = [peak * 12 for peak in (high[0], low[0], high[1], low[1], high[2] - low[2])]
        singles.append(np.mean(smooth) * 50)
        singles.append(np.dot(smooth * smooth, smooth) * 16 / (power * sqrt(power)))
        singles += correlations(window[:, 18:] - window[:, 16:-2])
        singles += (
            _rotation(np.dot(axes, pair_sums(stacked(signals.gyro)))) if signals.gyro else [0] * 9
        )
        return (np.asinh(np.concatenate((sizes, np.array(singles)))),)


def _rotation(rates: np.ndarray) -> list:
    """A flag, then how fast, far and jerkily the foot turns and tilts, above 5 degrees a second."""
    net = np.sum(rates, axis=1).tolist()
    size = np.linalg.norm(rates, axis=1).tolist()
    jerk = np.linalg.norm(rates[:, 2:] - rates[:, :-2], axis=1).tolist()
    speed = np.linalg.norm(rates, axis=0)
    result = [5, np.max(speed) / 10, np.min(speed) / 10]
    for (yaw, roll, pitch), floor in ((net, 320), (size, 28), (jerk, 28)):
        result += abs(yaw) / floor, sqrt(roll * roll + pitch * pitch) / floor
    return result
