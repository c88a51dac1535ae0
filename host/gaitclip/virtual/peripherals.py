"""Everything around the processor, and the simulated clock. boards/virtual/port/ calls it."""

import errno
import random
import struct
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from gaitclip.virtual.chips import Lsm6dsox, Mpu6886, Rtc
from gaitclip.virtual.flash import Flash
from gaitclip.virtual.radio import Radio

POWER_ON, HARD_RESET, WATCHDOG, DEEP_SLEEP = 1, 2, 3, 4

_REQUEST = struct.Struct("<11sBii")
_REPLY = struct.Struct("<iiiii")
_TICKS = 1 << 30
_I2C_S_PER_BYTE = 9 / 400_000
_I2C_TIMEOUT_S = 0.05
_UART_RING = 260
_CTRL_C = 3
# MicroPython's numbers, which are not every host system's.
_ERRNO = {errno.ETIMEDOUT: 110, errno.ENOTCONN: 107}


@dataclass(frozen=True)
class Wiring:
    """A board as its maker wired it, written down apart from the firmware's board.py."""

    imu: type[Mpu6886] | type[Lsm6dsox]
    i2c: tuple[int, int]
    outputs: dict[int, str]
    led_on: int
    has_rtc: bool
    battery_pin: int | None
    uart_bridge: bool


WIRING = {
    "m5stickc_plus2": Wiring(
        Mpu6886, (21, 22), {19: "led", 2: "buzzer", 26: "motor", 4: "hold"}, 1, True, 38, True
    ),
    "xiao_esp32s3": Wiring(
        Lsm6dsox, (5, 6), {21: "led", 3: "buzzer", 4: "motor"}, 0, False, None, False
    ),
}


class Reset(Exception):
    """The processor stops. It starts again with `cause`, or stays off if that is None."""

    def __init__(self, cause: int | None) -> None:
        self.cause = cause


