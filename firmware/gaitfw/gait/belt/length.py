"""The default step length: a power law on the two things an inverted pendulum does."""

from math import exp, log, sqrt

from micropython import const
from ulab import numpy as np
from ulab import scipy

from gaitfw import BLOCK, events
from gaitfw.gait.belt import LENGTH_TERMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.gait.belt.steps import Steps
    from gaitfw.signal.front_end import Signals

# In samples: the shortest and longest span that a step is measured over.
_SHORTEST = const(20)
_LONGEST = const(180)
# One over the usual rise (35 mm) and surge (0.11 m/s), for accelerations in g.
_PER_RISE = const(280)
_PER_SURGE = const(89)
# Past this logarithm of the rise, the bend would make a higher step a shorter one.
_HIGHEST_RISE = 0.7
# More lean than this is no longer walking, and shortens a step no further.
_MOST_LEAN_G = 0.3
# A step under the first is on the spot, and none reaches the second.
_SHORTEST_MM = const(10)
_LONGEST_MM = const(1500)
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
        # Moving the memory shifts each row, with no copy. The last 16 columns are written next.
        memory = memoryview(axes)
        memory[:-16] = memory[16:]
        axes[:, 48:] = means
        ux, uy, uz = signals.up
        x, y, z = signals.mean
        lean_g = sqrt(abs(x * x + y * y + z * z - (x * ux + y * uy + z * uz) ** 2))
        loss = self._terms["lean_loss"] * min(_MOST_LEAN_G, lean_g)
        if signals.gyro:
            x, y, z = signals.gyro
            turning_dps = np.mean(x) * ux + np.mean(y) * uy + np.mean(z) * uz
            loss += self._terms["turn_loss"] * abs(turning_dps) / 100
        self._losses.pop()
        self._losses.insert(0, loss)

    def measure(self, steps: "Steps", time: int, interval: int) -> tuple:
        terms = self._terms
        duration = max(_SHORTEST, min(interval or steps.period, steps.period * 5 // 4, _LONGEST))
        count = (duration + 2) // 4
        first = max(0, min(64 - count, 64 + (time + 7 - steps.end - duration // 2) // 4))
        height = _integral(_integral(steps.bounce.values[first : first + count]))
        rise = min(_HIGHEST_RISE, log(0.001 + _PER_RISE * (np.max(height) - np.min(height))))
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
            power += terms["surge_power"] * log(0.001 + _PER_SURGE * sqrt(abs(surge)))
            power -= newer + (older - newer) * (age % 1)
        length = round(self._gain_mm * exp(power))
        if _SHORTEST_MM <= length < _LONGEST_MM:
            return events.STEP, time, length, self._reason
        reason = events.ON_THE_SPOT if length < _SHORTEST_MM else events.IMPLAUSIBLE
        return events.STEP, time, None, reason

    def close(self) -> None:
        self._losses = []
