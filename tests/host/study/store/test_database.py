import pickle
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from gaitclip.errors import GaitclipError
from gaitclip.study.store import Store
from gaitclip.study.validation import validate
from support.studies import found, steps, tamper


def in_another_process(clip, records, code):
    """Run `code` with `store`, `clip` (its id) and `records`."""
    setup = (
        "import os, pickle, sys\n"
        "sys.path[:], folder, clip, records = pickle.load(sys.stdin.buffer)\n"
        "from gaitclip.study.store import Store\n"
        "store, records = Store(folder), pickle.loads(records)\n"
    )
    given = pickle.dumps((sys.path, clip.study.folder, clip.id, pickle.dumps(records)))
    return subprocess.run([sys.executable, "-c", setup + code], input=given, capture_output=True)


def test_what_is_not_a_study_is_refused_by_name(made, tmp_path):
    with pytest.raises(GaitclipError, match="no study in"):
        Store(tmp_path / "typo")
    assert not (tmp_path / "typo").exists()
    for content in (b"", b"participant,height\n" * 50):
        (tmp_path / "other").write_bytes(content)
        with pytest.raises(GaitclipError, match="not a gaitclip database"):
            Store(tmp_path / "other")
    tamper(made.folder, "PRAGMA user_version = 3")
    with pytest.raises(GaitclipError, match="schema version 3.*Update gaitclip"):
        Store(made.folder, create=True)


def test_a_lost_database_is_not_replaced_by_an_empty_one(made):
    made.wear("P1")
    made.store.close()
    (made.folder / "study.sqlite").unlink()
    with pytest.raises(GaitclipError, match="has keys but no"):
        Store(made.folder, create=True)


def test_racing_to_create_gives_one_study(tmp_path):
    def join(index):
        with Store(tmp_path / "what?#%41", create=True) as store:
            store.assign(f"P{index}", str(index), "virtual", {}, "bench", "UTC")
            return store.study_code

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(join, range(4)))) == 1
    with Store(tmp_path / "what?#%41") as store:
        assert len(store.assignments()) == 4 and found(store) == {}


def test_a_full_database_stores_nothing_and_recovers(made):
    clip = made.wear("P1")
    records = clip.records(steps(3000))
    with made.store.database.reading() as connection:
        pages = connection.execute("PRAGMA page_count").fetchone()[0]
        connection.execute(f"PRAGMA max_page_count = {pages + 5}")
    with pytest.raises(GaitclipError, match="disk is full"):
        clip.deliver(*records)
    assert validate(made.store).totals.records == 0
    connection.execute("PRAGMA max_page_count = 100000")
    assert clip.deliver(*records).stored == 3000
    assert found(made.store) == {}


def test_when_writes_fail_exactly_the_reported_events_are_stored(made):
    clip = made.wear("P1")
    code = (
        "import resource\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))\n"
        "for record in records: print(store.ingest(clip, [record]).stored)"
    )
    done = in_another_process(clip, clip.records(steps(12_000)), code)
    assert b"GaitclipError" in done.stderr and b"disk is full" in done.stderr
    assert 0 < sum(map(int, done.stdout.split())) == validate(made.store).totals.events
    assert found(made.store) == {}


def test_a_receiver_killed_in_mid_write_keeps_only_whole_commits(made):
    clip = made.wear("P1")
    records = clip.records(steps(600))
    code = (
        "store.ingest(clip, records[:2])\n"
        "store.ingest(clip, (record or os._exit(9) for record in [*records[2:], None]))"
    )
    assert in_another_process(clip, records, code).returncode == 9
    counts = clip.deliver(*records)
    assert (counts.stored, counts.duplicates) == (480, 120)
    assert found(made.store) == {}


def test_two_receivers_store_each_event_once(made):
    clip = made.wear("P1")
    records = clip.records(steps(600))
    code = "print(sum(store.ingest(clip, [record]).stored for record in records))"
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda _: in_another_process(clip, records, code), range(2)))
    assert sum(int(run.stdout) for run in runs) == validate(made.store).totals.events == 600
    assert found(made.store) == {}


def test_a_lock_stops_a_write_but_a_reader_does_not(made):
    clip = made.wear("P1")
    records = clip.records(steps(5))
    other = sqlite3.connect(made.folder / "study.sqlite", isolation_level=None)
    with closing(other), Store(made.folder, timeout_s=0.01) as store:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(GaitclipError, match="locked"):
            store.ingest(clip.id, records)
        other.execute("ROLLBACK")
        with made.store.database.reading():
            assert validate(made.store).totals.events == 0
            assert store.ingest(clip.id, records).stored == 5


def test_the_main_file_alone_holds_a_running_receivers_commit(made, tmp_path):
    clip = made.wear("P1")
    with Store(made.folder) as receiver:
        receiver.ingest(clip.id, clip.records(steps(5)))
        shutil.copy(made.folder / "study.sqlite", tmp_path / "copy.sqlite")
    with Store(tmp_path / "copy.sqlite") as copy:
        assert validate(copy).totals.events == 5
