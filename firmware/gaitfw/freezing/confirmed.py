"""The second stage: whether an alarm was a freeze, which is an interrupted attempt to walk.

It needs no ulab, so training runs this very code. Its limits come from the public recordings.
"""

from math import exp, log, sqrt

from gaitfw import BLOCK, events
from gaitfw.freezing import VIEW_BLOCKS
from gaitfw.freezing.episodes import Hindsight

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context

# Times are in samples. Steps this near count as the walk that a freeze interrupted.
_NEAR = 500
# The verdict waits for the steps after an episode, which are themselves reported late.
_WAIT = 700
# After a step or an alarm the wearer is walking. For longer, and after a rest, about to walk.
_WALKING = 800
_ABOUT_TO_WALK = 3000
# Extra log odds that the alarm needs when about to walk, and otherwise, as on a bicycle.
_START_DOUBT = 0.75
_RIDING_DOUBT = 2.0
# Between unit vectors, 40 degrees from the posture of walking. Freezes stay within 22.
_UPRIGHT = 0.68
# Share of the posture of walking that one step sets.
_POSTURE_GAIN = 0.2
# What is left each block of the recent chance of being frozen: a time constant of 21 s.
_FADE = 0.97
# Share of each block in the recent contrast with daily life: a time constant of 6 s.
_CONTRAST_GAIN = 0.1
# More steps than this, or a longer or surer episode, prove nothing further.
_ENOUGH_STEPS = 4
_ENOUGH_BLOCKS = 30
_ENOUGH_ODDS = 4


class Alarm:
    """An episode that awaits its verdict. `mass` is its blocks, each by its chance of a freeze."""

    end = before = during = after = strides = 0
    mass = 0.1
    peak = change = contrast = recent = recent_contrast = 0.0
    blocks = 0

    def __init__(self, onset: int, detected: int, confidence: int | None, up: tuple) -> None:
        self.onset = onset
        self.detected = detected
        self.confidence = confidence
        self.up = up


