"""UTC on the device: the processor's ticks, held to the RTC, set by the host.

An era is a stretch in which the clock was neither set nor lost. When the host ends one, the error
it found is kept in `state["eras"]`, so that any receiver can correct that era's events.
"""

from micropython import const

from gaitfw.drivers.system import ticks_diff, ticks_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TOLERANCE_MS = const(2000)
# Readings of the RTC that it takes to find where its second begins.
_SETTLING_READINGS = const(10)
_ERAS_KEPT = const(8)
# Where a clock that never knew the time starts: 2020-01-01.
_EARLIEST_S = 1577836800


class Clock:
    """`state` is saved by the caller. `stepped_ms` sums the jumps, as opposed to drift."""

    # Whether a host's time was refused since the start, which is logged once.
    doubted_host = False

    def __init__(self, rtc: "Any", state: dict, last_seen_s: int) -> None:
        """`last_seen_s` is the newest time that this device is known to have reached."""
        self.state = state
        self.stepped_ms = 0
        self._rtc = rtc
        self._rtc_stale = self._rtc_written = False
        self._readings = self._rtc_lag_ms = 0
        floor_s = max(_EARLIEST_S, state.get("era_start_s", 0), last_seen_s)
        try:
            rtc_s = rtc.read() if rtc else None
        except OSError:
            rtc_s = None
        self._ticks = ticks_ms()
        self.lost = False
        if rtc_s is None or rtc_s < floor_s - 60 or "era" not in state:
            self.lost = True
            self._base_ms = 1000 * (floor_s + 1)
            self._begin_era(0)
        else:
            self._base_ms = 1000 * rtc_s + 500

    def unix_ms(self, ticks: int) -> int:
        """The time at tick `ticks`, which is within days of now."""
        return self._base_ms + ticks_diff(ticks, self._ticks)

    def discipline(self) -> None:
        """Keep within the second that the RTC shows. Call it every few seconds."""
        ticks = ticks_ms()
        self._base_ms = self.unix_ms(ticks)
        self._ticks = ticks
        if not self._rtc:
            return
        try:
            if self._rtc_stale:
                self._rtc.write((self._base_ms + 500) // 1000)
                self._rtc_stale = False
                self._rtc_written = True
                self._readings = self._rtc_lag_ms = 0
                return
            rtc_s = self._rtc.read()
        except OSError:
            return  # The ticks carry on alone until the bus is back.
        if rtc_s is None or abs(1000 * rtc_s - self._base_ms) > 60_000:
            # The RTC failed while the processor kept running, so the ticks are the better clock.
            self._rtc_stale = True
            return
        early_ms = 1000 * rtc_s + self._rtc_lag_ms - self._base_ms
        shift_ms = early_ms if early_ms > 0 else min(0, early_ms + 999)
        self._readings += 1
        if self._readings > _SETTLING_READINGS:
            self._base_ms += shift_ms
        elif self._rtc_written:
            # The RTC's second began at some other moment than ours, and ours is the right one.
            self._rtc_lag_ms -= shift_ms
        else:
            self._base_ms += shift_ms
            self.stepped_ms += shift_ms

    def error_ms(self, unix_ms: int) -> int | None:
        """How far the host's `unix_ms` is ahead, or None if that is not worth a new era."""
        error_ms = unix_ms - self.unix_ms(ticks_ms())
        return None if self.state["known"] and abs(error_ms) <= _TOLERANCE_MS else error_ms

    def could_drift(self, error_ms: int) -> bool:
        """False if a clock that was set cannot be this wrong, so that the host's must be."""
        age_s = self._base_ms // 1000 - self.state["era_start_s"]
        return not self.state["known"] or abs(error_ms) <= 300_000 + 10 * age_s

    def step(self, error_ms: int) -> None:
        state = self.state
        end_s = self.unix_ms(ticks_ms()) // 1000
        drifted = state["known"] and self.could_drift(error_ms)
        era = [state["era"], state["era_start_s"], end_s, error_ms, 1 if drifted else 0]
        state["eras"] = (state.get("eras", []) + [era])[-_ERAS_KEPT:]
        self._base_ms += error_ms
        self.stepped_ms += error_ms
        self._begin_era(1)

    def _begin_era(self, known: int) -> None:
        state = self.state
        state["era"] = state.get("era", 0) + 1
        state["era_start_s"] = self.unix_ms(ticks_ms()) // 1000
        state["known"] = known
        # Even a guess goes to the RTC: it keeps the era in one piece across reboots.
        self._rtc_stale = True
