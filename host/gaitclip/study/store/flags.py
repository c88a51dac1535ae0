"""The flags that an event can get on arrival, and the limits behind them."""

from collections.abc import Mapping
from typing import Any

UNAUTHENTIC = "unauthentic"
UNDECODABLE = "undecodable"
CONFLICT = "conflict"
TIME_ORDER = "time_order"
OUT_OF_RANGE = "out_of_range"
CLOCK_JUMP = "clock_jump"
CLOCK_UNKNOWN = "clock_unknown"
UNEXPECTED_TIME = "unexpected_time"

# An event with one of these should stay out of an analysis.
SUSPECT = frozenset((UNAUTHENTIC, CONFLICT, TIME_ORDER, OUT_OF_RANGE, CLOCK_UNKNOWN))

DAY_MS = 86_400_000
# 2020. A clock that lost power restarts in 1970 or 2000.
EARLIEST_MS = 1_577_836_800_000
MAX_AHEAD_MS = 365 * DAY_MS

# Between two records of one boot, UTC may part from the sample count by this much, plus this
# share of the time between them: an IMU's oscillator is a few percent off until it is measured.
CLOCK_TOLERANCE_MS = 5000
CLOCK_DRIFT = 0.03

# Ten steps a second, well past the four of the fastest festination.
MIN_STEP_SAMPLES = 10

# What no walking person or working device gives. These catch faults, not unusual gait.
_SPEED = (0, 7)
_CONFIDENCE = (0, 1)
_COUNT = (0, 1_000_000)
RANGES: dict[str, dict[str, tuple[float, float]]] = {
    "step": {"length_m": (0, 2)},
    "stride": {"length_m": (0, 4)},
    "turn": {"duration_s": (0, 600), "angle_deg": (-7200, 7200), "steps": _COUNT},
    "bout": {
        "duration_s": (0, 86_400),
        "steps": _COUNT,
        "cadence_spm": (10, 360),
        "speed_m_s": _SPEED,
        "step_length_m": (0, 2),
        "step_time_cv_pct": (0, 500),
        "asymmetry_pct": (-200, 200),
    },
    "festination": {"duration_s": (0, 3600), "length_drop_pct": (-100, 100)},
    "fog_onset": {"confidence": _CONFIDENCE},
    "fog": {"duration_s": (0, 3600), "confidence": _CONFIDENCE, "frozen_s": (0, 3600)},
    "fall": {"impact_g": (0, 60), "down_s": (0, 86_400)},
    "fall_end": {"down_s": (0, 86_400)},
    "calibration": {
        **{f"offset_{axis}_g": (-2, 2) for axis in "xyz"},
        **{f"gain_{axis}": (0.25, 4) for axis in "xyz"},
    },
    "cue": {"duration_s": (0, 3600), "tempo_bpm": (20, 300)},
    "walk_test": {
        "total_time_s": (0, 3600),
        "total_steps": _COUNT,
        "turn_time_s": (0, 3600),
        "turn_steps": _COUNT,
        "speed_m_s": _SPEED,
    },
    "battery": {"voltage_v": (0, 6), "percent": (0, 100)},
}


def range_problems(kind: str, values: Mapping[str, Any]) -> list[str]:
    """Say which of an event's values are impossible."""
    problems = []
    for name, (low, high) in RANGES.get(kind, {}).items():
        value = values.get(name)
        if value is not None and (isinstance(value, str) or not low <= value <= high):
            problems.append(f"{name} is {value!r}, outside {low} to {high}")
    return problems
