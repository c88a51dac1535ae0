"""The default step length: a power law on the two things an inverted pendulum does."""

from math import exp, log, sqrt

from ulab import numpy as np
from ulab import scipy

from gaitfw import BLOCK, events
from gaitfw.gait.belt import LENGTH_TERMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.gait.belt.steps import Steps
    from gaitfw.signal.front_end import Signals


# Integrates samples that are 0.04 s apart.
_INTEGRATOR = ((0.04, 0, 0, 1, -1, 0),)


def _integral(values: np.ndarray) -> np.ndarray:
    """Less their mean: a step ends as it began, so that is drift."""
    return scipy.signal.sosfilt(_INTEGRATOR, values - np.mean(values))


class Length:
    """A longer step makes the body rise and fall more (Zijlstra), and speed up and slow down more.

    Both are measured over one step centred on the contact. Steps are shorter than those suggest
    while the trunk tilts or, if there is a gyro to tell, turns. In a pocket only the rise is used,
    as the rest would measure the thigh's swing.

    With no body measure and no calibration it assumes 170 cm, and marks each length NO_HEIGHT.
    """

    def __init__(self, context: "Context") -> None:
        settings = context.settings
        self.emit = context.emit
        self._on_belt = settings["placement"] == "belt"
        given = settings["length_constants"] or {}
        self._terms = terms = {
            name: value if given.get(name) is None else given[name]
            for name, value in LENGTH_TERMS.items()
        }
        height_cm = (
            settings["height_cm"]
            or (settings["leg_length_cm"] or 0) / 0.53
            or (self._on_belt and (settings["sensor_height_cm"] or 0) / 0.59)
        )
        self._reason = None if height_cm or given.get("scale") else events.NO_HEIGHT
        self._gain_mm = 100 * terms["gain"] * terms["scale"] * sqrt(height_cm or 170)
        # Each axis, timed like `Steps.bounce`; and the loss in each of those blocks, newest first.
        self._axes = np.zeros((3, 64))
        self._losses: list = []

    def process(self, signals: "Signals") -> None:
        if not self._on_belt:
            return
        axes = self._axes
        means = np.mean(signals.rows().reshape((48, 4)), axis=1).reshape((3, 16))
        if not self._losses:
            self._losses = [0.0] * 4
            axes[:, :] = np.array(signals.mean).reshape((3, 1))
        axes[:, :48] = axes[:, 16:]
        axes[:, 48:] = means
        ux, uy, uz = signals.up
        x, y, z = signals.mean
        lean_g = sqrt(abs(x * x + y * y + z * z - (x * ux + y * uy + z * uz) ** 2))
        loss = self._terms["lean_loss"] * min(0.3, lean_g)
        if signals.gyro:
            x, y, z = signals.gyro
            turning_dps = np.mean(x) * ux + np.mean(y) * uy + np.mean(z) * uz
            loss += self._terms["turn_loss"] * abs(turning_dps) / 100
        self._losses.pop()
        self._losses.insert(0, loss)

    def measure(self, steps: "Steps", time: int, interval: int) -> tuple:
        terms = self._terms
        duration = max(20, min(interval or steps.period, steps.period * 5 // 4, 180))
        count = (duration + 2) // 4
        first = max(0, min(64 - count, 64 + (time + 7 - steps.end - duration // 2) // 4))
        height = _integral(_integral(steps.bounce.values[first : first + count]))
        # Logarithms, of each quantity over its usual size: a rise of 35 mm, a surge of 0.11 m/s.
        rise = log(0.001 + 280 * (np.max(height) - np.min(height)))
        # Past this rise, the bend would make a higher step a shorter one.
        rise = min(rise, 0.7)
        power = rise * (terms["rise_power"] - terms["rise_bend"] * rise)
        if self._on_belt:
            signals = steps.context.signals
            # `steps` is one block of padding ahead when a run ends.
            end = signals.index + BLOCK
            first = min(64 - count, first + (steps.end - end) // 4)
            axes = self._axes[:, first : first + count]
            axes = axes - np.mean(axes, axis=1).reshape((3, 1))
            # Each axis now sums to zero, so the three can be integrated end to end.
            speeds = scipy.signal.sosfilt(_INTEGRATOR, axes.reshape((3 * count,))).reshape(
                (3, count)
            )
            spread = np.std(speeds, axis=1)
            surge = np.dot(spread, spread) - np.std(np.dot(np.array(signals.up), speeds)) ** 2
            age = min(2.99, max(0, (end - time - 39) / BLOCK))
            newer, older = self._losses[int(age) : int(age) + 2]
            power += terms["surge_power"] * log(0.001 + 89 * sqrt(abs(surge)))
            power -= newer + (older - newer) * (age % 1)
        length = round(self._gain_mm * exp(power))
        if 10 <= length < 1500:
            return events.STEP, time, length, self._reason
        return events.STEP, time, None, events.ON_THE_SPOT if length < 10 else events.IMPLAUSIBLE

    def close(self) -> None:
        self._losses = []
