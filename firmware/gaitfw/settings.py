"""The device's settings. The host checks values before it installs them."""

FORMAT = 1


def complete(settings: dict) -> dict:
    """Return `settings` with a default for each key that it lacks."""
    full = {
        "format": FORMAT,
        "revision": 0,
        "placement": "belt",
        "side": None,
        "height_cm": None,
        "sensor_height_cm": None,
        "leg_length_cm": None,
        "foot_length_cm": None,
        "use_gyro": True,
        "step_method": "default",
        "length_method": "default",
        "length_constants": None,
        "fog_method": "default",
        "fog_preset": "balanced",
        "fog_threshold": None,
        # The generation of freezing models that it was set for. Release 0.1.0 stored none.
        "fog_threshold_for": 1 if "format" in settings and settings.get("fog_threshold") else 2,
        "cue": "off",
        "cue_tempo_bpm": None,
        "cue_limit_s": 30,
        "walk_test_beat_bpm": None,
        "walk_test_baseline": None,
        "mode": "daily",
        "sync_interval_s": 600,
    }
    full.update(settings)
    return full


def on_foot(settings: dict) -> bool:
    """Whether the clip follows one foot, and so sees strides instead of steps."""
    return settings["placement"] in ("shoe", "ankle")
