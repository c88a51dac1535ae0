import pytest

from gaitclip.errors import GaitclipError
from gaitclip.study.settings import changed, checked, parse_assignments


def test_values_are_read_as_people_type_them():
    typed = [
        "Height-CM=170,5",
        "cue= Buzzer",
        "use_gyro=No",
        "side=none",
        'length_constants={"k":1}',
    ]
    assert parse_assignments(typed) == {
        "height_cm": 170.5,
        "cue": "buzzer",
        "use_gyro": False,
        "side": None,
        "length_constants": {"k": 1},
    }


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("height_cm=NaN", "must be a number"),
        ("cue_limit_s=none", "must be a number"),
        ("cue=loud", "Choose from: off, buzzer, vibration"),
        ("fog_threshold=2", "between 0 and 1"),
        ("length_constants=[1]", "JSON object of numbers"),
        ("cue", "name=value"),
    ],
)
def test_a_bad_setting_is_refused_by_name(typed, cause):
    with pytest.raises(GaitclipError, match=cause):
        checked(parse_assignments([typed]))


def test_a_tuned_threshold_outlasts_other_changes_but_not_a_new_preset():
    old = checked({"fog_threshold": 0.4, "revision": 3})
    same_preset = changed(old, {"cue": "buzzer", "fog_preset": "balanced"})
    assert (same_preset["fog_threshold"], same_preset["revision"]) == (0.4, 4)
    assert changed(old, {"fog_preset": "strict"})["fog_threshold"] is None
