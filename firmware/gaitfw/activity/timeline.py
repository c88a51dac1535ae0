"""Labels all sampled time, in events that neither overlap nor leave a hole."""

from gaitfw.detector import Detector
from gaitfw.events import ACTIVITY


class Timeline(Detector):
    """`label` has held since sample `start`. The first label also covers the time before it.

    Time that ends before any label is known is called "still".
    """

    wakeful = True
    label: "str | None" = None
    start: "int | None" = None

    def mark(self, label: "str | None", at: int, now: int) -> None:
        """Take `label` from sample `at` on.

        An unchanged label is cut at `at` once it has lasted 105 s by sample `now`, so that with
        the detectors' lag no time waits over 2 minutes for its event.
        """
        start = self.start
        if start is not None and (now - start > 10500 or label != (self.label or label)):
            self.cut(at)
        self.label = label

    def cut(self, end: int) -> None:
        start = self.start
        if start is not None and end > start:
            self.start = end
            self.context.emit((ACTIVITY, start, end, self.label or "still"))

    def close(self, end: int) -> None:
        self.cut(end)
        self.start = None
