"""Labels all sampled time, in events that neither overlap nor leave a hole."""

from gaitfw import events
from gaitfw.detector import Detector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.signal.front_end import Signals


class Timeline(Detector):
    wakeful = True
    _label = None
    _start = 0

    def process(self, signals: "Signals") -> None:
        label = self._label or "still"
        if signals.motion_g > 0.1:
            label = "walking"
        elif signals.still_blocks > 2:
            label = "still"
        if label != self._label or signals.end - self._start > 12000:
            self.close(signals.index)
            self._label, self._start = label, signals.index

    def close(self, end: int) -> None:
        if self._label and end > self._start:
            self.pipeline.emit((events.ACTIVITY, self._start, end, self._label))
        self._label = None
