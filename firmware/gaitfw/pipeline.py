"""From blocks of samples to events. Wearing and replay both come through here."""

from micropython import const

from gaitfw import BLOCK, activity, events, falls, freezing
from gaitfw.detector import Context
from gaitfw.gait import bouts, festination, turns
from gaitfw.health import place
from gaitfw.health.sensor import Sensor
from gaitfw.settings import on_foot
from gaitfw.signal.front_end import Signals, stacked

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ulab import numpy as np

    from gaitfw.detector import Detector

# Still blocks before the detectors idle: 5 s.
_IDLE_BLOCKS = const(8)
# The gyro runs from a block that moves as much as a shuffle does, until so many have not: 6 s.
# It takes a block to start, which would cost a turn its beginning and a stride its length, so it
# waits 30 s after a step, and on a foot.
_WAKE_G = 0.045
_FIDGET_BLOCKS = const(10)
_WALK_BLOCKS = const(47)


class Pipeline:
    """Runs the detectors that `settings` asks for, and passes their events to `sink`.

    `models` is the folder of models installed for this wearer, if any. A block may lack its gyro
    even if `has_gyro`: the first two after a rest do. Detectors are handed `context`;
    programs written for 0.1.0 hand them the pipeline, so it has a context's attributes too.

    `calibration` is the fields of the last CALIBRATION event. `stuck` is set when the sensor
    should be restarted, and cleared by whoever does so.
    """

    on_turn = None
    _open = _gyro_ready = True
    _gyro_left = _WALK_BLOCKS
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
        self.signals = Signals(start, False)
        self.context = context = Context(settings, self.has_gyro, self.signals, self.emit, models)
        self.resting = self.stuck = False
        self._sink = sink
        self.detectors: list[Detector] = []
        self._sensor = Sensor(context, calibration)
        self._gyro_blocks = _WALK_BLOCKS if on_foot(settings) else _FIDGET_BLOCKS
        if on_foot(settings):
            from gaitfw.gait.shoe import build as build_steps
        else:
            from gaitfw.gait.belt import build as build_steps
        for build in (
            freezing.build,
            build_steps,
            turns.build,
            bouts.build,
            festination.build,
            activity.build,
            falls.build,
            place.build,
        ):
            self.detectors.extend(build(context))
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
        if event[0] == events.STEP:
            self._gyro_left = _WALK_BLOCKS
        for detector in self.detectors:
            detector.on_event(event)

    def process(self, acc: "tuple | np.ndarray", gyro: tuple | None, count: int = BLOCK) -> None:
        """Take one block, of which the first `count` samples are real. Its arrays are changed."""
        signals = self.signals
        sensor = self._sensor
        acc = stacked(acc)
        sensor.correct(acc)
        signals.update(
            acc, gyro if self.wants_gyro and self._gyro_ready else None, count, self.resting
        )
        self._gyro_ready = self.wants_gyro
        stuck = sensor.stuck(signals)
        if sensor.restart:
            self.stuck, sensor.restart = True, False
        if stuck:
            end, signals.end = signals.end, signals.index
            self._close_detectors()
            self.restart(end)
            return
        self._open = True
        busy = False
        for detector in self.detectors:
            busy = busy or detector.busy
        if signals.still_blocks < _IDLE_BLOCKS:
            self.resting = False
        elif not self.resting and not busy:
            self.resting = True
            for detector in self.detectors:
                if not detector.wakeful:
                    detector.close(signals.index)
        resting = self.resting
        for detector in self.detectors:
            if detector.wakeful or not resting:
                detector.process(signals)
        least = self._gyro_blocks if busy or signals.motion_g > _WAKE_G else 0
        self._gyro_left = max(least, self._gyro_left - 1)
        self.wants_gyro = self.has_gyro and self._gyro_left > 0
        signals.release()

    def close(self) -> None:
        """Emit whatever is open. Call `restart` before the next block."""
        self._close_detectors()
        self._sensor.close(self.signals.end)

    def restart(self, start: int) -> None:
        """Expect the next block at sample count `start`, after a gap."""
        self.signals = self.context.signals = Signals(start, False)
        self.resting = False
        self.wants_gyro = self.has_gyro
        self._gyro_left = _WALK_BLOCKS
        self._gyro_ready = True

    def _close_detectors(self) -> None:
        if self._open:
            self._open = False
            for detector in self.detectors:
                if detector.wakeful or not self.resting:
                    detector.close(self.signals.end)
