"""Watches for an impact that leaves the trunk in another attitude. `judge` does the rest."""

from micropython import const
from ulab import numpy as np

from gaitfw import BLOCK, events
from gaitfw.detector import Detector
from gaitfw.loading import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.falls.judge import Down
    from gaitfw.signal.front_end import Signals

# A block with less movement holds no part of a fall, and one with a lower peak no impact.
_MOVING_G = 0.12
_IMPACT_G = 1.8
# Blocks from the attitude before a fall to its impact, and from that to the attitude after.
_BEFORE = const(3)
_AFTER = const(2)
# Attitudes, as mean accelerations, that differ by less are the same: 35 degrees.
_TURNED_G = 0.6
# Two blocks in a row that move this much are a hand shaking the clip. Falls stay under 1.1 g.
_SHAKEN_G = 1.8


class Watch(Detector):
    """Emits FALL about 1.5 s after the impact, and FALL_END once the wearer is up."""

    wakeful = True
    _down: "Down | None" = None
    _earlier: np.ndarray | None = None
    _upright: tuple = ()
    _peak_g = _motion_g = 0.0
    _impact: tuple = ()

    def __init__(self, context: "Context") -> None:
        self.context = context
        self._means: list = []

    def process(self, signals: "Signals") -> None:
        # The block before a gap is filled up with one sample, so its mean is no attitude.
        if signals.end - signals.index < BLOCK:
            return
        means = self._means
        if not means:
            means += [signals.mean] * (_BEFORE + _AFTER + 1)
        means.pop(0)
        means.append(signals.mean)
        if self._down:
            if self._down.process(signals):
                self._down = None
            return
        earlier, self._earlier = self._earlier, None
        before_g, self._motion_g = self._motion_g, signals.motion_g
        if min(before_g, signals.motion_g) > _SHAKEN_G:
            self._impact, self._peak_g = (), 0.0
        elif signals.motion_g > _MOVING_G:
            self._earlier = size = signals.magnitude()
            peak_g = np.max(size)
            # In running, the last stride can be harder than the fall that follows it.
            if peak_g > _IMPACT_G and (peak_g > self._peak_g or not _turned(means[-5], means[-2])):
                self._peak_g = peak_g
                self._impact = signals.index, earlier, size
        if self._impact and signals.index - self._impact[0] >= _AFTER * BLOCK:
            self._decide(signals.end)

    def on_event(self, event: tuple) -> None:
        if event[0] == events.STEP:
            if self._down:
                self._down.step(event[1])
            elif not self._impact:
                self._upright = self._means[0]

    def close(self, end: int) -> None:
        if self._impact:
            # The newest attitude will have to do for the one after.
            for _ in range((end - self._impact[0]) // BLOCK, _AFTER + 1):
                self._means = self._means[1:] + self._means[-1:]
            self._decide(self.context.signals.end)
        if self._down:
            self._down.finish(self.context.signals.end, "interrupted")
        self._down = self._earlier = None
        self._means = []

    def _decide(self, now: int) -> None:
        impact, means = self._impact, self._means
        self._impact, self._peak_g = (), 0.0
        if _turned(means[0], means[-1]):
            self.judge(impact, means, now)

    def judge(self, impact: tuple, means: list, now: int) -> None:
        from gaitfw.falls import judge

        self._down = judge.fall(self.context, impact, means, self._upright, now)
        unload(judge)


def _turned(before: tuple, after: tuple) -> bool:
    x, y, z = before[0] - after[0], before[1] - after[1], before[2] - after[2]
    return x * x + y * y + z * z > _TURNED_G * _TURNED_G
