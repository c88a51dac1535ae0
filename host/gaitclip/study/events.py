"""Firmware events as dictionaries, with the names and units of `gaitfw.event_schema`."""

from collections.abc import Callable
from itertools import zip_longest
from typing import Any, NamedTuple

from gaitfw import RATE_HZ
from gaitfw.event_schema import REASON, REASONS, SCHEMA, TIME

Event = dict[str, Any]


class Vocabulary(NamedTuple):
    types: dict[int, tuple[str, tuple[tuple[str, int | str], ...]]]
    reasons: dict[int, str]


CURRENT = Vocabulary(SCHEMA, REASONS)

# The codes that release 0.1.0 knew, and how many fields of each. Its rows are still checked.
_FIRST_FIELDS = {
    **{1: 2, 2: 2, 3: 3, 4: 2, 5: 3, 6: 2, 7: 1},
    **{16: 8, 17: 3, 18: 3, 19: 4, 20: 4, 21: 0, 22: 9, 23: 3},
    **{24: 2, 25: 2, 26: 6, 27: 1, 28: 1, 29: 1, 30: 2},
}
FIRST = Vocabulary(
    {code: (SCHEMA[code][0], SCHEMA[code][1][:count]) for code, count in _FIRST_FIELDS.items()},
    {code: name for code, name in REASONS.items() if code <= 12},
)


def _sample_seconds(sample: int) -> float:
    return sample / RATE_HZ


def describe(
    event: tuple,
    seconds: Callable[[int], float] = _sample_seconds,
    vocabulary: Vocabulary = CURRENT,
) -> Event:
    """Name an event's fields. `seconds` turns a sample count into a time.

    Codes and fields from newer firmware are kept, as `unknown_N` and `field_N`.
    """
    name, fields = vocabulary.types.get(event[0], (f"unknown_{event[0]}", ()))
    described: Event = {"type": name, "t_s": seconds(event[1])}
    for position, (field, value) in enumerate(zip_longest(fields, event[2:])):
        key, unit = field or (f"field_{position}", 1)
        if isinstance(value, int) and unit != 1:
            if unit == TIME:
                value = seconds(value)
            elif unit == REASON:
                value = vocabulary.reasons.get(value, f"reason_{value}")
            elif isinstance(unit, int):
                value = value / unit
        described[key] = value
    return described
