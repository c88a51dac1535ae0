"""The processor's pins, as machine_pin.c and machine_pwm.c drive them."""

import math
from dataclasses import dataclass

from gaitclip.virtual.wiring import ESP32_S3, Image, Wiring

_OUT = 3
_UNCHANGED = 255
_CRYSTAL_HZ = 40_000_000


@dataclass
class _Pad:
    """`held` is the level that it is latched at, whatever is written and through a reset."""

    output: bool = False
    pwm: bool = False
    level: int = 0
    held: int | None = None


class Pins:
    """`op_` methods serve boards/virtual/port/machine.py."""

    def __init__(self, wiring: Wiring, image: Image) -> None:
        self.wake_level: int | None = None
        self._wiring = wiring
        self._image = image
        self._pads: dict[int, _Pad] = {}

    def reset(self, power_lost: bool) -> None:
        self.wake_level = None
        held = {} if power_lost else self._pads
        self._pads = {number: _Pad(held=pad.held) for number, pad in held.items()}

    def driven(self, asleep: bool = False) -> set[str]:
        """The outputs that are on. Light sleep stops PWM, and may let go of other pins too."""
        wiring, on = self._wiring, set()
        for number, pad in self._pads.items():
            name = wiring.outputs.get(number)
            level = pad.held
            stopped = asleep and (pad.pwm or wiring.processor.isolates_pins)
            if level is None and pad.output and not stopped:
                level = pad.level
            # A passive buzzer is silent on a steady level.
            audible = name != "buzzer" or (pad.pwm and pad.held is None)
            if name and audible and level == (wiring.led_on if name == "led" else 1):
                on.add(name)
        return on

    def op_pin_find(self, number: int, b: int, data: bytes) -> int:
        """Return whether it is the button."""
        if number not in self._wiring.processor.pins:
            raise ValueError("invalid pin")
        return number == self._wiring.button

    def op_pin_init(self, number: int, packed: int, data: bytes) -> None:
        mode, level, hold = packed.to_bytes(3, "big")
        pad = self._output(number) if mode == _OUT else self._pad(number)
        if level != _UNCHANGED:
            pad.level = level
        if mode:
            pad.output, pad.pwm = mode == _OUT, False
        if hold != _UNCHANGED:
            pad.held = pad.level if hold else None

    def op_pin(self, number: int, level: int, data: bytes) -> None:
        self._pad(number).level = level

    def op_pin_level(self, number: int, b: int, data: bytes) -> int:
        return self._pad(number).level

    def op_pwm_open(self, number: int, hz: int, data: bytes) -> None:
        if not 0 < hz <= _CRYSTAL_HZ:
            raise ValueError("frequency must be from 1Hz to 40MHz")
        # Until 1.24.1 the resolution was chosen for 80 MHz, and the ESP32-S3's timer given 40.
        bits = min(14, int(math.log2(2 * _CRYSTAL_HZ / hz)))
        flawed = self._wiring.processor is ESP32_S3 and self._image.version < (1, 24, 1)
        if flawed and hz << bits > _CRYSTAL_HZ:
            raise ValueError(f"unreachable frequency {hz}")
        pad = self._output(number)
        pad.output = pad.pwm = True

    def op_pwm_duty(self, number: int, duty: int, data: bytes) -> None:
        if not 0 <= duty <= 0xFFFF:
            raise ValueError("duty_u16 must be from 0 to 65535")
        self._pad(number).level = int(duty > 0)

    def op_wake_on(self, number: int, level: int, data: bytes) -> None:
        if number not in self._wiring.processor.wake_pins:
            raise ValueError("invalid pin")
        self.wake_level = level if number == self._wiring.button else None

    def _pad(self, number: int) -> _Pad:
        return self._pads.setdefault(number, _Pad())

    def _output(self, number: int) -> _Pad:
        if number in self._wiring.processor.inputs_only:
            raise ValueError("pin can only be input")
        return self._pad(number)
