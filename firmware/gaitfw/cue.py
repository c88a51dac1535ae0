"""Decides when the metronome runs. It is an intervention, so it is off unless enabled.

Training counts false cues with this code, so it imports nothing that only MicroPython has.
"""

from gaitfw import BLOCK, RATE_HZ, events
from gaitfw.detector import Detector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals

# Two strides show that the wearer has got going.
_STEPS_TO_RESUME = 4
_STEPS_REMEMBERED = 25
_USUAL_BPM = 100
# Step times outside these are pauses or hastening, which the wearer should not be led into.
_SLOWEST_BPM = 60
_FASTEST_BPM = 140
# In samples of silence from the alarm: a longer pause is another freeze, as in `episodes`, and
# by the second the verdict on the last one has come.
_PAUSE = 256
_VERDICT = 1000


class Cue(Detector):
    """Starts on the freezing alarm, at the set tempo or the median cadence of recent steps.

    `tempo_bpm` is 0 while it is silent. It stops after four steps without the alarm, when the
    alarm is withdrawn, on the time limit or on `stop`, and then waits for the next alarm.
    """

    def __init__(self, context: "Context") -> None:
        super().__init__(context)
        self.tempo_bpm = 0
        self._recent_bpm: list[int] = []
        self._last_step = self._alarmed = -RATE_HZ * 60
        self._start = self._steps = 0
        self._confirmed = False

    def process(self, signals: "Signals") -> None:
        now = signals.end
        settings = self.context.settings
        if self.context.frozen:
            if not self.busy and now - self._alarmed > _PAUSE:
                recent = sorted(self._recent_bpm) or [_USUAL_BPM]
                self.tempo_bpm = int(settings["cue_tempo_bpm"] or recent[len(recent) // 2])
                self.busy = True
                self._confirmed = False
                self._start = now
                self.context.emit((events.CUE_START, now, self.tempo_bpm, settings["cue"]))
            self._alarmed = now
            self._steps = 0
        if now - self._start >= settings["cue_limit_s"] * RATE_HZ:
            self.stop("time_limit", now)
        elif now - self._alarmed > _VERDICT and not self._confirmed:
            self.stop("withdrawn", now)

    def on_event(self, event: tuple) -> None:
        code, t = event[:2]
        if code <= events.STRIDE:
            self._on_step(t, 2 if code == events.STRIDE else 1)
        elif code == events.FOG:
            _, _, end = event[:3]
            self._confirmed |= end + _PAUSE > self._start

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
        elif t >= self._alarmed - BLOCK:
            self._steps += steps
            if self._steps >= _STEPS_TO_RESUME:
                self.stop("walking", self.context.signals.end)