class Confirmed(Hindsight):
    """Raises `context.frozen` at once, and emits FOG_ONSET and FOG 2 to 7 s after a freeze.

    `about` is the model's metadata: `confirm` and `share` weigh `evidence` into the log odds of a
    freeze, and of the share of it that was frozen.
    """

    def __init__(self, context: "Context", about: dict, tuned: bool = True) -> None:
        super().__init__(context, about["thresholds"], tuned)
        self._confirm, self._share = about["confirm"], about["share"]
        self._upright: tuple | None = None
        self._waiting: list[Alarm] = []
        self._steps: list[int] = []
        self._walked = self._woke = -_ABOUT_TO_WALK
        self._recent = self._contrast = 0.0
        self._scored = 0

    def on_event(self, event: tuple) -> None:
        # The two codes are also the number of steps that each event stands for.
        count, t = event[0], event[1]
        if count > events.STRIDE:
            return
        self._walked = max(self._walked, t)
        steps = self._steps
        for _ in range(count):
            steps.append(t)
        del steps[: -2 * _ENOUGH_STEPS]
        for alarm in self._waiting:
            if t < alarm.onset:
                alarm.before += count
            elif t > alarm.end > 0:
                alarm.after += count
            else:
                alarm.during += count
                alarm.strides += count - 1
        x, y, z = up = self.context.signals.up
        a, b, c = self._upright or up
        gain = _POSTURE_GAIN
        self._upright = a + gain * (x - a), b + gain * (y - b), c + gain * (z - c)

    def decide(self, scores: list, index: int, end: int) -> None:
        """The last of `scores` is the log odds of a freeze against daily life alone."""
        contrast = min(scores[VIEW_BLOCKS], _ENOUGH_ODDS)
        self._contrast += _CONTRAST_GAIN * (contrast - self._contrast)
        if self._earliest is None:
            self._contrast = contrast
            self._woke = index
        scores = scores[:VIEW_BLOCKS]
        if self.onset is None:
            # A new alarm needs both to pass the threshold.
            scores[0] = min(scores[0], contrast)
        super().decide(scores, index, end)
        chance = _chance(scores[-1] - 1)
        self._recent *= _FADE ** ((index - self._scored) // BLOCK)
        self._recent += (1 - _FADE) * chance
        self._scored = index
        if self.context.frozen:
            self._waiting[-1].contrast += contrast
            self._waiting[-1].blocks += 1
        if self.onset is not None and index - (VIEW_BLOCKS - 1) * BLOCK >= self.onset:
            self._waiting[-1].mass += chance

    def doubt(self, index: int) -> float:
        if self._upright and _distance(self._upright, self.context.signals.up) > _UPRIGHT:
            return 99
        if index - self._walked <= _WALKING:
            return 0
        since = index - max(self._walked, self._woke)
        return _START_DOUBT if since <= _ABOUT_TO_WALK else _RIDING_DOUBT

    def begin(self, onset: int, now: int, confidence: int | None = None) -> None:
        self.onset = onset
        self.busy = self.context.frozen = True
        alarm = Alarm(onset, now, confidence, self.context.signals.up)
        alarm.before = sum(t > onset - _NEAR for t in self._steps)
        self._waiting.append(alarm)

    def finish(self, end: int, confidence: int | None = None) -> None:
        self.onset = None
        self.busy = self.context.frozen = False
        alarm = self._waiting[-1]
        alarm.end = end
        alarm.peak = self._peak
        alarm.recent, alarm.recent_contrast = self._recent, self._contrast
        alarm.after = sum(t > end for t in self._steps)
        alarm.change = _distance(alarm.up, self.context.signals.up)
        self._walked = max(self._walked, end)

    def settle(self, now: int) -> None:
        """Steps can only add to the evidence, so an alarm is confirmed as soon as that suffices."""
        waiting = self._waiting
        while waiting and waiting[0].end:
            if not self.judge(waiting[0]) and now < waiting[0].end + _WAIT:
                return
            waiting.pop(0)

    def evidence(self, alarm: Alarm) -> tuple:
        """In the order of gaitclip.lab.training.freezing_verdict.EVIDENCE, which names them."""
        blocks = (alarm.end - alarm.onset) / BLOCK
        return (
            1,
            log(min(blocks + 1, _ENOUGH_BLOCKS)),
            log(min(alarm.mass, _ENOUGH_BLOCKS)),
            4 * alarm.mass / (blocks + 1),
            min(alarm.peak, _ENOUGH_ODDS),
            log(alarm.recent + 0.003),
            alarm.contrast / alarm.blocks,
            alarm.recent_contrast,
            min(alarm.before, _ENOUGH_STEPS) / 2,
            min(alarm.after, _ENOUGH_STEPS) / 2,
            min(alarm.before + alarm.during + alarm.after, _ENOUGH_STEPS) / 2,
            min(3 * alarm.strides / (blocks + 2), 2),
            4 * min(alarm.change, _UPRIGHT),
        )

    def judge(self, alarm: Alarm) -> bool:
        evidence = self.evidence(alarm)
        # Against the alarm's own threshold, so that a preset or a tuning moves both stages.
        if _weighed(self._confirm, evidence) <= self._alarm:
            return False
        onset, end, detected = alarm.onset, alarm.end, alarm.detected
        # A sample lasts the hundredth of a second that frozen_s is counted in.
        frozen_cs = (end - onset) * _chance(_weighed(self._share, evidence))
        percent = round(100 * _chance(alarm.peak))
        emit = self.context.emit
        emit((events.FOG_ONSET, onset, detected, alarm.confidence, None))
        emit((events.FOG, onset, end, detected, percent, None, max(1, round(frozen_cs))))
        return True

    def pause(self, end: int) -> None:
        """No more scores come for now, but steps may."""
        super().close(end)

    def close(self, end: int) -> None:
        self.pause(end)
        self.settle(end + _WAIT)


def _chance(log_odds: float) -> float:
    return 1 / (1 + exp(min(-log_odds, 30)))


def _weighed(weights: list, evidence: tuple) -> float:
    return sum(weights[at] * value for at, value in enumerate(evidence))


def _distance(one: tuple, other: tuple) -> float:
    x, y, z = one[0] - other[0], one[1] - other[1], one[2] - other[2]
    return sqrt(x * x + y * y + z * z)
