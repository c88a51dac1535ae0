"""Firmware events as dictionaries, with the names and units of `gaitfw.event_schema`."""

from collections.abc import Callable
from itertools import zip_longest
from typing import Any

from gaitfw import RATE_HZ
from gaitfw.event_schema import REASON, REASONS, SCHEMA, TIME

Event = dict[str, Any]


def _sample_seconds(sample: int) -> float:
    return sample / RATE_HZ


def describe(event: tuple, seconds: Callable[[int], float] = _sample_seconds) -> Event:
    """Name an event's fields. `seconds` turns a sample count into a time.

    Codes and fields from newer firmware are kept, as `unknown_N` and `field_N`.
    """
    name, fields = SCHEMA.get(event[0], (f"unknown_{event[0]}", ()))
    described: Event = {"type": name, "t_s": seconds(event[1])}
    for position, (field, value) in enumerate(zip_longest(fields, event[2:])):
        key, unit = field or (f"field_{position}", 1)
        if isinstance(value, int) and unit != 1:
            if unit == TIME:
                value = seconds(value)
            elif unit == REASON:
                value = REASONS.get(value, f"reason_{value}")
            elif isinstance(unit, int):
                value = value / unit
        described[key] = value
    return described
