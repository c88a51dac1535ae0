"""From blocks of samples to events. Wearing and replay both come through here."""

from gaitfw import BLOCK
from gaitfw.detector import Context
from gaitfw.settings import on_foot
from gaitfw.signal.front_end import Signals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gaitfw.detector import Detector

# Still blocks before the detectors idle (5 s) and before the gyro is switched off (30 s).
_IDLE_BLOCKS = 8
_GYRO_OFF_BLOCKS = 47


class Pipeline:
    """Runs the detectors that `settings` asks for, and passes their events to `sink`.

    `models` is the folder of models installed for this wearer, if any. A block may lack its gyro
    even if `has_gyro`: the first one after a long rest does. Detectors are handed `context`;
    programs written for 0.1.0 hand them the pipeline, so it has a context's attributes too.
    """

    on_turn = None
    unavailable = Context.unavailable

    def __init__(
        self,
        settings: dict,
        has_gyro: bool,
        sink: "Callable[[tuple], None]",
        models: str | None = None,
        start: int = 0,
        calibration: "list | tuple | None" = None,
    ) -> None:
        self.settings = settings
        self.has_gyro = self.wants_gyro = has_gyro and settings["use_gyro"]
        self.models = models
        self.signals = Signals(start)
        self.context = context = Context(settings, self.has_gyro, self.signals, self.emit, models)
        self.resting = self.stuck = False
        self._sink = sink
        self.detectors: list[Detector] = []
        if on_foot(settings):
            from gaitfw.gait import shoe as steps
        else:
            from gaitfw.gait import belt as steps  # type: ignore[no-redef]
        from gaitfw import activity, freezing
        from gaitfw.gait import bouts, festination, turns

        for part in (freezing, steps, turns, bouts, festination, activity):
            self.detectors.extend(part.build(context))
        self.cue = None
        if settings["cue"] != "off":
            from gaitfw.cue import Cue

            self.cue = Cue(context)
            self.detectors.append(self.cue)

    @property
    def frozen(self) -> bool:
        return self.context.frozen

    @frozen.setter
    def frozen(self, frozen: bool) -> None:
        self.context.frozen = frozen

    def emit(self, event: tuple) -> None:
        self._sink(event)
        for detector in self.detectors:
            detector.on_event(event)

    def process(self, acc: tuple, gyro: tuple | None, count: int = BLOCK) -> None:
        """Take one block, of which the first `count` samples are real."""
        signals = self.signals
        signals.update(acc, gyro if self.wants_gyro else None, count, self.resting)
        if signals.still_blocks < _IDLE_BLOCKS:
            self.resting = False
        elif not self.resting and not any(detector.busy for detector in self.detectors):
            self.resting = True
            for detector in self.detectors:
                if not detector.wakeful:
                    detector.close(signals.index)
        resting = self.resting
        self.wants_gyro = self.has_gyro and not (
            resting and signals.still_blocks >= _GYRO_OFF_BLOCKS
        )
        for detector in self.detectors:
            if detector.wakeful or not resting:
                detector.process(signals)
        signals.release()

    def close(self) -> None:
        """Emit whatever is open. Call `restart` before the next block."""
        for detector in self.detectors:
            if detector.wakeful or not self.resting:
                detector.close(self.signals.end)

    def restart(self, start: int) -> None:
        """Expect the next block at sample count `start`, after a gap."""
        self.signals = self.context.signals = Signals(start)
        self.resting = False
        self.wants_gyro = self.has_gyro
