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
        self._raw = memoryview(bytearray(_WORD * (_BURST_WORDS + 1)))
        self._held = 0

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
        self.has_gyro = on
        self.fifo_ms = 2400 if on else 4900
        self._held = 0
        self._set(_FIFO_CTRL4, 0, _CTRL2_G, 0x4C if on else 0, _FIFO_CTRL3, 0x44 if on else 0x04)
        self._set(_FIFO_CTRL4, 6)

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
        raw = self._raw
        held, self._held = self._held, 0
        size = _WORD * (held + words)
        self._bus.readfrom_mem_into(self._address, _FIFO_DATA_OUT, raw[_WORD * held : size])
        table = np.frombuffer(raw[:size], dtype=np.uint8).reshape((held + words, _WORD))
        if not self.has_gyro:
            rows = [row for row in range(words) if raw[_WORD * row] >> 3 == _ACC]
            return (_samples(table, rows), None) if rows else None

        # Two words in a row with the same slot counter are a pair, in either order. A word without
        # its partner is dropped, unless it is the last: that partner comes with the next burst.
        acc_rows, gyro_rows = [], []
        waiting_row = -1
        for row in range(held + words):
            tag = raw[_WORD * row]
            if not _GYRO <= tag >> 3 <= _ACC:
                continue
            if waiting_row >= 0 and (tag ^ raw[_WORD * waiting_row]) >> 1 == (_GYRO ^ _ACC) << 2:
                acc_rows.append(row if tag >> 3 == _ACC else waiting_row)
                gyro_rows.append(waiting_row if tag >> 3 == _ACC else row)
                waiting_row = -1
            else:
                waiting_row = row
        result = (_samples(table, acc_rows), _samples(table, gyro_rows)) if acc_rows else None
        if waiting_row >= 0:
            raw[:_WORD] = bytes(raw[_WORD * waiting_row : _WORD * (waiting_row + 1)])
            self._held = 1
        return result


def _samples(table: np.ndarray, rows: list[int]) -> np.ndarray:
    chosen = np.zeros(len(table), dtype=np.bool)
    for row in rows:
        chosen[row] = True
    packed = np.compress(chosen, table, axis=0)[:, 1:].copy()
    # Copied again, since an array made by frombuffer does not keep its memory alive.
    return np.frombuffer(packed.tobytes(), dtype=np.int16).copy().reshape((len(rows), 3))
