"""The default step detector: decides which peaks of the body's bounce and jolt are a walk.

Needs only the accelerometer, in any direction. A step is reported 1.1 to 1.8 s after the heel
strikes; the first of a walk wait for the third. Times are in samples and sizes in g. Unless a
comment says otherwise, limits were chosen on the people in docs/accuracy/steps.md.
"""

from math import log

from micropython import const
from ulab import numpy as np

from gaitfw.gait.belt.peaks import Peaks
from gaitfw.gait.belt.slow import Swells
from gaitfw.gait.belt.steps import Steps
from gaitfw.signal.history import History

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.gait.belt.length import Length
    from gaitfw.gait.belt.paper_lengths import PaperLength
    from gaitfw.signal.front_end import Signals

_TIME = const(1)
# Blocks whose bounce has a smaller SD hold no step. After so many, the search stops.
_QUIET_G = 0.012
_QUIET_BLOCKS = const(4)
# The smallest peak that is looked at. A thigh moves much more than a waist.
_WEAK_G = 0.014
_WEAK_POCKET_G = 0.036
# In those units: a firm peak, one that is firm if it keeps strict time, and a full step.
_FIRM = 3.4
_FIRM_IN_TIME = const(2)
_FULL = const(5)
# Of the step time: strict time, and no time at all.
_STRICT = 0.1
_ERRATIC = 0.4
# The jolt's weight in the beat. Quick steps jolt throughout, so it is nil at 4 steps a second.
_JOLT_WEIGHT = 0.7
_QUICKEST = const(25)
# Movement at 1 to 3 Hz, as a share of all movement and a floor: tremor has less than this.
_LEAST_SWAY = 0.04
_MOST_SWAY = 0.2
_SWAY_FLOOR_G = 0.06
_SWAY_GAIN = 0.35
# Trembling has peaks under this size, and at shorter intervals than this.
_TREMBLING_G = 0.15
_TREMBLING_GAP = const(55)
# Its peaks are under this share of the beat's SD, off the beat by this share, and cost a walk so
# many steps. A reported freeze only raises the bar, since the report may be false.
_DOUBTS = (0.65, 0.15, 2)
_FROZEN_DOUBTS = (0.8, 0.12, 4)
# The cosine of 8 degrees. Sitting down or rolling over also gives peaks, but tilts the clip more.
_LEVEL = 0.99
# Firm steps in a row that make a walk, and how many more are credited against later doubts.
_WALK = const(3)
_CREDIT = const(2)
# The longest wait for a firm step before a walk has begun, and once it has.
_START_GAP = const(160)
_WALK_GAP = const(300)
# A weak peak counts if it is this near a firm step of a walk.
_WEAK_GAP = const(130)
_LONGEST_HOLD = const(250)
# Each peak adds its `impact` to the evidence, less this much. Walks have 0.2 to 0.7, rides 0.
_USUAL_IMPACT = 0.16
# The evidence that a walk needs, and the most that is kept for it and against it.
_ENOUGH = 0.45
_MOST_FOR = const(3)
_MOST_AGAINST = -1.5
# A bounce of this SD, in weak peaks, adds nothing to the impact. Each e-fold adds 0.1, up to 0.06.
_USUAL_BOUNCE = 6.5
_BOUNCE_WEIGHT = 0.1
_BOUNCE_RANGE = 0.06
# The jolt's SD over its mean is 0.5 to 0.8 in walks and 0.4 on a bicycle. Any less is taken off.
_UNEVEN = 0.55
# A walker's trunk keeps its tilt, and a rower's rocks. Each g by which the block means stray more
# than this from gravity, over about 4 s, takes off so much. One bend counts only up to a limit.
_ROCKING_G = 0.08
_ROCKING_WEIGHT = const(6)
_ROCKING_GAIN = 0.15
_MOST_ROCKING_G = 0.25
# A pure sine has a smoothness of about 0.9, and rides 0.3. Any over this counts double as impact.
_SMOOTH = 0.5


