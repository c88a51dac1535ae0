"""What the wearer sees, hears and presses. docs/participant.md describes it to them."""

from micropython import const

from gaitfw import events
from gaitfw.drivers.system import ticks_diff, ticks_ms
from gaitfw.loading import unload
from gaitfw.pattern import Player

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaitfw.actions import Actions

RECORDING = (30, 4970)
CHARGE_ME = (30, 200, 30, 1740)
PLUGGED_IN = (1000, 1000)
FAULT = (150, 150)

_DOSE_MS = const(1000)
_WALK_TEST_MS = const(5000)
# Held for longer than this, the button is being leant on.
_TOO_LONG_MS = const(10_000)
_BUTTON_POLL_MS = const(40)
_BEAT_MS = const(80)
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


class Panel:
    """Any press stops a cue or a walk test, or else wakes the radio.

    Let go after one beep, it logs a dose; after the double beep, it starts the walk test.
    """

    def __init__(self, actions: "Actions") -> None:
        hardware = actions.hardware
        self.led = Player(hardware.led)
        self.buzzer = Player(hardware.buzzer)
        self.test: Any = None
        self._motor = Player(hardware.motor)
        self._actions = actions
        self._pressed_at: int | None = None
        self._gesture: str | None = None
        self._test_bpm = 0
        self._beating: Player | None = None

    def poll(self, now: int) -> int:
        """Return the milliseconds until it needs another call."""
        actions = self._actions
        if actions.hardware.pressed():
            self._held(now)
        elif self._pressed_at is not None:
            self._released()
        if self.test and self.test.finished:
            self._end_test()
        cue = actions.cue
        bpm = cue.tempo_bpm if cue else 0
        if bpm or self._test_bpm or self._beating:
            vibrate = bpm and actions.settings["cue"] == "vibration"
            self._beat(self._motor if vibrate else self.buzzer, bpm or self._test_bpm)
        wait = self.led.poll(now)
        if self.buzzer.pattern or self._motor.pattern:
            wait = min(wait, self.buzzer.poll(now), self._motor.poll(now))
        if bpm or self.test or self._pressed_at is not None:
            return min(wait, _BUTTON_POLL_MS)
        return wait

    def show(self, light: tuple) -> None:
        """Keep the LED on one of the four states, once any signal has finished."""
        if not self.led.pattern or self.led.repeat:
            self.led.play(light, True)

    def silence(self) -> None:
        for player in (self.led, self.buzzer, self._motor):
            player.play(())

    def _beat(self, player: Player, bpm: int) -> None:
        if self._beating and (not bpm or player is not self._beating):
            self._beating.play(())
            self._beating = None
        # A signal that is sounding finishes first.
        if bpm and (self._beating or not player.pattern):
            player.play((_BEAT_MS, 60_000 // bpm - _BEAT_MS), True)
            self._beating = player

    def signal(self, pattern: tuple) -> None:
        """Start `pattern` at once."""
        self._beat(self.buzzer, 0)
        # The LED repeats it, for a board without a buzzer and a wearer who cannot hear one.
        for player in (self.buzzer, self.led):
            player.play(pattern)
            player.poll(ticks_ms())

    def _signal(self, name: str) -> None:
        self.signal(_SOUNDS[name])
        if self.test:
            bpm = self._actions.settings["walk_test_beat_bpm"]
            self._test_bpm = int(bpm) if bpm and name == "go" else 0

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
            from gaitfw.gait import walk_test

            unload(walk_test)
            self.test = actions.add_detector(
                lambda context: walk_test.WalkTest(context, self._signal)
            )

    def _end_test(self) -> None:
        actions = self._actions
        test, self.test = self.test, None
        self._test_bpm = 0
        actions.remove_detector(test)
        if test.baseline and not actions.settings["walk_test_baseline"]:
            actions.keep_baseline(test.baseline)
        actions.stay_live()
