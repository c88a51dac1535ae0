"""What the pipeline expects of a detector, and all that a detector may touch."""

from gaitfw import events

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gaitfw.signal.front_end import Signals


class Context:
    """What a detector is handed.

    models: the folder of models installed for this wearer, if any.
    frozen: kept by the freezing detector, for the others to read.
    climbing: whether a shoe's last movement rose or sank by a stair.
    on_turn: set by the turn detector, to hear of each rotation that a shoe's stride tracks.
    """

    frozen = climbing = False
    on_turn: "Callable[[int, int, int], None] | None" = None

    def __init__(
        self,
        settings: dict,
        has_gyro: bool,
        signals: "Signals",
        emit: "Callable[[tuple], None]",
        models: str | None = None,
    ) -> None:
        self.settings = settings
        self.has_gyro = has_gyro
        self.signals = signals
        self.emit = emit
        self.models = models

    def unavailable(self, measure: str, reason: int) -> None:
        """Say that `measure` will be missing from here on, so that nobody reads it as zero."""
        self.emit((events.UNAVAILABLE, self.signals.end, measure, reason))


class Detector:
    """Is handed blocks and other detectors' events, and calls `context.emit` with its own.

    busy: something is open (a freeze, a turn), so the pipeline must not idle at rest.
    wakeful: `process` is called at rest too. Other detectors miss those blocks: they get `close`
        when rest begins, and `process` again with the first block that moves.
    """

    busy = False
    wakeful = False

    def __init__(self, context: Context) -> None:
        # Detectors written for 0.1.0 know it by the second name.
        self.context = self.pipeline = context

    def process(self, signals: "Signals") -> None:
        """Take the next block."""

    def on_event(self, event: tuple) -> None:
        """Take an event from any detector."""

    def close(self, end: int) -> None:
        """Emit whatever is open at sample count `end`, and forget the run of blocks."""
