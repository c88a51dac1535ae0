"""Names and units of event fields. The host reads this; the device has no need to import it."""

from gaitfw import events

# How a field is stored. A number in their place is a divisor: 1000 stores metres as millimetres.
TIME = "time"  # a sample count, like `t`
TEXT = "text"
REASON = "reason"  # a key of REASONS

REASONS = {
    events.NO_PREVIOUS_STEP: "no_previous_step",
    events.IRREGULAR: "irregular",
    events.NO_HEIGHT: "no_height",
    events.NOT_CALIBRATED: "not_calibrated",
    events.NO_GYRO: "no_gyro",
    events.NO_FOOT_REST: "no_foot_rest",
    events.CLIPPED: "clipped",
    events.IMPLAUSIBLE: "implausible",
    events.TOO_FEW_STEPS: "too_few_steps",
    events.ON_THE_SPOT: "on_the_spot",
    events.PLACEMENT: "placement",
    events.CUT_SHORT: "cut_short",
}

_END = ("end_s", TIME)
_REASON = ("reason", REASON)
_CAUSE = ("cause", TEXT)

SCHEMA: dict[int, tuple[str, tuple[tuple[str, int | str], ...]]] = {
    events.STEP: ("step", (("length_m", 1000), _REASON)),
    events.STRIDE: ("stride", (("length_m", 1000), _REASON)),
    events.TURN: ("turn", (_END, ("angle_deg", 1), ("steps", 1))),
    events.ACTIVITY: ("activity", (_END, ("label", TEXT))),
    events.BATTERY: ("battery", (("voltage_v", 1000), ("percent", 1), ("state", TEXT))),
    events.UNAVAILABLE: ("unavailable", (("measure", TEXT), _REASON)),
    events.SECURITY: ("security", (("refused", 1),)),
    events.BOUT: (
        "bout",
        (
            _END,
            ("steps", 1),
            ("cadence_spm", 10),
            ("speed_m_s", 1000),
            ("step_length_m", 1000),
            ("step_time_cv_pct", 10),
            ("asymmetry_pct", 10),
            _REASON,
        ),
    ),
    events.FESTINATION: ("festination", (_END, ("cadence_rise_pct", 1), ("length_drop_pct", 1))),
    events.FOG_ONSET: ("fog_onset", (("detected_s", TIME), ("confidence", 100), _REASON)),
    events.FOG: (
        "fog",
        (_END, ("detected_s", TIME), ("confidence", 100), _REASON, ("frozen_s", 100)),
    ),
    events.FALL: ("fall", (("impact_g", 100), ("down_s", 100))),
    events.FALL_END: ("fall_end", (_END, ("down_s", 100), _CAUSE)),
    events.QUALITY: ("quality", (_END, _CAUSE, ("detail", TEXT))),
    events.CALIBRATION: (
        "calibration",
        (
            ("offset_x_g", 1000),
            ("offset_y_g", 1000),
            ("offset_z_g", 1000),
            ("gain_x", 1000),
            ("gain_y", 1000),
            ("gain_z", 1000),
        ),
    ),
    events.CUE: ("cue", (_END, ("tempo_bpm", 1), ("output", TEXT), ("stopped_by", TEXT))),
    events.CUE_START: ("cue_start", (("tempo_bpm", 1), ("output", TEXT))),
    events.DOSE: ("dose", ()),
    events.WALK_TEST: (
        "walk_test",
        (
            _END,
            ("outcome", TEXT),
            ("total_time_s", 100),
            ("total_steps", 1),
            ("turn_time_s", 100),
            ("turn_steps", 1),
            ("speed_m_s", 1000),
            ("comparison", TEXT),
            _REASON,
        ),
    ),
    events.GAP: ("gap", (_END, _CAUSE, ("count", 1))),
    events.BOOT: ("boot", (_CAUSE, ("firmware", TEXT))),
    events.CLOCK: ("clock", (("correction_s", 1000), _CAUSE)),
    events.LOSS: (
        "loss",
        (
            ("lane", 1),
            ("first_seq", 1),
            ("count", 1),
            _CAUSE,
            ("from_unix_s", 1),
            ("to_unix_s", 1),
        ),
    ),
    events.SHUTDOWN: ("shutdown", (_CAUSE,)),
    events.SETTINGS: ("settings", (("revision", 1),)),
    events.FAULT: ("fault", (("detail", TEXT),)),
}
