"""Checks device settings before they reach a device. Defaults are in `gaitfw.settings`."""

import difflib
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

from gaitclip.errors import GaitclipError
from gaitclip.study import freezing_models
from gaitfw import freezing
from gaitfw.gait import belt, shoe
from gaitfw.settings import FORMAT, complete, on_foot

Settings = dict[str, Any]

PLACEMENTS = ("belt", "shoe", "ankle", "pocket")

# The settings that a step length depends on, beside the placement and `length_constants`.
LENGTH_SETTINGS = (
    "side",
    "height_cm",
    "sensor_height_cm",
    "leg_length_cm",
    "foot_length_cm",
    "use_gyro",
    "step_method",
    "length_method",
)

NUMBERS = {
    "revision": (0, 10**9),
    "height_cm": (90, 230),
    "sensor_height_cm": (1, 160),
    "leg_length_cm": (40, 130),
    "foot_length_cm": (12, 40),
    "fog_threshold": (0, 1000),
    "fog_threshold_for": (1, freezing_models.CURRENT),
    "cue_tempo_bpm": (40, 200),
    "cue_limit_s": (2, 300),
    "walk_test_beat_bpm": (40, 200),
    "sync_interval_s": (30, 86400),
}
TABLES = ("length_constants", "walk_test_baseline")
_FITTED = {
    "fog_threshold": ("fog_method", "fog_preset"),
    "length_constants": ("step_method", "length_method"),
}
_WORDS = {
    "none": None,
    "null": None,
    "": None,
    "true": True,
    "false": False,
    "yes": True,
    "no": False,
}


def choices(settings: Mapping[str, Any]) -> dict[str, tuple]:
    """The allowed values of each setting that has a list of them, for this placement."""
    steps = shoe if on_foot(dict(settings)) else belt
    return {
        "placement": PLACEMENTS,
        "side": (None, "left", "right"),
        "use_gyro": (True, False),
        "step_method": steps.STEP_METHODS,
        "length_method": steps.LENGTH_METHODS,
        "fog_method": freezing.METHODS,
        "fog_preset": freezing.PRESETS,
        "fog_threshold_for": (1, freezing_models.CURRENT),
        "cue": ("off", "buzzer", "vibration"),
        "mode": ("daily", "live"),
        "format": (FORMAT,),
    }


def checked(settings: Mapping[str, Any]) -> Settings:
    """Return `settings` with defaults filled in, or raise an error that names the bad one."""
    defaults = complete({})
    full = complete(dict(settings))
    for name in full.keys() - defaults.keys():
        near = difflib.get_close_matches(name, defaults, n=1)
        hint = f"Did you mean {near[0]}?" if near else f"Settings: {', '.join(defaults)}."
        raise GaitclipError(f"There is no setting {name!r}. {hint}")
    for name, allowed in choices(full).items():
        if full[name] not in allowed:
            listed = ", ".join(json.dumps(value).strip('"') for value in allowed)
            raise GaitclipError(f"{name} cannot be {full[name]!r}. Choose from: {listed}.")
    for name, (low, high) in NUMBERS.items():
        value = full[name]
        if value is None and defaults[name] is None:
            continue
        if not (_is_number(value) and low <= value <= high):
            raise GaitclipError(f"{name} must be a number from {low} to {high}, not {value!r}.")
    threshold = full["fog_threshold"]
    if full["fog_method"] == "default" and threshold is not None and not 0 < threshold < 1:
        raise GaitclipError(
            f"The default method's fog_threshold is between 0 and 1, not {threshold}."
        )
    for name in TABLES:
        table = full[name]
        if table is not None and not (
            isinstance(table, dict)
            and all(value is None or _is_number(value) for value in table.values())
        ):
            raise GaitclipError(f"{name} must be a JSON object of numbers, not {table!r}.")
    return full


def changed(
    old: Mapping[str, Any], changes: Mapping[str, Any], models: Iterable[str] = ()
) -> Settings:
    """The next revision of `old`, for a device that also gets the `models` of these names.

    What was fitted for one method or model does not carry over to another.
    """
    settings = dict(old) | {"revision": old.get("revision", 0) + 1}
    for fitted, depends_on in _FITTED.items():
        if any(changes.get(name, old.get(name)) != old.get(name) for name in depends_on):
            settings[fitted] = None
    if freezing.model_name(on_foot(complete(settings | dict(changes)))) in models:
        settings["fog_threshold"] = None
    if "fog_threshold" in changes or settings.get("fog_threshold") is None:
        settings["fog_threshold_for"] = freezing_models.CURRENT
    return checked(settings | dict(changes))


def described(settings: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    """As `--set` takes them."""
    full = complete(dict(settings))
    return [f"{name}={_typed(full.get(name))}" for name in names]


def _typed(value: object) -> str:
    return "none" if value is None else json.dumps(value).strip('"')


def parse_value(name: str, text: str) -> Any:
    """Read a value as people type it: any letter case, and a decimal point or comma."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if name in NUMBERS or name in TABLES:
        try:
            return json.loads(text if name in TABLES else text.replace(",", "."))
        except ValueError:
            return text
    return text.lower()


def parse_assignments(assignments: Iterable[str]) -> Settings:
    """Read `name=value` arguments. Pass the result, with any other settings, to `checked`."""
    settings = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise GaitclipError(f"Write a setting as name=value, not {assignment!r}.")
        name = name.strip().lower().replace("-", "_")
        settings[name] = parse_value(name, text)
    return settings


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
