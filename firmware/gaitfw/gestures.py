"""What a press of the button means. It is on the heap only during a press or a walk test."""

from micropython import const

from gaitfw import events, files
from gaitfw.drivers.system import ticks_diff
from gaitfw.loading import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gaitfw.actions import Actions

_DOSE_MS = const(1000)
_WALK_TEST_MS = const(5000)
# Held for longer than this, the button is being leant on.
_TOO_LONG_MS = const(10_000)
_SOUNDS = {
    "dose": (100,),
    "test": (100, 100, 100),
    "go": (700,),
    "warn": (60, 60, 60, 60, 60, 60, 60, 60, 60),
    "failed": (60, 60, 60, 60, 60, 60, 60, 60, 60),
    "baseline": (300, 200, 300),
    "better": (120, 120, 120, 120, 120),
    "same": (300, 200, 300),
    "worse": (1500,),
}


class Gestures:
    """Any press stops a cue or a walk test, or else wakes the radio.

    Let go after one beep, it logs a dose; after the double beep, it starts the walk test.
    `test` is the running walk test, and `bpm` the beat that it wants.
    """

    def __init__(self, actions: "Actions", signal: "Callable[[tuple], None]") -> None:
        self.test: Any = None
        self.bpm = 0
        self._actions = actions
        self._play = signal
        self._pressed_at: int | None = None
        self._gesture: str | None = None

    def poll(self, pressed: bool, now: int) -> bool:
        """Return whether the time matters: a press may yet become something, or a test runs."""
        if pressed:
            self._held(now)
        elif self._pressed_at is not None:
            self._released()
        if self.test and self.test.finished:
            self._end_test()
        return bool(self.test or (pressed and self._gesture))

    def _signal(self, name: str) -> None:
        self._play(_SOUNDS[name])
        if self.test:
            bpm = self._actions.settings["walk_test_beat_bpm"]
            self.bpm = int(bpm) if bpm and name == "go" else 0

    def _held(self, now: int) -> None:
        actions = self._actions
        if self._pressed_at is None:
            self._pressed_at = now
            self._gesture = None
            cue = actions.cue
            if cue and cue.busy:
                cue.stop("button", actions.now())
            elif self.test:
                self.test.stop()
            else:
                self._gesture = "wake"
        held_ms = ticks_diff(now, self._pressed_at)
        if held_ms >= _TOO_LONG_MS:
            self._gesture = None
        elif self._gesture == "wake" and held_ms >= _DOSE_MS:
            self._gesture = "dose"
            self._signal("dose")
        elif self._gesture == "dose" and held_ms >= _WALK_TEST_MS:
            self._gesture = "test"
            self._signal("test")

    def _released(self) -> None:
        actions = self._actions
        self._pressed_at = None
        if self._gesture == "wake":
            actions.stay_live()
        elif self._gesture == "dose":
            actions.log(events.DOSE)
        elif self._gesture == "test":
            actions.stay_live()
            files.before_stall()
            from gaitfw.gait import walk_test

            unload(walk_test)
            self.test = actions.add_detector(
                lambda context: walk_test.WalkTest(context, self._signal)
            )

    def _end_test(self) -> None:
        actions = self._actions
        test, self.test = self.test, None
        self.bpm = 0
        actions.remove_detector(test)
        if test.baseline and not actions.settings["walk_test_baseline"]:
            actions.keep_baseline(test.baseline)
        actions.stay_live()
