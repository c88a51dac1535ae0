"""What the pipeline expects of a detector."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.pipeline import Pipeline
    from gaitfw.signal.front_end import Signals


class Detector:
    """Is handed blocks and other detectors' events, and calls `pipeline.emit` with its own.

    busy: something is open (a freeze, a turn), so the pipeline must not idle at rest.
    wakeful: `process` is called at rest too. Other detectors miss those blocks: they get `close`
        when rest begins, and `process` again with the first block that moves.
    """

    busy = False
    wakeful = False

    def __init__(self, pipeline: "Pipeline") -> None:
        self.pipeline = pipeline

    def process(self, signals: "Signals") -> None:
        """Take the next block."""

    def on_event(self, event: tuple) -> None:
        """Take an event from any detector."""

    def close(self, end: int) -> None:
        """Emit whatever is open at sample count `end`, and forget the run of blocks."""
