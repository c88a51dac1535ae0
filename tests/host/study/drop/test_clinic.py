"""From the clinic to the home."""

import shutil

import pytest

from gaitclip.cli.merge import tell_homes
from gaitclip.study import erasure
from gaitclip.study.drop import homes, parcel
from gaitclip.study.drop.route import routes
from gaitclip.study.store import Store
from gaitclip.study.validation import validate
from support.homes import CODE


def change(home, revision):
    home.made.store.change_settings(home.clip.id, {"revision": revision}, "clinic")
    before = home.parcels("down")
    tell_homes(home.made.store)
    (sent,) = set(home.parcels("down")) - set(before)
    return sent


def revision_at(home):
    with home.open() as kit:
        assert validate(kit).sound
        return kit.assignment(home.clip.id).settings["revision"]


def test_only_the_newest_parcel_need_arrive_and_an_old_one_undoes_nothing(home, tmp_path):
    old = change(home, 1).rename(tmp_path / "old")
    new = change(home, 2)
    home.exchange()
    assert revision_at(home) == 2
    old.rename(new.with_name("replayed"))
    home.exchange()
    assert revision_at(home) == 2


def test_a_forged_parcel_is_named_at_both_ends_and_replaced(home):
    sent = change(home, 1)
    sent.write_bytes(sent.read_bytes()[:-4] + b"evil")
    home.exchange()
    assert revision_at(home) == 0 and f"{sent.name}: forged" in "".join(home.said)
    status, text = home.merge()
    assert status == 1 and f"{sent.name}, sent to the home: forged" in text
    home.exchange()
    assert revision_at(home) == 1 and home.merge()[0] == 0


def test_what_the_home_has_confirmed_is_not_sent_again(home, made):
    def entries(path):
        sections = parcel.decode(routes(made.store)[0].key, "down", path.read_bytes()).sections
        return len(parcel.open_section(home.clip.key, sections[home.clip.id])["audit"])

    assert [entries(change(home, revision)) for revision in (1, 2)] == [1, 2]
    home.exchange()
    home.merge()
    assert entries(change(home, 3)) == 1


def test_a_replacement_clip_reaches_the_home_and_nobody_elses_does(home, made):
    spare, _ = made.wear(CODE), made.wear("someone-else")
    home.merge()
    home.exchange()
    with home.open() as kit:
        assert kit.keys.ids() == {home.clip.id, spare.id}
    home.walk(20, spare)
    home.exchange()
    assert home.merge()[0] == 0
    home.assert_all_arrived()


def test_an_assignment_made_at_home_comes_with_its_key(home, made):
    with home.open() as kit:
        spare = kit.assign(CODE, "spare", "virtual", {}, "home", "UTC")
    home.exchange()
    assert "1 new assignment" in home.merge()[1]
    assert made.store.assignment(spare.id).key == spare.key


@pytest.mark.parametrize("how", ["flashed", "reassigned"])
def test_a_code_that_was_typed_at_home_fetches_nobodys_key(home, made, how):
    other = made.wear("P2")
    with home.open() as kit:
        if how == "flashed":
            kit.assign("P2", "spare", "virtual", {}, "home", "UTC")
        else:
            with kit.database.writing() as connection, kit.writer(connection, home.clip.id) as one:
                one.audit("reassigned", {"to": "P2"}, "home", kit.now_ms())
    for _ in range(2):
        home.exchange()
        home.merge()
    with home.open() as kit:
        assert len(made.store.assignments("P2")) == 2 and other.id not in kit.keys.ids()


def test_an_erasure_reaches_the_home_and_nothing_brings_the_data_back(home, made):
    home.deliver(60)
    home.merge()
    home.deliver(60)
    made.wear(CODE)
    erasure.erase(made.store, CODE, "clinic", "asked to")
    assert made.store.keys.ids() == set() and homes(made.store)[0].erasures_pending == 1
    status, text = home.merge()
    assert status == 0 and "0 new events" in text
    home.exchange()
    assert home.merge()[0] == 0 and homes(made.store)[0].erasures_pending == 0
    with home.open() as kit:
        for store in (kit, made.store):
            result = validate(store)
            assert (result.sound, result.totals.events, store.keys.ids()) == (True, 0, set())
    kept = b"".join(path.read_bytes() for path in home.folder.rglob("*") if path.is_file())
    assert home.clip.key.hex().encode() not in kept and b"length_m" not in kept


def test_a_study_restored_from_before_an_erasure_carries_it_out_again(home, made, tmp_path):
    home.deliver(60)
    home.merge()
    backup = shutil.copytree(made.folder, tmp_path / "backup")
    with home.open() as kit:
        kit.assign(CODE, "unheard of", "virtual", {}, "home", "UTC")
    erasure.erase(made.store, CODE, "clinic", "asked to")
    tell_homes(made.store)
    home.exchange()
    assert "Erased PX-4711 again" in home.run("merge", study=backup)[1]
    with Store(backup) as restored, home.open() as kit:
        assert restored.assignments() == kit.assignments() == []


def test_a_home_cannot_erase_the_clinics_data(home):
    home.deliver(60)
    home.merge()
    with home.open() as kit:
        erasure.erase(kit, CODE, "thief", "spite")
    home.exchange()
    status, text = home.merge()
    assert status == 1 and "and the study has not" in text
    assert validate(home.made.store).totals.events == 60


@pytest.mark.parametrize("restored", ["everything", "study.sqlite"])
@pytest.mark.parametrize("emptied", [False, True])
def test_a_restored_study_gets_everything_again(home, made, tmp_path, restored, emptied):
    made.store.close()
    backup = shutil.copytree(made.folder, tmp_path / "backup")
    home.deliver(60)
    home.merge()
    home.deliver(60)
    home.merge()
    home.exchange()
    for path in home.parcels()[: 2 * emptied]:
        path.unlink()
    if restored == "everything":
        shutil.rmtree(made.folder)
        backup.rename(made.folder)
    else:
        shutil.copy(backup / restored, made.folder)
    assert home.merge()[0] == emptied
    home.exchange()
    assert home.merge()[0] == 0
    home.assert_all_arrived()


def test_a_study_from_before_the_kit_finds_its_homes_in_the_drop(home, made):
    home.deliver(60)
    shutil.rmtree(made.folder / "drops")
    next(made.store.keys.folder.glob("*.drop")).unlink()
    (home.drop / ("0" * 32)).mkdir()
    assert "No kit has a drop" in home.merge()[1]
    status, text = home.merge(home.drop)
    assert status == 0 and "60 new events" in text and "not from a kit of this study" in text
    change(home, 1)
    home.exchange()
    assert revision_at(home) == 1
    with Store(home.folder) as kit:
        assert homes(made.store)[0].kit == kit.database.origin
