"""The MPU6886 at 100 Hz, 16 g and 2000 degrees a second."""

from machine import I2C
from micropython import const
from ulab import numpy as np

from gaitfw.drivers.imu import FifoOverflow, Imu
from gaitfw.drivers.system import sleep_ms

_SMPLRT_DIV = const(0x19)
_CONFIG = const(0x1A)
_GYRO_CONFIG = const(0x1B)
_ACCEL_CONFIG = const(0x1C)
_ACCEL_CONFIG2 = const(0x1D)
_FIFO_EN = const(0x23)
_USER_CTRL = const(0x6A)
_PWR_MGMT_1 = const(0x6B)
_PWR_MGMT_2 = const(0x6C)
_FIFO_COUNT = const(0x72)
_FIFO_R_W = const(0x74)
_WHO_AM_I = const(0x75)
_FIFO_BYTES = const(1008)
# The bytes of a frame: acceleration, temperature and, if it is on, rotation.
_WITHOUT_GYRO = const(8)
_WITH_GYRO = const(14)


class Mpu6886(Imu):
    name = "MPU6886"
    rate_hz = 100.0
    acc_g = 1 / 2048
    gyro_dps = 1 / 16.4

    def __init__(self, bus: I2C, address: int = 0x68) -> None:
        super().__init__(bus, address)
        self._count = bytearray(2)
        # Bytes at the head of the FIFO that are from before the gyro was switched.
        self._earlier = 0

    def start(self) -> None:
        self._identify(_WHO_AM_I, 0x19)
        self._set(_PWR_MGMT_1, 0x80)
        sleep_ms(100)
        self._set(_PWR_MGMT_1, 0x01, _SMPLRT_DIV, 9, _GYRO_CONFIG, 0x18, _ACCEL_CONFIG, 0x18)
        # Low-pass at 41 and 45 Hz against aliasing; the FIFO stops when it is full.
        self._set(_CONFIG, 0x43, _ACCEL_CONFIG2, 0x03)
        sleep_ms(100)
        self.use_gyro(True)

    def use_gyro(self, on: bool) -> None:
        """Switch the gyro, and empty the FIFO."""
        self._earlier = 0
        self._select(on)
        self._set(_USER_CTRL, 0x44)

    def switch_gyro(self, on: bool) -> None:
        earlier = self._waiting()
        self._select(on)
        # Frames have no tag, but their two sizes tell how many of the old kind came meanwhile.
        size = self._waiting()
        while (size - earlier) % (_WITH_GYRO if on else _WITHOUT_GYRO):
            earlier += _WITHOUT_GYRO if on else _WITH_GYRO
            if earlier > size:
                raise FifoOverflow
        self._earlier = earlier
        self.more = earlier > 0

    def stop(self) -> None:
        self._set(_PWR_MGMT_1, 0x40)

    def read(self) -> tuple | None:
        self.more = self._earlier > 0
        gyro = self.has_gyro != self.more
        frame = _WITH_GYRO if gyro else _WITHOUT_GYRO
        frames = (self._earlier or self._waiting()) // frame
        self._earlier = 0
        if not frames:
            return None
        raw = bytearray(frame * frames)
        self._bus.readfrom_mem_into(self._address, _FIFO_R_W, raw)
        table = np.frombuffer(raw, dtype=np.int16).byteswap(inplace=True)
        table = table.reshape((frames, frame // 2))
        return table[:, :3], table[:, 4:] if gyro else None

    def _select(self, on: bool) -> None:
        self.has_gyro = on
        self.fifo_ms = 720 if on else 1260
        self._set(_PWR_MGMT_2, 0 if on else 0x07, _FIFO_EN, 0x18 if on else 0x08)

    def _waiting(self) -> int:
        count = self._count
        self._bus.readfrom_mem_into(self._address, _FIFO_COUNT, count)
        size = count[0] << 8 | count[1]
        if size >= _FIFO_BYTES:
            raise FifoOverflow
        return size
