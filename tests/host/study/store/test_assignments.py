import os
import sqlite3
from contextlib import closing

import pytest

from gaitclip.errors import GaitclipError
from gaitclip.study.store import Store
from support.studies import found, steps, tamper


def assign(store, participant="P1", timezone="UTC"):
    return store.assign(participant, "clip", "virtual", {"placement": "belt"}, "bench", timezone)


def test_an_assignment_is_pending_with_its_own_private_key(made):
    first, second = assign(made.store), assign(made.store)
    assert (first.state, first.active, len(first.id), len(first.key)) == ("pending", False, 16, 32)
    assert first.id != second.id and first.key != second.key
    assert first.key.hex() not in repr(first)
    assert first.key not in (made.folder / "study.sqlite").read_bytes()
    assert (made.folder / "keys").stat().st_mode & 0o777 == 0o700
    assert (made.folder / "keys" / f"{first.id}.key").stat().st_mode & 0o777 == 0o600


def test_only_a_good_flash_ends_the_devices_last_assignment(made):
    old, other = made.wear("P1", device="clip"), made.wear("P3")
    new = assign(made.store, "P2")
    assert [one.id for one in made.store.assignments(active_only=True)] == [old.id, other.id]
    made.store.activate(new.id, {"firmware": "9"}, "bench")
    assert [one.state for one in made.store.assignments()] == ["ended", "active", "active"]
    assert made.store.assignments("P2")[0].versions == {"firmware": "9"}
    assert old.send(steps(3)).stored == 3
    assert found(made.store) == {}


def test_ending_twice_keeps_the_first_time(made):
    clip, first_ms = made.wear("P1"), made.store.now_ms()
    for _ in range(2):
        made.store.end(clip.id, "bench")
        made.now_s += 60
    ended = made.store.assignment(clip.id)
    assert (ended.state, ended.ended_ms) == ("ended", first_ms)


def test_a_device_whose_key_was_lost_can_be_assigned_again(made):
    made.store.keys.path(made.wear("P1", device="clip").id).unlink()
    assert made.wear("P2", device="clip").send(steps(2)).stored == 2
    assert found(made.store) == {"key_missing": 1}


def test_the_newest_settings_win_even_if_the_clock_went_back(made):
    clip = made.wear("P1", timezone="europe/berlin")
    for revision in (1, 2, 3):
        made.now_s -= 1000
        made.store.change_settings(clip.id, {"revision": revision}, "bench")
    assignment = made.store.assignment(clip.id)
    assert (assignment.settings, assignment.timezone) == ({"revision": 3}, "Europe/Berlin")


def test_edited_settings_are_never_handed_out(made):
    clip = made.wear("P1")
    made.store.change_settings(clip.id, {"cue": "vibration"}, "bench")
    tamper(made.folder, "UPDATE audit SET detail = replace(detail, 'vibration', 'buzzer')")
    assert made.store.assignment(clip.id).settings["cue"] == "off"


@pytest.mark.parametrize(
    ("participant", "timezone", "message"),
    [
        ("  ", "UTC", "empty"),
        ("P\x1b[2J", "UTC", "invisible"),
        ("P" * 65, "UTC", "at most 64"),
        ("p1", "UTC", "letter case"),
        ("P2", "Berlin", "Did you mean Europe/Berlin"),
        ("P2", "../../etc/passwd", "no time zone"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(made, participant, timezone, message):
    assign(made.store)
    with pytest.raises(GaitclipError, match=message):
        assign(made.store, participant, timezone)
    assert len(made.store.assignments()) == len(os.listdir(made.folder / "keys")) == 1


def test_a_crash_on_either_side_of_the_commit_is_harmless(made):
    clip = made.wear("P1")
    path = made.store.keys.path(clip.id)
    path.rename(path.with_suffix(".pending"))
    made.store.keys.stage("0" * 16, bytes(32))
    assert clip.send(steps(2)).stored == 2
    assert found(made.store) == {}


def test_loose_keys_draw_a_complaint(made, caplog):
    made.store.keys.path(made.wear("P1").id).chmod(0o644)
    Store(made.folder).close()
    assert "chmod" in caplog.text
    assert found(made.store) == {"keys_exposed": 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "missing"), ("junk", "damaged"), ("gaitclip-key-1 " + "0" * 64, "does not fit")],
)
def test_nothing_is_stored_without_the_right_key(made, content, message):
    clip = made.wear("P1")
    path = made.store.keys.path(clip.id)
    path.write_text(content) if content else path.unlink()
    with pytest.raises(GaitclipError, match=message):
        clip.send(steps(2))
    assert found(made.store).keys() & {"key_missing", "altered"}


def test_the_trail_is_append_only(made):
    clip = made.wear("P1")
    with closing(sqlite3.connect(made.folder / "study.sqlite")) as connection:
        for statement in ("DELETE FROM audit", "UPDATE audit SET operator = 'other'"):
            with pytest.raises(sqlite3.IntegrityError, match="append-only"):
                connection.execute(statement)
    with pytest.raises(ValueError, match="only the store"):
        made.store.audit(clip.id, "activated", {}, "bench")
