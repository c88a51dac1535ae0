"""The default step detector: peaks of the body's bounce and jolt that come in a walking rhythm.

Needs only the accelerometer, in any direction. A step is reported 1.1 to 1.8 s after the heel
strikes; the first of a walk wait for the third. Times are in samples and sizes in g.
"""

from micropython import const
from ulab import numpy as np

from gaitfw.gait.belt.steps import Steps
from gaitfw.signal.history import History

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.gait.belt.length import Length
    from gaitfw.gait.belt.paper_lengths import PaperLength
    from gaitfw.signal.front_end import Signals

# The heel strikes this long before the beat peaks.
_LEAD = const(7)
# Peaks closer than this are one step, or tremor: 4.5 a second.
_SHORTEST = const(22)
# A peak hides smaller ones up to this far away.
_REACH = const(62)
# Firm steps in a row that make a walk, and how many more are credited against later doubts.
_WALK = const(3)
_CREDIT = const(2)
# The longest wait for a firm step before a walk has begun, and once it has.
_START_GAP = const(160)
_WALK_GAP = const(300)
# A weak peak counts if it is this near a firm step of a walk.
_WEAK_GAP = const(130)
_LONGEST_HOLD = const(250)


def _bell(width: int) -> np.ndarray:
    bell = np.exp(np.linspace(-48, 48, num=25) ** 2 * (-0.5 / width / width))
    return bell / np.sum(bell)


