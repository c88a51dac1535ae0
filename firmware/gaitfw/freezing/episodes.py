"""From scores to freezing episodes. It needs no ulab, so the host can try thresholds with it."""

from math import exp, log

from gaitfw import BLOCK, events
from gaitfw.detector import Detector
from gaitfw.freezing import PRESETS, VIEW_BLOCKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context

# Time counts as frozen at log odds this much above those that raise the alarm. A doubtful freeze
# is then reported early, and adds little to the time frozen.
_EXTENT_MARGIN = 0.5
# After a rest or a gap the first scores have no context, and any shift of weight looks suspect.
_WARM_UP_BLOCKS = 2


class Episodes(Detector):
    """Emits FOG_ONSET when a freeze is recognised and FOG, with the same `t`, when it is over.

    `thresholds` has one value for each of PRESETS; the setting `fog_threshold` overrides them,
    unless `tuned` is false.
    """

    def __init__(self, context: "Context", thresholds: "tuple | list", tuned: bool = True) -> None:
        self.context = context
        threshold = context.settings["fog_threshold"]
        if threshold is None or not tuned:
            threshold = thresholds[PRESETS.index(context.settings["fog_preset"])]
        self.threshold = threshold
        self.onset: int | None = None
        self._detected = 0

    def begin(self, onset: int, now: int, confidence: int | None = None) -> None:
        self.onset = onset
        self._detected = now
        self.busy = self.context.frozen = True
        self._emit((events.FOG_ONSET, onset, now), confidence)

    def finish(self, end: int, confidence: int | None = None) -> None:
        onset, self.onset = self.onset, None
        self.busy = self.context.frozen = False
        self._emit((events.FOG, onset, end, self._detected), confidence)

    def _emit(self, event: tuple, confidence: int | None) -> None:
        reason = events.NOT_CALIBRATED if confidence is None else None
        self.context.emit(event + (confidence, reason))


class Hindsight(Episodes):
    """The newest block's score raises the alarm; later, surer scores place the start and end.

    The threshold is a score from 0 to 1, and an episode's confidence its highest score so far.
    """

    def __init__(self, context: "Context", thresholds: "tuple | list", tuned: bool = True) -> None:
        super().__init__(context, thresholds, tuned)
        threshold = min(max(self.threshold, 0.001), 0.999)
        self._alarm = log(threshold / (1 - threshold))
        self._earliest: int | None = None
        self._ready = self._settled_end = self._likely_end = 0
        self._peak = 0.0

    def decide(self, scores: list, index: int, end: int) -> None:
        """Take the log odds of the block from `index` to `end`, and of those before it."""
        if self._earliest is None:
            self._earliest = index
            self._ready = index + _WARM_UP_BLOCKS * BLOCK
        extent = self._alarm + _EXTENT_MARGIN
        alarmed = scores[0] > self._alarm and index >= self._ready
        if self.onset is None:
            if alarmed and scores[0] > self._alarm + self.doubt(index):
                back = 1
                while back < VIEW_BLOCKS and scores[back] > extent:
                    back += 1
                self._settled_end = self._likely_end = end
                self._peak = scores[0]
                self.begin(max(self._earliest, index - (back - 1) * BLOCK), end, self._percent())
            return
        self._peak = max(self._peak, scores[0])
        back = 0
        while back < VIEW_BLOCKS and scores[back] <= extent:
            back += 1
        if scores[-1] > extent:
            self._settled_end = max(self._settled_end, index - (VIEW_BLOCKS - 2) * BLOCK)
        self._likely_end = self._settled_end
        if back < VIEW_BLOCKS:
            self._likely_end = max(self._settled_end, index - (back - 1) * BLOCK)
        elif not alarmed:
            self._earliest = self._settled_end
            self.finish(self._settled_end, self._percent())
        # Steps count again, and a cue can stop, without waiting for the end to be settled.
        self.context.frozen = alarmed

    def doubt(self, index: int) -> float:
        """Log odds that a new alarm needs beyond the threshold."""
        return 0

    def close(self, end: int) -> None:
        if self.onset is not None:
            self.finish(min(end, self._likely_end), self._percent())
        self._earliest = None

    def _percent(self) -> int:
        return round(100 / (1 + exp(-self._peak)))
