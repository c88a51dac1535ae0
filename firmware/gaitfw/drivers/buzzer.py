"""A passive buzzer."""

from machine import PWM, Pin


class Buzzer:
    def __init__(self, pin: Pin) -> None:
        self._pwm = PWM(pin, freq=2700, duty_u16=0)

    def sound(self, on: bool) -> None:
        self._pwm.duty_u16(32768 if on else 0)
