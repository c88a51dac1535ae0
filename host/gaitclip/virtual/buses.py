"""The I2C bus and the serial port, which are part of `Peripherals`."""

import errno
import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from gaitclip.virtual.chips import Rtc
from gaitclip.virtual.wiring import Wiring

_FASTEST_I2C_HZ = 400_000
_I2C_TIMEOUT_S = 0.05
_UART_RING = 260
_CTRL_C = 3
_UART_S_PER_BYTE = 10 / 115_200
_UART_FIFO = 128


class Buses:
    """bus_errors: I2C transfers still to fail. usb_dead: light sleep has ended native USB.

    wait_for_serial(seconds): lets a blocked read wait for input.
    """

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.imu = wiring.imu()
        self.rtc = Rtc()
        self.now_s = 0.0
        self.mhz = 160
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self.asleep = self.looping = self.interrupted = self.usb_dead = False
        self.bus_errors = 0
        self.serial_in = bytearray()
        self.serial_out = bytearray()
        self.wait_for_serial: Callable[[float], None] | None = None
        self._slept_s = 0.0
        self._i2c_hz = _FASTEST_I2C_HZ
        self._chips: dict[int, Any] = {}

    def advance(self, seconds: float, state: str = "awake") -> None:
        raise NotImplementedError

    def receive_serial(self, data: bytes) -> None:
        """Light sleep loses input, and a UART bridge loses what the ring has no room for."""
        if self.usb_dead:
            return
        if not self.looping:
            self.serial_in += data
            return
        if self.asleep:
            # At worst the sleep had just begun. What is still on the wire at its end arrives.
            data = data[math.ceil(self._slept_s / _UART_S_PER_BYTE) :]
        if _CTRL_C in data:
            self.interrupted = True
            self.serial_in[:] = data[data.rindex(_CTRL_C) + 1 :]
        else:
            self.serial_in += data
        if self.wiring.uart_bridge:
            del self.serial_in[_UART_RING:]

    def _check_interrupt(self) -> None:
        if self.interrupted:
            self.interrupted = False
            raise OSError(errno.EINTR, "Ctrl-C")

    def op_i2c_open(self, wired: int, hz: int, data: bytes) -> None:
        unit, *pins = wired.to_bytes(3, "big")
        if unit > 1:
            raise ValueError(f"I2C({unit}) doesn't exist")
        chips: list[Any] = [self.imu, self.rtc] if self.wiring.has_rtc else [self.imu]
        reached = tuple(pins) == self.wiring.i2c and hz <= _FASTEST_I2C_HZ
        self._chips = {chip.address: chip for chip in chips if reached}
        self._i2c_hz = hz

    def op_i2c_scan(self, a: int, b: int, data: bytes) -> bytes:
        return bytes(sorted(self._chips))

    def op_i2c_read(self, target: int, size: int, data: bytes) -> bytes:
        result = self._chip(target >> 8).read(self.now_s, target & 0xFF, size)
        self._transfer(size + 3)
        return result

    def op_i2c_write(self, address: int, register: int, data: bytes) -> None:
        self._transfer(len(data) + 2)
        self._chip(address).write(self.now_s, register, data)

    def _transfer(self, size: int) -> None:
        """The ESP32's bus is clocked from one that slows with the processor below 80 MHz."""
        seconds = 9 * size / self._i2c_hz * max(1, 80 / self.mhz)
        self.seconds["i2c"] += seconds
        self.advance(seconds)

    def _chip(self, address: int) -> Any:
        if self.bus_errors:
            self.bus_errors -= 1
            self.advance(_I2C_TIMEOUT_S)
            raise OSError(errno.ETIMEDOUT, "bus error")
        if address not in self._chips:
            raise OSError(errno.ENODEV, "no such chip")
        return self._chips[address]

    def op_serial_wait(self, timeout_ms: int, b: int, data: bytes) -> None:
        if self.wait_for_serial:
            self.wait_for_serial(timeout_ms / 1000)
        if not self.serial_in:
            self.advance(timeout_ms / 1000)

    def op_serial_read(self, size: int, b: int, data: bytes) -> bytes:
        taken = bytearray()
        while True:
            self._check_interrupt()
            part = self.serial_in[: size - len(taken)]
            del self.serial_in[: len(part)]
            taken += part
            if len(taken) == size:
                return bytes(taken)
            self.op_serial_wait(100, 0, b"")

    def op_serial_out(self, a: int, b: int, data: bytes) -> int:
        if self.wiring.uart_bridge:
            self.advance(max(0, len(data) - _UART_FIFO) * _UART_S_PER_BYTE)
        if not self.usb_dead:
            self.serial_out += data
        return len(data)
