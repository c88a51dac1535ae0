"""A passive buzzer."""

from machine import PWM, Pin

from gaitfw.drivers.system import sleep_ms


class Buzzer:
    """MicroPython 1.24.0 cannot make over 2440 Hz on an ESP32-S3."""

    def __init__(self, pin: Pin, hz: int = 2400) -> None:
        self._pin = pin
        self._pwm = PWM(pin, freq=hz, duty_u16=0)
        self.sound(False)

    def sound(self, on: bool) -> None:
        self._pwm.duty_u16(32768 if on else 0)
        if not on:
            # The last cycle has to end before the pin is held low for sleep.
            sleep_ms(1)
        self._pin.init(hold=not on)
