"""Decides when the metronome runs. It is an intervention, so it is off unless enabled."""

from micropython import const

from gaitfw import RATE_HZ, events
from gaitfw.detector import Detector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals

_STEPS_TO_RESUME = const(4)
_STEPS_REMEMBERED = const(25)
_USUAL_BPM = const(100)
# Step times outside these are pauses or hastening, which the wearer should not be led into.
_SLOWEST_BPM = const(60)
_FASTEST_BPM = const(140)


class Cue(Detector):
    """Starts on a freeze, at the set tempo or the median cadence of recent steps.

    `tempo_bpm` is 0 while it is silent. It stops after four steps outside a freeze, on the time
    limit or on `stop`, and then waits for the next freeze.
    """

    def __init__(self, context: "Context") -> None:
        super().__init__(context)
        self.tempo_bpm = 0
        self._recent_bpm: list[int] = []
        self._last_step = -RATE_HZ * 60
        self._start = self._free_since = self._steps = 0

    def process(self, signals: "Signals") -> None:
        if not self.busy:
            return
        if self.context.frozen:
            self._steps = 0
        if signals.end - self._start >= self.context.settings["cue_limit_s"] * RATE_HZ:
            self.stop("time_limit", signals.end)

    def on_event(self, event: tuple) -> None:
        code = event[0]
        if code <= events.STRIDE:
            self._on_step(event[1], 2 if code == events.STRIDE else 1)
        elif code == events.FOG:
            self._free_since = event[2]
        elif code == events.FOG_ONSET and not self.busy:
            settings = self.context.settings
            recent = sorted(self._recent_bpm) or [_USUAL_BPM]
            self.tempo_bpm = int(settings["cue_tempo_bpm"] or recent[len(recent) // 2])
            self.busy = True
            self._start = self.context.signals.end
            self._steps = 0
            self.context.emit((events.CUE_START, self._start, self.tempo_bpm, settings["cue"]))

    def stop(self, why: str, end: int) -> None:
        if self.busy:
            tempo_bpm, self.tempo_bpm = self.tempo_bpm, 0
            self.busy = False
            output = self.context.settings["cue"]
            self.context.emit((events.CUE, self._start, end, tempo_bpm, output, why))

    def close(self, end: int) -> None:
        self.stop("interrupted", end)

    def _on_step(self, t: int, steps: int) -> None:
        bpm = 60 * RATE_HZ * steps // max(1, t - self._last_step)
        self._last_step = t
        if self.context.frozen:
            return
        if not self.busy:
            if _SLOWEST_BPM <= bpm <= _FASTEST_BPM:
                self._recent_bpm = self._recent_bpm[1 - _STEPS_REMEMBERED :] + [bpm]
        elif t >= self._free_since:
            self._steps += steps
            if self._steps >= _STEPS_TO_RESUME:
                self.stop("walking", self.context.signals.end)
