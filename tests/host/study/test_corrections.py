import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from gaitclip.errors import GaitclipError
from gaitclip.study import corrections, erasure, lock
from gaitclip.study.merge import absorb, make_kit, merge
from gaitclip.study.statements import state, stated
from gaitclip.study.store import Store
from gaitclip.study.store.seals import rows_of
from gaitclip.study.times import read_time
from gaitclip.study.validation import validate
from gaitclip.study.validation.flagged import flagged
from support.studies import found, steps, tamper, unix_s


def files_of(folder):
    return b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())


def traces(clip, records):
    return [clip.key.hex().encode(), b"187.25", *(record.raw[:60] for record in records)]


def facts(store):
    """All that a reader of the study would act on."""
    return (
        {one.id: one for one in store.assignments()},
        {name: stated(store, name, "visit") for name in store.participants()},
        sorted(one.assignment for one in erasure.listed(store)),
    )


@pytest.mark.parametrize("seed", range(3))
def test_corrections_survive_kits_and_merges_in_any_order(made, tmp_path, seed):
    chance, store = random.Random(seed), made.store
    clips = {clip.id: clip for clip in (made.wear(name) for name in ("P1", "P1", "P2", "P3"))}
    sent = {key: [] for key in clips}
    kit, copies = tmp_path / "kit", []

    def refresh():
        make_kit(store, store.participants(), kit, "test")

    def collect():
        with Store(kit, clock=lambda: made.now_s) as home:
            for one in home.assignments():
                start, length_mm = 1000 + 500 * len(sent[one.id]), 500 + list(clips).index(one.id)
                records = clips[one.id].records(steps(5, start, length_mm))
                home.ingest(one.id, records)
                sent[one.id] += records
        copies.append(shutil.copytree(kit, tmp_path / f"kit{len(copies)}"))

    def bring(folder):
        before = facts(store)
        with Store(folder) as source:
            merge(store, source, "test")
        assert facts(store) == before

    refresh()
    for turn in range(14):
        # This computer's clock goes back as well as on.
        made.now_s += chance.randint(-500, 1000)
        one = chance.choice(store.assignments())
        why, at_ms = ("test", f"reason {turn}"), chance.randint(1, 9) * 1000
        match chance.randrange(10):
            case 0:
                corrections.reassign(store, [one], f"Q{turn}", *why)
            case 1 | 2:
                corrections.exclude(store, [one], at_ms, at_ms + 3000, *why, undo=turn % 3 == 0)
            case 3:
                corrections.end(store, [one], *why)
            case 4:
                corrections.withdraw(store, one.participant, *why)
            case 5 if len(store.participants()) > 1:
                erasure.erase(store, one.participant, *why)
            case 6:
                state(store, one.participant, "visit", {"first": turn}, "test")
            case 7:
                copies.append(shutil.copytree(made.folder, tmp_path / f"backup{turn}"))
            case _:
                refresh()
        chance.choice([collect, collect, lambda: bring(chance.choice([kit, *copies]))])()
    refresh()
    bring(kit)
    assert found(store) == {}
    kept = sum(len(sent[one.id]) for one in store.assignments())
    assert validate(store).totals.events == 5 * kept
    sources = [made.folder, kit, *copies]
    chance.shuffle(sources)
    with Store(tmp_path / "rebuilt", create=True, study_code=store.study_code) as rebuilt:
        for folder in sources:
            with Store(folder) as source:
                merge(rebuilt, source, "test")
        with Store(kit) as home:
            assert facts(rebuilt) == facts(store) == facts(home)
            assert validate(home).sound and found(rebuilt) == {}
        for gone in erasure.listed(store):
            left = files_of(made.folder) + files_of(kit) + files_of(rebuilt.folder)
            assert not any(
                one in left for one in traces(clips[gone.assignment], sent[gone.assignment])
            )


def test_erasing_leaves_nothing_in_any_file_and_reaches_a_kit(made, tmp_path):
    clip, other = made.wear("P1", height_cm=187.25), made.wear("P2")
    records = clip.records(steps(600))
    make_kit(made.store, ["P1"], tmp_path / "kit", "test")
    other.send(steps(9, length_mm=500))
    with Store(made.folder) as receiver, Store(tmp_path / "kit") as kit:
        for store in (receiver, kit):
            store.ingest(clip.id, records)
        assert all(one in files_of(made.folder) for one in traces(clip, records[:2]))
        (order,) = erasure.erase(made.store, "P1", "kim", "asked")
        assert sorted(order.pending) == ["device", kit.database.origin]
        assert merge(made.store, kit, "test").events.stored == 0
        for folder in (made.folder, kit.folder):
            assert not any(one in files_of(folder) for one in traces(clip, records))
    assert erasure.listed(made.store)[0].pending == ["device"]
    assert found(made.store) == {} and validate(made.store).totals.events == 9
    made.wear("P3")
    assert found(made.store) == {}


def test_an_erasure_that_a_reader_holds_up_says_so_until_it_is_finished(made):
    clip = made.wear("P1", height_cm=187.25)
    with (
        closing(sqlite3.connect(made.folder / "study.sqlite")) as reader,
        Store(made.folder, timeout_s=0.01) as store,
    ):
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM audit").fetchall()
        with pytest.raises(GaitclipError, match="may still be in the files"):
            erasure.erase(store, "P1", "kim", "asked")
        assert found(store) == {"erasure_unfinished": 1}
        reader.rollback()
        erasure.erase(store, "P1", "kim", "asked")
        assert found(store) == {}
    assert not any(one in files_of(made.folder) for one in traces(clip, []))


