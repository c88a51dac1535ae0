"""What a user can tell the reader, where a file does not say or says wrongly."""

import math
from dataclasses import dataclass
from pathlib import Path

from gaitclip.errors import GaitclipError

STANDARD_GRAVITY = 9.80665

# How many of each unit make 1 g, 1 deg/s and 1 s.
ACC_UNITS = {
    "g": 1.0,
    "mg": 1000.0,
    "m/s2": STANDARD_GRAVITY,
    "cm/s2": 100 * STANDARD_GRAVITY,
    "mm/s2": 1000 * STANDARD_GRAVITY,
    "ft/s2": STANDARD_GRAVITY / 0.3048,
}
GYRO_UNITS = {"deg/s": 1.0, "rad/s": math.pi / 180, "mdeg/s": 1000.0}
TIME_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "days": 1 / 86400}

NONE = "none"


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a matter to the reader.

    Columns are headings or numbers from 1, separated by commas. A unit is a name from the tables
    above, or the number of counts in 1 g, 1 deg/s or 1 s. `rate_hz` overrules the file's times,
    while `nominal_rate_hz` serves only a file that gives no rate. `part` names a workbook's
    sheet or a Mobilise-D trial.
    """

    rate_hz: float | None = None
    nominal_rate_hz: float | None = None
    acc_unit: str | None = None
    gyro_unit: str | None = None
    time_unit: str | None = None
    acc_columns: str | None = None
    gyro_columns: str | None = None
    time_column: str | None = None
    sensor: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_lines: int = 0
    max_gap_s: float = 0.25
    labels: Path | None = None
    part: str | None = None

    def __post_init__(self) -> None:
        for rate_hz in (self.rate_hz, self.nominal_rate_hz):
            if rate_hz is not None and not 0 < rate_hz < math.inf:
                raise GaitclipError(f"A sample rate must be above 0 Hz, not {rate_hz:g}.")
        if not 0.05 <= self.max_gap_s <= 5:
            raise GaitclipError(f"--max-gap-s must be from 0.05 to 5, not {self.max_gap_s:g}.")
        if self.skip_lines < 0:
            raise GaitclipError("--skip-lines cannot be negative.")
        units = (
            (self.acc_unit, ACC_UNITS),
            (self.gyro_unit, GYRO_UNITS),
            (self.time_unit, TIME_UNITS),
        )
        for unit, table in units:
            if unit is not None:
                unit_size(unit, table)


def unit_size(unit: str, table: dict[str, float]) -> float:
    try:
        size = table.get(unit) or float(unit)
    except ValueError:
        size = 0
    if not 0 < size < math.inf:
        raise GaitclipError(
            f"{unit!r} is not a unit here. Give one of {', '.join(table)}, or the number of "
            f"counts in 1 {next(iter(table))}."
        )
    return size
