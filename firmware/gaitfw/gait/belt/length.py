"""The default step length: an inverted pendulum, shortened in turns."""

from math import exp, pi, sqrt

from ulab import numpy as np

from gaitfw import BLOCK, events

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.gait.belt.steps import Steps
    from gaitfw.pipeline import Pipeline
    from gaitfw.signal.front_end import Signals

_GAIN = 2.9
_RISE_POWER = 0.43
_SWAY_POWER = 0.2
_TIME_POWER = 0.15
_TURN_S_PER_DEG = 0.006
_SWAY_G = 0.17


class Length:
    """Zijlstra's pendulum makes a step proportional to the root of body height times its rise.

    We take the rise from the bounce at the step frequency alone, over one step centred on the
    contact, so nothing is integrated and nothing drifts. Horizontal movement tells a long step
    from a springy one, and the gyro, where there is one, shortens steps in a turn. In a pocket
    both would measure the thigh's swing, and are left out.

    Without any body measure it assumes 170 cm, and marks each length with the reason NO_HEIGHT.
    """

    def __init__(self, pipeline: "Pipeline") -> None:
        settings = pipeline.settings
        self.emit = pipeline.emit
        self._on_belt = settings["placement"] == "belt"
        scale = (settings["length_constants"] or {}).get("scale")
        height_cm = (
            settings["height_cm"]
            or (settings["leg_length_cm"] or 0) / 0.53
            or (self._on_belt and (settings["sensor_height_cm"] or 0) / 0.59)
        )
        self._reason = None if height_cm or scale else events.NO_HEIGHT
        self._gain_mm = 1000 * _GAIN * (scale or 1) * sqrt((height_cm or 170) / 100)
        self._factors = [1.0] * 4

    def process(self, signals: "Signals") -> None:
        if self._on_belt:
            sway = max(0.0001, signals.motion_g**2 - np.std(signals.vertical) ** 2)
            factor = (sqrt(sway) / _SWAY_G) ** _SWAY_POWER
            if signals.gyro:
                x, y, z = signals.gyro
                up = signals.up
                turning_dps = np.mean(x) * up[0] + np.mean(y) * up[1] + np.mean(z) * up[2]
                factor *= exp(-_TURN_S_PER_DEG * abs(turning_dps))
            self._factors.pop()
            self._factors.insert(0, factor)

    def measure(self, steps: "Steps", time: int, interval: int) -> tuple:
        duration = max(20, min(interval or steps.period, steps.period * 5 // 4, 120))
        count = (duration + 2) // 4
        first = max(0, min(64 - count, 64 + (time + 7 - steps.end - duration // 2) // 4))
        bounce = steps.bounce.values[first : first + count]
        phase = np.linspace(0, 2 * pi, num=count, endpoint=False)
        size_g = sqrt(np.dot(bounce, np.cos(phase)) ** 2 + np.dot(bounce, np.sin(phase)) ** 2)
        # Peak to peak, 4 size_g / count in acceleration, divided by the angular frequency squared.
        rise_m = size_g / count * duration * duration * 0.0000994
        age = min(2.99, max(0, (steps.pipeline.signals.index + 27 - time) / BLOCK))
        newer, older = self._factors[int(age) : int(age) + 2]
        length = round(
            self._gain_mm
            * (newer + (older - newer) * (age % 1))
            * 0.2
            * (rise_m / 0.04) ** _RISE_POWER
            * (duration / 55) ** _TIME_POWER
        )
        if 0 < length < 1500:
            return events.STEP, time, length, self._reason
        return events.STEP, time, None, events.IMPLAUSIBLE

    def close(self) -> None:
        """Nothing is held back."""
