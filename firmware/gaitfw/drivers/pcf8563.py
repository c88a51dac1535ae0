"""The PCF8563 and BM8563 real-time clocks, kept in UTC. Times are Unix seconds."""

import time

from machine import I2C
from micropython import const

ADDRESS = 0x51
_CONTROL = const(0x00)
_SECONDS = const(0x02)
_SUPPLY_DROPPED = const(0x80)
_MASKS = b"\x7f\x7f\x3f\x3f\x07\x1f\xff"
# The ESP32 counts from 2000, and some other ports from 1970.
_EPOCH_S = 946684800 if time.gmtime(0)[0] == 2000 else 0


class Pcf8563:
    def __init__(self, bus: I2C) -> None:
        self._bus = bus

    def read(self) -> int | None:
        """Return the time, or None if the chip cannot vouch for it."""
        raw = self._bus.readfrom_mem(ADDRESS, _SECONDS, 7)
        fields = [(byte & mask) - 6 * ((byte & mask) >> 4) for byte, mask in zip(raw, _MASKS)]
        second, minute, hour, day, _, month, year = fields
        if raw[0] & _SUPPLY_DROPPED or not (day and 1 <= month <= 12):
            return None
        return int(time.mktime((2000 + year, month, day, hour, minute, second, 0, 0, 0))) + _EPOCH_S

    def write(self, unix_s: int) -> None:
        year, month, day, hour, minute, second, weekday = time.gmtime(unix_s - _EPOCH_S)[:7]
        fields = (second, minute, hour, day, (weekday + 1) % 7, month, year % 100)
        self._bus.writeto_mem(ADDRESS, _CONTROL, b"\x00")
        self._bus.writeto_mem(ADDRESS, _SECONDS, bytes(n + 6 * (n // 10) for n in fields))
