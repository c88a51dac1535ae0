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
from gaitfw.events import QUALITY, STRIDE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals

_BLOCKS = const(3)
_SAMPLES = const(192)
_WAITING_CLIPS = const(3)
_LONGEST_STEP = const(150)
# A step of a walk at 40 a minute may take this long, after one that took over a second.
_LONGEST_SLOW_STEP = const(180)
_SLOW_STEP = const(100)
_LONGEST_FREEZE = const(3000)
# An alarm that comes later than this after the walk is more likely tremor, and will be withdrawn.
_LONGEST_PAUSE = const(500)
# Enough of a block to count as walking, but too little for gaitfw.activity.posture to learn from.
_FROZEN_SAMPLES = const(48)
# Credit is counted in clips. The debt keeps a knock on the table from counting as wear.
_SHORT = const(40)
_LONG = const(940)
_EARNED = const(12)
_DEBT = const(-30)
# So many clips without life leave nothing new to classify.
_SETTLED = const(3)
# In g: a drift or motion that is a movement, and a motion that is life.
_MOVEMENT_G = 0.05
_LIFE_G = 0.02
# A drift that is life: a floor, and a share of the motion. White noise drifts by 0.1 of its size
# from clip to clip, and by 0.16 if cut at 20 Hz.
_BREATH_G = 0.0007
_NOISE_SHARE = 0.2
# Clips without life that are non-wear when no more evidence will come: 29 s, or 10 s from a start.
_LAST_LIFELESS = const(14)
_FIRST_LIFELESS = const(7)
# Handling the clip or lying down can pass for a few steps, but drifts by more than this.
_STEADY_G = 0.25
# Upright is the mean pose of so many clips that are this full of steps, from the third in a row.
_UPRIGHT_CLIPS = const(8)
_FULL_SAMPLES = const(173)
# Cosines. Stairs and slopes tilt a walker by under 25 degrees, so a walk that is further from
# upright replaces it. Beyond 50 degrees, no stoop or limp will explain it, and that is reported.
_ASTRAY = 0.9
_REORIENTED = 0.64
# Places in a clip.
_STEPPING = const(1)
_X = const(2)
_Y = const(3)
_Z = const(4)
_MOTION = const(5)


class Clips(Timeline):
    """A clip is a list: its first sample, its samples spent stepping, the sums of its blocks' x, y,
    z and motion, and a place for a subclass's own value.

    upright: the direction of gravity while the wearer walks. run: clips of steady walking in a row.
    walked: how many clips `upright` was learnt from since the clip was put on.
    """

    _credit = _SHORT
    _lifeless = _SETTLED
    upright: tuple = ()
    run = walked = _astray = _blocks = _interval = 0
    _learnt = False
    _step = _frozen = -1000
    _mean: tuple = ()

    def __init__(self, context: "Context") -> None:
        super().__init__(context)
        self._clips: list = []

    def describe(self, clip: list, drift_g: float) -> str:
        return "walking" if 2 * clip[_STEPPING] > _SAMPLES else "still"

    def process(self, signals: "Signals") -> None:
        clips = self._clips
        x, y, z = signals.mean
        if self._blocks:
            clip = clips[-1]
            clip[_X] += x
            clip[_Y] += y
            clip[_Z] += z
            clip[_MOTION] += signals.motion_g
        else:
            if self.start is None:
                self.start = signals.index
            if len(clips) > _WAITING_CLIPS:
                self._decide(clips.pop(0))
            clips.append([signals.index, 0, x, y, z, signals.motion_g, None])
        # A freeze is part of the walk that it interrupts, and few steps are reported during it.
        now = signals.index
        if (
            self.context.frozen
            and now - self._step < _LONGEST_FREEZE
            and now - max(self._step, self._frozen) < _LONGEST_PAUSE
        ):
            self._frozen = now
            clips[-1][_STEPPING] += _FROZEN_SAMPLES
        self._blocks = (self._blocks + 1) % _BLOCKS

    def on_event(self, event: tuple) -> None:
        # The two codes are also the number of steps that each event stands for.
        steps = event[0]
        if steps <= STRIDE:
            before = self._step
            self._step = time = event[1]
            slow = _SLOW_STEP < self._interval <= _LONGEST_SLOW_STEP
            self._interval = (time - before) // steps
            if self._interval <= (_LONGEST_SLOW_STEP if slow else _LONGEST_STEP):
                for clip in self._clips:
                    clip[_STEPPING] += max(0, min(time, clip[0] + _SAMPLES) - max(before, clip[0]))

    def _decide(self, clip: list) -> None:
        at, _, x, y, z, motion_g, _ = clip
        was = self._mean or (x, y, z)
        self._mean = x, y, z
        drift_g = sqrt((x - was[0]) ** 2 + (y - was[1]) ** 2 + (z - was[2]) ** 2) / _BLOCKS
        motion_g /= _BLOCKS
        credit = self._credit
        lifeless = 0
        if drift_g > _MOVEMENT_G or motion_g > _MOVEMENT_G:
            credit = _SHORT if self.context.settings["placement"] == "belt" else _LONG
        elif drift_g > _BREATH_G + _NOISE_SHARE * motion_g or motion_g > _LIFE_G:
            credit = min(_LONG, credit + _EARNED)
        else:
            credit = max(_DEBT, credit - 1)
            lifeless = min(_LONG, self._lifeless + 1)
        self._credit = credit
        self._lifeless = lifeless
        label = self.label
        if credit <= 0:
            label = "not_worn"
            # It may be put back on another way up.
            self.walked = 0
        elif lifeless < _SETTLED:
            self._learn_upright(clip, drift_g)
            label = self.describe(clip, drift_g)
        # Time without life may yet turn out to be non-wear, so it stays open while it can.
        since = at - (lifeless - 1) * _SAMPLES
        if lifeless < _SETTLED or (label == self.label and since <= (self.start or 0)):
            since = at
        self.mark(label, since, at)

    def _learn_upright(self, clip: list, drift_g: float) -> None:
        at, stepping, x, y, z, _, _ = clip
        steady = drift_g < _STEADY_G and 2 * stepping > _SAMPLES
        self.run = min(3, self.run + 1) if steady and stepping >= _FULL_SAMPLES else 0
        if not steady:
            self._astray = 0
            return
        size = sqrt(x * x + y * y + z * z) or 1
        x, y, z = x / size, y / size, z / size
        ux, uy, uz = self.upright or (x, y, z)
        agreement = x * ux + y * uy + z * uz
        self._astray = self._astray + 1 if agreement < _ASTRAY else 0
        if self._astray > 1:
            self.walked = self._astray = 0
            if self._learnt and agreement < _REORIENTED:
                self.context.emit((QUALITY, at - _SAMPLES, at + _SAMPLES, "reoriented"))
        elif self.run < 3 or self._astray:
            return
        self._learnt = True
        self.walked = count = min(self.walked + 1, _UPRIGHT_CLIPS)
        self.upright = ux + (x - ux) / count, uy + (y - uy) / count, uz + (z - uz) / count

    def close(self, end: int) -> None:
        clips = self._clips
        if self._blocks:
            clips.pop()
        self._blocks = 0
        while clips:
            self._decide(clips.pop(0))
        if (
            self._lifeless > (_LAST_LIFELESS if self.label else _FIRST_LIFELESS)
            and self._credit < _SHORT
        ):
            self.mark("not_worn", end - (self._lifeless + 1) * _SAMPLES, 0)
        super().close(end)
