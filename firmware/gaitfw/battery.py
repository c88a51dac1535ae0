"""Turns battery readings into a state."""

from micropython import const

_LOW_MV = const(3600)
_EMPTY_MV = const(3350)
_HYSTERESIS_MV = const(80)
_EMPTY_READINGS = const(4)
# A typical lithium polymer cell under light load, at 0, 10, ... 100 %. An estimate.
_CURVE_MV = (3350, 3600, 3700, 3750, 3790, 3830, 3870, 3930, 4000, 4080, 4180)


class Battery:
    """`state` is "ok", "low", "empty" or "usb". A dip under the radio's load is not "empty"."""

    def __init__(self, usb_mv: int) -> None:
        self.mv: int | None = None
        self.state: str | None = None
        self._usb_mv = usb_mv
        self._empty_readings = 0

    def update(self, mv: int) -> bool:
        """Take a reading, and return whether the state changed."""
        self.mv = mv
        before = self.state
        self._empty_readings = self._empty_readings + 1 if mv < _EMPTY_MV else 0
        if mv > self._usb_mv:
            self.state = "usb"
        elif self._empty_readings >= _EMPTY_READINGS:
            self.state = "empty"
        else:
            self.state = "low" if mv < _LOW_MV + (before == "low") * _HYSTERESIS_MV else "ok"
        return self.state != before

    def percent(self) -> int | None:
        if self.mv is None:
            return None
        for step in range(10):
            low, high = _CURVE_MV[step], _CURVE_MV[step + 1]
            if self.mv < high:
                return max(0, 10 * step + 10 * (self.mv - low) // (high - low))
        return 100
