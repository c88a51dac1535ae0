"""The step length models that Lan and Shih (2014) and Sayeed et al. compare.

Each takes the signal between two contacts, from any step detector. Formulas are in SI units.
"""

from math import sqrt

from ulab import numpy as np
from ulab import scipy

from gaitfw import BLOCK, RATE_HZ, events
from gaitfw.gait.belt.constants import CONSTANTS
from gaitfw.gait.belt.steps import LONGEST_STEP
from gaitfw.signal.history import History
from gaitfw.signal.lowpass import LOW_PASS_8_HZ_DELAY, Filter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.gait.belt.steps import Steps
    from gaitfw.signal.front_end import Signals

_GRAVITY = 9.80665
_KEPT = 6 * BLOCK
_RUNNING_SUM = ((1 / RATE_HZ, 0.0, 0.0, 1.0, -1.0, 0.0),)
# Drillis and Contini's proportions of body height.
_LEG_SHARE = 0.53
_FOOT_SHARE = 0.152
# Lan's threshold for movement on the spot, in m/s^2.
_SPOT = 1.0


def _integral(values: np.ndarray) -> np.ndarray:
    return scipy.signal.sosfilt(_RUNNING_SUM, values)


class PaperLength:
    """Keeps the last 3.8 s of a subclass's `signal`, which lags by `delay` samples."""

    delay = LOW_PASS_8_HZ_DELAY
    needs_leg = True

    def __init__(self, context: "Context") -> None:
        self.context = context
        settings = context.settings
        self.method = settings["length_method"]
        given = settings["length_constants"] or {}
        self.constants = {
            name: default if given.get(name) is None else given[name]
            for name, default in CONSTANTS[self.method].items()
        }
        sensor_cm = settings["sensor_height_cm"] or 0
        in_pocket = settings["placement"] == "pocket"
        self.leg_m = (
            settings["leg_length_cm"]
            or (0 if in_pocket else sensor_cm)
            or _LEG_SHARE * (settings["height_cm"] or 0)
        ) / 100
        # The height above the ground of a clip that is below the hip.
        self.clip_m = min(sensor_cm / 100, self.leg_m) if in_pocket and sensor_cm else self.leg_m
        height_m = (settings["height_cm"] or 0) / 100 or self.leg_m / _LEG_SHARE
        self.foot_m = (settings["foot_length_cm"] or 0) / 100 or _FOOT_SHARE * height_m
        self.history = History(_KEPT)
        self._impact = self._near = 0.0
        self._feet = ("right", "left") if settings["side"] == "right" else ("left", "right")

    def signal(self, signals: "Signals") -> np.ndarray:
        return signals.smooth() * _GRAVITY

    def metres(self, step: np.ndarray, foot: str) -> float:
        raise NotImplementedError

    def process(self, signals: "Signals") -> None:
        self.history.push(self.signal(signals))

    def index_of(self, time: int) -> int:
        return min(_KEPT - 1, time + self.delay + _KEPT - BLOCK - self.context.signals.index)

    def measure(self, steps: "Steps", time: int, interval: int) -> tuple:
        stop = self.index_of(time)
        if self.needs_leg and not self.leg_m:
            return events.STEP, time, None, events.NO_HEIGHT
        if not interval:
            self._impact = self._near = 0.0
        foot = self._foot(stop)
        if not interval:
            return events.STEP, time, None, events.NO_PREVIOUS_STEP
        if not 10 <= interval <= stop:
            return events.STEP, time, None, events.IRREGULAR
        return self.event(time, self.metres(self.history.values[stop - interval : stop], foot))

    def _foot(self, contact: int) -> str:
        """The foot under the clip strikes harder. Feet alternate, so older steps vote too."""
        impact = np.max(self.history.values[max(0, contact - 10) : max(1, contact + 15)])
        self._near = (impact - self._impact if self._impact else 0) - 0.8 * self._near
        self._impact = impact
        return self._feet[self._near < 0]

    def event(self, time: int, length_m: float) -> tuple:
        if 0.001 < length_m < 1.5:
            return events.STEP, time, round(1000 * length_m), None
        return events.STEP, time, None, events.IMPLAUSIBLE

    def chord_m(self, rise_m: float) -> float:
        """The pendulum's step for the clip's rise; in a pocket, scaled by similar triangles."""
        rise_m = min(rise_m, self.clip_m)
        return 2 * sqrt(rise_m * (2 * self.clip_m - rise_m)) * self.leg_m / self.clip_m

    def constant(self, name: str, foot: str) -> float:
        """The constant whose key ends in `name`, or in `name` and the foot."""
        for key, value in self.constants.items():
            if key.endswith(name) or key.endswith(name + "_" + foot):
                return value
        raise KeyError(name)

    def emit(self, event: tuple) -> None:
        self.context.emit(event)

    def close(self) -> None:
        self.history.values[:] = 0


