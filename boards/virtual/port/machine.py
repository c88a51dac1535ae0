"""The parts of the ESP32's `machine` module that the firmware uses."""

import bus

PWRON_RESET = 1
HARD_RESET = 2
WDT_RESET = 3

# The inputs whose level comes with every reply, in the order of their bits.
_INPUTS = (0, 37)


class MainLoopReached(BaseException):
    """Unwinds main.py's endless loop, since the interpreter only collects garbage on returning."""


class Pin:
    IN = 1
    OUT = 3
    PULL_UP = 2

    def __init__(self, number: int, mode: int = 0, pull: int = 0, value: int | None = None) -> None:
        self.number = number
        if value is not None:
            self.value(value)

    def value(self, level: int | None = None) -> int | None:
        if level is None:
            return bus.levels >> _INPUTS.index(self.number) & 1
        bus.call(b"pin", self.number, 1 if level else 0)
        return None

    def off(self) -> None:
        self.value(0)


class PWM:
    def __init__(self, pin: Pin, freq: int, duty_u16: int) -> None:
        self.duty_u16 = pin.value
        pin.value(duty_u16)


class ADC:
    ATTN_11DB = 3

    def __init__(self, pin: Pin, atten: int) -> None:
        self._number = pin.number

    def read_uv(self) -> int:
        return bus.call(b"adc", self._number)


class I2C:
    def __init__(self, unit: int, sda: Pin, scl: Pin, freq: int) -> None:
        bus.call(b"i2c_open", sda.number, scl.number)

    def scan(self) -> list[int]:
        return list(bus.ask(b"i2c_scan"))

    def readfrom_mem(self, address: int, register: int, size: int) -> bytes:
        return bus.ask(b"i2c_read", address << 8 | register, size)

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None:
        bus.call(b"i2c_read", address << 8 | register, len(buffer))
        bus.fetch(buffer)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        bus.call(b"i2c_write", address, register, data)


class WDT:
    in_main = False

    def __init__(self, timeout: int) -> None:
        bus.call(b"watchdog", timeout)

    def feed(self) -> None:
        if WDT.in_main:
            raise MainLoopReached
        bus.fed = True


def lightsleep(ms: int) -> None:
    bus.call(b"sleep", ms, 1)


def deepsleep(ms: int) -> None:
    bus.call(b"deep_sleep", ms)


def reset() -> None:
    bus.call(b"reset")


def reset_cause() -> int:
    return bus.call(b"reset_cause")


def unique_id() -> bytes:
    return bus.ask(b"unique_id")


def freq() -> int:
    return 160_000_000
