"""Notices a belt clip that is on a foot, or a shoe clip that is on the belt."""

from micropython import const
from ulab import numpy as np

from gaitfw import events
from gaitfw.detector import Detector
from gaitfw.health.span import Span

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals

# The limits lie between what belts and shoes show in the corpus. A walking foot moves by 0.5 to
# 1.1 g, mostly along the ground. A trunk moves so much only in running, and then up and down.
_MOVING_G = 0.1
_FOOT_G = 0.35
_FOOT_VERTICAL_SHARE = 0.7
# A walking trunk keeps its attitude and bobs at the pace of the steps, unlike a trembling foot.
_TRUNK_G = 0.5
_TRUNK_SWING_G = 0.09
_TRUNK_BOB_G = 0.04
_TRUNK_BOB_SHARE = 0.3
_SWING_G = 0.15
# Evidence: a block that looks wrong adds 3, so the warning takes at least 13 s of walking.
_WRONG = const(3)
_UNSURE = const(-1)
_RIGHT = const(-12)
_ENOUGH = const(60)


class Place(Detector):
    """Emits QUALITY, from the first block that looked wrong until the clip moves as it should."""

    wakeful = True
    _evidence = _since = 0

    def __init__(self, context: "Context") -> None:
        self._on_shoe = context.settings["placement"] == "shoe"
        found = "moves like a belt" if self._on_shoe else "moves like a foot"
        self._span = Span(context.emit, events.QUALITY, "wrong_place", found)
        self._wrong = False

    def process(self, signals: "Signals") -> None:
        motion_g = signals.motion_g
        if motion_g > _MOVING_G:
            vote = _UNSURE
            if not self._on_shoe:
                if (
                    motion_g > _FOOT_G
                    and np.std(signals.vertical) < _FOOT_VERTICAL_SHARE * motion_g
                ):
                    vote = _WRONG
            elif motion_g > _TRUNK_G or signals.swing_g > _SWING_G:
                vote = _RIGHT
            elif signals.swing_g < _TRUNK_SWING_G:
                bob_g = np.std(np.mean(signals.vertical.reshape((8, 8)), axis=1))
                if bob_g > max(_TRUNK_BOB_G, _TRUNK_BOB_SHARE * motion_g):
                    vote = _WRONG
            if not self._evidence:
                self._since = signals.index
            self._evidence = evidence = max(0, min(_ENOUGH, self._evidence + vote))
            self._wrong = evidence > 0 if self._wrong else evidence == _ENOUGH
        if self._wrong:
            self._span.update(True, signals.end, self._since)
            self._since = signals.end
        elif self._span.start is not None:
            self.close(signals.index)

    def close(self, end: int) -> None:
        self._span.update(False, end)
        self._since = end


def build(context: "Context") -> list:
    """An ankle or a pocket moves too much like either."""
    return [Place(context)] if context.settings["placement"] in ("belt", "shoe") else []
