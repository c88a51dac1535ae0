"""Files that can be read in a wrong way that looks right."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gaitclip.errors import GaitclipError
from gaitclip.lab.readers import read_recording, spool
from gaitclip.lab.readers.cells import calendar_date
from support.exports import STILL, acc_g, assert_is_the_walk, export, plain, warnings, xyz

HEAD, *ROWS = plain().splitlines(keepends=True)


def restless_foot(t):
    """Flat for a quarter of each second, and swung hard for the rest."""
    phase = np.clip((t % 1 - 0.25) / 0.75, 0, 1)
    swing = np.array([3.5 * np.sin(2 * np.pi * phase), 2.6 * np.sin(np.pi * phase) ** 2, 0])
    return STILL + swing + 0.01 * np.sin(97 * t)


@pytest.mark.parametrize("counts", [2048, 4096, 16384])
def test_counts_on_a_foot_are_scaled_by_its_flat_moments(read, counts):
    def row(n, t, a, w):
        return f"{n * 10},{xyz(restless_foot(t) * counts, digits=0)}"

    (segment,) = read(export("time_ms,ax,ay,az\n", row), "shoe").segments
    assert np.linalg.norm(segment.acc_g.mean(axis=0)) > 1.8
    assert segment.acc_g[10] == pytest.approx(STILL, abs=0.02)


@pytest.mark.parametrize("head", ["A0,A1,A2,U0,U1,U2", "ax,ay,az,bx,by,bz", "x,y,z,c4,c5,c6"])
def test_tersely_named_sensors_are_asked_about(read, head):
    text = export(f"time,{head}\n", lambda n, t, a, w: f"{t:.2f},{xyz(-a)},{xyz(a)}")
    with pytest.raises(GaitclipError, match="several accelerometers.*--acc-columns.*5,6,7"):
        read(text)
    assert_is_the_walk(read(text, acc_columns="5,6,7"), gyro=False)


def test_named_accelerometer_is_read_with_word_of_an_unnamed_one(read):
    head = "time,acc_x,acc_y,acc_z,s1,s2,s3\n"
    recording = read(export(head, lambda n, t, a, w: f"{t:.2f},{xyz(a)},{xyz(-a)}"))
    assert_is_the_walk(recording, gyro=False)
    assert "5,6,7" in warnings(recording)


def test_sensor_named_for_another_place_is_doubted(read):
    text = export("t,foot_ax,foot_ay,foot_az\n", lambda n, t, a, w: f"{t:.2f},{xyz(a)}")
    assert "'foot_ax', but the placement is belt" in warnings(read(text))
    assert not warnings(read(text, "shoe"))


@pytest.mark.parametrize(("held_s", "end"), [((2, 8), 801), ((3, 10), 1000), ((0, 10), 1000)])
def test_held_values_are_left_out_and_keep_their_time(read, held_s, end):
    def row(n, t, a, w):
        return xyz(acc_g(held_s[0]) if held_s[0] <= t <= held_s[1] else a)

    recording = read(export("x,y,z\n", row), rate_hz=100)
    assert [(x.start, x.end, x.cause) for x in recording.gaps] == [
        (100 * held_s[0] + 1, end, "held")
    ]
    assert f"{held_s[1] - held_s[0]} s are held values" in warnings(recording)
    assert_is_the_walk(recording, gyro=False)


@pytest.mark.parametrize("rate_hz", [30, 50, 128, 200])
def test_stuck_sensor_reaches_the_firmware_constant(read, rate_hz):
    head, *rows = plain(rate_hz=rate_hz).splitlines(keepends=True)
    stuck = rows[2 * rate_hz].partition(",")[2]
    for n in range(2 * rate_hz, 8 * rate_hz):
        rows[n] = f"{n / rate_hz:.5f},{stuck}"
    (segment,) = read(head + "".join(rows)).segments
    assert not np.ptp(np.hstack([segment.acc_g, segment.gyro_dps])[201:795], axis=0).any()


REPEATS = {
    "once": ROWS[:500] + ROWS[400:],
    "twice": ROWS[:500] + ROWS[400:500] + ROWS[400:],
    "from long before": ROWS[:700] + ROWS[100:200] + ROWS[700:],
    "the whole file": ROWS + ROWS,
}


@pytest.mark.parametrize("way", REPEATS)
@pytest.mark.parametrize("rate_hz", [None, 100])
def test_repeated_block_is_dropped_with_a_warning(read, way, rate_hz):
    recording = read(HEAD + "".join(REPEATS[way]), rate_hz=rate_hz)
    assert f"{len(REPEATS[way]) - 1000:,} rows repeat" in warnings(recording)
    assert_is_the_walk(recording, gyro=True, tolerance_g=0.001)


def clock_change(style, month=3, day=31):
    start = datetime(2024, month, day, 0, 59, 55, tzinfo=UTC)

    def row(n, t, a, w):
        local = (start + timedelta(seconds=t)).astimezone(ZoneInfo("Europe/Berlin"))
        return f"{local:%Y-%m-%d %H:%M:%S.%f{style}},{xyz(a)}"

    return start, export("time,x,y,z\n", row, 50)


@pytest.mark.parametrize("date", [(3, 31), (10, 27)])
@pytest.mark.parametrize(
    "style", ["%z [Europe/Berlin]", "%z[Europe/Berlin]", " Europe/Berlin", " %Z"]
)
def test_times_that_name_their_zone_pass_through_a_clock_change(read, style, date):
    start, text = clock_change(style, *date)
    recording = read(text)
    assert_is_the_walk(recording, gyro=False)
    assert not warnings(recording)
    assert recording.source.start == start
    assert recording.source.zone == ("Europe/Berlin" if "/" in style else None)


def test_hour_that_may_be_a_clock_change_is_a_gap_unless_the_rate_is_given(read):
    _, text = clock_change("")
    doubted = read(text)
    assert doubted.duration_s > 3600 and "give --rate-hz" in warnings(doubted)
    assert_is_the_walk(read(text, rate_hz=50), gyro=False)


def test_rate_does_not_close_a_real_gap(read):
    assert_is_the_walk(read(HEAD + "".join(ROWS[:300] + ROWS[500:]), rate_hz=100), gyro=True)


def test_date_that_reads_two_ways_is_no_date():
    assert calendar_date("01/02/2024") is None
    spellings = ("2024-02-13", "13/02/2024", "2/13/24", "13.2.2024", "Feb 13, 2024", "20240213")
    assert {str(calendar_date(text)) for text in spellings} == {"2024-02-13"}
    assert str(calendar_date("01/02/2024", day_first=False)) == "2024-01-02"


def test_full_temporary_folder_is_named(read, monkeypatch):
    def refuse(self, rows):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(spool.Spool, "append", refuse)
    with pytest.raises(GaitclipError, match="TMPDIR"):
        read(plain())


@pytest.mark.parametrize(
    ("name", "flags", "said"),
    [
        ("repeated_block.csv", {}, "100 rows repeat"),
        ("repeated_block.csv", {"rate_hz": 50}, "100 rows repeat"),
        ("zone_name_times.csv", {}, ""),
        ("dst_spring.csv", {"rate_hz": 50}, "--rate-hz overrules"),
        ("bids/sub-01_task-walk_tracksys-imu_motion.tsv", {}, ""),
    ],
)
def test_real_walk_of_56_steps_survives_its_file(cases, replayer, name, flags, said):
    recording = read_recording(cases / name, "belt", **flags)
    assert recording.duration_s == pytest.approx(40, abs=0.02) and said in warnings(recording)
    events = replayer.run(recording, {"placement": "belt"})
    assert sum(event["type"] == "step" for event in events) == pytest.approx(56, abs=1)


@pytest.mark.parametrize(
    ("name", "placement", "flags", "distance_m"),
    [
        ("shoe_raw_counts.csv", "shoe", {"gyro_unit": "16.4"}, 58.1),
        ("shoe_raw_counts_refused.csv", "shoe", {"gyro_unit": "16.4"}, 36.0),
        ("three_sensors_short_headings.csv", "belt", {"acc_columns": "8,9,10"}, 48.9),
    ],
)
def test_real_distance_survives_its_file(cases, replayer, name, placement, flags, distance_m):
    recording = read_recording(cases / name, placement, **flags)
    events = replayer.run(recording, {"placement": placement, "height_cm": 170})
    assert sum(event.get("length_m") or 0 for event in events) == pytest.approx(distance_m, 0.1)


def test_real_doubts_are_raised(cases):
    with pytest.raises(GaitclipError, match="2,3,4.*5,6,7.*8,9,10"):
        read_recording(cases / "three_sensors_short_headings.csv", "belt")
    assert "240 s are held values" in warnings(read_recording(cases / "idle_sleep_held.csv"))
