"""Runs the firmware's self-test and judges its figures."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

from gaitclip.device.flashing.repl import Repl
from gaitclip.errors import GaitclipError
from gaitfw import BLOCK, RATE_HZ

# What the signal chain gives for gaitfw.known_answer. A test derives these from SciPy
# and PyWavelets. The tolerance allows for 32-bit floats.
KNOWN_ANSWER = {
    "smooth": [-0.30123, 0.10386, 0.20873, -0.28424],
    "energies": [11.78, 0.11128, 0.71023, 0.39127, 0.0056411, 0.0034356, 0.15071, 0.095868],
}
_BLOCK_MS = 1000 * BLOCK / RATE_HZ
_LEAST_FREE_FLASH = 1 << 20
_FLAT_MV = 3400
_STAGE_S = 30
# What the bus driver and the rest of ESP-IDF need while the radio is on.
_LEAST_SPARE = 8 << 10
USE_PSRAM = "Use an image with PSRAM: docs/bring-up.md names the one for each board"


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    text: str

    def __str__(self) -> str:
        return f"  {'ok  ' if self.passed else 'FAIL'} {self.name:<13}{self.text}"


def run_selftest(
    repl: Repl, slot: str, settings: Mapping[str, Any], models: str | None
) -> list[Check]:
    """Test the firmware in `slot`, which need not be the one that the device boots."""
    return judge(measure(repl, slot, settings, models))


def load_board(repl: Repl, slot: str) -> None:
    """Make `hardware` on the device from the firmware in `slot`."""
    try:
        repl.run(
            f"import sys\nsys.path.insert(0, {slot!r})\nsys.modules.pop('board', None)\n"
            "hardware = __import__('board').build()"
        )
    except GaitclipError as error:
        raise GaitclipError(
            f"The firmware could not set up the board's pins and parts. Check --board. {error}"
        ) from error


def measure(
    repl: Repl, slot: str, settings: Mapping[str, Any], models: str | None
) -> dict[str, dict[str, Any]]:
    """The figures of each check. One that crashes the board is the last."""
    load_board(repl, slot)
    results: dict[str, dict[str, Any]] = {}
    try:
        repl.run(
            "from gaitfw import selftest\n"
            f"_stages = selftest.stages(hardware, {dict(settings)!r}, {models!r})"
        )
        for _ in _VERDICTS:
            name, figures = repl.value("next(_stages)", _STAGE_S)
            results[name] = figures
    except GaitclipError as error:
        stage = next(name for name in _VERDICTS if name not in results)
        cause = str(error).strip().splitlines()[-1]
        lost = "the board stopped answering, as it does when it crashes for want of memory"
        results[stage] = {"error": cause if "Error" in cause else lost}
    return results


def judge(results: Mapping[str, Mapping[str, Any]]) -> list[Check]:
    checks = []
    for name, verdicts in _VERDICTS.items():
        figures = results.get(name)
        if figures and "error" in figures:
            checks.append(Check(name, False, _in_words(name, figures["error"])))
        elif figures:
            checks += [Check(*verdict) for verdict in verdicts(figures)]
    return checks


def failures(checks: Iterable[Check]) -> str:
    """What failed and why, as sentences. Empty if nothing did."""
    return " ".join(f"{check.name}: {check.text}." for check in checks if not check.passed)


def _in_words(name: str, error: str) -> str:
    part = "the RTC" if name == "clock" else "the motion sensor"
    on_bus = name in ("sensor", "clock")
    number = re.match(r"OSError\((\d+)", error)
    if "memory" in error.lower():
        return f"{error}. {USE_PSRAM}"
    if error.startswith("WrongSensor"):
        return f"this is not the board's sensor, so check --board ({error})"
    if on_bus and number and number[1] == "19":
        return f"{part} does not answer: check its wiring, and --board"
    if on_bus and number:
        return f"the bus to {part} hangs: check its wiring and pull-ups ({error})"
    if number and number[1] == "28":
        return "the flash is full: collect the device's events, then erase it with --image"
    if name == "flash":
        return f"the flash cannot be written ({error})"
    if "AttributeError" in error or "ImportError" in error:
        return f"the image lacks something that the firmware needs: try a newer one ({error})"
    return error


_Figures = Mapping[str, Any]
_Verdicts = list[tuple[str, bool, str]]


def _sensor(found: _Figures) -> _Verdicts:
    rate_hz, nominal_hz, gravity_g = found["rate_hz"], found["nominal_hz"], found["gravity_g"]
    level, steady = abs(gravity_g - 1) < 0.12, abs(rate_hz / nominal_hz - 1) < 0.06
    return [
        ("sensor", True, f"{found['name']} answers with its ID"),
        (
            "gravity",
            level,
            f"{gravity_g:.3f} g"
            + ("" if level else ", not 1: the device was moved, or its accelerometer is faulty"),
        ),
        (
            "sample rate",
            steady,
            f"{rate_hz:.1f} Hz measured, {nominal_hz:.1f} Hz nominal"
            + ("" if steady else ": the sensor's oscillator is faulty"),
        ),
    ]


def _flash(found: _Figures) -> _Verdicts:
    text = f"{found['free'] >> 10} KiB free; a 2 KiB write took {found['write_ms']} ms"
    if not found["same"]:
        text = "a file read back differently"
    elif found["free"] < _LEAST_FREE_FLASH:
        text = f"only {found['free'] >> 10} KiB are free, and a week's events need 1024"
    return [("flash", found["same"] and found["free"] >= _LEAST_FREE_FLASH, text)]


def _battery(found: _Figures) -> _Verdicts:
    if found["mv"] is None:
        return [("battery", True, "not measured: this board has no battery sense")]
    charged = found["mv"] >= _FLAT_MV
    advice = "" if charged else ": it is flat or missing, so charge it and try again"
    return [("battery", charged, f"{found['mv'] / 1000:.2f} V{advice}")]


def _clock(found: _Figures) -> _Verdicts:
    text = "RTC answers" if found["rtc"] else "no RTC: a restart loses the time until the next sync"
    return [("clock", True, text)]


def _radio(found: _Figures) -> _Verdicts:
    text = "starts again after a sync" if found["on"] else f"Bluetooth does not start. {USE_PSRAM}"
    return [("radio", found["on"], text)]


def _sync(found: _Figures) -> _Verdicts:
    return [("sync", found["bytes"] > 0, f"{found['bytes']} bytes of records sealed and opened")]


def _memory(found: _Figures) -> _Verdicts:
    text = (
        f"{found['free'] >> 10} KiB for a radio that needs {found['need'] >> 10}, "
        f"{found['spare'] >> 10} left while it is on"
    )
    enough = found["kept"] and found["free"] >= found["need"] and found["spare"] >= _LEAST_SPARE
    return [("memory", enough, text if enough else f"too little is safe: {text}. {USE_PSRAM}")]


def _cipher(found: _Figures) -> _Verdicts:
    right = found["hex"] == AESCCM(bytes(16), 8).encrypt(bytes(13), bytes(40), None).hex()
    return [("cipher", right, f"AES-CCM gives the {'known' if right else 'wrong'} answer")]


def _signal(found: _Figures) -> _Verdicts:
    right = all(
        np.allclose(found[name], known, rtol=2e-3, atol=1e-4)
        for name, known in KNOWN_ANSWER.items()
    )
    text = "filter and wavelet give the known answer" if right else f"wrong answer: {dict(found)}"
    return [("signal chain", right, text)]


def _speed(found: _Figures) -> _Verdicts:
    mean_ms = found["mean_ms"]
    text = (
        f"{mean_ms:.1f} ms a block ({mean_ms / _BLOCK_MS:.1%} of real time), slowest "
        f"{found['worst_ms']:.1f} ms; {found['free_heap'] >> 10} KiB of heap free"
    )
    quick = mean_ms < _BLOCK_MS / 2
    return [("processing", quick, text if quick else f"too slow to keep up: {text}")]


_VERDICTS = {
    "sensor": _sensor,
    "flash": _flash,
    "battery": _battery,
    "clock": _clock,
    "cipher": _cipher,
    "signal": _signal,
    "speed": _speed,
    "sync": _sync,
    "radio": _radio,
    "memory": _memory,
}
