"""Walking, still and not worn, for any placement, from clips of three blocks (1.92 s).

Walking is the time between steps or strides, and freezes within 30 s of one. Clips wait 5.8 s for
late step events.

A body never keeps a clip quite still: breathing and sway tilt it, so its mean acceleration drifts
from clip to clip, whereas sensor noise averages out. Such signs of life earn credit, each clip
without one spends some, and the clip is worn while it has any. Taking it off needs a movement, so
a movement cuts a belt clip's credit to 77 s, while breathing builds it up to 30 minutes. A foot or
a pocket can rest without a sign of life, so there a movement earns the whole 30 minutes.
"""

from math import sqrt

from micropython import const

from gaitfw.activity.timeline import Timeline
from gaitfw.events import STRIDE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals

_BLOCKS = const(3)
_SAMPLES = const(192)
_WAITING_CLIPS = const(3)
_LONGEST_STEP = const(150)
_LONGEST_FREEZE = const(3000)
# Enough of a block to count as walking, but too little for gaitfw.activity.posture to learn from.
_FROZEN_SAMPLES = const(48)
# Credit is counted in clips. The debt keeps a knock on the table from counting as wear.
_SHORT = const(40)
_LONG = const(940)
_EARNED = const(12)
_DEBT = const(-30)
# So many clips without life leave nothing new to classify.
_SETTLED = const(3)


class Clips(Timeline):
    """A clip is a list: its first sample, its samples spent stepping, the sums of its blocks' x, y,
    z and motion, and a place for a subclass's own value.
    """

    _credit = _SHORT
    _lifeless = _SETTLED
    _blocks = 0
    _step = -1000
    _mean: tuple = ()

    def __init__(self, context: "Context") -> None:
        super().__init__(context)
        self._clips: list = []

    def describe(self, clip: list, drift_g: float) -> str:
        return "walking" if 2 * clip[1] > _SAMPLES else "still"

    def process(self, signals: "Signals") -> None:
        clips = self._clips
        x, y, z = signals.mean
        if self._blocks:
            clip = clips[-1]
            clip[2] += x
            clip[3] += y
            clip[4] += z
            clip[5] += signals.motion_g
        else:
            if self.start is None:
                self.start = signals.index
            if len(clips) > _WAITING_CLIPS:
                self._decide(clips.pop(0))
            clips.append([signals.index, 0, x, y, z, signals.motion_g, None])
        # A freeze is part of the walk that it interrupts, and few steps are reported during it.
        if self.context.frozen and signals.index - self._step < _LONGEST_FREEZE:
            clips[-1][1] += _FROZEN_SAMPLES
        self._blocks = (self._blocks + 1) % _BLOCKS

    def on_event(self, event: tuple) -> None:
        # The two codes are also the number of steps that each event stands for.
        if event[0] <= STRIDE:
            before = self._step
            self._step = time = event[1]
            if time - before <= _LONGEST_STEP * event[0]:
                for clip in self._clips:
                    clip[1] += max(0, min(time, clip[0] + _SAMPLES) - max(before, clip[0]))

    def _decide(self, clip: list) -> None:
        at, _, x, y, z, motion_g, _ = clip
        was = self._mean or (x, y, z)
        self._mean = x, y, z
        drift_g = sqrt((x - was[0]) ** 2 + (y - was[1]) ** 2 + (z - was[2]) ** 2) / _BLOCKS
        motion_g /= _BLOCKS
        credit = self._credit
        lifeless = 0
        if drift_g > 0.05 or motion_g > 0.05:
            credit = _SHORT if self.context.settings["placement"] == "belt" else _LONG
        # White noise drifts by 0.1 of its size from clip to clip, and by 0.16 if cut at 20 Hz.
        elif drift_g > 0.0007 + 0.2 * motion_g or motion_g > 0.02:
            credit = min(_LONG, credit + _EARNED)
        else:
            credit = max(_DEBT, credit - 1)
            lifeless = min(_LONG, self._lifeless + 1)
        self._credit = credit
        self._lifeless = lifeless
        label = self.label
        if credit <= 0:
            label = "not_worn"
        elif lifeless < _SETTLED:
            label = self.describe(clip, drift_g)
        # Time without life may yet turn out to be non-wear, so it stays open while it can.
        since = at - (lifeless - 1) * _SAMPLES
        if lifeless < _SETTLED or (label == self.label and since <= (self.start or 0)):
            since = at
        self.mark(label, since, at)

    def close(self, end: int) -> None:
        clips = self._clips
        if self._blocks:
            clips.pop()
        self._blocks = 0
        while clips:
            self._decide(clips.pop(0))
        # No more evidence will come, so 29 s without life will do, or 10 s if there never was any.
        if self._lifeless > (14 if self.label else 7) and self._credit < _SHORT:
            self.mark("not_worn", end - (self._lifeless + 1) * _SAMPLES, 0)
        super().close(end)
