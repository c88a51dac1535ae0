"""The I2C chips at register level. Only what the registers say decides how they behave."""

import errno
import math
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from gaitclip.virtual.motion import Motion, lying_still

# More samples than any FIFO holds.
_MOST_SAMPLES = 600
_UNSETTLED_DPS = 900


class Imu:
    """Samples `motion`, whose time zero is the first sample that reaches the FIFO after `wear`.

    `rate_error` is how much faster than nominal its oscillator runs. `offsets` are added to the six
    axes, in g and degrees a second. While `stuck` it repeats one sample, until it is reset.
    """

    # Until then after being switched on, the gyro gives nonsense.
    gyro_start_s = 0.0

    def __init__(self) -> None:
        self.rate_error = 0.0
        self.offsets = np.zeros(6)
        self.origin_s: float | None = None
        self._last = np.zeros(6)
        self._motion: Motion = lying_still
        self._next_s = 0.0
        self.power_on()

    def wear(self, motion: Motion) -> None:
        self._motion = motion
        self.origin_s = None

    def power_on(self) -> None:
        self.registers = bytearray(128)
        self.fifo = bytearray()
        self.stuck = False
        self._gyro_on_s = 0.0

    def running(self) -> str:
        """Which sensors draw current: "gyro" for both, "accelerometer" or "off"."""
        raise NotImplementedError

    def _error(self) -> float:
        return self.rate_error

    def _store(self, now_s: float, register: int, data: bytes) -> None:
        if self.running() != "gyro":
            self._gyro_on_s = now_s
        self.registers[register : register + len(data)] = data

    def _sample(
        self, now_s: float, rate_hz: float, acc_g: float, gyro_dps: float
    ) -> NDArray[np.int16]:
        """Counts for the samples taken since the last call. A gap in the motion fails the bus."""
        if self.origin_s is None:
            self.origin_s = self._next_s
        period_s = 1 / (rate_hz * (1 + self._error()))
        count = max(0, math.floor((now_s - self._next_s) / period_s) + 1)
        times_s = self._next_s - self.origin_s + period_s * np.arange(min(count, _MOST_SAMPLES))
        self._next_s += count * period_s
        values = self._motion(times_s) + self.offsets
        values[times_s + self.origin_s < self._gyro_on_s + self.gyro_start_s, 3:] += _UNSETTLED_DPS
        if self.stuck:
            values[:] = self._last
        elif len(values):
            self._last = values[-1]
        counts = values / np.repeat((acc_g, gyro_dps), 3)
        if np.isnan(counts).any():
            raise OSError(errno.ETIMEDOUT, "the recording has a gap here")
        return np.rint(counts).clip(-32768, 32767).astype(np.int16)

    def _pop(self, size: int) -> bytes:
        data = bytes(self.fifo[:size]).ljust(size, b"\xff")
        del self.fifo[:size]
        return data


class Mpu6886(Imu):
    """With the gyro off it changes oscillator: `resting_rate_error` then holds, if it is set."""

    address = 0x68
    gyro_start_s = 0.05
    resting_rate_error: float | None = None

    def power_on(self) -> None:
        super().power_on()
        self._ready_s = 0.0
        self.registers[0x6B] = 0x41
        self.registers[0x75] = 0x19

    def running(self) -> str:
        if self.registers[0x6B] & 0x40:
            return "off"
        return "accelerometer" if self.registers[0x6C] & 7 == 7 else "gyro"

    def read(self, now_s: float, register: int, size: int) -> bytes:
        if register == 0x74:
            return self._pop(size)
        self._fill(now_s)
        self.registers[0x72:0x74] = len(self.fifo).to_bytes(2, "big")
        return bytes(self.registers[register : register + size])

    def write(self, now_s: float, register: int, data: bytes) -> None:
        self._fill(now_s)
        if now_s < self._ready_s:
            return
        self._store(now_s, register, data)
        if self.registers[0x6B] & 0x80:
            self.power_on()
            self._ready_s = now_s + 0.1
        if self.registers[0x6A] & 0x04:
            self.registers[0x6A] ^= 0x04
            self.fifo.clear()

    def _error(self) -> float:
        resting = self.running() == "accelerometer" and self.resting_rate_error is not None
        return (self.resting_rate_error or 0.0) if resting else self.rate_error

    def _fill(self, now_s: float) -> None:
        registers = self.registers
        if self.running() == "off" or not (registers[0x6A] & 0x40 and registers[0x23] & 0x08):
            self._next_s = now_s
            return
        divided = 1 <= registers[0x1A] & 7 <= 6 and not registers[0x1B] & 3
        counts = self._sample(
            now_s,
            1000 / (1 + registers[0x19]) if divided else 8000,
            1 / (16384 >> (registers[0x1C] >> 3 & 3)),
            1 / (131, 65.5, 32.8, 16.4)[registers[0x1B] >> 3 & 3],
        )
        frames = np.full((len(counts), 7 if registers[0x23] & 0x10 else 4), 1634, ">i2")
        frames[:, :3] = counts[:, :3]
        if registers[0x23] & 0x10:
            frames[:, 4:] = counts[:, 3:] * (self.running() == "gyro")
        self.fifo += frames.tobytes()
        # 1024 is no multiple of 14, so a full FIFO ends in part of a frame.
        if registers[0x1A] & 0x40:
            del self.fifo[1024:]
        else:
            del self.fifo[:-1024]


