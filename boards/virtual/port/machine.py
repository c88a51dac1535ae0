"""The parts of the ESP32's `machine` module that the firmware uses. The host checks arguments."""

import bus
from micropython import const

PWRON_RESET = 1
HARD_RESET = 2
WDT_RESET = 3

_UNCHANGED = const(255)
_OUT = const(3)

# The pin that wakes, which a light sleep leaves to the RTC: it reads low until it is set up again.
waking: int | None = None
_taken: int | None = None


class MainLoopReached(BaseException):
    """Unwinds main.py's endless loop, since the interpreter only collects garbage on returning."""


class Pin:
    IN = 1
    OUT = _OUT
    PULL_UP = 2
    IRQ_FALLING = 2

    def __init__(self, number: int, mode: int | None = None, pull: int = -1, **more: int) -> None:
        self.number = number
        self._button = bus.call(b"pin_find", number)
        self.init(mode, pull, **more)

    def init(
        self,
        mode: int | None = None,
        pull: int = -1,
        *,
        value: int = _UNCHANGED,
        hold: int = _UNCHANGED,
    ) -> None:
        global _taken
        if mode and _taken == self.number:
            _taken = None
        if mode == _OUT or value != _UNCHANGED or hold != _UNCHANGED:
            bus.call(b"pin_init", self.number, (mode or 0) << 16 | value << 8 | hold)

    def value(self, level: int | None = None) -> int | None:
        if level is not None:
            bus.call(b"pin", self.number, 1 if level else 0)
            return None
        if _taken == self.number:
            return 0
        return bus.button & 1 if self._button else bus.call(b"pin_level", self.number)

    def off(self) -> None:
        self.value(0)

    def irq(self, handler: object, trigger: int) -> None:
        if self._button and trigger & Pin.IRQ_FALLING:
            bus.on_falling_edge = lambda: handler(self)  # type: ignore[operator]


class PWM:
    def __init__(self, pin: Pin, *, freq: int, duty_u16: int) -> None:
        self._number = pin.number
        bus.call(b"pwm_open", pin.number, freq)
        self.duty_u16(duty_u16)

    def duty_u16(self, duty: int) -> None:
        bus.call(b"pwm_duty", self._number, duty)


class ADC:
    ATTN_11DB = 3

    def __init__(self, pin: Pin, *, atten: int) -> None:
        self._number, self._atten = pin.number, atten
        self.read_uv()

    def read_uv(self) -> int:
        return bus.call(b"adc", self._number, self._atten)


class I2C:
    def __init__(self, unit: int, *, sda: Pin, scl: Pin, freq: int = 400_000) -> None:
        bus.call(b"i2c_open", unit << 16 | sda.number << 8 | scl.number, freq)

    def scan(self) -> list[int]:
        return list(bus.ask(b"i2c_scan"))

    def readfrom_mem(self, address: int, register: int, size: int) -> bytes:
        return bus.ask(b"i2c_read", address << 8 | register, size)

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None:
        bus.call(b"i2c_read", address << 8 | register, len(buffer))
        bus.fetch(buffer)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        bus.call(b"i2c_write", address, register, data)


class UART:
    """Nothing is attached. Its buffers come out of the memory that the radio and the heap share."""

    def __init__(self, unit: int, *, tx: int, rx: int, txbuf: int, rxbuf: int) -> None:
        bus.call(b"uart_open", txbuf, rxbuf, bytes((unit, tx, rx)))

    def deinit(self) -> None:
        bus.call(b"uart_close")


class WDT:
    in_main = False

    def __init__(self, timeout: int) -> None:
        bus.call(b"watchdog", timeout)

    def feed(self) -> None:
        if WDT.in_main:
            raise MainLoopReached
        bus.fed = True


class _Registers:
    def __getitem__(self, address: int) -> int:
        return bus.call(b"register", address)


mem32 = _Registers()


def lightsleep(ms: int) -> None:
    global _taken
    bus.call(b"sleep", ms, 1)
    _taken = waking
    # Handing the pin to the RTC may look like a press to its interrupt.
    if _taken is not None and bus.on_falling_edge:
        bus.on_falling_edge()


def deepsleep(ms: int) -> None:
    bus.call(b"deep_sleep", ms)


def reset() -> None:
    bus.call(b"reset")


def reset_cause() -> int:
    return bus.call(b"reset_cause")


def unique_id() -> bytes:
    return bus.ask(b"unique_id")


def freq(hz: int = 0) -> int | None:
    now_hz = bus.call(b"freq", hz)
    return None if hz else now_hz
