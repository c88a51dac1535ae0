"""The device's half of `gaitclip checkup`, which runs it from the REPL and judges its figures."""

import gc

from gaitfw import events, files, rehearsal
from gaitfw.app import App
from gaitfw.drivers import system
from gaitfw.drivers.memory import pool_free

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

RESULT = "/checkup.json"
_ADVERTISING_MS = 200


def radio_cycle(app: "Any") -> dict:
    """Start and stop the radio, and give the pool's free bytes afterwards."""
    started = app.radio.poll(True, 0)
    system.sleep_ms(_ADVERTISING_MS)
    app.radio.switch_off()
    gc.collect()
    return {"started": started, "free": pool_free()[0]}


def blink(output: "Any") -> None:
    for on in (True, False) * 3:
        output(on)
        system.sleep_ms(300)


class _NoHost:
    busy = False

    def poll(self) -> bool:
        return False


class _Worn(App):
    """Sleeps from the start and ignores its cable, as a clip on a belt does."""

    def __init__(self, hardware: system.Hardware, folder: str) -> None:
        self.found: dict = {"steps": 0, "gaps": [], "faults": [], "taps": 0, "sleeps": 0}
        sleep = hardware.sleep or system.light_sleep_ms

        def counted(ms: int) -> None:
            self.found["sleeps"] += 1
            sleep(ms)

        hardware.sleep = counted
        super().__init__(hardware, folder)
        self.found["taps"] = 0
        self.usb = _NoHost()  # type: ignore[assignment]

    def emit(self, event: tuple) -> None:
        super().emit(event)
        self.found["steps"] += event[0] == events.STEP
        if event[0] == events.GAP:
            self.found["gaps"].append(event[3])
        elif event[0] == events.FAULT:
            self.found["faults"].append(event[2])

    def live(self) -> bool:
        return False

    def stay_live(self) -> None:
        self._live_until = None
        self._awake = False
        self.found["taps"] += 1


def wear(hardware: system.Hardware, seconds: int, until_tap: bool) -> None:
    """Record as in daily wear, leave the figures in a file, and restart.

    Sleep ends native USB, and only the restart brings it back.
    """
    try:
        app: Any = rehearsal.begin(hardware, {"height_cm": 170}, None, _Worn)
        found = app.found
        start = system.ticks_ms()
        while system.ticks_diff(system.ticks_ms(), start) < 1000 * seconds:
            app.step()
            if until_tap and found["taps"]:
                break
        found["trouble"] = app.sampler.trouble
        found["period_ppm"] = app.sampler.period_ppm
        app.stop("checkup")
        rehearsal.clear()
        files.save(RESULT, found)
    finally:
        system.reset()
