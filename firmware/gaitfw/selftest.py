"""Measures a board at flashing. The host judges the figures, in its `flashing.selftest`."""

import gc
import os
from binascii import hexlify

from ulab import numpy as np

from gaitfw.drivers import system
from gaitfw.drivers.system import ticks_diff
from gaitfw.known_answer import known_answer, walking_block
from gaitfw.link.ccm import Ccm
from gaitfw.link.keys import Hmac
from gaitfw.link.radio import Radio
from gaitfw.pipeline import Pipeline
from gaitfw.settings import complete

_SENSOR_MS = 3000
_TIMED_BLOCKS = 32
_SCRATCH = "/selftest.tmp"


def run(hardware: system.Hardware, settings: dict, models: str | None) -> dict:
    """Return each check's figures, or {"error": text} for a check that raised."""
    checks = (
        ("sensor", lambda: _sensor(hardware)),
        ("flash", _flash),
        ("battery", lambda: {"mv": hardware.battery_mv and hardware.battery_mv()}),
        ("clock", lambda: {"rtc": bool(hardware.rtc), "s": hardware.rtc and hardware.rtc.read()}),
        ("radio", _radio),
        ("cipher", lambda: {"hex": hexlify(Ccm(bytes(16)).encrypt(bytes(13), bytes(40), None))}),
        ("signal", known_answer),
        ("speed", lambda: _speed(complete(settings), models)),
    )
    results = {}
    for name, check in checks:
        try:
            results[name] = check()
        except Exception as error:  # noqa: BLE001
            results[name] = {"error": repr(error)}
    return results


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


def _radio() -> dict:
    radio = Radio(_NoService())  # type: ignore[arg-type]
    on = radio.poll(True, 0)
    radio.switch_off()
    return {"on": on}


class _NoService:
    signer = Hmac(b"self-test")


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
    return {"same": same, "write_ms": write_ms, "free": space[0] * space[3]}


def _speed(settings: dict, models: str | None) -> dict:
    pipeline = Pipeline(settings, True, lambda event: None, models)
    times_us = []
    for block in range(_TIMED_BLOCKS):
        acc, gyro = walking_block(block)
        start = system.ticks_us()
        pipeline.process(acc, gyro)
        times_us.append(ticks_diff(system.ticks_us(), start))
    gc.collect()
    return {
        "mean_ms": sum(times_us) / _TIMED_BLOCKS / 1000,
        "worst_ms": max(times_us) / 1000,
        "free_heap": gc.mem_free(),  # type: ignore[attr-defined]
    }
