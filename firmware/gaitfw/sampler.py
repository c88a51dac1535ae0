"""Drains the IMU into the pipeline, and keeps the sample count true to the time that has passed."""

from micropython import const
from ulab import numpy as np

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
# What the FIFO must have room for beyond the wait.
_WAKING_MS = const(55)
_LINK_MS = const(280)
# A gyro's first samples are wrong. It is switched early in a block, so that only that one lacks it.
_SETTLING = const(10)
_LATEST_SWITCH = const(40)
_PERIOD_US = const(10_000)
# With the gyro resting, a count this far out is brought back by repeating or skipping samples.
_SLIP_US = const(200_000)
_SLIP_ONE_IN = const(20)


class Sampler:
    """An overflow, a bus error or a silent sensor becomes a GAP event and a restart.

    Sample count `reached` is the one that was due at tick `drained`. `period_ppm` is how much
    longer than nominal a sample takes. `trouble` names the cause while samples are not flowing.

    A sensor may change oscillator with its gyro. The rate is measured and corrected in the state
    that gait is measured in; in the other, the count is only kept in step with the clock.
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
        self._steady: tuple | None = None
        self._counted_at = self.drained
        self._counted = self._timed = self._timed_ms = self._measured_ms = 0
        self._behind_us = self._settled = 0

    def now(self) -> int:
        """The sample count at this moment, whether or not the sensor is running."""
        elapsed_ms = ticks_diff(ticks_ms(), self.drained)
        return self.reached + round(elapsed_ms * (RATE_HZ / 1000) / (1 + self.period_ppm / 1e6))

    def wait_ms(self, cautious: bool = True) -> int:
        """Time until the next block is whole, or half of it if the FIFO could not hold that.

        `cautious` leaves room in the FIFO for a link's work, which a device asleep has none of.
        """
        if self.trouble:
            return _RETRY_MS - ticks_diff(ticks_ms(), self._tried)
        # Two samples over, so that a slow sensor does not need a second wake-up.
        wait = (BLOCK - self.blocks.fill + 2) * 1000 // RATE_HZ
        if wait > self._imu.fifo_ms - (_LINK_MS if cautious else _WAKING_MS):
            wait //= 2
        return wait - ticks_diff(ticks_ms(), self._tried)

    def make_room(self) -> None:
        """Drain the FIFO, unless it can outlast a stall as it is."""
        age_ms = ticks_diff(ticks_ms(), self._tried)
        if not self.trouble and age_ms + _STALL_MS > self._imu.fifo_ms:
            self.poll()

    def poll(self) -> None:
        imu = self._imu
        blocks = self.blocks
        while not self.trouble:
            before = self._tried = ticks_ms()
            try:
                samples = imu.read()
            except (FifoOverflow, OSError) as error:
                self._fail(error)
                break
            if samples:
                self.drained = before
                if self._resampler:
                    samples = self._resampler.apply(*samples)
                if samples:
                    self._take(*samples)
            elif ticks_diff(before, self.drained) > _SILENT_MS:
                self.interrupt("silent")
            if blocks.pipeline.stuck:
                # The pipeline logs the span that was stuck, and the restart is a gap after it.
                blocks.pipeline.stuck = False
                self.interrupt("stuck")
            if self.trouble or imu.more:
                continue
            wanted = bool(blocks.pipeline.wants_gyro or self.tap)
            if wanted != imu.has_gyro and blocks.fill <= _LATEST_SWITCH:
                self._switch_gyro(wanted)
            if not (self.trouble or imu.more):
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
        last, self._steady = self._steady, (steady_ms, self.drained)
        if self.trouble or not last:
            return
        self._count_time(steady_ms - last[0] - ticks_diff(self.drained, last[1]))
        elapsed_ms = self._timed_ms
        if not self._timed or elapsed_ms < max(_FIRST_RATE_WINDOW_MS, self._measured_ms):
            return
        self._measured_ms = min(elapsed_ms, _RATE_WINDOW_MS)
        self.period_ppm = elapsed_ms * RATE_HZ * 1000 // self._timed - 1_000_000
        if abs(self.period_ppm) > _RETUNE_PPM:
            self._rate_factor = max(0.8, min(1.25, self._rate_factor / (1 + self.period_ppm / 1e6)))
            self.period_ppm = self._measured_ms = self._timed = self._timed_ms = 0
            self._tune()
        elif elapsed_ms >= _RATE_WINDOW_MS:
            self._timed = self._timed_ms = 0

    def _count_time(self, ticks_error_ms: int) -> None:
        """Put the samples and the time since the last call down to the gyro's present state."""
        samples = self.reached - self._counted
        elapsed_ms = ticks_diff(self.drained, self._counted_at) + ticks_error_ms
        self._counted, self._counted_at = self.reached, self.drained
        if self._imu.has_gyro == self.blocks.pipeline.has_gyro:
            self._timed += samples
            self._timed_ms += elapsed_ms
        elif not self.tap:
            self._behind_us += 1000 * elapsed_ms - samples * (_PERIOD_US + self.period_ppm // 100)

    def _take(self, acc: "Any", gyro: "Any") -> None:
        if self.tap:
            self.tap(self.reached, acc, gyro if self.reached >= self._settled else None)
        elif gyro is None and abs(self._behind_us) > _SLIP_US:
            size = len(acc)
            slip = size // _SLIP_ONE_IN * (1 if self._behind_us > 0 else -1)
            self._behind_us -= slip * _PERIOD_US
            self._counted += slip
            if slip > 0:
                acc = np.concatenate((acc, acc[size - slip :, :]))
            elif slip:
                acc = acc[: size + slip, :]
        self.reached += len(acc)
        self.blocks.push(acc, gyro)

    def _switch_gyro(self, on: bool) -> None:
        self._count_time(0)
        self._unsettle()
        try:
            self._imu.switch_gyro(on)
        except (FifoOverflow, OSError) as error:
            self._fail(error)

    def _unsettle(self) -> None:
        self.blocks.gyro_whole = False
        self._settled = self.now() + _SETTLING

    def _fail(self, error: Exception) -> None:
        self.interrupt("overflow" if isinstance(error, FifoOverflow) else "bus_error")

    def _tune(self) -> None:
        self._counted, self._counted_at = self.reached, self.drained
        self._resampler = None
        rate_hz = self._imu.rate_hz * self._rate_factor
        if rate_hz != RATE_HZ:
            from gaitfw.signal.resample import Resampler

            self._resampler = Resampler(rate_hz)

    def _recover(self) -> None:
        cause = self.trouble
        if not self.paused:
            try:
                if cause == "overflow":
                    if not self._imu.has_gyro:
                        self._unsettle()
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
        self._behind_us = 0
        if cause == "settings":
            # Gait may now be measured in the other state.
            self._timed = self._timed_ms = self._measured_ms = 0
        self.blocks.restart(self.reached)
        self._tune()
        if cause != "start":
            self._emit((events.GAP, start, self.reached, cause, self.gaps))