class Lsm6dsox(Imu):
    """`trim` is its INTERNAL_FREQ_FINE. The order of the two words changes from slot to slot."""

    address = 0x6A
    gyro_start_s = 0.07
    trim = -4

    def power_on(self) -> None:
        super().power_on()
        self.registers[0x0F] = 0x6C
        self.registers[0x12] = 0x04
        self._slot = 0
        self._overrun = False

    def running(self) -> str:
        if self.registers[0x11] >> 4:
            return "gyro"
        return "accelerometer" if self.registers[0x10] >> 4 else "off"

    def read(self, now_s: float, register: int, size: int) -> bytes:
        if register == 0x78:
            return self._pop(size)
        self._fill(now_s)
        words = len(self.fifo) // 7
        # At times the count is read between the two words of a slot.
        if words and self._slot % 5 == 0:
            words -= 1
        self.registers[0x3A:0x3C] = (words | self._overrun * 0x4800).to_bytes(2, "little")
        self.registers[0x63] = self.trim & 0xFF
        if not self.registers[0x12] & 0x04:
            return bytes((self.registers[register],)) * size
        return bytes(self.registers[register : register + size])

    def write(self, now_s: float, register: int, data: bytes) -> None:
        self._fill(now_s)
        self._store(now_s, register, data)
        if self.registers[0x12] & 0x01:
            self.power_on()
        if not self.registers[0x0A] & 7:
            self.fifo.clear()
            self._overrun = False

    def _fill(self, now_s: float) -> None:
        registers = self.registers
        if not (registers[0x0A] & 7 and registers[0x10] >> 4 and registers[0x09] & 15):
            self._next_s = now_s
            return
        counts = self._sample(
            now_s,
            6667 / 2 ** (10 - (registers[0x09] & 15)) * (1 + 0.0015 * self.trim),
            (0.000061, 0.000488, 0.000122, 0.000244)[registers[0x10] >> 2 & 3],
            0.00875 * 2 ** (registers[0x11] >> 2 & 3),
        )
        slots = self._slot + np.arange(len(counts))
        self._slot += len(counts)
        words = np.zeros((len(counts), 2), [("tag", "u1"), ("xyz", "<i2", 3)])
        words["xyz"] = counts.reshape(-1, 2, 3)
        tags = (np.array([2, 1]) << 3 | slots[:, None] % 4 << 1).astype(np.uint8)
        words["tag"] = tags | np.bitwise_count(tags) & 1
        if registers[0x09] >> 4 and registers[0x11] >> 4:
            words[slots % 3 == 0] = words[slots % 3 == 0, ::-1]
        else:
            words = words[:, :1]
        self.fifo += words.tobytes()
        if len(self.fifo) > 512 * 7:
            self._overrun = True
            del self.fifo[: -512 * 7]


class Rtc:
    """A BM8563 that has not been set. `drift` is how much faster than true it runs."""

    address = 0x51

    def __init__(self) -> None:
        self.drift = 0.0
        self.lose_power(0.0)

    def lose_power(self, now_s: float) -> None:
        self._supply_dropped = True
        self._set_at_s = now_s
        self._set_to_s = datetime(2000, 1, 1, tzinfo=UTC).timestamp()

    def read(self, now_s: float, register: int, size: int) -> bytes:
        text = datetime.fromtimestamp(int(self._unix_s(now_s)), UTC).strftime("0000%S%M%H%d0%w%m%y")
        registers = bytearray.fromhex(text)
        registers[2] |= self._supply_dropped << 7
        return bytes(registers[register : register + size])

    def write(self, now_s: float, register: int, data: bytes) -> None:
        if register == 2:
            moment = datetime.strptime(data.hex(), "%S%M%H%d0%w%m%y").replace(tzinfo=UTC)
            self._supply_dropped = False
            # Writing the time does not restart the divider, so the second keeps its phase.
            self._set_to_s = moment.timestamp() + self._unix_s(now_s) % 1
            self._set_at_s = now_s

    def _unix_s(self, now_s: float) -> float:
        return self._set_to_s + (now_s - self._set_at_s) * (1 + self.drift)
