"""Measures a board at flashing. The host judges the figures, in its `flashing.selftest`."""

import gc
import os
from binascii import hexlify

from ulab import numpy as np

from gaitfw import rehearsal
from gaitfw.drivers import system
from gaitfw.drivers.memory import RADIO_BYTES, pool_free
from gaitfw.drivers.system import ticks_diff
from gaitfw.known_answer import known_answer, walking_block
from gaitfw.link.ccm import Ccm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_SENSOR_MS = 3000
_TIMED_BLOCKS = 32
_FOLDER = 0x4000
_SCRATCH = "/selftest.tmp"


def run(hardware: system.Hardware, settings: dict, models: str | None) -> dict:
    """Return each check's figures, or {"error": text} for a check that raised."""
    return dict(stages(hardware, settings, models))


def stages(
    hardware: system.Hardware, settings: dict, models: str | None
) -> "Iterator[tuple[str, dict]]":
    """Yield the checks one at a time. The last four leave the heap as wear does."""
    wear = _Wear(hardware)
    for name, check in (
        ("sensor", lambda: _sensor(hardware)),
        ("flash", _flash),
        ("battery", lambda: {"mv": hardware.battery_mv and hardware.battery_mv()}),
        ("clock", lambda: {"rtc": bool(hardware.rtc), "s": hardware.rtc and hardware.rtc.read()}),
        ("cipher", lambda: {"hex": hexlify(Ccm(bytes(16)).encrypt(bytes(13), bytes(40), None))}),
        ("signal", known_answer),
        ("speed", lambda: wear.walk(settings, models)),
        ("sync", wear.sync),
        ("radio", wear.restart_radio),
        ("memory", wear.finish),
    ):
        try:
            figures = check()
        except Exception as error:  # noqa: BLE001
            figures = {"error": repr(error)}
        yield name, figures


class _Wear:
    """A short walk on the real application, a sync, and then the next window's start."""

    def __init__(self, hardware: system.Hardware) -> None:
        self._hardware = hardware
        self._app: Any = None

    def walk(self, settings: dict, models: str | None) -> dict:
        self._app = rehearsal.begin(self._hardware, settings, models)
        times_us = []
        for block in range(_TIMED_BLOCKS):
            acc, gyro = walking_block(block)
            start = system.ticks_us()
            self._app.pipeline.process(acc, gyro)
            times_us.append(ticks_diff(system.ticks_us(), start))
        gc.collect()
        return {
            "mean_ms": sum(times_us) / _TIMED_BLOCKS / 1000,
            "worst_ms": max(times_us) / 1000,
            "free_heap": gc.mem_free() - pool_free()[1],  # type: ignore[attr-defined]
        }

    def sync(self) -> dict:
        app = self._started()
        app.journal.flush()
        app.radio.poll(True, 0)
        return {"bytes": rehearsal.sync(app)}

    def restart_radio(self) -> dict:
        radio = self._started().radio
        radio.switch_off()
        return {"on": radio.poll(True, 0) and radio.has_worked}

    def finish(self) -> dict:
        gc.collect()
        spare = pool_free()[0]
        if self._app:
            self._app.radio.switch_off()
        rehearsal.clear()
        reserve = self._hardware.reserve
        kept = bool(reserve and reserve.held)
        if reserve:
            reserve.release()
        free, largest = pool_free()
        if reserve:
            reserve.hold()
        return {"kept": kept, "free": free, "largest": largest, "need": RADIO_BYTES, "spare": spare}

    def _started(self) -> "Any":
        if not self._app:
            raise ValueError("not tried, since the detectors did not start")
        return self._app


def _sensor(hardware: system.Hardware) -> dict:
    imu = hardware.imu
    imu.start()
    system.sleep_ms(200)
    while imu.read() and imu.more:
        continue
    start = now = system.ticks_ms()
    count = 0
    total = np.zeros(3)
    while ticks_diff(now, start) < _SENSOR_MS:
        system.sleep_ms(200)
        now = system.ticks_ms()
        samples = imu.read()
        if samples:
            count += len(samples[0])
            total += np.sum(samples[0] * imu.acc_g, axis=0)
    imu.stop()
    return {
        "name": imu.name,
        "nominal_hz": imu.rate_hz,
        "rate_hz": 1000 * count / ticks_diff(now, start),
        "gravity_g": np.linalg.norm(total) / max(1, count),
    }


def _flash() -> dict:
    pattern = bytes(range(256)) * 8
    start = system.ticks_ms()
    with open(_SCRATCH, "wb") as file:
        file.write(pattern)
    write_ms = ticks_diff(system.ticks_ms(), start)
    with open(_SCRATCH, "rb") as file:
        same = file.read() == pattern
    os.remove(_SCRATCH)
    space = os.statvfs("/")
    # An update's second slot is about to go, and the journal's room is what is being asked about.
    blocks = space[3] + min(_blocks("/slot_a"), _blocks("/slot_b")) + _blocks("/data")
    return {"same": same, "write_ms": write_ms, "free": space[0] * blocks}


def _blocks(folder: str) -> int:
    try:
        entries = list(os.ilistdir(folder))  # type: ignore[attr-defined]
    except OSError:
        return 0
    return sum(
        _blocks(folder + "/" + entry[0]) if entry[1] == _FOLDER else -(-entry[3] // 4096)
        for entry in entries
    )