class Peripherals:
    """Time passes only in sleeps, bus transfers and flash writes: interpreting takes none.

    seconds: time spent in each state that draws current. switched: (time, output, on) when an
    output changes, if set to a list. bus_errors: I2C transfers still to fail. sleep_drift: how much
    faster ticks run in light sleep. wait_for_serial(seconds): lets a blocked read wait for input.
    """

    def __init__(self, wiring: Wiring, flash: Flash, seed: int | None) -> None:
        self.wiring = wiring
        self.flash = flash
        self.random = random.SystemRandom() if seed is None else random.Random(seed)
        self.unique_id = self.random.randbytes(6)
        self.imu = wiring.imu()
        self.rtc = Rtc()
        self.radio = Radio(self.unique_id)
        self.now_s = self.ticks_s = self.first_tick_s = 0.0
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self.wakeups = 0
        self.outputs: set[str] = set()
        self.switched: list[tuple[float, str, bool]] | None = None
        self.pressed = self.usb_power = self.asleep = self.looping = self.interrupted = False
        self.battery_mv = 4000
        self.bus_errors = 0
        self.sleep_drift = 0.0
        self.reset_cause = POWER_ON
        self.watchdog_s: float | None = None
        self.serial_in = bytearray()
        self.serial_out = bytearray()
        self.wait_for_serial: Callable[[float], None] | None = None
        self._fed_s = 0.0
        self._chips: dict[int, Any] = {}

    def serve(self, message: bytes) -> bytes:
        raw_name, fed, a, b = _REQUEST.unpack_from(message)
        name = raw_name.rstrip(b"\0").decode()
        data = message[_REQUEST.size :]
        if fed:
            self._fed_s = self.now_s
        try:
            if hasattr(self.flash, f"op_{name}"):
                result = self._use_flash(name, a, b, data)
            else:
                owner = self if hasattr(self, f"op_{name}") else self.radio
                result = getattr(owner, f"op_{name}")(a, b, data) or 0
        except OSError as error:
            number = error.errno or errno.EIO
            result = -_ERRNO.get(number, number)
        state = (
            int(self.ticks_s * 1000) % _TICKS,
            0 if self.pressed else 3,
            len(self.serial_in),
            len(self.radio.events),
        )
        if isinstance(result, int):
            return _REPLY.pack(result, *state)
        return _REPLY.pack(len(result), *state) + result

    def advance(self, seconds: float, state: str = "awake") -> None:
        self.now_s += seconds
        self.ticks_s += seconds * (1 + self.sleep_drift * (state == "light_sleep"))
        self.seconds[state] += seconds
        if state != "off":
            for part in (self.imu.running(), *self.outputs):
                self.seconds[part] += seconds
            self.seconds["radio"] += seconds * self.radio.active
        if self.watchdog_s and self.now_s - self._fed_s > self.watchdog_s:
            raise Reset(WATCHDOG)

    def receive_serial(self, data: bytes) -> None:
        """Light sleep loses input, and a UART bridge loses what the ring has no room for."""
        if not self.looping:
            self.serial_in += data
        elif not self.asleep:
            if _CTRL_C in data:
                self.interrupted = True
                self.serial_in[:] = data[data.rindex(_CTRL_C) + 1 :]
            else:
                self.serial_in += data
            if self.wiring.uart_bridge:
                del self.serial_in[_UART_RING:]

    def _use_flash(self, name: str, a: int, b: int, data: bytes) -> int | bytes:
        try:
            return self.flash.serve(name, a, b, data)
        finally:
            busy_s, self.flash.blocks.busy_s = self.flash.blocks.busy_s, 0.0
            self.advance(busy_s)

    def _check_interrupt(self) -> None:
        if self.interrupted:
            self.interrupted = False
            raise OSError(errno.EINTR, "Ctrl-C")

    def op_sync(self, a: int, b: int, data: bytes) -> None:
        """Only refreshes the state that comes with every reply."""

    def op_looping(self, a: int, b: int, data: bytes) -> None:
        self.looping = True

    def op_sleep(self, ms: int, light: int, data: bytes) -> None:
        self._check_interrupt()
        if light and self.radio.active:
            raise RuntimeError("the firmware went into light sleep with the radio on")
        self.asleep = bool(light)
        self.wakeups += light
        self.advance(ms / 1000, "light_sleep" if light else "awake")

    def op_deep_sleep(self, ms: int, b: int, data: bytes) -> None:
        self.watchdog_s = None
        self.advance(ms / 1000, "off")
        raise Reset(DEEP_SLEEP)

    def op_reset(self, a: int, b: int, data: bytes) -> None:
        raise Reset(HARD_RESET)

    def op_reset_cause(self, a: int, b: int, data: bytes) -> int:
        return self.reset_cause

    def op_watchdog(self, timeout_ms: int, b: int, data: bytes) -> None:
        self.watchdog_s = timeout_ms / 1000
        self._fed_s = self.now_s

    def op_unique_id(self, a: int, b: int, data: bytes) -> bytes:
        return self.unique_id

    def op_random(self, size: int, b: int, data: bytes) -> bytes:
        return self.random.randbytes(size)

    def op_aes(self, mode: int, setup: int, data: bytes) -> bytes:
        key, iv = data[: setup - 16], data[setup - 16 : setup]
        cipher = Cipher(algorithms.AES(key), modes.ECB() if mode == 1 else modes.CBC(iv))
        return cipher.encryptor().update(data[setup:])

    def op_pin(self, pin: int, level: int, data: bytes) -> None:
        name = self.wiring.outputs.get(pin)
        on = level == (self.wiring.led_on if name == "led" else 1)
        if name and on != (name in self.outputs):
            self.outputs ^= {name}
            if self.switched is not None:
                self.switched.append((self.now_s, name, on))
            if name == "hold" and not on and not self.usb_power:
                raise Reset(None)

    def op_adc(self, pin: int, b: int, data: bytes) -> int:
        if pin != self.wiring.battery_pin:
            return self.random.randrange(3_100_000)
        return 500 * (4280 if self.usb_power else self.battery_mv)

    def op_i2c_open(self, sda: int, scl: int, data: bytes) -> None:
        chips: list[Any] = [self.imu, self.rtc] if self.wiring.has_rtc else [self.imu]
        self._chips = {chip.address: chip for chip in chips if (sda, scl) == self.wiring.i2c}

    def op_i2c_scan(self, a: int, b: int, data: bytes) -> bytes:
        return bytes(sorted(self._chips))

    def op_i2c_read(self, target: int, size: int, data: bytes) -> bytes:
        result = self._chip(target >> 8).read(self.now_s, target & 0xFF, size)
        self.advance((size + 3) * _I2C_S_PER_BYTE)
        return result

    def op_i2c_write(self, address: int, register: int, data: bytes) -> None:
        self.advance((len(data) + 2) * _I2C_S_PER_BYTE)
        self._chip(address).write(self.now_s, register, data)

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
        self.serial_out += data
        return len(data)
