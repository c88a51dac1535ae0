"""Everything around the processor, and the simulated clock. boards/virtual/port/ calls it."""

import errno
import random
import struct

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from gaitclip.virtual.buses import Buses
from gaitclip.virtual.flash import Flash
from gaitclip.virtual.pins import Pins
from gaitclip.virtual.pool import Pool
from gaitclip.virtual.radio import Radio
from gaitclip.virtual.wiring import PREBUILT, Image, Wiring
from gaitclip.virtual.wiring import WIRING as WIRING

POWER_ON, HARD_RESET, WATCHDOG, DEEP_SLEEP = 1, 2, 3, 4

_REQUEST = struct.Struct("<11sBii")
_REPLY = struct.Struct("<iiiii")
_TICKS = 1 << 30
_RTOS_TICK_S = 0.01
_WAKING_S = 0.001
_RADIO_TIMEOUT_S = 2.0
# An estimate.
_RADIO_START_S = 0.2
_ADC_FULL_MV = (950, 1250, 1750, 3100)
_USB_STATUS = 0x60080808
# The ESP32's numbers, which are not every host system's.
_ERRNO = {errno.ETIMEDOUT: 116, errno.ENOTCONN: 128}
_BAD_ARGUMENT = -1000


class Reset(Exception):
    """The processor stops. It starts again with `cause`, or stays off if that is None."""

    def __init__(self, cause: int | None) -> None:
        self.cause = cause


