"""Outputs and a button that go on working through light sleep."""

import esp32
from machine import Pin, lightsleep
from micropython import const

from gaitfw.drivers.system import sleep_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_BOUNCE_MS = const(20)


def output(number: int, on_level: int = 1) -> "Callable[[bool], None]":
    """A switch, which starts off. Its pin is held, since an ESP32-S3 lets others float in sleep."""
    pin = Pin(number, Pin.OUT, value=1 - on_level, hold=True)
    return lambda on: pin.init(value=on_level if on else 1 - on_level, hold=True)


class Button:
    """Low when pressed. An interrupt notes a tap while awake, and a press ends a sleep."""

    def __init__(self, number: int, pull: int = -1) -> None:
        self._pin = Pin(number, Pin.IN, pull)
        self._pull = pull
        self._tapped = self._down = False
        self._pin.irq(self._on_edge, Pin.IRQ_FALLING)
        esp32.wake_on_ext0(self._pin, False)

    def pressed(self) -> bool:
        """Whether it is down, or has been since the last call."""
        down = not self._pin.value() or (self._tapped and not self._down)
        if down != self._down:
            self._down = down
            # The wake-up is by level, so while the button is down it is letting go that wakes.
            esp32.wake_on_ext0(self._pin, down)
            if not down:
                sleep_ms(_BOUNCE_MS)
            self._tapped = False
        return down

    def sleep(self, ms: int) -> None:
        if self._tapped and not self._down:
            return
        pin = self._pin
        lightsleep(ms)
        # Sleep leaves the pin to the RTC. Taking it back may set off the interrupt, which runs at
        # the next branch: so what it noted is overwritten after one.
        pin.init(Pin.IN, self._pull)
        self._tapped = False if pin.value() else True  # noqa: SIM211

    def _on_edge(self, _: Pin) -> None:
        self._tapped = True
