"""M5StickC Plus2: MPU6886, BM8563 clock, buzzer, LED and a 200 mAh cell."""

from machine import ADC, I2C, Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.drivers.system import Hardware

_POWER_HOLD = 4


def hold_power() -> None:
    """Without this the board switches off as soon as its power button is let go.

    Holding the pad keeps it high through a reset.
    """
    Pin(_POWER_HOLD, Pin.OUT, value=1, hold=True)


def build() -> "Hardware":
    # Imported here so that boot.py reaches `hold_power` without delay.
    from gaitfw.drivers import heap
    from gaitfw.drivers.buzzer import Buzzer
    from gaitfw.drivers.memory import Reserve
    from gaitfw.drivers.mpu6886 import Mpu6886
    from gaitfw.drivers.pcf8563 import Pcf8563
    from gaitfw.drivers.pins import Button, output
    from gaitfw.drivers.system import Hardware
    from gaitfw.loading import unload

    hardware = Hardware()
    hardware.reserve = Reserve(32, 33)  # the Grove socket
    heap.grow(hardware)
    unload(heap)
    Pin(27, Pin.OUT, value=0)  # display backlight
    bus = I2C(0, sda=Pin(21), scl=Pin(22), freq=400_000)
    button = Button(37)
    battery = ADC(Pin(38), atten=ADC.ATTN_11DB)

    hardware.name = "m5stickc_plus2"
    hardware.imu = Mpu6886(bus)
    hardware.rtc = Pcf8563(bus)
    hardware.pressed = button.pressed
    hardware.sleep = button.sleep
    hardware.led = output(19)
    hardware.buzzer = Buzzer(Pin(2), 2700).sound
    # A motor driver on the top header's G26. The board has no motor of its own.
    hardware.motor = output(26)
    # That is the cell's voltage. Nothing tells that the cable is in.
    hardware.battery_mv = lambda: battery.read_uv() // 500
    hardware.release_power = lambda: Pin(_POWER_HOLD, Pin.OUT, value=0, hold=False)
    return hardware
