"""M5StickC Plus2: MPU6886, BM8563 clock, buzzer, LED and a 200 mAh cell."""

from machine import ADC, I2C, Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.drivers.system import Hardware

_POWER_HOLD = 4


def hold_power() -> None:
    """Without this the board switches off as soon as its power button is let go."""
    Pin(_POWER_HOLD, Pin.OUT, value=1)


def build() -> "Hardware":
    # Imported here so that boot.py reaches `hold_power` without delay.
    from gaitfw.drivers.buzzer import Buzzer
    from gaitfw.drivers.mpu6886 import Mpu6886
    from gaitfw.drivers.pcf8563 import Pcf8563
    from gaitfw.drivers.system import Hardware

    Pin(27, Pin.OUT, value=0)  # display backlight
    bus = I2C(0, sda=Pin(21), scl=Pin(22), freq=400_000)
    button = Pin(37, Pin.IN)
    battery = ADC(Pin(38), atten=ADC.ATTN_11DB)

    hardware = Hardware()
    hardware.name = "m5stickc_plus2"
    hardware.imu = Mpu6886(bus)
    hardware.rtc = Pcf8563(bus)
    hardware.pressed = lambda: not button.value()
    hardware.led = Pin(19, Pin.OUT, value=0).value
    hardware.buzzer = Buzzer(Pin(2)).sound
    # A motor driver on the top header's G26. The board has no motor of its own.
    hardware.motor = Pin(26, Pin.OUT, value=0).value
    hardware.battery_mv = lambda: battery.read_uv() // 500
    # No pin senses USB power. That charging reads above this is unverified: check it at bring-up.
    hardware.usb_mv = 4230
    hardware.release_power = Pin(_POWER_HOLD, Pin.OUT, value=1).off
    return hardware