class Rhythm(Steps):
    """A walk is three firm peaks in a row, with enough evidence that feet are landing."""

    _quiet = _QUIET_BLOCKS
    _firm = _interval = _earlier = _run = _due = 0
    _told = -1
    _size = _before = _sway = _rocking_g = _evidence = 0.0
    _up: tuple = (0, 0, 0)

    def __init__(self, context: "Context", length: "Length | PaperLength") -> None:
        super().__init__(context, length)
        in_pocket = context.settings["placement"] == "pocket"
        self._weak_g = _WEAK_POCKET_G if in_pocket else _WEAK_G
        self._peaks = Peaks(self._judge, self._weak_g, in_pocket)
        # A thigh swells once a stride, which would pass for a slow step.
        self._swells = None if in_pocket else Swells()
        # A band-pass of one block: it keeps 1 to 3 Hz, and under 4 % of 4 to 6 Hz. Its gain
        # includes the triangle's sum, 600, so that it can be kept in whole numbers.
        triangle = np.convolve(np.ones(24), np.ones(25))
        kernel = np.convolve(triangle, np.array([1] + [0] * 15 + [-1]))
        self._sway_kernel = np.array(kernel, dtype=np.int8)
        self._held: list = []
        # The change of acceleration over 0.04 s, timed like `bounce`.
        self._jolt = History(64)

    def process(self, signals: "Signals") -> None:
        if signals.motion_g > _QUIET_G and np.std(signals.magnitude()) > _QUIET_G:
            self._quiet = 0
        elif self._quiet < _QUIET_BLOCKS:
            self._quiet += 1
        else:
            self.close(signals.index)
            return
        Steps.process(self, signals)

    def find(self, signals: "Signals") -> None:
        # At 4 steps a second the bounce is as quick as tremor. But a walker also sways from foot
        # to foot at half that rate, and a tremor has nothing below its own frequency.
        rows = signals.rows()
        sway_g = np.linalg.norm(np.dot(rows, self._sway_kernel)) / 600
        sway = min(_MOST_SWAY, sway_g / (signals.motion_g + _SWAY_FLOOR_G))
        self._sway += _SWAY_GAIN * (sway - self._sway)

        self._rocking_g += _ROCKING_GAIN * (min(_MOST_ROCKING_G, signals.swing_g) - self._rocking_g)

        fresh = signals.index == self.start
        change = np.concatenate((rows[:, :4] if fresh else self._ends, rows[:, :-4]), axis=1)
        change -= rows
        self._ends: np.ndarray = rows[:, -4:].copy()
        jolt = np.mean(np.linalg.norm(change, axis=0).reshape((16, 4)), axis=1)
        if fresh:
            self._jolt.values[:] = np.min(jolt)
        self._jolt.push(jolt)
        self._scan()

    def flush(self) -> None:
        self._jolt.push(np.full(16, np.mean(self._jolt.values[48:])))
        self._scan()
        self._peaks.close()
        self._release()
        self._size = self._sway = self._rocking_g = self._evidence = 0.0
        self._run = 0
        self._held.clear()
        if self._swells:
            self._swells.run = 0

    def is_new(self, time: int) -> bool:
        """Whether a contact then would be in this run of blocks, and after the last."""
        return max(self.start or 0, self.last + 10) <= time < self.context.signals.end

    def impact(self) -> float:
        """How much the last 2.56 s look like feet landing: mostly, a correlation.

        A landing foot jolts the body just as it pushes it up. A saddle, a seat or a bus floor
        jolts it as much on the way down. Steps too soft to jolt are as smooth as a pendulum.
        """
        count = min(64, (self.end - (self.start or 0)) // 4)
        bounce, jolt = self.bounce.values[-count:], self._jolt.values[-count:]
        bounce_g, jolt_g, spread_g = (
            np.std(bounce) + 1e-4,
            np.mean(jolt) + 1e-4,
            np.std(jolt) + 1e-4,
        )
        impact = np.dot(bounce - np.mean(bounce), jolt) / count / bounce_g / spread_g
        size = _BOUNCE_WEIGHT * log(bounce_g / _USUAL_BOUNCE / self._weak_g)
        impact += min(_BOUNCE_RANGE, max(-_BOUNCE_RANGE, size))
        # A thigh rocks in any walk, so only a belt, which has `_swells`, is held to this.
        if self._swells:
            impact -= _ROCKING_WEIGHT * max(0, self._rocking_g - _ROCKING_G)
        impact += min(0, spread_g / jolt_g - _UNEVEN)
        return max(impact, 2 * (_QUICKEST / self.period * bounce_g / jolt_g - _SMOOTH))

    def slow_step(self, time: int, interval: int) -> None:
        """Report a contact of a slow walk, in place of the peaks around it."""
        self.period = interval
        if max(self.start or 0, self._told + interval // 5) <= time < self.context.signals.end:
            self._tell(self.step(time, interval))
        self._told = max(self._told, time + interval // 3)

    def _scan(self) -> None:
        beat = self.bounce.values
        swells = self._swells
        if swells:
            # Steps in a turn or on the spot hardly lift the body, but they do jolt it.
            beat = self._jolt.values * min(_JOLT_WEIGHT, max(0, self.period - _QUICKEST) / 50)
            beat += self.bounce.values
            swells.scan(beat, self)
        self._peaks.scan(beat, self, self._sway >= _LEAST_SWAY)
        if swells and swells.run > 1:
            return
        self._release()
        # Peaks have been seen up to 0.55 s ago.
        if self._size and not self._peaks.size and self.end - 55 - self.last > 2 * self.period:
            # Nobody stops with their feet a full step apart: the trailing foot is set down
            # beside the other, too softly to be seen at the waist.
            if (
                self._told == self.last
                and self._run >= _WALK
                and self._size > max(_FULL * self._weak_g, self._before / 2)
                and not self.context.frozen
                and self.last + self.period < self.context.signals.end
            ):
                self._tell(self.measure(self.last + self.period))
            self._size = 0

    def _judge(self, time: int, size: float, spread: float) -> None:
        """Hold a peak. If the wearer is walking, all that is held is due."""
        self._before, self._size = self._size, size
        held = self._held
        run = self._run
        if time - self._firm > (_WALK_GAP if run >= _WALK else _START_GAP):
            run = 0
        interval = time - self.last
        # Either of the last two intervals may match, since a limp alternates them.
        offbeat = min(abs(interval - self._interval), abs(interval - self._earlier)) / interval
        self._earlier, self._interval = self._interval, interval
        frozen = self.context.frozen
        clear, on_beat, doubt = _FROZEN_DOUBTS if frozen else _DOUBTS
        if (
            size < min(_TREMBLING_G, clear * spread)
            and offbeat > on_beat
            and (frozen or interval < _TREMBLING_GAP)
        ):
            run = max(0, run - doubt)
            while held and not run and held[-1][_TIME] > self._due:
                held.pop()
        elif size > (_FIRM_IN_TIME if offbeat < _STRICT else _FIRM) * self._weak_g:
            x, y, z = self._up
            self._up = up = self.context.signals.up
            if 0 < run < _WALK:
                if x * up[0] + y * up[1] + z * up[2] < _LEVEL:
                    run = 0
                elif run > 1 and offbeat > _ERRATIC:
                    run -= 1
            run = min(_WALK + _CREDIT, run + 1)
            if time - self._firm > _WALK_GAP:
                self._evidence /= 2
            self._firm = time
        self._run = run
        while held and time - held[0][_TIME] > (_LONGEST_HOLD if run > 1 else _WEAK_GAP):
            event = held.pop(0)
            if event[_TIME] <= self._due:
                self._tell(event)
        # The faintest peaks before a walk are the weight shifting, with both feet still down.
        event = self.measure(time)
        if run or size > _FIRM_IN_TIME * self._weak_g:
            held.append(event)
        if run:
            evidence = self._evidence + self.impact() - _USUAL_IMPACT
            self._evidence = min(_MOST_FOR, max(_MOST_AGAINST, evidence))
        if run >= _WALK and time - self._firm < _WEAK_GAP and self._evidence > _ENOUGH:
            self._due = time

    def _release(self) -> None:
        held = self._held
        while held and held[0][_TIME] <= self._due:
            self._tell(held.pop(0))

    def _tell(self, event: tuple) -> None:
        if event[_TIME] > self._told:
            self._told = event[_TIME]
            self.length.emit(event)
