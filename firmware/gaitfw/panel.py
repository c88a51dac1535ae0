"""What the wearer sees, hears and presses. docs/participant.md describes it to them."""

from micropython import const

from gaitfw import files
from gaitfw.drivers.system import ticks_ms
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

_BUTTON_POLL_MS = const(40)
_BEAT_MS = const(80)


class Panel:
    """Drives the LED, the buzzer and the motor, and hands presses to `gestures`.

    `test` is the running walk test, if any.
    """

    def __init__(self, actions: "Actions") -> None:
        # Programs written for 0.1.0 hand over the application.
        actions = getattr(actions, "actions", actions)
        hardware = actions.hardware
        self.led = Player(hardware.led)
        self.buzzer = Player(hardware.buzzer)
        self.test: Any = None
        self._motor = Player(hardware.motor)
        self._actions = actions
        self._gestures: Any = None
        self._beating: Player | None = None

    def poll(self, now: int) -> int:
        """Return the milliseconds until it needs another call."""
        actions = self._actions
        pressed = actions.hardware.pressed()
        timing = (pressed or self._gestures) and self._follow(pressed, now)
        cue = actions.cue
        bpm = cue.tempo_bpm if cue else 0
        if bpm or self.test or self._beating:
            vibrate = bpm and actions.settings["cue"] == "vibration"
            test_bpm = self._gestures.bpm if self.test else 0
            self._beat(self._motor if vibrate else self.buzzer, bpm or test_bpm)
        wait = self.led.poll(now)
        if self.buzzer.pattern or self._motor.pattern:
            wait = min(wait, self.buzzer.poll(now), self._motor.poll(now))
        return min(wait, _BUTTON_POLL_MS) if bpm or timing else wait

    def show(self, light: tuple) -> None:
        """Keep the LED on one of the four states, or dark, once any signal has finished."""
        if not self.led.pattern or self.led.repeat:
            self.led.play(light, True)

    def signal(self, pattern: tuple) -> None:
        """Start `pattern` at once."""
        self._beat(self.buzzer, 0)
        # The LED repeats it, for a board without a buzzer and a wearer who cannot hear one.
        for player in (self.buzzer, self.led):
            player.play(pattern)
            player.poll(ticks_ms())

    def silence(self) -> None:
        self._beating = None
        for player in (self.led, self.buzzer, self._motor):
            player.play(())

    def _follow(self, pressed: bool, now: int) -> bool:
        if not self._gestures:
            files.before_stall()
            from gaitfw import gestures

            unload(gestures)
            self._gestures = gestures.Gestures(self._actions, self.signal)
        timing = self._gestures.poll(pressed, now)
        self.test = self._gestures.test
        if not (pressed or self.test):
            self._gestures = None
        return timing

    def _beat(self, player: Player, bpm: int) -> None:
        if self._beating and (not bpm or player is not self._beating):
            self._beating.play(())
            self._beating = None
        # A signal that is sounding finishes first.
        if bpm and (self._beating or not player.pattern):
            player.play((_BEAT_MS, 60_000 // bpm - _BEAT_MS), True)
            self._beating = player