@pytest.mark.parametrize(
    ("edit", "flag"),
    [
        ("DELETE FROM erasures", "removed"),
        ("UPDATE erasures SET reason = 'other'", "removed"),
        ("INSERT INTO erasures VALUES ('a', 'P9', 1, 'x', 'y', NULL, NULL, '{}', 1)", "altered"),
    ],
)
def test_the_record_of_an_erasure_cannot_be_edited_unseen(made, edit, flag):
    made.wear("P1"), made.wear("P2")
    erasure.erase(made.store, "P1", "kim", "asked")
    tamper(made.folder, edit)
    assert found(made.store) == {flag: 1}


def test_a_source_cannot_order_an_erasure_without_the_key(made, tmp_path):
    made.wear("P1")
    theirs = made.store.assignment(made.wear("P2").id)
    make_kit(made.store, ["P1"], tmp_path / "kit", "test")
    forged = erasure.order_for(made.store, theirs, "x", "y")._replace(token="00" * 16)
    with Store(tmp_path / "kit") as kit:
        erasure.apply(kit, forged, trusted=True)
        assert "nothing vouches" in merge(made.store, kit, "test").notes[0]
    assert made.store.participants() == ["P1", "P2"]


def test_visits_follow_a_renamed_person_but_not_a_moved_clip(made):
    store = made.store
    made.wear("P1")
    second = store.assignment(made.wear("P1").id)
    state(store, "P1", "visit", {"first": 1}, "test")
    corrections.reassign(store, [second], "P2", "test", "another person")
    corrections.reassign(store, store.assignments("P1"), "p1", "test", "letter case")
    assert store.participants() == ["P2", "p1"]
    assert list(stated(store, "p1", "visit")) == ["first"] and not stated(store, "P2", "visit")


def test_an_explanation_holds_as_a_gap_fills_but_not_for_a_new_one(made):
    clip = made.wear("P1")
    records = clip.records(steps(420))
    clip.deliver(records[0], records[4])
    owners = made.store.assignments()
    corrections.explain(made.store, flagged(made.store, owners), "kim", "receiver stolen")
    clip.deliver(records[2])
    result = validate(made.store)
    assert result.sound and [one.explanation for one in result.findings] == ["receiver stolen"] * 2
    clip.deliver(records[6])
    assert [one.severity for one in validate(made.store).findings].count("fault") == 1


def test_a_lock_stops_every_write_and_its_digest_shows_a_rollback(made, tmp_path):
    clip, store = made.wear("P1"), made.store
    made.wear("P2")
    clip.send(steps(5))
    make_kit(store, ["P1"], tmp_path / "kit", "test")
    shutil.copytree(made.folder, tmp_path / "backup")
    digest = lock.lock(store, "kim", "analysis")
    with Store(tmp_path / "kit") as kit, Store(tmp_path / "backup") as backup:
        assert kit.ingest(clip.id, clip.records(steps(5, 5000))).stored == 5
        for write in (
            lambda: clip.send(steps(5, 9000)),
            lambda: made.wear("P3"),
            lambda: merge(store, kit, "test"),
            lambda: erasure.erase(store, "P1", "kim", "asked"),
            lambda: make_kit(store, ["P1"], tmp_path / "other", "test"),
        ):
            with pytest.raises(GaitclipError, match="locked for analysis"):
                write()
        assert validate(store, digest=digest.upper()).sound and validate(backup).sound
        assert [one.flag for one in validate(backup, digest=digest).findings] == ["digest_mismatch"]
        with Store(tmp_path / "rebuilt", create=True, study_code=store.study_code) as rebuilt:
            merge(rebuilt, store, "test")
            assert lock.locked_ms(rebuilt) and validate(rebuilt, digest=digest).sound
        lock.unlock(store, "kim", "a late kit")
        assert merge(store, kit, "test").events.stored == 5
    assert not validate(store, digest=digest).sound and validate(store).sound


def test_a_kit_gives_back_a_lost_key_and_what_a_restore_forgot(made, tmp_path):
    first = made.wear("P1")
    made.store.database.scrub()
    backup = (made.folder / "study.sqlite").read_bytes()
    made.wear("P2")
    make_kit(made.store, ["P1", "P2"], tmp_path / "kit", "test")
    made.store.close()
    (made.folder / "study.sqlite").write_bytes(backup)
    with Store(made.folder) as store, Store(tmp_path / "kit") as kit:
        assert found(store) == {"removed": 1}
        merge(store, kit, "test")
        store.keys.path(first.id).write_text("damaged")
        assert "Restored the lost key" in merge(store, kit, "test").notes[0]
        assert store.participants() == ["P1", "P2"] and found(store) == {}


def test_entries_wait_for_those_before_them(made, tmp_path):
    clip = made.wear("P1")
    with made.store.database.reading() as connection:
        own, trail = (list(rows_of(connection, name, clip.id)) for name in ("assignments", "audit"))
    with Store(tmp_path / "new", create=True, study_code=made.store.study_code) as store:
        assert absorb(store, clip.key, {"assignments": own, "audit": trail[1:]}, "x", "y").waiting
        assert found(store) == {}
        merged = absorb(store, clip.key, {"assignments": own, "audit": trail[::-1]}, "x", "y")
        assert (merged.audit_entries, merged.waiting) == (2, 0)


@pytest.mark.parametrize(
    ("text", "end", "utc"),
    [
        ("2026-03-29", False, "2026-03-28T23:00Z"),
        ("2026-03-29", True, "2026-03-29T22:00Z"),
        ("2026-10-25 02:30", False, "2026-10-25T00:30Z"),
        ("2026-10-25T02:30", True, "2026-10-25T01:30Z"),
        ("2026-03-02t09:00z", False, "2026-03-02T09:00Z"),
    ],
)
def test_times_are_read_on_the_participants_clock(text, end, utc):
    assert read_time(text, "Europe/Berlin", end) == 1000 * unix_s(utc)
