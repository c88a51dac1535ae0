"""What the IMU drivers share."""

from machine import I2C


class FifoOverflow(Exception):
    """Samples were lost, and what the FIFO holds cannot be placed in time."""


class WrongSensor(OSError):
    """The ID register does not match the driver."""


class Imu:
    """An accelerometer and gyro behind a FIFO. Bus failures raise OSError.

    A driver adds `start()`, `use_gyro(on)`, `stop()` and `read()`. `read` returns the oldest
    waiting samples as (n, 3) int16 arrays (acc, gyro or None), valid until its next call, or None
    if there are none; it sets `more` if it left some behind.
    """

    name = ""
    rate_hz = 0.0
    acc_g = 0.0  # per count
    gyro_dps = 0.0  # per count
    fifo_ms = 0  # how long the FIFO takes to fill in the present mode
    has_gyro = False  # whether the gyro is running
    more = False

    def __init__(self, bus: I2C, address: int) -> None:
        self._bus = bus
        self._address = address

    def switch_gyro(self, on: bool) -> None:
        """Switch the gyro between two reads. A driver that can keeps what the FIFO holds."""
        self.use_gyro(on)  # type: ignore[attr-defined]

    def _get(self, register: int) -> int:
        return self._bus.readfrom_mem(self._address, register, 1)[0]

    def _set(self, *pairs: int) -> None:
        """Write register, value, register, value and so on."""
        for at in range(0, len(pairs), 2):
            self._bus.writeto_mem(self._address, pairs[at], bytes((pairs[at + 1],)))

    def _identify(self, register: int, expected: int) -> None:
        found = self._get(register)
        if found != expected:
            raise WrongSensor(
                "%s expected (ID 0x%02x), found 0x%02x" % (self.name, expected, found)
            )
