"""From a score for each block to freezing episodes. Every method shares this."""

from gaitfw import events
from gaitfw.detector import Detector
from gaitfw.freezing import PRESETS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.pipeline import Pipeline


class Episodes(Detector):
    """Emits FOG_ONSET when a freeze is recognised and FOG, with the same `t`, when it is over.

    `thresholds` has one value for each of PRESETS; the setting `fog_threshold` overrides them.
    """

    def __init__(self, pipeline: "Pipeline", thresholds: "tuple | list") -> None:
        self.pipeline = pipeline
        threshold = pipeline.settings["fog_threshold"]
        if threshold is None:
            threshold = thresholds[PRESETS.index(pipeline.settings["fog_preset"])]
        self.threshold = threshold
        self._onset = self._detected = 0

    def begin(self, onset: int, now: int, confidence: int | None = None) -> None:
        self._onset = onset
        self._detected = now
        self.busy = self.pipeline.frozen = True
        self._emit((events.FOG_ONSET, onset, now), confidence)

    def finish(self, end: int, confidence: int | None = None) -> None:
        self.busy = self.pipeline.frozen = False
        self._emit((events.FOG, self._onset, end, self._detected), confidence)

    def _emit(self, event: tuple, confidence: int | None) -> None:
        reason = events.NOT_CALIBRATED if confidence is None else None
        self.pipeline.emit(event + (confidence, reason))
