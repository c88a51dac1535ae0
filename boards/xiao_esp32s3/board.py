"""Seeed XIAO ESP32S3 with an LSM6DSOX on I2C, and optionally a PCF8563 clock on the same bus.

The board has no buzzer, motor or battery sense. Drivers for the first two go on D2 and D3.
"""

from machine import ADC, I2C, Pin, freq, mem32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.drivers.system import Hardware

# The GPIO of a 1:1 divider from the battery, once one is fitted. An open pin reads at random.
BATTERY_PIN: int | None = None
# The USB controller's DSTS register, which numbers the frame that a host sends each millisecond.
_USB_STATUS = 0x60080808


def hold_power() -> None:
    """The board stays on by itself."""


def build() -> "Hardware":
    from gaitfw.drivers import heap, pcf8563
    from gaitfw.drivers.buzzer import Buzzer
    from gaitfw.drivers.lsm6dsox import Lsm6dsox
    from gaitfw.drivers.memory import Reserve
    from gaitfw.drivers.pins import Button, output
    from gaitfw.drivers.system import Hardware, sleep_ms
    from gaitfw.loading import unload

    def usb_host() -> bool:
        frame = mem32[_USB_STATUS]
        sleep_ms(2)
        return mem32[_USB_STATUS] != frame

    # Some images start at 240 MHz, which only costs charge while waiting on the bus.
    freq(160_000_000)
    hardware = Hardware()
    hardware.reserve = Reserve(7, 8)  # D8 and D9
    heap.grow(hardware)
    unload(heap)
    bus = I2C(0, sda=Pin(5), scl=Pin(6), freq=400_000)
    present = bus.scan()
    button = Button(0, Pin.PULL_UP)

    hardware.name = "xiao_esp32s3"
    hardware.imu = Lsm6dsox(bus, 0x6B if 0x6B in present else 0x6A)
    if pcf8563.ADDRESS in present:
        hardware.rtc = pcf8563.Pcf8563(bus)
    hardware.pressed = button.pressed
    hardware.sleep = button.sleep
    hardware.led = output(21, 0)
    hardware.buzzer = Buzzer(Pin(3)).sound
    hardware.motor = output(4)
    if BATTERY_PIN is not None:
        battery = ADC(Pin(BATTERY_PIN), atten=ADC.ATTN_11DB)
        hardware.battery_mv = lambda: battery.read_uv() // 500
    # Light sleep ends native USB until the next reset, so the device stays awake for a computer.
    hardware.usb_host = usb_host
    # Native USB makes the host wait, where a UART bridge would drop bytes.
    hardware.usb_window = 3072
    return hardware
