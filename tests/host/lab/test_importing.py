import json
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from gaitclip import open_study
from gaitclip.cli import main
from gaitclip.device.recording import Recording, Segment, Source
from gaitclip.errors import GaitclipError
from gaitclip.lab.importing import Import, dating
from gaitclip.study.settings import checked
from gaitclip.study.store import Store
from gaitfw import events
from support.loggers import cwa, walk

NOON = datetime(2015, 7, 1, 12)
STEPS = [(events.STEP, 50 * n, 600) for n in range(1, 400)]


def test_ax6_file_becomes_daily_outcomes_an_export_and_a_report(tmp_path, capsys):
    path, study = tmp_path / "week.cwa", str(tmp_path / "study")
    path.write_bytes(cwa(walk(seconds=40), datetime(2015, 7, 1, 23, 59, 40)))
    command = ["replay", str(path), "--placement", "belt", "--height-cm", "170"]
    command += ["--out", str(tmp_path), "--participant", "P1", "--study", study]
    assert main([*command, "--timezone", "America/New_York"]) == 0
    assert "America/New_York" in capsys.readouterr().out
    assert main(command) == 0
    assert "Already imported" in capsys.readouterr().out

    lines = (tmp_path / "week.events.jsonl").read_text().splitlines()
    written_s = [event["t_s"] for event in map(json.loads, lines) if event["type"] == "step"]
    with open_study(study) as opened:
        steps, daily = opened.events("P1", "step"), opened.daily("P1")
    stored_s = (steps["start_utc"] - pd.Timestamp("2015-07-02 03:59:40Z")).dt.total_seconds()
    assert len(written_s) > 60 and list(stored_s) == pytest.approx(written_s, abs=0.002)
    assert set(steps["source"]) == {"imported"} and list(daily["source"]) == ["imported"] * 2
    assert daily["steps"].sum() == pytest.approx(len(written_s), abs=3)

    assert main(["validate", "--study", study]) == 0
    assert "0 faults, 0 warnings" in capsys.readouterr().out
    for name in ("export", "report"):
        assert main([name, "--study", study, "--out", str(tmp_path / name)]) == 0
    assert any("week.cwa" in page.read_text() for page in (tmp_path / "report").rglob("*.html"))


@pytest.fixture
def store_file(tmp_path):
    def store_file(content="a", start=NOON, found=STEPS, participant="P1", **settings):
        (path := tmp_path / f"{content}.cwa").write_text(content)
        recording = Recording("a", [Segment(0, np.zeros((20000, 3)))], source=Source("AX", start))
        planned = Import(
            tmp_path / "s", participant, path, recording, checked(settings), None, "UTC"
        )
        return " ".join([*planned.notes, planned.store(found, {}, "tester")])

    return store_file


def test_interrupted_import_leaves_nothing_and_can_be_repeated(store_file, tmp_path):
    def interrupted():
        yield from STEPS
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        store_file(found=interrupted())
    with Store(tmp_path / "s") as store:
        assert not store.assignments() and not list(store.keys.folder.iterdir())
    assert "Imported 401 events" in store_file()
    assert main(["validate", "--study", str(tmp_path / "s")]) == 0


def test_one_time_is_stored_once_until_its_import_is_excluded(store_file, tmp_path):
    store_file()
    refusal = store_file(height_cm=180)
    assert "with other height_cm; nothing stored" in refusal
    with pytest.raises(GaitclipError, match="already has a.cwa"):
        store_file("b", NOON + timedelta(seconds=100))
    assert "Imported" in store_file("c", NOON + timedelta(seconds=200))
    assert "Imported" in store_file("d", placement="shoe")
    assert "also imported for P1" in store_file(participant="P2")
    _, *advised = refusal.split("`")[1].split()
    assert main([*advised, "--yes", "--study", str(tmp_path / "s")]) == 0
    assert "nothing stored" in store_file()
    assert "Imported" in store_file(height_cm=180)


def test_import_never_joins_a_clips_assignment(store_file, tmp_path):
    with Store(tmp_path / "s", create=True) as store:
        clip = store.assign("P1", "abc", "xiao_esp32s3", checked({}), "tester", "UTC")
        store.activate(clip.id, {}, "tester")
        assert "also has a clip" in store_file()
        kinds = [(one.imported, one.state) for one in store.assignments("P1")]
    assert kinds == [(False, "active"), (True, "ended")]


def at(hours):
    return NOON.replace(tzinfo=timezone(timedelta(hours=hours)))


@pytest.mark.parametrize(
    ("source", "given", "usual", "zone", "utc_hour"),
    [
        (Source(start=NOON), None, None, "Asia/Tokyo", 3),
        (Source(start=NOON), None, "Europe/Rome", "Europe/Rome", 10),
        (Source(start=NOON), "europe/london", "Europe/Rome", "Europe/London", 11),
        (Source(start=at(2)), None, "Europe/Rome", "Europe/Rome", 10),
        (Source(start=at(-4)), None, "Europe/Rome", "Etc/GMT+4", 16),
        (Source(start=at(5.75)), None, None, "Asia/Kathmandu", 6),
        (Source(start=at(0), utc_only=True), None, "Europe/Rome", "Europe/Rome", 12),
        (Source(start=at(0), zone="Europe/Oslo", utc_only=True), None, None, "Europe/Oslo", 12),
    ],
)
def test_time_zone_is_settled_openly(monkeypatch, source, given, usual, zone, utc_hour):
    monkeypatch.setattr(dating, "get_localzone_name", lambda: "Asia/Tokyo")
    dated = dating.date_recording(source, 60, None, given, usual, datetime.now(UTC))
    assert (dated.timezone, dated.start.astimezone(UTC).hour) == (zone, utc_hour)
    assert zone in dated.account and bool(dated.warnings) == (zone == "Asia/Tokyo")


@pytest.mark.parametrize("start", [None, datetime(2000, 1, 1), datetime(2099, 1, 1)])
def test_missing_or_impossible_date_asks_for_a_start(start):
    now = datetime.now(UTC)
    with pytest.raises(GaitclipError, match="--start"):
        dating.date_recording(Source(start=start), 60, None, "UTC", None, now)
    assert dating.date_recording(Source(start=start), 60, NOON, "UTC", None, now).start == at(0)
