"""What release 0.1.0 made opens whole, and its receivers and firmware work beside today's."""

import io
import itertools
import json
import os
import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from gaitclip.cli import main
from gaitclip.device.flashing.bundle import data_folder
from gaitclip.device.link import cable
from gaitclip.study import corrections, effect, erasure
from gaitclip.study.api import Study
from gaitclip.study.merge import make_kit, merge
from gaitclip.study.store import Store
from gaitclip.study.validation import validate
from gaitclip.virtual.board import VirtualBoard
from gaitclip.virtual.flash import Flash
from gaitclip.virtual.serial_port import SerialServer
from gaitfw import VERSION, files
from support.device import cable_to, standing
from support.freezes import freezes, labelled_walk
from support.studies import found, tamper

SCRIPT = Path(__file__).parent / "support" / "made_by_release.py"


def made_by(release, what, folder):
    # Away from today's support modules, which lie beside the script.
    release.python(shutil.copy(SCRIPT, folder), what, folder)
    return folder


@pytest.fixture(scope="module")
def original(release, tmp_path_factory):
    return made_by(release, "study", tmp_path_factory.mktemp("old"))


@pytest.fixture
def old(original, tmp_path):
    return shutil.copytree(original, tmp_path / "old")


def query(folder, text):
    with closing(sqlite3.connect(folder / "study.sqlite")) as connection:
        return connection.execute(text).fetchall()


def version(folder):
    return query(folder, "PRAGMA user_version")[0][0]


def write_once(folder):
    with Store(folder) as store, store.database.writing():
        pass


def assert_whole(old):
    with Study(old / "study") as study:
        for name, frame in (("events", study.events("P1")), ("audit", study.audit())):
            before = pd.read_csv(old / f"{name}.csv")
            now = pd.read_csv(io.StringIO(frame.to_csv(index=False)))
            pd.testing.assert_frame_equal(now[before.columns], before)
        assert list(study.events("P2", "fog").frozen_s) == [4.5]
        assert list(study.events("P2", "fall_end").duration_s) == [30]
        assert list(study.events("P2", "quality", suspect=False).cause) == [
            "wrong_place",
            "clipping",
        ]
        assert not [kind for kind in study.event_types() if kind.startswith("unknown")]


@pytest.mark.parametrize("keys", [True, False])
def test_a_study_reads_whole_untouched_and_migrates_with_its_first_write(old, keys):
    study = old / "study"
    if not keys:
        (study / "keys").rename(old / "keys")
    before = (study / "study.sqlite").read_bytes()
    assert_whole(old)
    assert main(["validate", "--study", str(study)]) == int(not keys)
    assert (study / "study.sqlite").read_bytes() == before
    write_once(study)
    assert version(study) == 2
    assert_whole(old)
    if not keys:
        (old / "keys").rename(study / "keys")
    with Store(study) as store:
        assert found(store) == {}


def test_an_archive_that_cannot_be_written_opens(old, monkeypatch):
    # Modes do not hold back root, so the folder is also said to be read-only.
    monkeypatch.setattr(os, "access", lambda path, mode: not mode & os.W_OK)
    (old / "study" / "study.sqlite").chmod(0o444)
    assert_whole(old)
    assert sorted(path.name for path in (old / "study").iterdir()) == ["keys", "study.sqlite"]


def test_an_old_receiver_that_is_running_during_the_migration_stores_no_more(old, release):
    script = (
        "import os, subprocess, sys\n"
        "from gaitclip.store import Store\n"
        "store = Store(sys.argv[1])\n"
        "migrate = 'import sys; from gaitclip.study.store import Store\\n'\n"
        "migrate += 'with Store(sys.argv[1]).database.writing(): pass'\n"
        "today = os.environ | {'PYTHONPATH': sys.argv[2]}\n"
        "subprocess.run([sys.executable, '-c', migrate, sys.argv[1]], env=today, check=True)\n"
        "store.note_sync(store.assignments()[0].id, {})"
    )
    with pytest.raises(AssertionError, match="a newer gaitclip upgraded the study"):
        release.python("-c", script, old / "study", os.pathsep.join(sys.path))


