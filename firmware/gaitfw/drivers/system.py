"""The processor: ticks, sleep, watchdog and reset. Also what a board hands to the application."""

import time

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

ticks_ms = time.ticks_ms  # type: ignore[attr-defined]
ticks_us = time.ticks_us  # type: ignore[attr-defined]
ticks_add = time.ticks_add  # type: ignore[attr-defined]
ticks_diff = time.ticks_diff  # type: ignore[attr-defined]
sleep_ms = time.sleep_ms  # type: ignore[attr-defined]
light_sleep_ms = machine.lightsleep
reset = machine.reset


class Hardware:
    """A board's parts. Those that a board may lack are None.

    imu: has `start`, `read`, `use_gyro` and `stop` like drivers.mpu6886. rtc: like drivers.pcf8563.
    pressed(), battery_mv(): inputs. led(on), buzzer(on), motor(on): outputs.
    sleep(ms): a light sleep that the button ends. usb_host(): whether a computer is on the cable.
    usb_mv: a battery reading above this means USB power. usb_window: bytes the serial port takes
    at once without loss. reserve: a drivers.memory.Reserve. heap_stubs: set by drivers.heap.
    """

    name: str
    imu: "Any"
    pressed: "Callable[[], bool]"
    led: "Callable[[bool], object]"
    buzzer: "Callable[[bool], object]"
    motor: "Callable[[bool], object]"
    rtc: "Any" = None
    battery_mv: "Callable[[], int] | None" = None
    sleep: "Callable[[int], None] | None" = None
    usb_host: "Callable[[], bool] | None" = None
    reserve: "Any" = None
    heap_stubs: list
    usb_mv = 9999
    usb_window = 256
    release_power: "Callable[[], None] | None" = None


def watchdog(timeout_ms: int) -> "Any":
    """Start the watchdog, or change its timeout: it cannot be stopped."""
    return machine.WDT(timeout=timeout_ms)


def reset_cause() -> str:
    """A brown-out counts as "power_on", and a crash as "reset"."""
    cause = machine.reset_cause()
    if cause == machine.WDT_RESET:
        return "watchdog"
    return "power_on" if cause == machine.PWRON_RESET else "reset"


def power_off(hardware: Hardware) -> None:
    if hardware.release_power:
        hardware.release_power()
    # Still running means USB power or no power switch. Look again at the battery in a while.
    machine.deepsleep(600_000)


def safe_mode_wanted(hardware: Hardware) -> bool:
    """Light the LED for a second, and leave it lit if the button is held by then.

    The wait is for boards whose button, held from power-on, starts the ROM loader instead.
    """
    hardware.led(True)
    sleep_ms(1000)
    # The first call may only be telling of a tap.
    wanted = hardware.pressed() and hardware.pressed()
    hardware.led(wanted)
    return wanted
