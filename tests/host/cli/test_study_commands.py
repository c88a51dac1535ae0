import json
import shutil
from pathlib import Path

import pytest

from gaitclip.cli import main
from gaitclip.study.data_dictionary import EVENT_TYPES
from gaitclip.study.store import Store
from gaitclip.study.validation.result import SEVERITIES
from gaitfw import events
from support.studies import steps, tamper


@pytest.fixture
def run(made, capsys):
    def command(*words, study=made.folder):
        status = main([*map(str, words), "--study", str(study)])
        return status, "".join(capsys.readouterr())

    return command


def test_the_exit_status_of_validate(made, run, tmp_path):
    clip = made.wear("P1")
    made.wear("P2")
    clip.send(steps(3))
    assert run("validate", "--strict")[0] == 0
    made.store.count_refused(clip.id, 1)
    assert (run("validate")[0], run("validate", "--strict")[0]) == (0, 1)
    clip.send([(events.STEP, 5000, 9000)])
    status, text = run("validate", "--json")
    result = json.loads(text)
    assert (status, result["sound"], result["events"]) == (1, False, 4)
    assert [one["severity"] for one in result["findings"]] == ["fault", "warning"]
    assert run("validate", "--participant", "P2")[0] == 0
    assert run("validate", study=tmp_path / "typo")[0] == 2


def test_status_shows_the_fleet_and_what_needs_attention(made, run):
    assert run("status") == (0, f"Study {made.store.study_code}: 0 active.\n")
    made.wear("earlier", device="clip")
    clip = made.wear("[red]P1", device="clip", start="2024-01-01T00:00Z")
    clip.sync(battery_percent=9, backlog=1234, ulab="6.5\x1b[2J")
    made.store.change_settings(clip.id, {"revision": 1}, "bench")
    made.store.assign("P2", "other", "virtual", {}, "bench", "UTC")
    text = run("status")[1]
    for words in ("[red]P1", "9 %", "1,234", "days ago", "6.5\\x1b", "never", "battery low"):
        assert words in text
    for words in ("no sync for over a day", "not on the device yet", "did not finish"):
        assert words in text
    assert "earlier" not in text and "earlier" in run("status", "--all")[1]
    assert json.loads(run("status", "--json", "--participant", "[red]P1")[1])[0]["backlog"] == 1234


def test_out_to_a_home_and_back_then_exported(made, run, tmp_path):
    clip = made.wear("P1")
    assert run("kit", "--participant", "P1", "--out", tmp_path / "home")[0] == 0
    with Store(tmp_path / "home") as home:
        home.ingest(clip.id, clip.records(steps(7)))
    status, text = run("merge", tmp_path / "typo", tmp_path / "home")
    assert status == 2 and "neither a study folder" in text and "7 new events" in text
    assert "0 new events" in run("merge", tmp_path / "home" / "study.sqlite")[1]
    assert "Wrote 7 events" in run("export", "--format", "CSV")[1]
    assert (made.folder / "export" / "csv" / "step.csv").exists()


def test_a_damaged_study_is_rebuilt_from_itself_and_a_backup(made, run, tmp_path):
    clip = made.wear("P1")
    clip.send(steps(5))
    backup = shutil.copytree(made.folder, tmp_path / "backup")
    clip.send(steps(5, start=5000))
    tamper(made.folder, "DELETE FROM records WHERE id = 1; DELETE FROM audit")
    assert (
        run("merge", "--create", "--salvage", backup, made.folder, study=tmp_path / "new")[0] == 1
    )
    status, text = run("validate", study=tmp_path / "new")
    assert status == 0 and "10 events" in text and "salvaged" in text


def test_the_manual_has_every_flag_and_event_type():
    manual = (Path(__file__).parents[3] / "docs" / "data.md").read_text()
    assert [name for name in (*SEVERITIES, *EVENT_TYPES) if f"`{name}`" not in manual] == []
