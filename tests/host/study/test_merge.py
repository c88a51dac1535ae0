import shutil

import pytest

from gaitclip.errors import GaitclipError
from gaitclip.study.api import Study
from gaitclip.study.merge import make_kit, merge
from gaitclip.study.store import Ingested, Store
from gaitclip.study.validation import validate
from support.studies import MadeUpStudy, found, steps, tamper


@pytest.fixture
def clip(made):
    return made.wear("P1")


@pytest.fixture
def home(made, clip, tmp_path):
    make_kit(made.store, ["P1"], tmp_path / "home", "bench")
    with Store(tmp_path / "home", clock=lambda: made.now_s) as store:
        yield store


def dump(store):
    with store.database.reading() as connection:
        return list(connection.iterdump())


def test_a_kit_holds_only_its_participants(made, clip, tmp_path):
    other = made.wear("someone-else")
    clip.send(steps(5))
    make_kit(made.store, ["P1"], tmp_path / "kit", "bench")
    with Store(tmp_path / "kit") as kit:
        (held,) = kit.assignments(active_only=True)
        assert held == made.store.assignment(clip.id) and held.key == clip.key
        assert kit.keys.ids() == {clip.id} and validate(kit).totals.events == 0
        assert other.id not in str(dump(kit)) and "someone-else" not in str(dump(kit))
        kit.ingest(clip.id, clip.records(steps(5, start=5000)))
        assert found(kit) == {"held_elsewhere": 5} and validate(kit).sound


def test_a_kit_is_refreshed_but_never_made_over_something_else(made, clip, home, tmp_path):
    made.wear("P2")
    home.ingest(clip.id, clip.records(steps(5)))
    made.store.change_settings(clip.id, {"revision": 1}, "bench")
    make_kit(made.store, ["P1"], home.folder, "bench")
    assert home.assignment(clip.id).settings == {"revision": 1}
    assert validate(home).totals.events == 5 and found(home) == {}
    for names, folder, message in [
        (["P2"], home.folder, "keys and data of 'P1'"),
        (["P1"], made.folder, "not a kit"),
        (["P1"], tmp_path, "something else"),
        (["p1"], tmp_path / "new", "Did you mean 'P1'"),
    ]:
        with pytest.raises(GaitclipError, match=message):
            make_kit(made.store, names, folder, "bench")


def test_merging_fills_gaps_and_is_safe_to_repeat(made, clip, home):
    first, second, third = clip.records(steps(180))
    clip.deliver(first, third)
    home.ingest(clip.id, [first, second])
    assert found(made.store) == {"sequence_gap": 60}
    source = dump(home)
    assert merge(made.store, home, "bench").events == Ingested(60, 60, 0)
    assert found(made.store) == {}
    once = dump(made.store)
    assert merge(made.store, home, "bench").events == Ingested(0, 120, 0)
    assert dump(made.store) == once and dump(home) == source


def test_trails_and_status_from_several_folders_join(made, clip, home):
    clip.sync(battery_percent=90, refused=1)
    made.store.count_refused(clip.id, 2)
    made.store.change_settings(clip.id, {"revision": 1}, "clinic")
    made.now_s += 60
    home.change_settings(clip.id, {"revision": 2}, "home")
    home.note_sync(clip.id, {"boot": 1, "battery_percent": 40, "refused": 4})
    spare = home.assign("P1", "spare", "virtual", {}, "home", "UTC")
    for _ in range(2):
        home.count_refused(clip.id, 3)
        merge(made.store, home, "bench")
    made.store.audit(clip.id, "checked", {}, "clinic")
    with Study(made.folder) as study:
        device = study.fleet().iloc[0]
        assert study.audit()["origin"].nunique() == 2
    columns = ["revision", "battery_percent", "device_refused", "host_refused"]
    assert list(device[columns]) == [2, 40, 4, 8]
    assert made.store.assignment(spare.id).key == spare.key
    assert found(made.store) == {"refused_frames": 12}


def test_a_bare_database_merges_if_the_study_has_its_keys(made, clip, home, tmp_path):
    def merge_copy():
        with Store(shutil.copy(home.database.path, tmp_path / "sent.sqlite")) as sent:
            return merge(made.store, sent, "bench")

    home.ingest(clip.id, clip.records(steps(5)))
    assert merge_copy().events.stored == 5
    with Store(home.folder) as again:
        again.assign("P1", "spare", "virtual", {}, "home", "UTC")
    with pytest.raises(GaitclipError, match="whole folder"):
        merge_copy()


def test_a_plain_copy_of_the_study_merges_back(made, clip, tmp_path):
    with Store(shutil.copytree(made.folder, tmp_path / "copy")) as copy:
        copy.audit(clip.id, "there", {}, "home")
        made.store.audit(clip.id, "here", {}, "clinic")
        assert merge(made.store, copy, "bench").audit_entries == 1
    assert found(made.store) == {}


def test_the_wrong_pair_is_refused(made, home, tmp_path):
    with MadeUpStudy(tmp_path / "other") as other:
        for study, source, message in [
            (made.store, other.store, "belongs to study"),
            (made.store, made.store, "the study itself"),
            (home, made.store, "every participant's keys"),
        ]:
            with pytest.raises(GaitclipError, match=message):
                merge(study, source, "bench")


def test_an_edited_source_is_refused_or_salvaged_on_the_record(made, clip, home):
    home.ingest(clip.id, clip.records(steps(120)))
    tamper(home.folder, "UPDATE records SET correction_ms = 5 WHERE id = 2")
    before = dump(made.store)
    with pytest.raises(GaitclipError, match="not intact"):
        merge(made.store, home, "bench")
    assert dump(made.store) == before
    for _ in range(2):
        assert merge(made.store, home, "bench", salvage=True).damage
    assert validate(made.store).totals.events == 60
    assert found(made.store) == {"salvaged": 1}


def test_edited_event_rows_are_not_carried_over(made, clip, home):
    home.ingest(clip.id, clip.records(steps(3)))
    tamper(home.folder, """UPDATE events SET fields = '{"length_m":1.0}'""")
    merge(made.store, home, "bench")
    with Study(made.folder) as study:
        assert list(study.events()["length_m"]) == [0.6] * 3


def test_a_merge_does_not_cover_up_a_removal(made, clip, home):
    records = clip.records(steps(5))
    clip.deliver(*records)
    home.ingest(clip.id, records)
    tamper(made.folder, "DELETE FROM records; DELETE FROM events")
    assert merge(made.store, home, "bench").events.stored == 5
    assert found(made.store) == {"removed": 1}


def test_an_id_in_a_source_cannot_lead_out_of_the_keys_folder(made, home):
    tamper(home.folder, "UPDATE assignments SET assignment = '../../stolen'")
    with pytest.raises(GaitclipError, match="Neither"):
        merge(made.store, home, "bench", salvage=True)
