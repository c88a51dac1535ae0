import pytest

from gaitclip.device.flashing.order import Order, check, plan
from gaitclip.device.flashing.preview import preview
from gaitclip.device.flashing.questions import clips_to_end
from gaitclip.errors import GaitclipError
from gaitclip.study import corrections
from gaitclip.study.settings import changed


def ended(made, participant, device, typed, **options):
    """The devices that flashing would end, and what it asked or warned of."""
    said = []
    ask = None if typed is None else lambda question: said.append(question) or typed
    order = Order(participant, "kim", **options)
    found = clips_to_end(made.store, order, device, "belt", ask, said.append)
    return [one.device_id for one in found], "".join(said)


def test_a_second_clip_in_one_place_replaces_the_first_only_if_that_is_asked_for(made):
    made.wear("P1", device="old")
    made.wear("P1", device="foot", placement="shoe")
    assert ended(made, "P1", "old", "n") == ([], "")
    assert ended(made, "P1", "new", "n", replace=True) == (["old"], "")
    for typed, expected in (("y", ["old"]), ("b", []), (None, [])):
        devices, said = ended(made, "P1", "new", typed)
        assert devices == expected and "already has a belt clip, old" in said
    with pytest.raises(GaitclipError, match="Stopped"):
        ended(made, "P1", "new", "")


def test_taking_an_active_participants_clip_or_a_withdrawn_code_is_questioned(made):
    made.wear("P1", device="theirs")
    assert "Warning: Device theirs is the belt clip of P1" in ended(made, "P2", "theirs", None)[1]
    with pytest.raises(GaitclipError, match="Stopped"):
        ended(made, "P2", "theirs", "no")
    corrections.withdraw(made.store, "P1", "kim", "moved away")
    assert ended(made, "P2", "theirs", "n") == ([], "")
    assert "P1 withdrew on 2026-03-02" in ended(made, "P1", "theirs", "y")[1]


def test_an_update_keeps_that_devices_own_settings_and_prints_each_change(made):
    first = made.store.assignment(made.wear("P1", "Asia/Tokyo", device="a", height_cm=160).id)
    made.wear("P1", device="b", height_cm=190)
    made.wear("P1", device="c", placement="shoe")
    order = Order("P1", "kim", {"cue": "buzzer"})
    check(made.store, order)
    settings, zone = plan(made.store, order, "a")
    assert (settings["height_cm"], settings["placement"], zone) == (160, "belt", "Asia/Tokyo")
    lines = preview(made.store, order, "a", settings, {}, first, first.settings)
    assert list(lines) == ["Changing cue=off to cue=buzzer"]
    order = Order("P1", "kim", {"placement": "belt"})
    lines = preview(made.store, order, "d", plan(made.store, order, "d")[0], {}, None, None)
    assert list(lines) == ["Carrying over from device b: height_cm=190"]


def test_a_lost_clips_settings_go_to_its_replacement(made):
    made.wear("P1", placement="shoe", height_cm=160)
    corrections.end(made.store, made.store.assignments(), "kim", "lost")
    settings, _ = plan(made.store, Order("P1", "kim"), "new")
    assert (settings["placement"], settings["height_cm"]) == ("shoe", 160)


def test_an_update_says_what_becomes_of_an_old_threshold(made):
    one = made.store.assignment(made.wear("P1", device="a").id)
    old = {"format": 1, "placement": "belt", "fog_threshold": 0.4}
    made.store.change_settings(one.id, old, "kim")
    order = Order("P1", "kim")
    settings, _ = plan(made.store, order, "a")
    assert "stays in use" in "".join(preview(made.store, order, "a", settings, {}, one, old))
    assert changed(old, {"fog_threshold": 0.5})["fog_threshold_for"] == 2
    assert changed(old, {}, ["freezing_belt"])["fog_threshold"] is None
    assert changed(old, {}, ["activity_belt"])["fog_threshold"] == 0.4
