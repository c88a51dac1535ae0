"""The walk-and-turn test of Lee et al.: 6 m out, a U-turn, and 6 m back."""

from math import sqrt

from micropython import const

from gaitfw import BLOCK, RATE_HZ, events
from gaitfw.detector import Detector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals

_BASELINE_FORMAT = const(1)
_COURSE_MM = const(12000)
# Leaves room for sway and a mild tremor; walking gives 0.1 g or more.
_QUIET_G = 0.06
_GRAVITY_ERROR_G = 0.15
# The cosine of 45 degrees from how the clip sat in the baseline test.
_ALIGNED = 0.7
# In blocks: 5 s of standing, and 20 s for a stop on the way, which may be an unnoticed freeze.
_STAND = const(8)
_GIVE_UP = const(32)
# In samples. Steps and turns are reported up to _LATE after they happen.
_GRACE = const(200)
_WARN_EVERY = const(300)
_STAND_LIMIT = const(4000)
_WALK_LIMIT = const(18000)
_LATE = const(450)
_FEWEST_STEPS = const(8)
_MOST_STEPS = const(500)
# Parts of one U-turn have only a few steps between them.
_U_TURN_DEG = const(135)
_STEPS_BETWEEN_PARTS = const(4)
# Smaller changes are within what repeated walks differ by.
_CHANGE = 0.1
_STEP_ERROR = const(2)


