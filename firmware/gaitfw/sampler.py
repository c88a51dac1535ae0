"""Drains the IMU into the pipeline, and keeps the sample count true to the time that has passed."""

from micropython import const

from gaitfw import BLOCK, RATE_HZ, events
from gaitfw.drivers.imu import FifoOverflow
from gaitfw.drivers.system import ticks_add, ticks_diff, ticks_ms
from gaitfw.signal.blocks import Blocks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_SILENT_MS = const(2000)
_RETRY_MS = const(500)
_LONGEST_GAP_EVENT_MS = const(600_000)
_FIRST_RATE_WINDOW_MS = const(10_000)
_RATE_WINDOW_MS = const(600_000)
# The longest erase of flash, and some time to reach it and to get back to the sensor.
_STALL_MS = const(650)
# A rate further out than this is resampled. Smaller errors only go into the journal's anchors.
_RETUNE_PPM = const(20_000)


class Sampler:
    """An overflow, a bus error or a silent sensor becomes a GAP event and a restart.

    Sample count `reached` is the one that was due at tick `drained`. `period_ppm` is how much
    longer than nominal a sample takes. `trouble` names the cause while samples are not flowing.
    """

    def __init__(self, imu: "Any", emit: "Callable[[tuple], None]") -> None:
        self.blocks = Blocks(imu.acc_g, imu.gyro_dps)
        self.reached = 0
        self.drained = ticks_ms()
        self._tried = ticks_add(self.drained, -_RETRY_MS)
        self.period_ppm = 0
        self.gaps = 0
        self.trouble: str | None = "start"
        self.paused = False
        # While set, it is handed (sample count, acc, gyro) of all samples, and the gyro stays on.
        self.tap: Callable | None = None
        self._imu = imu
        self._emit = emit
        self._rate_factor = 1.0
        self._resampler: Any = None
        self._mark: tuple | None = None
        self._measured_ms = 0

    def now(self) -> int:
        """The sample count at this moment, whether or not the sensor is running."""
        elapsed_ms = ticks_diff(ticks_ms(), self.drained)
        return self.reached + round(elapsed_ms * (RATE_HZ / 1000) / (1 + self.period_ppm / 1e6))

    def wait_ms(self) -> int:
        """Time until the next block is whole, or half of it if the FIFO could not hold that."""
        if self.trouble:
            return _RETRY_MS - ticks_diff(ticks_ms(), self._tried)
        wait = (BLOCK - self.blocks.fill + 1) * 1000 // RATE_HZ
        if wait > self._imu.fifo_ms * 6 // 10:
            wait //= 2
        return wait - ticks_diff(ticks_ms(), self._tried)

    def make_room(self) -> None:
        """Drain the FIFO, unless it can outlast a stall as it is."""
        age_ms = ticks_diff(ticks_ms(), self._tried)
        if not self.trouble and age_ms + _STALL_MS > self._imu.fifo_ms:
            self.poll()

    def poll(self) -> None:
        if self.trouble:
            self._recover()
            return
        imu = self._imu
        blocks = self.blocks
        while True:
            before = self._tried = ticks_ms()
            try:
                samples = imu.read()
                if not samples and self._wants_gyro() != imu.has_gyro:
                    # Switching empties the FIFO, so it waits for a read that found it empty.
                    imu.use_gyro(not imu.has_gyro)
                    blocks.gyro_whole = False
                    self._mark = None
            except FifoOverflow:
                self.interrupt("overflow")
                break
            except OSError:
                self.interrupt("bus_error")
                break
            if samples:
                self.drained = before
                if self._resampler:
                    samples = self._resampler.apply(*samples)
                if samples:
                    if self.tap:
                        self.tap(self.reached, *samples)
                    self.reached += len(samples[0])
                    blocks.push(*samples)
                if blocks.pipeline.stuck:
                    # The pipeline logs the span that was stuck, and the restart is a gap after it.
                    blocks.pipeline.stuck = False
                    self.interrupt("stuck")
                    break
            elif ticks_diff(before, self.drained) > _SILENT_MS:
                self.interrupt("silent")
                break
            if not imu.more and self._wants_gyro() == imu.has_gyro:
                return
        self._recover()

    def interrupt(self, cause: str) -> None:
        """End the run of samples. The next `poll` starts a new one, unless `paused`."""
        if not self.trouble:
            self.trouble = cause
            self.gaps += 1
            self._tried = ticks_add(ticks_ms(), -_RETRY_MS)
            self.blocks.close()

    def measure_rate(self, steady_ms: int) -> None:
        """Compare the sample count with `steady_ms`, a clock's reading at tick `drained`."""
        index = self.reached
        if self.trouble or not self._mark:
            self._mark = None if self.trouble else (index, steady_ms)
            return
        samples = index - self._mark[0]
        elapsed_ms = steady_ms - self._mark[1]
        if not samples or elapsed_ms < max(_FIRST_RATE_WINDOW_MS, self._measured_ms):
            return
        self._measured_ms = min(elapsed_ms, _RATE_WINDOW_MS)
        self.period_ppm = elapsed_ms * RATE_HZ * 1000 // samples - 1_000_000
        if elapsed_ms >= _RATE_WINDOW_MS:
            self._mark = (index, steady_ms)
        if abs(self.period_ppm) > _RETUNE_PPM:
            self._rate_factor = max(0.8, min(1.25, self._rate_factor / (1 + self.period_ppm / 1e6)))
            self.period_ppm = self._measured_ms = 0
            self._tune()

    def _wants_gyro(self) -> bool:
        return bool(self.blocks.pipeline.wants_gyro or self.tap)

    def _tune(self) -> None:
        self._mark = self._resampler = None
        rate_hz = self._imu.rate_hz * self._rate_factor
        if rate_hz != RATE_HZ:
            from gaitfw.signal.resample import Resampler

            self._resampler = Resampler(rate_hz)

    def _recover(self) -> None:
        cause = self.trouble
        if not self.paused:
            try:
                if cause == "overflow":
                    self._imu.use_gyro(True)
                else:
                    self._imu.start()
                self.trouble = None
            except OSError:
                self.gaps += cause == "start"
                self.trouble = "bus_error"
        self._tried = ticks_ms()
        if self.trouble and ticks_diff(self._tried, self.drained) < _LONGEST_GAP_EVENT_MS:
            return
        start = self.blocks.index
        self.reached = self.now()
        self.drained = self._tried
        self.blocks.restart(self.reached)
        self._tune()
        if cause != "start":
            self._emit((events.GAP, start, self.reached, cause, self.gaps))
