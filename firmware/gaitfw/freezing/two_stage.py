"""The default freezing detector: a learnt alarm, then a learnt verdict on it."""

from gaitfw import events
from gaitfw.freezing.confirmed import Confirmed
from gaitfw.freezing.movement import Movement
from gaitfw.freezing.network import Network
from gaitfw.settings import on_foot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals


class TwoStage(Confirmed):
    """Needs acceleration and the step detector, and on a foot uses the gyro when there is one.

    It scores a block only while `Movement` pays attention, so a freeze without any movement is
    followed for 25 s, and one that begins from complete stillness is not seen.
    """

    wakeful = True

    def __init__(self, context: "Context", about: dict, matrices: dict) -> None:
        settings = context.settings
        outdated = settings["fog_threshold_for"] != about["features"]
        super().__init__(context, about, not outdated)
        if outdated and settings["fog_threshold"] is not None:
            context.unavailable("fog_threshold", events.NOT_CALIBRATED)
        if on_foot(settings):
            from gaitfw.freezing.foot_movement import FootMovement

            self._movement: Movement = FootMovement()
        else:
            self._movement = Movement()
        self._network = Network(matrices)

    def process(self, signals: "Signals") -> None:
        self.settle(signals.index)
        features = self._movement.update(signals)
        if features is not None:
            self.decide(self._network.update(features), signals.index, signals.end)
        elif self._earliest is not None:
            self.pause(signals.index)

    def pause(self, end: int) -> None:
        super().pause(end)
        self._movement.reset()
        self._network.reset()
