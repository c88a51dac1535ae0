"""Tables that are not plain text with a header: workbooks, Parquet and BIDS motion."""

import json
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gaitclip.errors import GaitclipError
from gaitclip.lab.readers import read_recording
from support.exports import RAD, START, G, assert_is_the_walk, warnings, xyz
from support.loggers import walk

WALK = walk(50, 10)
TIMES = np.arange(500) / 50
NAMES = [f"{sensor}_{axis}" for sensor in ("acc", "gyr") for axis in "xyz"]


def workbook(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def test_workbook_is_read_past_its_notes_with_its_dates(tmp_path):
    rows = [
        [START + timedelta(seconds=t), *row] for t, row in zip(TIMES, WALK.round(3), strict=True)
    ]
    sheets = {
        "About": [["Visit", 1]],
        "Empty": [],
        "Data": [["Walk 1"], [], ["time", *NAMES], *rows],
    }
    recording = read_recording(workbook(tmp_path / "walk.xlsx", **sheets))
    assert_is_the_walk(recording, gyro=True)
    assert (recording.name, recording.source.start) == ("walk", START)


def test_sheets_are_joined_if_they_are_sensors_and_asked_about_otherwise(tmp_path):
    acc, gyro = (
        [["Time (s)", "x", "y", "z"], *np.column_stack([TIMES, values])]
        for values in (WALK[:, :3] * G, WALK[:, 3:] * RAD)
    )
    path = workbook(tmp_path / "app.xlsx", Gyroscope=gyro, Accelerometer=acc)
    assert_is_the_walk(read_recording(path), gyro=True)
    path = workbook(tmp_path / "visits.xlsx", On=acc[:99], Off=acc)
    with pytest.raises(GaitclipError, match="On, Off.*--sheet"):
        read_recording(path)
    assert_is_the_walk(read_recording(path, part="off"), gyro=False)


@pytest.mark.parametrize("index", ["seconds", "durations", "naive", "zoned", "none"])
def test_parquet_is_read_whatever_its_index(tmp_path, index):
    elapsed = pd.to_timedelta(TIMES, "s")
    zoned = (START + elapsed).tz_localize("Asia/Tokyo")
    indexes = {"seconds": TIMES, "durations": elapsed, "naive": START + elapsed, "zoned": zoned}
    frame = pd.DataFrame(WALK.astype("f4"), indexes.get(index), NAMES)
    frame.assign(task="walk, fast", tags=[[1]] * 500).to_parquet(path := tmp_path / "walk.parquet")
    recording = read_recording(path, rate_hz=50 if index == "none" else None)
    assert_is_the_walk(recording, gyro=True)
    assert recording.source.start == {"naive": START, "zoned": zoned[0]}.get(index)
    assert recording.source.zone == ("Asia/Tokyo" if index == "zoned" else None)


@pytest.fixture
def motion(tmp_path):
    folder = tmp_path / "sub-01" / "motion"
    folder.mkdir(parents=True)
    channels = ["name\tcomponent\ttype\ttracked_point\tunits"] + [
        f"c{point}{kind}{axis}\t{axis}\t{kind}\t{point}\t{unit}"
        for point in ("LeftFoot", "LowerBack")
        for kind, unit in (("GYRO", "rad/s"), ("ACCEL", "m/s^2"), ("MAGN", "n/a"))
        for axis in "xyz"
    ]
    (folder / "sub-01_task-a_tracksys-imu_channels.tsv").write_text("\n".join(channels))
    (tmp_path / "task-a_motion.json").write_text(json.dumps({"SamplingFrequency": 50}))
    back = np.hstack([WALK[:, 3:] * RAD, WALK[:, :3] * G, WALK[:, :3] * G])
    lines = [xyz(row, "\t") for row in np.hstack([-back, back])]
    lines[:50] = lines[200:250] = ["\t".join(["n/a"] * 18)] * 50
    (path := folder / "sub-01_task-a_tracksys-imu_motion.tsv").write_text("\n".join(lines))
    scans = f"filename\tacq_time\nmotion/{path.name}\t2024-03-01T10:00:00\n"
    (folder.parent / "sub-01_scans.tsv").write_text(scans)
    events = "onset\tduration\ttrial_type\n2\t1.5\tturn\n4\tn/a\tphone rang\n"
    (folder / "sub-01_task-a_events.tsv").write_text(events)
    return path


def test_bids_motion_is_read_by_the_files_that_describe_it(motion):
    for path in (motion, motion.parent, motion.parents[2]):
        recording = read_recording(path, "belt")
        assert_is_the_walk(recording, gyro=True)
        assert "1.01 s at 3.99 s" in warnings(recording)
        assert recording.source.start == datetime(2024, 3, 1, 10)
        assert [(x.label, x.start_s, x.end_s) for x in recording.labels] == [("turn", 2, 3.5)]
    assert read_recording(motion, "shoe").segments[0].acc_g[0] == pytest.approx(-WALK[50, :3], 0.01)


def test_bids_channels_must_match_the_columns(motion):
    (channels,) = motion.parent.glob("*channels.tsv")
    channels.write_text(channels.read_text().rpartition("\n")[0])
    with pytest.raises(GaitclipError, match="18 columns.*describes 17"):
        read_recording(motion, "belt")