class Pendulum(PaperLength):
    """Zijlstra's inverted pendulum; with part of a foot added, Gonzalez's and Sayeed's A1.

    A step ends at the height and vertical speed it began with, which removes the drift.
    """

    def metres(self, step: np.ndarray, foot: str) -> float:
        speed = _integral(step - np.mean(step))
        height = _integral(speed - np.mean(speed))
        swing_m = self.chord_m(np.max(height) - np.min(height))
        if self.method == "zijlstra":
            return swing_m * self.constant("scale", foot)
        return swing_m + self.constant("_c", foot) * self.foot_m


class Weinberg(PaperLength):
    """The fourth root of the range of vertical acceleration; by foot, Sayeed's A2."""

    needs_leg = False

    def metres(self, step: np.ndarray, foot: str) -> float:
        return self.constant("_k", foot) * (np.max(step) - np.min(step)) ** 0.25


class Shin(PaperLength):
    """Linear in step frequency and the variance of the magnitude; by foot, Sayeed's A3."""

    delay = 0
    needs_leg = False

    def signal(self, signals: "Signals") -> np.ndarray:
        return (signals.magnitude() - 1) * _GRAVITY

    def metres(self, step: np.ndarray, foot: str) -> float:
        return (
            self.constant("alpha", foot) * RATE_HZ / len(step)
            + self.constant("beta", foot) * np.std(step, ddof=1) ** 2
            + self.constant("gamma", foot)
        )


class Lan(PaperLength):
    """Pythagoras on the waist's rise, with vertical speed reset at heel strike and mid-stance.

    The first and last steps of a walk count half, so each step is held until the next is known.
    The `lan_no_filter`, `lan_no_zupt` and `lan_neither` methods are the paper's ablation.
    """

    def __init__(self, context: "Context") -> None:
        super().__init__(context)
        self._filters = [Filter() for _ in range(3)]
        self._filtered = self.method in ("lan", "lan_no_zupt")
        self._resets = self.method in ("lan", "lan_no_filter")
        self.delay = LOW_PASS_8_HZ_DELAY if self._filtered else 0
        self._speed = 0.0
        self._held: tuple = ()
        self._first = True

    def signal(self, signals: "Signals") -> np.ndarray:
        if self._held and signals.index - self._held[1] > LONGEST_STEP + 2 * BLOCK:
            self._release(True)
        axes = signals.acc
        if self._filtered:
            axes = tuple(low_pass.apply(axis) for low_pass, axis in zip(self._filters, axes))
        x, y, z = axes
        level = np.sqrt(abs(x * x + y * y + z * z - signals.along_up(axes) ** 2)) * _GRAVITY
        vertical = (signals.smooth() if self._filtered else signals.vertical) * _GRAVITY
        return vertical * (np.maximum(level, abs(vertical)) >= _SPOT)

    def measure(self, steps: "Steps", time: int, interval: int) -> tuple:
        if not self.leg_m:
            return events.STEP, time, None, events.NO_HEIGHT
        if not interval:
            self._speed = 0.0
            interval = steps.period
        stop = self.index_of(time)
        if not 20 <= interval <= stop:
            return events.STEP, time, None, events.IRREGULAR
        step = self.history.values[self._lowest(stop - interval) : self._lowest(stop)]
        if not np.max(abs(step)):
            return events.STEP, time, None, events.ON_THE_SPOT
        speed = _integral(step)
        if self._resets:
            # Mid-stance is at least a sixth of the step after the heel strike.
            margin = len(step) // 6 + 1
            stance = margin + np.argmin(step[margin:-margin])
            up, down = step[:stance], step[stance:]
            rise_m = (_travel_m(up) + _travel_m(down)) / 2
        else:
            speed += self._speed
            self._speed = max(-9, min(9, speed[-1]))
            height = _integral(speed)
            rise_m = np.max(height) - np.min(height)
        return self.event(time, self.chord_m(rise_m) * self.constant("scale", ""))

    def _lowest(self, contact: int) -> int:
        """Where the waist is lowest: the peak of acceleration just after the heel touches."""
        return contact + np.argmax(self.history.values[contact : contact + 10])

    def emit(self, event: tuple) -> None:
        if self._held:
            self._release(event[1] - self._held[1] > LONGEST_STEP)
        self._held = event

    def _release(self, last: bool) -> None:
        code, time, length, reason = self._held
        if length and (last or self._first):
            length = (length + 1) // 2
        self._held = ()
        self._first = last
        self.context.emit((code, time, length, reason))

    def close(self) -> None:
        if self._held:
            self._release(True)
        for low_pass in self._filters:
            low_pass.reset()
        super().close()


def _travel_m(acceleration: np.ndarray) -> float:
    """The distance moved between two instants of zero speed."""
    return abs(np.sum(_integral(acceleration - np.mean(acceleration)))) / RATE_HZ


def build(context: "Context") -> PaperLength:
    method = context.settings["length_method"]
    if method.startswith("lan"):
        return Lan(context)
    if method in ("weinberg", "sayeed_a2"):
        return Weinberg(context)
    if method in ("shin", "sayeed_a3"):
        return Shin(context)
    return Pendulum(context)
