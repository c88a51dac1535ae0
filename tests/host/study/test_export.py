import csv
import dataclasses
import errno
import itertools
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.dataset
import pyarrow.parquet
import pytest

from gaitclip.errors import GaitclipError
from gaitclip.study.api import Study
from gaitclip.study.export import export
from gaitfw import events
from support.studies import MadeUpStudy, steps

AWKWARD = '=1+1,"../é"; DROP TABLE events.'


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    with MadeUpStudy(tmp_path_factory.mktemp("study")) as made:
        clip = made.wear("P1", timezone="Asia/Kolkata")
        clip.send(steps(4, start=clip.at("2026-03-02T18:29:59Z")))
        clip.send([(events.TURN, 100, 300, -90, 3), (events.BOUT, 0, 1500, 30, 1200, 1000, 500)])
        made.wear(AWKWARD).send([(events.STEP, 0, 9000), (events.FAULT, 0, "@cmd\nline")])
        made.wear("P3")
    with Study(made.folder) as opened:
        yield opened


@pytest.fixture(scope="module")
def out(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    assert export(study, folder).events == 8
    return folder


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_csv_has_utc_and_local_time_and_marks_suspect_events(out):
    suspect, *walk = read(out / "csv" / "step.csv")
    assert (suspect["flags"], suspect["suspect"]) == ("out_of_range", "true")
    assert [step["day"] for step in walk] == ["2026-03-02"] * 2 + ["2026-03-03"] * 2
    assert [
        walk[3][name] for name in ("start_utc", "start_local", "utc_offset_min", "end_utc")
    ] == [
        "2026-03-02T18:30:00.500Z",
        "2026-03-03T00:00:00.500",
        "330",
        "",
    ]
    assert json.loads((out / "export.json").read_text())["sound"] is False
    assert read(out / "csv" / "flags.csv")[0]["flag"] == "out_of_range"


def test_text_is_never_a_formula_and_negative_numbers_stay_numbers(out):
    (fault,) = read(out / "csv" / "fault.csv")
    assert (fault["participant"], fault["detail"]) == ("'" + AWKWARD, "'@cmd\nline")
    assert read(out / "csv" / "turn.csv")[0]["angle_deg"] == "-90"


def test_parquet_is_partitioned_and_reads_back_as_the_api_gives_it(study, out):
    root = out / "parquet" / "events"
    days = sorted(path.name for path in (root / "participant=P1").iterdir())
    assert days == ["day=2026-03-02", "day=2026-03-03"]
    schemas = [pyarrow.parquet.read_schema(path) for path in root.rglob("*.parquet")]
    assert len(schemas) == 3 and all(schema == schemas[0] for schema in schemas)
    assert schemas[0].field("type").type == "string"
    assert str(schemas[0].field("start_utc").type) == "timestamp[ms, tz=UTC]"
    back = pyarrow.dataset.dataset(root, partitioning="hive").to_table().to_pandas()
    order = ["assignment", "lane", "seq"]
    expected = study.events().sort_values(order, ignore_index=True).drop(columns="day")
    back = back.sort_values(order, ignore_index=True)[expected.columns]
    pd.testing.assert_frame_equal(back.astype(expected.dtypes), expected)


def test_daily_outcomes_are_exported(out):
    daily = pd.read_parquet(out / "parquet" / "daily.parquet")
    assert daily[daily["participant"] == "P1"]["steps"].sum() == 30


def test_the_dictionary_explains_every_column(out):
    dictionary = pd.read_csv(out / "dictionary.csv")
    assert dictionary["meaning"].notna().all()
    for path in (out / "csv").iterdir():
        listed = dictionary[dictionary["table"] == path.stem]["column"]
        assert list(listed) == list(pd.read_csv(path).columns)
    units = dictionary.set_index(["table", "column"])["unit"]
    assert (units["bout", "speed_m_s"], units["step", "length_m"]) == ("m/s", "m")


def test_an_earlier_export_is_replaced_but_other_files_never_are(study, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    export(study, tmp_path, participants=["P1"])
    assert export(study, tmp_path, ["csv"], ["P3"]).events == 0
    assert not (tmp_path / "parquet").exists() and not (tmp_path / "csv" / "step.csv").exists()
    assert not any("P1" in path.read_text() for path in (tmp_path / "csv").iterdir())
    (tmp_path / "csv" / "analysis.R").write_text("mine")
    with pytest.raises(GaitclipError, match="analysis.R is not from an earlier export"):
        export(study, tmp_path)
    assert (tmp_path / "notes.txt").exists() and (tmp_path / "csv" / "analysis.R").exists()


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.name != "export.json"
    }


def test_unchanged_participants_are_reused_and_give_the_same_files(tmp_path):
    with MadeUpStudy(tmp_path / "study") as made, Study(made.folder) as study:
        first, second = made.wear("P1"), made.wear("P2")
        first.send(steps(3))
        second.send([*steps(5), (events.FALL, 9, 400, 300), (events.STEP, 9000, 9000)])
        export(study, tmp_path / "out")
        first.send(steps(30, start=5000))
        done = export(study, tmp_path / "out")
        assert (done.unchanged, done.events, done.validation) == (1, 40, study.validate())
        export(study, tmp_path / "fresh", jobs=2)
        assert contents(tmp_path / "out") == contents(tmp_path / "fresh")
        assert read(tmp_path / "out" / "csv" / "falls.csv")[0]["after_freeze"] == "false"
        assert export(study, tmp_path / "out") == dataclasses.replace(done, unchanged=2)
        assert contents(tmp_path / "out") == contents(tmp_path / "fresh")
        (tmp_path / "out" / "csv" / "step.csv").write_text("edited")
        assert export(study, tmp_path / "out").unchanged == 0


@pytest.mark.parametrize("moves", range(0, 8, 3))
def test_an_interrupted_export_leaves_the_earlier_one(study, out, tmp_path, monkeypatch, moves):
    folder, replace, done = shutil.copytree(out, tmp_path / "out"), Path.replace, itertools.count()

    def interrupted(source, target):
        replace(source, target)
        if next(done) == moves:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        export(study, folder, participants=["P3"])
    assert contents(folder) == contents(out)
    assert (folder / "export.json").read_text() == (out / "export.json").read_text()


def test_a_full_disk_names_the_path_and_a_killed_draft_is_swept(study, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "Error writing bytes to file")

    with monkeypatch.context() as patch:
        patch.setattr(pyarrow.parquet, "write_table", full)
        with pytest.raises(GaitclipError, match=f"{re.escape(str(tmp_path))}.*disk is full"):
            export(study, tmp_path / "new" / "out")
    assert list(tmp_path.iterdir()) == []
    (tmp_path / ".newab12cd34" / "csv").mkdir(parents=True)
    export(study, tmp_path, ["csv"], ["P3"])
    assert not list(tmp_path.glob(".*"))