class WalkTest(Detector):
    """Runs one test, emits one WALK_TEST, and is then `finished`.

    `signal` hears "warn", "go", and last "baseline", "better", "same", "worse" or "failed".
    After the first complete test, `baseline` is the value for the setting walk_test_baseline.
    Time runs from "go" to the last heel strike, so it includes a hesitant start, but not the time
    taken to find the button.
    """

    busy = wakeful = True

    def __init__(self, context: "Context", signal: "Callable[[str], None]") -> None:
        super().__init__(context)
        self.finished = False
        self.baseline: dict | None = None
        self._signal = signal
        self._reference = context.settings["walk_test_baseline"]
        self._start = context.signals.end
        self._warn_at = self._start + _GRACE
        self._walking = self._asked_to_refit = False
        self._stopped_at: int | None = None
        self._quiet = self._angle = self._turn_start = self._turn_end = 0
        self._gravity = [0.0, 0.0, 0.0]
        self._steps: list[int] = []

    def stop(self) -> None:
        """The button. The result follows once the last steps have been reported."""
        now = self.context.signals.end
        if not self._walking:
            self._finish(now, "cancelled")
        elif self._stopped_at is None:
            # The press came at some time in the block that is still being sampled.
            self._stopped_at = now + BLOCK

    def process(self, signals: "Signals") -> None:
        if self.finished:
            return
        now = signals.end
        quiet = signals.motion_g < _QUIET_G and not (self._walking and self.context.frozen)
        self._quiet = self._quiet + 1 if quiet else 0
        if not self._walking:
            self._stand(signals)
        elif self._stopped_at is not None:
            if now - self._stopped_at >= _LATE or self._quiet >= _STAND:
                self._finish(now, self._outcome())
        elif self._quiet >= _GIVE_UP or self._quiet >= _STAND and self._is_back():
            self._finish(now, self._outcome())
        elif now - self._start > _WALK_LIMIT or len(self._steps) >= _MOST_STEPS:
            self._finish(now, "timeout")

    def on_event(self, event: tuple) -> None:
        code, time = event[:2]
        if self.finished or not self._walking or time > (self._stopped_at or time):
            return
        if code <= events.STRIDE and time >= self._start:
            # The two codes are also the number of steps that each event stands for.
            self._steps += [time] * code
            # Steps can be gentler than a tremor.
            self._quiet = min(self._quiet, (self.context.signals.end - time) // BLOCK)
        elif code == events.TURN and event[2] > self._start and abs(self._angle) < _U_TURN_DEG:
            between = self._count(self._turn_end, time)
            if self._angle * event[3] <= 0 or between > _STEPS_BETWEEN_PARTS:
                self._angle, self._turn_start = 0, max(time, self._start)
            self._angle += event[3]
            self._turn_end = event[2]

    def close(self, end: int) -> None:
        self._finish(end, "interrupted" if self._stopped_at is None else self._outcome())

    def _stand(self, signals: "Signals") -> None:
        now, quiet = signals.end, self._quiet
        if quiet:
            self._gravity = [
                old + (new - old) / quiet for old, new in zip(self._gravity, signals.mean)
            ]
        if quiet >= _STAND:
            if self._worn_well():
                self._walking, self._start, self._quiet = True, now, 0
                self._signal("go")
                return
            self._quiet = 0
        if now - self._start > _STAND_LIMIT:
            self._finish(now, "not_ready")
        elif not self._quiet and now >= self._warn_at:
            self._warn_at = now + _WARN_EVERY
            self._signal("warn")

    def _worn_well(self) -> bool:
        """No measure depends on the clip's direction, so a changed one is queried only once."""
        size = sqrt(sum(axis * axis for axis in self._gravity))
        if abs(size - 1) > _GRAVITY_ERROR_G:
            return False
        self._up = {"up_" + name: axis / size for name, axis in zip("xyz", self._gravity)}
        reference = self._reference or {}
        if self._asked_to_refit or any(reference.get(key) is None for key in self._up):
            return True
        self._asked_to_refit = True
        return sum(reference[key] * axis for key, axis in self._up.items()) > _ALIGNED

    def _count(self, start: int, end: int) -> int:
        return sum(start <= step < end for step in self._steps)

    def _is_back(self) -> bool:
        """Whether the wearer has taken nearly all the steps to be expected."""
        expected = (self._reference or {}).get("total_steps") or 0
        if self.context.has_gyro:
            expected = self._count(self._start, self._turn_end)
            expected += self._count(self._start, self._turn_start)
        return self._outcome() == "complete" and len(self._steps) >= 0.95 * expected - _STEP_ERROR

    def _outcome(self) -> str:
        steps = self._steps
        if len(steps) < _FEWEST_STEPS:
            return "too_few_steps"
        if self.context.has_gyro:
            if abs(self._angle) < _U_TURN_DEG:
                return "no_turn"
            back = self._count(self._turn_end, steps[-1] + 1)
            if not back or 3 * back < 2 * self._count(self._start, self._turn_start):
                return "incomplete"
        return "complete"

    def _finish(self, end: int, outcome: str) -> None:
        if self.finished:
            return
        comparison = None
        values: tuple = (None,) * 5
        reason: int | None = (
            events.TOO_FEW_STEPS if outcome == "too_few_steps" else events.CUT_SHORT
        )
        if outcome == "complete":
            end = self._steps[-1]
            time, steps = max(1, end - self._start), len(self._steps)
            turn: tuple = None, None
            reason = events.NO_GYRO
            if self.context.has_gyro:
                first, last = self._turn_start, self._turn_end
                turn, reason = (last - first, self._count(first, last)), None
            values = (time, steps) + turn + (round(_COURSE_MM * RATE_HZ / time),)
            comparison = self._compare(time / RATE_HZ, steps, *turn)
            if comparison is None:
                reason = events.NOT_CALIBRATED
        self.finished, self.busy = True, False
        event = events.WALK_TEST, self._start, end, outcome
        self.context.emit(event + values + (comparison, reason))
        self._signal(comparison or "failed")

    def _compare(
        self, time_s: float, steps: int, turn_time: int | None, turn_steps: int | None
    ) -> str | None:
        """Worse in either measure is worse: a festinating walk is quicker, in many more steps."""
        reference = self._reference
        if reference is None:
            self.baseline = dict(
                self._up,
                format=_BASELINE_FORMAT,
                total_time_s=time_s,
                total_steps=steps,
                turn_time_s=turn_time and turn_time / RATE_HZ,
                turn_steps=turn_steps,
            )
            return "baseline"
        usual_s, usual_steps = reference.get("total_time_s"), reference.get("total_steps") or steps
        if (reference.get("format") or 0) > _BASELINE_FORMAT or (usual_s or 0) <= 0:
            return None
        changes = (
            (time_s - usual_s) / (_CHANGE * usual_s),
            (steps - usual_steps) / max(_STEP_ERROR, _CHANGE * usual_steps),
        )
        return "worse" if max(changes) > 1 else "better" if min(changes) < -1 else "same"
