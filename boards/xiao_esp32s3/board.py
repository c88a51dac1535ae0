"""Seeed XIAO ESP32S3 with an LSM6DSOX on I2C, and optionally a PCF8563 clock on the same bus.

The board has no buzzer, motor or battery sense. Drivers for the first two go on D2 and D3.
"""

from machine import ADC, I2C, Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.drivers.system import Hardware

# The GPIO of a 1:1 divider from the battery, once one is fitted. An open pin reads at random.
BATTERY_PIN: int | None = None


def hold_power() -> None:
    """The board stays on by itself."""


def build() -> "Hardware":
    from gaitfw.drivers import pcf8563
    from gaitfw.drivers.buzzer import Buzzer
    from gaitfw.drivers.lsm6dsox import Lsm6dsox
    from gaitfw.drivers.system import Hardware

    bus = I2C(0, sda=Pin(5), scl=Pin(6), freq=400_000)
    present = bus.scan()
    button = Pin(0, Pin.IN, Pin.PULL_UP)
    led = Pin(21, Pin.OUT, value=1)

    hardware = Hardware()
    hardware.name = "xiao_esp32s3"
    hardware.imu = Lsm6dsox(bus, 0x6B if 0x6B in present else 0x6A)
    if pcf8563.ADDRESS in present:
        hardware.rtc = pcf8563.Pcf8563(bus)
    hardware.pressed = lambda: not button.value()
    hardware.led = lambda on: led.value(not on)
    hardware.buzzer = Buzzer(Pin(3)).sound
    hardware.motor = Pin(4, Pin.OUT, value=0).value
    if BATTERY_PIN is not None:
        battery = ADC(Pin(BATTERY_PIN), atten=ADC.ATTN_11DB)
        hardware.battery_mv = lambda: battery.read_uv() // 500
    # Native USB makes the host wait, where a UART bridge would drop bytes.
    hardware.usb_window = 3072
    return hardware
