"""From the home to the clinic."""

import shutil

import pytest

from gaitclip.errors import GaitclipError
from gaitclip.study.drop import homes, parcel
from gaitclip.study.store.contact import contact
from support.homes import CODE, MadeUpHome
from support.studies import tamper


def test_events_and_status_arrive_once_and_a_repeat_changes_nothing(home, made):
    assert homes(made.store)[0].delivered_ms is None
    with home.open() as kit:
        kit.note_sync(home.clip.id, {"boot": 1, "battery_percent": 41})
    home.deliver(100)
    status, text = home.merge(home.drop)
    assert status == 0 and CODE in text and "100 new events" in text
    files = sorted(home.drop.rglob("*"))
    assert "0 new parcels" in home.merge()[1] and sorted(home.drop.rglob("*")) == files
    for source in (home.folder, next(home.drop.iterdir())):
        assert "0 new events" in home.merge(source)[1]
    home.assert_all_arrived()
    with made.store.database.reading() as connection:
        assert contact(connection, home.clip.id).status["battery_percent"] == 41
    (known,) = homes(made.store)
    assert (known.delivered_ms, known.assignments) == (made.store.now_ms(), (home.clip.id,))


def test_the_drop_shows_neither_code_nor_activity(home, made):
    sent = [home.deliver(count) for count in (0, 3, 3300)]
    home.merge()
    assert {path.stat().st_size for path in sent + home.parcels("down")} == {parcel.SIZE}
    everything = b"".join(
        str(path.relative_to(home.drop)).encode() + (path.read_bytes() if path.is_file() else b"")
        for path in home.drop.rglob("*")
    )
    with home.open() as kit, kit.database.reading() as connection:
        private = [raw[-12:] for (raw,) in connection.execute("SELECT raw FROM records")]
        words = (CODE, home.clip.id, "clip00", kit.study_code, kit.database.origin)
    assert not [one for one in (*private, *map(str.encode, words)) if one in everything]


def test_a_day_offline_catches_up_in_parcels_of_the_usual_size(home):
    home.deliver(10)
    away = home.drop.rename(home.drop.with_name("unmounted"))
    home.walk(9000)
    with pytest.raises(GaitclipError, match="Cannot reach the drop"):
        home.exchange()
    assert not home.drop.exists()
    away.rename(home.drop)
    sent = home.exchange()
    assert len(sent) > 1 and {path.stat().st_size for path in sent} == {parcel.SIZE}
    assert home.merge()[0] == 0
    home.assert_all_arrived()


def test_late_and_doubled_parcels_are_named(home, made, tmp_path):
    first, second, _ = (home.deliver(60) for _ in range(3))
    held_up = second.rename(tmp_path / "held")
    status, text = home.merge()
    assert status == 1 and f"{second.name[:15]}: missing" in text
    assert homes(made.store)[0].missing == (second.name[:15],)
    held_up.rename(second)
    shutil.copy(first, first.with_name("conflicted copy.parcel"))
    status, text = home.merge()
    assert status == 0 and f"{second.name}: late" in text
    assert "conflicted copy.parcel: doubled" in text and homes(made.store)[0].missing == ()
    home.assert_all_arrived()


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 2]) + content[at + 1 :]


SPOILT = {
    "cut short": lambda content: content[:5000],
    "cut short, at 0": lambda content: b"",
    "does not match its key": lambda content: flipped(content, 20_000),
    "not a parcel": lambda content: flipped(content, 0),
    "newer format": lambda content: flipped(content, 8),
}


@pytest.mark.parametrize("why", SPOILT)
@pytest.mark.parametrize("which", [0, 1])
def test_a_spoilt_parcel_is_named_and_comes_again(home, why, which):
    spoilt = [home.deliver(60), home.deliver(60)][which]
    spoilt.write_bytes(SPOILT[why](spoilt.read_bytes()))
    status, text = home.merge()
    assert status == 1 and "60 new events" in text
    assert any(spoilt.name in line and why in line for line in text.splitlines())
    home.exchange()
    status, text = home.merge()
    assert status == 0 and spoilt.name not in text
    home.assert_all_arrived()


def test_another_homes_parcel_and_the_clinics_own_are_forgeries(home, made, capsys):
    mine = home.deliver(5)
    other = MadeUpHome(made, capsys, code="P2")
    theirs = other.deliver(0)
    home.merge()
    shutil.copy(theirs, mine.with_name("theirs"))
    shutil.copy(next(mine.parents[1].glob("down/*")), mine.with_name("reflected"))
    status, text = home.merge()
    assert status == 1 and "theirs: forged" in text and "reflected: forged" in text
    assert home.merge()[0] == 0
    home.assert_all_arrived()


def test_the_home_replaces_what_vanishes_unread_but_not_what_was_merged(home):
    home.deliver(60).unlink()
    assert len(home.exchange()) == 2 and home.merge()[0] == 0
    home.exchange()
    home.merge()
    for path in home.parcels()[:2]:
        path.unlink()
    assert len(home.exchange()) == 1 and home.merge()[0] == 0
    home.assert_all_arrived()


def test_carrying_the_folder_back_settles_a_missing_parcel(home, made):
    lost, _ = home.deliver(60), home.deliver(60)
    lost.unlink()
    assert home.merge()[0] == 1
    home.merge(home.folder)
    assert home.merge()[0] == 0 and homes(made.store)[0].missing == ()
    home.assert_all_arrived()


@pytest.mark.parametrize("restored", ["everything", "study.sqlite"])
def test_a_kit_restored_from_an_image_passes_nothing_over(home, tmp_path, restored):
    home.deliver(60)
    image = shutil.copytree(home.folder, tmp_path / "image")
    home.deliver(60)
    home.merge()
    if restored == "everything":
        shutil.rmtree(home.folder)
        image.rename(home.folder)
    else:
        shutil.copy(image / restored, home.folder)
    home.deliver(30)
    assert home.merge()[0] == 0
    home.assert_all_arrived()


def test_records_altered_in_the_kit_stay_behind_and_are_named(home):
    home.walk(120)
    tamper(home.folder, "UPDATE records SET correction_ms = 5 WHERE id = 2")
    home.exchange()
    status, text = home.merge()
    assert status == 1 and "60 new events" in text and "altered in the kit" in text