class Rhythm(Steps):
    def __init__(self, context: "Context", length: "Length | PaperLength") -> None:
        super().__init__(context, length)
        self._in_pocket = context.settings["placement"] == "pocket"
        # The smallest peak that is looked at. A thigh moves much more than a waist.
        self._weak_g = 0.036 if self._in_pocket else 0.014
        # A band-pass of one block: it keeps 1 to 3 Hz, and under 4 % of 4 to 6 Hz. Its gain
        # includes the triangle's sum, 600, so that it can be kept in whole numbers.
        triangle = np.convolve(np.ones(24), np.ones(25))
        kernel = np.convolve(triangle, np.array([1] + [0] * 15 + [-1]))
        self._sway_kernel = np.array(kernel, dtype=np.int8)
        self._width = self._seen = self._peak = self._firm = self._interval = self._earlier = 0
        self._dip = self._spread = self._before = 0.0
        self._kernel = self._up = self._ends = None
        self._held: list = []
        self._beat = History(40)
        self._forget()

    def _forget(self) -> None:
        self._tail = np.zeros(2)
        self._peak_g = self._size = self._sway = 0.0
        self._run = self._quick = 0
        self._held.clear()

    def find(self, signals: "Signals") -> None:
        # At 4 steps a second the bounce is as quick as tremor. But a walker also sways from foot
        # to foot at half that rate, and a tremor has nothing below its own frequency.
        rows = signals.rows()
        sway_g = np.linalg.norm(np.dot(rows, self._sway_kernel)) / 600
        self._sway += 0.35 * (min(0.2, sway_g / (signals.motion_g + 0.06)) - self._sway)

        beat = self.bounce.values[48:]
        fresh = signals.index == self.start
        if not self._in_pocket:
            # Steps in a turn or on the spot hardly lift the body, but they do jolt it. Quick
            # steps jolt it throughout, so the jolt counts for less as cadence rises.
            change = np.concatenate((rows[:, :4] if fresh else self._ends, rows[:, :-4]), axis=1)
            change -= rows
            self._ends = rows[:, -4:].copy()
            jolt = np.linalg.norm(change, axis=0).reshape((16, 4))
            beat = beat + np.mean(jolt, axis=1) * min(0.7, max(0, self.period - 25) / 50)
        if fresh:
            self._beat.values[:] = np.mean(beat)
        self._scan(beat)

    def _scan(self, block: np.ndarray) -> None:
        """Band-pass the beat, and keep each peak that no larger neighbour hides."""
        # A thigh is struck twice a step, so a pocket needs more smoothing.
        width = min(10, max(4, self.period // (7 if self._in_pocket else 10)))
        if width != self._width:
            self._width = width
            self._kernel = _bell(width) - _bell(30)
        self._beat.push(block)
        beat = self._beat.values
        band = np.concatenate((self._tail, np.convolve(beat, self._kernel)[24:40]))
        self._tail = band[16:].copy()
        rising = band[1:] > band[:-1]
        for at in np.nonzero(rising[:-1] != rising[1:])[0]:
            before, size, after = band[at : at + 3]
            if size <= before:
                self._dip = min(self._dip, size)
            elif size > self._weak_g:
                # band[at + 1] is centred on beat[at + 11]; a parabola places the peak finely.
                offset = 4 * at + 2 * (before - after) / (before - 2 * size + after)
                time = self.end - 114 + round(offset) - _LEAD
                self._compete(time, size, np.std(beat[at + 3 : at + 20]))
        # Peaks up to this time have been seen.
        horizon = self.end - 48 - _LEAD
        if self._peak_g:
            if horizon - self._peak > _REACH - 5:
                self._judge()
        elif self._size and horizon - self.last > 2 * self.period:
            # Nobody stops with their feet a full step apart: the trailing foot is set down
            # beside the other, too softly to be seen at the waist.
            if (
                self._run >= _WALK
                and self._size > max(5 * self._weak_g, self._before / 2)
                and not self.context.frozen
                and self.last + self.period < self.context.signals.end
            ):
                self.length.emit(self.measure(self.last + self.period))
            self._size = 0

    def _compete(self, time: int, size: float, spread: float) -> None:
        self._quick = min(2, self._quick + 1) if time - self._seen <= _SHORTEST else 0
        self._seen = time
        if (
            self._quick > 1
            or self._sway < 0.04
            or 3 * size < spread
            or not max(self.start or 0, self.last + 10) <= time < self.context.signals.end
        ):
            return
        if self._peak_g:
            gap = time - self._peak
            # Two peaks with no trough between them are the heel strike and push-off of one step.
            one_step = gap < _SHORTEST or self._dip > 0
            # At a high cadence, a small peak so near is more likely the other foot's.
            near = min(0.65, self.period / 105)
            hides = 1 if one_step else near * (_REACH - gap) / (_REACH - _SHORTEST)
            if size <= hides * self._peak_g:
                return
            if self._peak_g > hides * size:
                self._judge()
        self._peak = time
        self._peak_g = self._dip = size
        self._spread = spread

    def _judge(self) -> None:
        """Hold the surviving peak, and release what is held if the wearer is walking."""
        time = self._peak
        self._before = self._size
        self._size = size = self._peak_g
        self._peak_g = 0
        held = self._held
        run = self._run
        if time - self._firm > (_WALK_GAP if run >= _WALK else _START_GAP):
            run = 0
        interval = time - self.last
        # Either of the last two intervals may match, since a limp alternates them.
        offbeat = min(abs(interval - self._interval), abs(interval - self._earlier)) / interval
        self._earlier = self._interval
        self._interval = interval
        # Trembling legs give peaks that are quick, off the beat and lost in faster movement.
        # A reported freeze only raises the bar, since the report may be false.
        frozen = self.context.frozen
        clear, on_beat, doubt = (0.8, 0.12, 4) if frozen else (0.65, 0.15, 2)
        if (
            size < min(0.15, clear * self._spread)
            and offbeat > on_beat
            and (frozen or interval < 55)
        ):
            run = max(0, run - doubt)
            if not run:
                held.clear()
        elif size > (2 if offbeat < 0.1 else 3.4) * self._weak_g:
            up = np.array(self.context.signals.up)
            if 0 < run < _WALK:
                # Sitting down or rolling over also gives a few peaks, but tilts the clip.
                if np.dot(up, self._up) < 0.99:
                    run = 0
                elif run > 1 and offbeat > 0.4:
                    run -= 1
            self._up = up
            run = min(_WALK + _CREDIT, run + 1)
            self._firm = time
        self._run = run
        while held and time - held[0][1] > (_LONGEST_HOLD if run > 1 else _WEAK_GAP):
            held.pop(0)
        event = self.measure(time)
        # The faintest peaks before a walk are the weight shifting, with both feet still down.
        if run or size > 2 * self._weak_g:
            held.append(event)
        if run >= _WALK and time - self._firm < _WEAK_GAP:
            while held:
                self.length.emit(held.pop(0))

    def flush(self) -> None:
        self._scan(np.full(16, np.mean(self._beat.values[24:])))
        if self._peak_g:
            self._judge()
        self._forget()