def test_a_migration_does_not_cover_up_an_edit(old):
    tamper(old / "study", "UPDATE events SET start_ms = start_ms + 1 WHERE type = 'unknown_31'")
    write_once(old / "study")
    with Store(old / "study") as store:
        assert found(store).keys() == {"altered", "removed"}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_at_any_statement_of_the_migration_loses_nothing(old):
    study = old / "study"
    tables = ("assignments", "audit", "records", "ledgers", "syncs", "events", "sqlite_master")
    before = [query(study, f"SELECT * FROM {table}") for table in tables]
    for last in itertools.count():
        if not (child := os.fork()):
            try:
                left = iter(range(last, -1, -1))
                store = Store(study)
                with store.database.reading() as connection:
                    connection.execute("PRAGMA cache_size = 1")
                connection.set_trace_callback(
                    lambda _, left=left: next(left) or os.kill(os.getpid(), signal.SIGKILL)
                )
                with store.database.writing():
                    pass
            finally:
                os._exit(0)
        assert os.waitpid(child, 0)[1] or version(study) == 2
        if version(study) == 2:
            break
        assert [query(study, f"SELECT * FROM {table}") for table in tables] == before
    assert last > 30
    assert_whole(old)


def test_an_old_kit_merges_unchanged_and_its_old_receiver_outlives_a_refresh(old, release):
    source = (old / "kit" / "study.sqlite").read_bytes()
    with Store(old / "study") as study:
        with Store(old / "kit") as kit:
            assert merge(study, kit, "test").events.stored == 36
        assert (old / "kit" / "study.sqlite").read_bytes() == source and found(study) == {}
        assert len(query(old / "study", "SELECT 1 FROM events WHERE type = 'fall'")) == 2
        (first,) = study.assignments("P1")
        study.change_settings(first.id, first.settings | {"revision": 1, "cue": "buzzer"}, "test")
        corrections.reassign(study, [first], "P3", "test", "mistyped")
        erasure.erase(study, "P2", "test", "asked")
        for folder in ("kit", "new"):
            make_kit(study, ["P3"], old / folder, "test")
    script = (
        "import sys\n"
        "from gaitclip.store import Store\n"
        "from gaitclip.validation import validate\n"
        "for folder in sys.argv[1:]:\n"
        "    with Store(folder) as kit:\n"
        "        (one,) = kit.assignments(active_only=True)\n"
        "        kit.note_sync(one.id, {'boot': 2})\n"
        "        flags = {finding.flag for finding in validate(kit).findings}\n"
        "        print(one.settings['cue'], flags <= {'held_elsewhere', 'time_order'})"
    )
    assert release.python("-c", script, old / "kit", old / "new").split() == ["buzzer", "True"] * 2
    with Store(old / "study") as study, Store(old / "kit") as kit:
        assert not merge(study, kit, "test").damage and found(study) == {}


def test_old_firmware_is_collected_from_checked_and_updated(release, tmp_path, replayer, capsys):
    old = made_by(release, "device", tmp_path)
    model = (old / "freezing_belt.model").read_bytes()
    assert freezes(replayer.run(labelled_walk(seed=9), {}, {"freezing_belt": model}))
    board = VirtualBoard(flash=Flash(image=(old / "flash.bin").read_bytes()), seed=5)
    board.parts.imu.wear(standing())
    board.switch_on()
    shutil.copytree(old / "study", old / "backup")
    with board, Store(old / "study") as store:
        (one,) = store.assignments()
        progress = cable.visit(cable_to(board), store, one)
        assert progress.status["firmware"] == "0.1.0" and not progress.problem
        (steps,) = query(old / "study", "SELECT count(*) FROM events WHERE type = 'step'")[0]
        assert steps == json.loads((old / "facts.json").read_text())["steps"] > 20

        # Another copy of the study gives the same revision number other contents.
        with Store(old / "backup") as backup:
            backup.change_settings(one.id, one.settings | {"revision": 1, "cue": "buzzer"}, "kim")
            store.change_settings(one.id, one.settings | {"revision": 1}, "kim")
            cable.visit(cable_to(board), backup, one)
            assert board.peek("app.pipeline.settings")["cue"] == "buzzer"
            assert "not on record" in cable.visit(cable_to(board), store, one).problem
            assert board.peek("app.pipeline.settings")["cue"] == "off"
            merge(store, backup, "kim")

        with SerialServer(board) as server:
            port = ["--port", server.url]
            assert main(["flash", "--study", str(old / "study"), "--participant", "P1", *port]) == 0
            assert "trained with gaitclip 0.1.0" in capsys.readouterr().out
            at_home = ["-m", "gaitclip", "receive", "--once", "--study", old / "kit", *port]
            assert "up to date" in release.python(*at_home)
        with Store(old / "kit") as kit:
            merge(store, kit, "kim")
        (same,) = store.assignments()
        last = effect.history(store, same)[-1]
        assert (last.firmware, last.settings["fog_threshold"]) == (VERSION, 0.4)
        path = f"{data_folder(one.id)}{files.MODELS}/freezing_belt.model"
        assert board.parts.flash.get(path) == model and not effect.mismatch(store, same)
        assert validate(store).sound, validate(store)
