"""Keeps a freezing threshold with the models that it was set for, and models with their firmware.

Generation 1 is release 0.1.0's single-stage detector, and generation 2 confirms its alarms. The
setting `fog_threshold_for` names the generation of `fog_threshold`.
"""

import json
from collections.abc import Mapping
from typing import Any

from gaitfw.freezing import model_name
from gaitfw.settings import complete, on_foot

CURRENT = 2
_FIRST_FIRMWARE = "0.1."

Models = Mapping[str, bytes]


def generation(model: bytes) -> int | None:
    """Of a freezing model's file. None for any other content."""
    try:
        about = json.loads(model.split(b"\n", 2)[1])
        return int(about["features"]) if about["kind"].startswith("freezing") else None
    except (ValueError, LookupError, TypeError, AttributeError):
        return None


def generation_in_use(firmware_version: str | None, models: Models | None = None) -> int:
    """What a new threshold would apply to, on this firmware with these `models` installed."""
    if _is_first(firmware_version):
        return 1
    return min(filter(None, map(generation, (models or {}).values())), default=CURRENT)


def notice(settings: Mapping[str, Any], models: Models | None = None) -> str | None:
    """What to tell whoever runs current firmware so, if that is not the plain current detector."""
    settings = complete(dict(settings))
    if settings["fog_method"] != "default":
        return None
    own = _own(settings, models)
    threshold = settings["fog_threshold"]
    costs = "reports every alarm unconfirmed, many of them false in daily life, and no frozen_s"
    if own == 1:
        return (
            f"The freezing model was trained with gaitclip 0.1.0 and runs as it did then: it "
            f"{costs}. Run `gaitclip train` again for a model that confirms its alarms."
        )
    if threshold is None or settings["fog_threshold_for"] != 1:
        return None
    if own:
        return (
            f"fog_threshold={threshold:g} was set for an older freezing model, so this one uses "
            "fog_preset instead. Run `gaitclip tune` again, or set fog_threshold=none."
        )
    return (
        f"fog_threshold={threshold:g} was set for the freezing model of gaitclip 0.1.0, so that "
        f"model stays in use: it {costs}. For the current one, run `gaitclip tune` again or set "
        "fog_threshold=none."
    )


def refusal(
    firmware_version: str | None, settings: Mapping[str, Any], models: Models | None = None
) -> str | None:
    """Why a device with this firmware must not be sent these, if so."""
    if not _is_first(firmware_version):
        return None
    advice = f"and the device has firmware {firmware_version}. Update it with `gaitclip flash`."
    for name, content in (models or {}).items():
        if (generation(content) or 1) > 1:
            return f"The model {name} needs firmware 0.2.0 or later, {advice}"
    settings = complete(dict(settings))
    if (
        settings["fog_method"] == "default"
        and settings["fog_threshold"] is not None
        and settings["fog_threshold_for"] != 1
        and _own(settings, models) != 1
    ):
        return f"This fog_threshold is for the freezing model of firmware 0.2.0, {advice}"
    return None


def _own(settings: dict[str, Any], models: Models | None) -> int | None:
    return generation((models or {}).get(model_name(on_foot(settings)), b""))


def _is_first(firmware_version: str | None) -> bool:
    return (firmware_version or "").startswith(_FIRST_FIRMWARE)
