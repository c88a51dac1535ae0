"""Runs the firmware's self-test and judges its figures."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

from gaitclip.device.flashing.repl import Repl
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
    repl.run(
        f"import sys\nsys.path.insert(0, {slot!r})\nsys.modules.pop('board', None)\n"
        "import board\nfrom gaitfw import selftest"
    )
    return judge(repl.value(f"selftest.run(board.build(), {dict(settings)!r}, {models!r})", 120))


def judge(results: Mapping[str, Mapping[str, Any]]) -> list[Check]:
    checks = []
    for name, verdicts in _VERDICTS.items():
        figures = results[name]
        if "error" in figures:
            checks.append(Check(name, False, figures["error"]))
        else:
            checks += [Check(*verdict) for verdict in verdicts(figures)]
    return checks


_Figures = Mapping[str, Any]
_Verdicts = list[tuple[str, bool, str]]


def _sensor(found: _Figures) -> _Verdicts:
    rate_hz, nominal_hz, gravity_g = found["rate_hz"], found["nominal_hz"], found["gravity_g"]
    return [
        ("sensor", True, f"{found['name']} answers with its ID"),
        ("gravity", abs(gravity_g - 1) < 0.12, f"{gravity_g:.3f} g (keep the device still)"),
        (
            "sample rate",
            abs(rate_hz / nominal_hz - 1) < 0.06,
            f"{rate_hz:.1f} Hz measured, {nominal_hz:.1f} Hz nominal",
        ),
    ]


def _flash(found: _Figures) -> _Verdicts:
    text = f"{found['free'] >> 10} KiB free; a 2 KiB write took {found['write_ms']} ms"
    if not found["same"]:
        text = "a file read back differently"
    return [("flash", found["same"] and found["free"] >= _LEAST_FREE_FLASH, text)]


def _battery(found: _Figures) -> _Verdicts:
    if found["mv"] is None:
        return [("battery", True, "not measured: this board has no battery sense")]
    return [("battery", found["mv"] >= _FLAT_MV, f"{found['mv'] / 1000:.2f} V")]


def _clock(found: _Figures) -> _Verdicts:
    text = "RTC answers" if found["rtc"] else "no RTC: a restart loses the time until the next sync"
    return [("clock", True, text)]


def _radio(found: _Figures) -> _Verdicts:
    return [("radio", found["on"], "advertises" if found["on"] else "Bluetooth does not start")]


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
    return [("processing", mean_ms < _BLOCK_MS / 2, text)]


_VERDICTS = {
    "sensor": _sensor,
    "flash": _flash,
    "battery": _battery,
    "clock": _clock,
    "radio": _radio,
    "cipher": _cipher,
    "signal": _signal,
    "speed": _speed,
}
