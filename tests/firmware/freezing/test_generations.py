import pytest

from gaitclip.paths import MODELS
from gaitclip.study.freezing_models import generation, generation_in_use, notice, refusal
from support.freezes import freezes, labelled_walk

WALK = labelled_walk()
FIRST = {"freezing_belt": (MODELS / "freezing_belt_1.model").read_bytes()}
SECOND = {"freezing_belt": (MODELS / "freezing_belt.model").read_bytes()}
# As release 0.1.0 stored it.
STORED = {"format": 1, "fog_threshold": 0.9}


def test_a_version_1_model_and_its_threshold_run_as_released(replayer):
    (own,) = freezes(replayer.run(WALK, {"fog_threshold": 0.9}, FIRST))
    assert freezes(replayer.run(WALK, STORED)) == [own]
    assert own.get("frozen_s") is None
    assert freezes(replayer.run(WALK, {}, FIRST)) != [own]
    assert "stays in use" in notice(STORED)
    assert "gaitclip train" in notice({}, FIRST)


def test_an_old_threshold_does_not_apply_to_a_new_model_and_the_device_says_so(replayer):
    deaf = STORED | {"fog_threshold": 0.999}
    found = replayer.run(WALK, deaf, SECOND)
    (freeze,) = freezes(found)
    assert 0 < freeze["frozen_s"] <= freeze["end_s"] - freeze["t_s"]
    assert "fog_threshold" in [event.get("measure") for event in found]
    assert "fog_preset instead" in notice(deaf, SECOND)
    assert not freezes(replayer.run(WALK, {"fog_threshold": 0.999}))
    assert notice({"fog_threshold": 0.999}) is None


@pytest.mark.parametrize(
    ("settings", "models", "refused"),
    [
        ({}, SECOND, True),
        ({"fog_threshold": 0.4}, {}, True),
        ({"fog_threshold": 0.4}, FIRST, False),
        ({"fog_threshold": 0.4, "fog_method": "fan"}, {}, False),
        (STORED, {"freezing_belt": b""}, False),
    ],
)
def test_old_firmware_is_not_sent_what_it_would_misuse(settings, models, refused):
    assert bool(refusal("0.1.0", settings, models)) == refused
    assert refusal("0.2.0", settings, models) is None


def test_generations_are_read_from_the_model():
    others = b"", b"text\n[1]\n", (MODELS / "activity_belt.model").read_bytes()
    assert [generation(content) for content in others] == [None] * 3
    assert [generation_in_use("0.2.0", models) for models in ({}, FIRST, SECOND)] == [2, 1, 2]
    assert generation_in_use("0.1.0") == 1