class Peripherals(Buses):
    """Time passes only in sleeps, bus transfers and flash writes: interpreting takes none.

    seconds: time spent in each state that draws current. switched: (time, output, on) when an
    output changes, if set to a list. sleep_drift: how much faster ticks run in light sleep.
    radio_failures: how the next starts of the radio end, "timeout" or "panic". starve_in: branches
    of the firmware until its allocations fail. usb_power: the cable is in, and a computer on it.
    """

    def __init__(
        self, wiring: Wiring, flash: Flash, seed: int | None, image: Image = PREBUILT
    ) -> None:
        super().__init__(wiring)
        self.image = image
        self.flash = flash
        self.pins = Pins(wiring, image)
        self.pool = Pool(wiring.processor, image)
        self.random = random.SystemRandom() if seed is None else random.Random(seed)
        self.unique_id = self.random.randbytes(6)
        self.radio = Radio(self.unique_id)
        self.ticks_s = self.first_tick_s = 0.0
        self.wakeups = 0
        self.outputs: set[str] = set()
        self.switched: list[tuple[float, str, bool]] | None = None
        self._pressed = self.usb_power = False
        self.battery_mv = 4000
        self.edges = self.starve_in = 0
        self.radio_failures: list[str] = []
        self.sleep_drift = 0.0
        self.reset_cause = POWER_ON
        self.watchdog_s: float | None = None
        self._fed_s = 0.0
        self._presses: list[tuple[float, bool]] = []

    @property
    def pressed(self) -> bool:
        return self._pressed

    @pressed.setter
    def pressed(self, pressed: bool) -> None:
        # The contact bounces, so letting go makes a falling edge too.
        self.edges += pressed != self._pressed
        self._pressed = pressed

    def tap(self, after_s: float, lasting_s: float = 0.1) -> None:
        """Press the button at a moment that may fall in the middle of a sleep or a stall."""
        start_s = self.now_s + after_s
        self._presses = sorted([*self._presses, (start_s, True), (start_s + lasting_s, False)])

    def restart(self, power_lost: bool) -> None:
        """What a reset of the processor does to everything else."""
        self.watchdog_s = None
        self.mhz = 160
        self.usb_dead = False
        self.serial_in.clear()
        self.pool.restart()
        self.pins.reset(power_lost)
        self._show_outputs()
        if power_lost:
            self.imu.power_on()

    def serve(self, message: bytes) -> bytes:
        raw_name, fed, a, b = _REQUEST.unpack_from(message)
        name = raw_name.rstrip(b"\0").decode()
        if fed:
            self._fed_s = self.now_s
        text = b""
        result: int | bytes
        try:
            result = self._operate(name, a, b, message[_REQUEST.size :])
        except OSError as error:
            number = error.errno or errno.EIO
            result = -_ERRNO.get(number, number)
        except ValueError as error:
            result, text = _BAD_ARGUMENT, str(error).encode()[:80].ljust(80)
        if not isinstance(result, int):
            text = result
            result = len(text)
        state = (
            int(self.ticks_s * 1000) % _TICKS,
            self.edges << 1 | (not self._pressed),
            len(self.serial_in),
            len(self.radio.events),
        )
        return _REPLY.pack(result, *state) + text

    def advance(self, seconds: float, state: str = "awake") -> None:
        self.now_s += seconds
        self.ticks_s += seconds * (1 + self.sleep_drift * (state == "light_sleep"))
        self.seconds[state] += seconds
        if state == "awake":
            self.seconds[f"awake_{self.mhz}_mhz"] += seconds
        if state != "off":
            for part in (self.imu.running(), *self.outputs):
                self.seconds[part] += seconds
            self.seconds["radio"] += seconds * self.radio.active
        while self._presses and self._presses[0][0] <= self.now_s:
            self.pressed = self._presses.pop(0)[1]
        if self.watchdog_s and self.now_s - self._fed_s > self.watchdog_s:
            raise Reset(WATCHDOG)

    def _operate(self, name: str, a: int, b: int, data: bytes) -> int | bytes:
        method = f"op_{name}"
        if hasattr(self.flash, method):
            return self._use_flash(name, a, b, data)
        owners = (self, self.pins, self.pool, self.radio)
        owner = next(owner for owner in owners if hasattr(owner, method))
        result = getattr(owner, method)(a, b, data) or 0
        if owner is self.pins:
            self._pins_changed()
        return result

    def _pins_changed(self) -> None:
        powered = "hold" in self.outputs
        self._show_outputs()
        if powered and "hold" not in self.outputs and not self.usb_power:
            raise Reset(None)

    def _show_outputs(self, asleep: bool = False) -> None:
        before, self.outputs = self.outputs, self.pins.driven(asleep)
        if self.switched is not None:
            for name in sorted(before ^ self.outputs):
                self.switched.append((self.now_s, name, name in self.outputs))

    def _use_flash(self, name: str, a: int, b: int, data: bytes) -> int | bytes:
        try:
            return self.flash.serve(name, a, b, data)
        finally:
            busy_s, self.flash.blocks.busy_s = self.flash.blocks.busy_s, 0.0
            self.advance(busy_s + self.flash.blocks.reading_s)

    def op_sync(self, a: int, b: int, data: bytes) -> None:
        """Only refreshes the state that comes with every reply."""

    def op_looping(self, a: int, b: int, data: bytes) -> None:
        self.looping = True

    def op_pin(self, pin: int, level: int, data: bytes) -> None:
        self.pins.op_pin(pin, level, data)
        self._pins_changed()

    def op_starved(self, branches: int, b: int, data: bytes) -> None:
        self.starve_in = branches

    def op_machine(self, a: int, b: int, data: bytes) -> bytes:
        name = self.wiring.processor.name
        return f"Generic {name} module with {name}".encode()

    def op_sleep(self, ms: int, light: int, data: bytes) -> None:
        self._check_interrupt()
        if not light:
            self.advance(max(0, ms) / 1000)
            return
        if self.radio.active:
            raise RuntimeError("the firmware went into light sleep with the radio on")
        seconds = ms / 1000
        if self.pins.wake_level == (not self._pressed):
            seconds = 0
        elif self.pins.wake_level is not None and self._presses:
            seconds = min(seconds, self._presses[0][0] - self.now_s + _WAKING_S)
        self.asleep = True
        self.usb_dead = not self.wiring.uart_bridge
        self.wakeups += 1
        self._slept_s = seconds
        # The pin's interrupt does not see what happens in sleep.
        edges = self.edges
        self._show_outputs(asleep=True)
        self.advance(seconds or _WAKING_S, "light_sleep" if seconds else "awake")
        self._show_outputs()
        self.edges = edges

    def op_freq(self, hz: int, b: int, data: bytes) -> int:
        mhz = hz // 1_000_000
        if hz and mhz not in (20, 40, 80, 160, 240):
            raise ValueError("frequency must be 20MHz, 40MHz, 80Mhz, 160MHz or 240MHz")
        if hz and mhz != self.mhz:
            # The prebuilt image's ESP-IDF switches only once the caller has slept to the next tick.
            if self.image.version < (1, 25, 0):
                self.advance(_RTOS_TICK_S - self.now_s % _RTOS_TICK_S)
            self.mhz = mhz
        return self.mhz * 1_000_000

    def op_register(self, address: int, b: int, data: bytes) -> int:
        """Of the processor's registers, only the number of the last frame from a USB host."""
        if address != _USB_STATUS or self.wiring.uart_bridge:
            raise Reset(HARD_RESET)
        return (int(self.now_s * 1000) % 2048 << 8) * (self.usb_power and not self.usb_dead)

    def op_radio(self, on: int, b: int, data: bytes) -> None:
        if on and not self.radio.active:
            failing = self.radio_failures.pop(0) if self.radio_failures else None
            if not (failing or self.pool.start_radio()):
                # Before 1.28 a stack that could not get its memory was started all the same.
                failing = "panic" if self.image.version < (1, 28, 0) else "timeout"
            if failing == "panic":
                raise Reset(HARD_RESET)
            if failing:
                self.advance(_RADIO_TIMEOUT_S)
                raise OSError(errno.ETIMEDOUT, "the stack did not start")
            self.radio.op_radio(on, b, data)
            self.advance(_RADIO_START_S)
        elif not on:
            self.radio.op_radio(on, b, data)
            self.pool.release("radio")

    def op_uart_open(self, sending: int, receiving: int, wired: bytes) -> None:
        unit, *pins = wired
        if unit not in (1, 2) or not all(128 < size < 1 << 16 for size in (sending, receiving)):
            raise ValueError("no such UART, or no such buffer")
        if not self.wiring.spare.issuperset(pins):
            raise RuntimeError(f"the firmware gave pins {pins} to a UART, and they are in use")
        self.pool.open_uart([sending, receiving])

    def op_deep_sleep(self, ms: int, b: int, data: bytes) -> None:
        self.watchdog_s = None
        self.advance(ms / 1000, "off")
        raise Reset(DEEP_SLEEP)

    def op_reset(self, a: int, b: int, data: bytes) -> None:
        raise Reset(HARD_RESET)

    def op_reset_cause(self, a: int, b: int, data: bytes) -> int:
        return self.reset_cause

    def op_watchdog(self, timeout_ms: int, b: int, data: bytes) -> None:
        if timeout_ms <= 0:
            raise ValueError("WDT timeout too short")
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

    def op_adc(self, pin: int, attenuation: int, data: bytes) -> int:
        if pin not in self.wiring.processor.adc_pins:
            raise ValueError("invalid pin")
        if pin != self.wiring.battery_pin:
            return self.random.randrange(3_100_000)
        # The divider is on the cell, so USB power does not show.
        half_mv = self.battery_mv // 2 + self.random.randint(-5, 5)
        return 1000 * min(half_mv, _ADC_FULL_MV[attenuation])
