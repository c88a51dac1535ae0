"""The LSM6DSOX at its nominal 104 Hz, 16 g and 2000 degrees a second."""

from machine import I2C
from micropython import const
from ulab import numpy as np

from gaitfw.drivers.imu import FifoOverflow, Imu
from gaitfw.drivers.system import sleep_ms

_FIFO_CTRL3 = const(0x09)
_FIFO_CTRL4 = const(0x0A)
_WHO_AM_I = const(0x0F)
_CTRL1_XL = const(0x10)
_CTRL2_G = const(0x11)
_CTRL3_C = const(0x12)
_FIFO_STATUS1 = const(0x3A)
_INTERNAL_FREQ_FINE = const(0x63)
_FIFO_DATA_OUT = const(0x78)
_OVERRUN = const(0x48)
_GYRO = const(1)
_ACC = const(2)
_SLOT = const(0x06)
_WORD = const(7)
_BURST_WORDS = const(140)
_BURST_SAMPLES = const(70)


class Lsm6dsox(Imu):
    name = "LSM6DSOX"
    acc_g = 0.000488
    gyro_dps = 0.07

    def __init__(self, bus: I2C, address: int = 0x6A) -> None:
        super().__init__(bus, address)
        self._status = bytearray(2)
        self._held = b""

    def start(self) -> None:
        self._identify(_WHO_AM_I, 0x6C)
        self._set(_CTRL3_C, 0x01)
        sleep_ms(10)
        if self._get(_CTRL3_C) & 1:
            raise OSError("LSM6DSOX stays in reset")
        trim = (self._get(_INTERNAL_FREQ_FINE) ^ 128) - 128
        self.rate_hz = 6667 / 64 * (1 + 0.0015 * trim)
        self._set(_CTRL3_C, 0x44, _CTRL1_XL, 0x44, _CTRL2_G, 0x4C)
        # Both settle before the FIFO is enabled, or it stores bad samples that look valid.
        sleep_ms(100)
        self.use_gyro(True)

    def use_gyro(self, on: bool) -> None:
        """Switch the gyro, and empty the FIFO."""
        self._held = b""
        self._set(_FIFO_CTRL4, 0)
        self.switch_gyro(on)
        self._set(_FIFO_CTRL4, 6)

    def switch_gyro(self, on: bool) -> None:
        self.has_gyro = on
        self.fifo_ms = 2400 if on else 4900
        self._set(_CTRL2_G, 0x4C if on else 0, _FIFO_CTRL3, 0x44 if on else 0x04)

    def stop(self) -> None:
        self._set(_CTRL1_XL, 0, _CTRL2_G, 0)

    def read(self) -> tuple | None:
        status = self._status
        self._bus.readfrom_mem_into(self._address, _FIFO_STATUS1, status)
        if status[1] & _OVERRUN:
            raise FifoOverflow
        waiting = (status[1] & 3) << 8 | status[0]
        words = min(waiting, _BURST_WORDS if self.has_gyro else _BURST_SAMPLES)
        self.more = waiting > words
        if not words:
            return None
        raw = self._held + self._bus.readfrom_mem(self._address, _FIFO_DATA_OUT, _WORD * words)
        words = len(raw) // _WORD
        table = np.frombuffer(raw, dtype=np.uint8).reshape((words, _WORD))
        self._held = b""
        # The two words of a slot come in either order. If the last is alone in its slot, it waits
        # for its partner in the next burst.
        if self.has_gyro and (words == 1 or (raw[-_WORD] ^ raw[-2 * _WORD]) & _SLOT):
            self._held = raw[-_WORD:]
            words -= 1
            if not words:
                return None
        tags = table[:words, 0]
        acc = _samples(table, tags, _ACC)
        if acc is None:
            return None
        # Around a switch, only some of the slots have the gyro's word.
        gyro = _samples(table, tags, _GYRO) if 2 * len(acc) <= words else None
        return acc, gyro if gyro is not None and len(gyro) == len(acc) else None


def _samples(table: np.ndarray, tags: np.ndarray, source: int) -> np.ndarray | None:
    # The top five bits of a tag are its source. Those below `source` wrap round.
    chosen = np.array(tags - (source << 3), dtype=np.uint8) < 8
    count = np.sum(chosen)
    if not count:
        return None
    packed = np.compress(chosen, table[: len(tags), 1:], axis=0)
    # Copied again, since an array made by frombuffer does not keep its memory alive.
    return np.frombuffer(packed.tobytes(), dtype=np.int16).copy().reshape((count, 3))
