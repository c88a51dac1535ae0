"""The single-stage detector, for version 1 models and the thresholds that were set for them."""

from gaitfw import models
from gaitfw.freezing import FROZEN_REST_BLOCKS, REST_BLOCKS, model_name
from gaitfw.freezing.episodes import Hindsight
from gaitfw.freezing.features import Features
from gaitfw.freezing.network import Network
from gaitfw.settings import on_foot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals


def features_for(foot: bool) -> Features:
    if foot:
        from gaitfw.freezing.foot_features import FootFeatures

        return FootFeatures()
    return Features()


class Learnt(Hindsight):
    """Needs acceleration, and on a foot uses the gyro too if there is one.

    It decides once a block. A freeze without any movement is followed for 30 s, and one that
    begins after 5 s of complete stillness is not seen. A pocket gets the belt's model.
    """

    def __init__(self, context: "Context") -> None:
        foot = on_foot(context.settings)
        name = model_name(foot)
        own = models.installed(name, context.models)
        about, matrices = models.load(name if own else name + "_1", context.models)
        if about.get("kind") != name or about.get("features") != 1:
            raise ValueError(name + " model does not fit this firmware")
        super().__init__(context, about["thresholds"])
        self._features = features_for(foot)
        self._network = Network(matrices)
        self._running = self._suspect = False

    def process(self, signals: "Signals") -> None:
        # Stopping hangs on neither the threshold nor other detectors, so nor do the scores.
        if signals.still_blocks >= (FROZEN_REST_BLOCKS if self._suspect else REST_BLOCKS):
            self.close(signals.index)
            return
        scores = self._network.update(self._features.update(signals))
        self._running = True
        self._suspect = scores[0] > 0
        self.decide(scores, signals.index, signals.end)
        self.busy = self._suspect or self.onset is not None

    def close(self, end: int) -> None:
        if self._running:
            super().close(end)
            self._features.reset()
            self._network.reset()
            self._running = self._suspect = self.busy = False
