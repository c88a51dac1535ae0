"""The boards as their makers built them, written down apart from the firmware's board.py."""

from dataclasses import dataclass

from gaitclip.virtual.chips import Lsm6dsox, Mpu6886


@dataclass(frozen=True)
class Processor:
    """`pool`: the free blocks of ESP-IDF's memory once MicroPython has taken `first_heap`.

    The ESP32's are from reports of `esp32.idf_heap_info`. The ESP32-S3's are an estimate.
    """

    name: str
    pins: frozenset[int]
    inputs_only: frozenset[int]
    wake_pins: frozenset[int]
    adc_pins: frozenset[int]
    first_heap: int
    pool: tuple[int, ...]
    # In light sleep, every pin that is not held floats.
    isolates_pins: bool


ESP32 = Processor(
    "ESP32",
    frozenset(range(40)) - {24, 28, 29, 30, 31},
    frozenset(range(34, 40)),
    frozenset({0, 2, 4, 12, 13, 14, 15, 25, 26, 27, *range(32, 40)}),
    frozenset({0, 2, 4, 12, 13, 14, 15, 25, 26, 27, *range(32, 40)}),
    56 << 10,
    (22_000, 15_036, 113_800),
    False,
)
ESP32_S3 = Processor(
    "ESP32S3",
    frozenset(range(49)) - set(range(22, 33)),
    frozenset(),
    frozenset(range(22)),
    frozenset(range(1, 21)),
    64 << 10,
    (160_000, 22_000, 32_000),
    True,
)


@dataclass(frozen=True)
class Image:
    """A MicroPython build. The interpreter is the same; what the port's C code does differs."""

    version: tuple[int, int, int]
    psram: bool = False


# The only one that can be downloaded with ulab in it, and the strictest.
PREBUILT = Image((1, 24, 0))
NEWEST = Image((1, 29, 0))


@dataclass(frozen=True)
class Wiring:
    imu: type[Mpu6886] | type[Lsm6dsox]
    i2c: tuple[int, int]
    outputs: dict[int, str]
    led_on: int
    has_rtc: bool
    battery_pin: int | None
    uart_bridge: bool
    processor: Processor = ESP32
    button: int = 37
    # Pins that lead to a connector and to nothing else.
    spare: frozenset[int] = frozenset()


WIRING = {
    "m5stickc_plus2": Wiring(
        imu=Mpu6886,
        i2c=(21, 22),
        outputs={19: "led", 2: "buzzer", 26: "motor", 4: "hold"},
        led_on=1,
        has_rtc=True,
        battery_pin=38,
        uart_bridge=True,
        spare=frozenset({25, 32, 33}),
    ),
    "xiao_esp32s3": Wiring(
        imu=Lsm6dsox,
        i2c=(5, 6),
        outputs={21: "led", 3: "buzzer", 4: "motor"},
        led_on=0,
        has_rtc=False,
        battery_pin=None,
        uart_bridge=False,
        processor=ESP32_S3,
        button=0,
        spare=frozenset({1, 2, 7, 8, 9, 43, 44}),
    ),
}
