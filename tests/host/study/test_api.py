import shutil

import pandas as pd
import pytest

import gaitclip
from gaitclip.errors import GaitclipError
from gaitclip.study.data_dictionary import EVENT_TYPES, TABLES, event_columns
from gaitfw import events
from support.studies import steps, tamper, unix_s


@pytest.fixture
def study(made):
    with gaitclip.open_study(made.folder) as opened:
        yield opened


def test_events_have_their_fields_in_units_with_device_and_placement(made, study):
    belt, shoe = made.wear("P1"), made.wear("P1", placement="shoe")
    belt.send([(events.STEP, 100, None, events.IRREGULAR), (events.FOG, 300, 550, 400, 85)])
    shoe.send([(events.STRIDE, 200, 1250)])
    step, stride, fog = study.events("P1").to_dict("records")
    assert pd.isna(step["length_m"]) and pd.isna(step["end_utc"]) and step["reason"] == "irregular"
    assert (stride["length_m"], stride["placement"], stride["device"]) == (1.25, "shoe", "clip01")
    assert (fog["duration_s"], fog["confidence"], fog["placement"]) == (2.5, 0.85, "belt")
    assert fog["detected_utc"] == pd.Timestamp("2026-03-02T00:00:04Z")


def test_columns_and_types_do_not_depend_on_there_being_rows(made, study):
    def shapes():
        frames = [study.events(), study.events(type="step")]
        frames += [getattr(study, name)() for name in (*TABLES, "daily", "weekly")]
        return [frame.dtypes.astype(str).to_dict() for frame in frames]

    empty = shapes()
    clip = made.wear("P1")
    clip.send([*steps(2), (events.BOUT, 0, 100, 8), (events.TURN, 0, 50), (events.STEP, 9, 9000)])
    assert shapes() == empty


def test_selection(made, study):
    made.wear("P2").send(steps(1))
    made.wear("P1").send([*steps(4, start=0), (events.STEP, 900, 9000), (events.DOSE, 10)])
    assert list(study.events(type="step")["participant"]) == ["P1"] * 5 + ["P2"]
    assert len(study.events(["P1", "P1"], ["step", "dose"], suspect=False)) == 5
    window = study.events(start="2026-03-02T01:00:00.5+01:00", end="2026-03-02 00:00:01.5")
    assert list(window["seq"]) == [1, 2]
    assert study.event_types("P1") == ["dose", "step"]
    assert list(study.participants()["events"]) == [6, 1]
    assert study.flags()[["participant", "flag"]].values.tolist() == [["P1", "out_of_range"]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"participant": "' OR 1=1 --"}, "no participant"),
        ({"type": "steps"}, "no event type"),
        ({"start": "02/03/2026"}, "Write a time like"),
    ],
)
def test_a_slip_is_an_error_rather_than_an_empty_frame(made, study, arguments, message):
    made.wear("P1")
    with pytest.raises(GaitclipError, match=message):
        study.events(**arguments)


def test_local_time_follows_daylight_saving_and_a_move(made, study):
    clip = made.wear("P1", timezone="Europe/Berlin", start="2026-10-24T00:00Z")
    made.now_s = unix_s("2026-10-26T00:00Z")
    made.store.change_settings(clip.id, {"placement": "pocket"}, "bench", "America/St_Johns")
    times = ["2026-10-24T22:30Z", "2026-10-25T00:30Z", "2026-10-25T01:30Z", "2026-10-26T01:00Z"]
    clip.send([(events.DOSE, clip.at(time)) for time in times])
    doses = study.events()
    assert list(doses["start_local"].dt.strftime("%H:%M")) == ["00:30", "02:30", "02:30", "22:30"]
    assert list(doses["utc_offset_min"]) == [120, 120, 60, -150]
    assert set(doses["day"]) == {pd.Timestamp("2026-10-25")}
    assert list(doses["placement"]) == ["belt"] * 3 + ["pocket"]
    assert study.participants()["timezone"][0] == "America/St_Johns"


def test_the_fleet_sums_refusals_over_boots_and_shows_the_newest_versions(made, study):
    clip = made.wear("P1")
    for boot, refused in ((1, 2), (1, 5), (2, 1)):
        made.now_s += 60
        clip.sync(boot=boot, refused=refused, battery_percent=None, firmware="1.0")
    device = study.fleet().iloc[0]
    assert list(device[["device_refused", "battery_v", "firmware"]]) == [6, 3.9, "1.0"]
    assert pd.isna(device["battery_percent"]) and device["last_sync_utc"].timestamp() == made.now_s
    made.now_s += 60
    made.store.activate(clip.id, {"firmware": "1.1"}, "bench")
    assert study.fleet()["firmware"][0] == "1.1"


def test_a_snapshot_ignores_what_arrives_meanwhile(made, study):
    clip = made.wear("P1")
    with study.snapshot():
        assert study.events().empty
        clip.send(steps(2))
        assert study.events().empty
    assert len(study.events()) == 2


def test_only_validate_needs_the_keys(made, study):
    made.wear("P1").send(steps(2))
    shutil.rmtree(made.folder / "keys")
    assert len(study.events()) == 2 and list(study.audit()["action"]) == ["assigned", "activated"]
    assert [finding.flag for finding in study.validate().findings] == ["key_missing"]


@pytest.mark.parametrize("value", ["'noon'", 9 * 10**18])
def test_times_edited_into_nonsense_point_to_validate(made, study, value):
    clip = made.wear("P1")
    clip.send(steps(2))
    clip.sync()
    tamper(made.folder, f"UPDATE events SET start_ms = {value}; UPDATE syncs SET time_ms = {value}")
    assert len(study.fleet()) == 1
    with pytest.raises(GaitclipError, match="gaitclip validate"):
        study.events()


def test_every_field_of_every_event_is_in_the_dictionary():
    assert [name for name, one in event_columns(EVENT_TYPES).items() if not one.meaning] == []
