import gzip
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gaitclip.errors import GaitclipError
from gaitclip.lab.readers import read_recording, spool
from support.exports import RAD, STILL, G, assert_is_the_walk, export, plain, warnings, xyz

WALK = plain()
HEAD, *ROWS = WALK.splitlines(keepends=True)


def simple(row, head="time,x,y,z\n", **options):
    return export(head, lambda n, t, a, w: row(t, a), **options)


SAVED_AS = {
    "utf-8 with a mark": WALK.encode("utf-8-sig"),
    "utf-16": WALK.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": WALK.encode("utf-16-be"),
    "windows-1252": ("Müller, 20 °C\n" + WALK).encode("cp1252"),
    "old mac line ends": WALK.replace("\n", "\r"),
    "gzip": gzip.compress(WALK.encode()),
    "capitals": WALK.upper(),
    "blank rows": WALK.replace("\n", "\n,,,,,,\n\n"),
    "semicolons": WALK.replace(",", ";").replace(".", ","),
    "repeated header": HEAD + "".join(ROWS[:500]) + HEAD + "".join(ROWS[500:]),
    "newest first": HEAD + "".join(reversed(ROWS)),
    "every row twice": HEAD + "".join(row * 2 for row in ROWS),
    "swapped rows": HEAD + "".join(ROWS[n ^ 1 if 400 <= n < 410 else n] for n in range(1000)),
    "whole lines quoted": "".join(f'"{line}"\n' for line in WALK.splitlines()),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_how_a_file_was_saved_does_not_matter(read, way):
    recording = read(SAVED_AS[way])
    assert_is_the_walk(recording, gyro=True, tolerance_g=0.001)
    assert not warnings(recording)


REFUSED = {
    "is empty": "",
    "no table of samples": HEAD,
    "binary file": bytes(range(256)) * 40,
    "HDF5": b"\x89HDF\r\n\x1a\n" + bytes(99),
    "Save the sheet as CSV": b"PK\x03\x04" + bytes(99),
    "cut short": gzip.compress(WALK.encode())[:-900],
    "over the limit of 1,000,000 characters": "1" * 2_100_000,
    "over the limit of 5,000 columns": ("1," * 6000 + "\n") * 3,
    "gravity is missing": simple(lambda t, a: f"{t:.2f},{xyz((a - STILL) * G)}"),
    "too low.*12.5 Hz": plain(rate_hz=12.5),
    "too low: rows repeat": export(
        "t,x,y,z\n", lambda n, t, a, w: f"{n / 100},{xyz(a)}", times=np.arange(1000) // 10 / 10
    ),
    "no time column.*--rate-hz": simple(lambda t, a: xyz(a), "x,y,z\n"),
    "counts samples.*--rate-hz": simple(lambda t, a: f"{t * 100:.0f},{xyz(a)}"),
    "holds 'T0'.*no time that can be read": simple(lambda t, a: f"T{t * 100:.0f},{xyz(a)}"),
    "never advances": simple(lambda t, a: f"1.70766E+18,{xyz(a)}"),
    "line 1002.*goes back": WALK + plain(rate_hz=50).partition("\n")[2],
    "over the limit of 31": simple(lambda t, a: f"{t + 1e8 * (t > 5):.2f},{xyz(a)}"),
    "should be in g.*--acc-unit m/s2": simple(
        lambda t, a: f"{t:.2f},{xyz(a * G)}", "t,x (g),y (g),z (g)\n"
    ),
    "different units": simple(lambda t, a: f"{t:.2f},{xyz(a)}", "t,x (g),y (g),z (mg)\n"),
    "fits no usual unit": simple(lambda t, a: f"{t:.2f},{xyz(a * 150)}"),
    "offset": simple(lambda t, a: f"{t:.2f},{xyz(512 + a * 100, digits=0)}"),
    "semicolons": simple(lambda t, a: xyz([t, *a]).replace(".", ",")),
    "not clear which columns": simple(lambda t, a: f"{t:.2f},{xyz(a)},{xyz(-a)}", ""),
    "cannot be read.*line 6.*#VALUE!": HEAD
    + "".join(row.replace(",", ",#VALUE!", n % 5 == 4) for n, row in enumerate(ROWS)),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_unusable_file_is_refused_by_name_with_the_reason(read, reason):
    with pytest.raises(GaitclipError, match=f"walk.csv.*{reason}"):
        read(REFUSED[reason])


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("5.00000,200,930\n", "line 502: it has 3 cells"),
        ("5.00000,2x0,930,-150,0,-35,-10\n", "line 502: 'acc_x_mg' holds '2x0'"),
        ("5.00000,-999999,930,-150,0,-35,-10\n", "impossible acceleration, the first on line 502"),
        ("500000,200,930,-150,0,-35,-10\n", "time fits neither neighbour"),
    ],
)
def test_one_garbled_row_is_left_out_with_a_warning(read, row, warning):
    recording = read(HEAD + "".join([*ROWS[:500], row, *ROWS[501:]]))
    assert warning in warnings(recording)
    assert_is_the_walk(recording, gyro=True)


def test_garbled_first_row_is_not_taken_for_a_title(read):
    text = simple(lambda t, a: xyz(a) if t else "#REF!,0.93,-0.15", "x,y,z\n")
    recording = read(text, rate_hz=100)
    assert "line 2" in warnings(recording)
    assert_is_the_walk(recording, gyro=False)


def test_gyro_with_an_axis_missing_is_left_out_with_a_warning(read):
    assert "gyro" in warnings(read(WALK.replace("gyro_z_dps", "temperature")))


def test_overrides_settle_an_ambiguous_file(read):
    text = export(
        "", lambda n, t, a, w: f"{xyz(-a)},{xyz(w * 16.4)},{xyz(a * 150)},{t * 32768:.0f}"
    )
    flags = {
        "acc_columns": "7,8,9",
        "gyro_columns": "4,5,6",
        "acc_unit": "150",
        "gyro_unit": "16.4",
    }
    assert_is_the_walk(read(text, time_column="10", time_unit="32768", **flags), gyro=True)
    assert_is_the_walk(read(text, rate_hz=100, **flags), gyro=True)
    assert_is_the_walk(read(WALK, gyro_columns="none"), gyro=False)


def test_rate_overrules_wrong_or_broken_times_and_says_so(read):
    slow = read(simple(lambda t, a: f"{2 * t:.2f},{xyz(a)}"), rate_hz=100)
    broken = read(simple(lambda t, a: f"{t % 4:.2f},{xyz(a)}"), rate_hz=100)
    for recording in (slow, broken):
        assert_is_the_walk(recording, gyro=False)
        assert "--rate-hz" in warnings(recording)


def test_gyro_unit_that_contradicts_the_movement_is_doubted(read):
    text = export(HEAD, lambda n, t, a, w: f"{t:.2f},{xyz(a * 1000)},{xyz(w * RAD)}")
    assert "moves like rad/s" in warnings(read(text))


def test_long_gap_splits_the_recording_and_keeps_its_times(read):
    recording = read(HEAD + "".join(ROWS[:300] + ROWS[500:700] + ROWS[703:]))
    assert [(s.start, s.end) for s in recording.segments] == [(0, 300), (500, 1000)]
    assert "2.00 s at 3.00 s" in warnings(recording)
    assert any(note.startswith("3 dropped samples") for note in recording.notes)
    assert_is_the_walk(recording, gyro=True)


def test_rows_of_zeros_are_a_gap_and_do_not_move_time_zero(read):
    recording = read(simple(lambda t, a: xyz(a * (t >= 2)), "x,y,z\n"), rate_hz=100)
    assert recording.segments[0].start == 200
    assert_is_the_walk(recording, gyro=False)


def test_clock_that_goes_back_an_hour_in_autumn_is_undone(read):
    def row(t, a):
        return f"2024-10-27 {'02:59' if t < 5 else '02:00'}:{(55 + t) % 60:06.3f},{xyz(a)}"

    recording = read(simple(row))
    assert "back an hour" in warnings(recording)
    assert_is_the_walk(recording, gyro=False)


def app_files(*names):
    rows = {
        "TotalAcceleration": lambda n, t, a, w: xyz(a[::-1] * G),
        "Accelerometer": lambda n, t, a, w: xyz((a - STILL)[::-1] * G),
        "Gravity": lambda n, t, a, w: xyz(np.array(STILL[::-1]) * G),
        "Gyroscope": lambda n, t, a, w: xyz(w[::-1] * RAD),
    }
    for name in names:
        times = np.arange(-0.013, 10.02, 1 / 70) if name == "Gyroscope" else None
        row = rows[name]
        text = export(
            "time,z,y,x\n",
            lambda n, t, a, w, row=row: f"{1.7e18 + t * 1e9:.0f},{row(n, t, a, w)}",
            60,
            times=times,
        )
        yield f"{name}.csv", text


@pytest.mark.parametrize("third", ["TotalAcceleration", "Gravity"])
def test_an_apps_files_are_joined_from_a_folder_or_archive(tmp_path, third):
    (tmp_path / "walk").mkdir()
    with zipfile.ZipFile(tmp_path / "walk.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in app_files("Accelerometer", "Gyroscope", third):
            (tmp_path / "walk" / name).write_text(text)
            archive.writestr(name, text)
    for name in ("walk", "walk.zip"):
        recording = read_recording(tmp_path / name)
        assert recording.name == "walk"
        assert_is_the_walk(recording, gyro=True)


def test_gravity_alone_is_not_taken_for_an_accelerometer(read):
    ((name, text),) = app_files("Gravity")
    with pytest.raises(GaitclipError, match="gravity alone"):
        read(text, name=name)


def test_labels_follow_the_files_clock_if_they_fit_it(read, tmp_path):
    text = simple(lambda t, a: f"{100 + t:.2f},{xyz(a)}")
    for start in ("102,5", "2,5", "1:42,5"):
        end = "4" if start == "2,5" else "104"
        (tmp_path / "walk.labels.csv").write_text(
            f"Label;Start (s);End (s)\nNot worn;{start};{end}"
        )
        (label,) = read(text).labels
        assert (label.label, label.start_s, label.end_s) == ("not_worn", 2.5, 4)


@pytest.mark.parametrize("row", ["fog,5,4,", "fog,5,,", "stride,1,2,", "fog,one,2,"])
def test_bad_label_names_its_line(read, tmp_path, row):
    (tmp_path / "walk.labels.csv").write_text(f"label,start_s,end_s,value\nfog,1,2,\n{row}\n")
    with pytest.raises(GaitclipError, match="walk.labels.csv, line 3"):
        read(WALK)


def test_long_recording_on_disk_has_no_seams(read, monkeypatch):
    monkeypatch.setattr(spool, "_MEMORY_BYTES", 1000)
    recording = read(plain(rate_hz=128, seconds=300))
    (segment,) = recording.segments
    assert not segment.acc_g.flags.writeable
    assert segment.counts(0, 64).shape == (64, 6)
    assert_is_the_walk(recording, gyro=True, seconds=300, tolerance_g=0.002)


CELLS = st.sampled_from(
    ["", "0", "1", "-1", "1e999", "nan", "1,5", '"', "x", "12:00:01", "\n", ";"]
)


@settings(
    derandomize=True, max_examples=150, deadline=None, suppress_health_check=list(HealthCheck)
)
@given(st.integers(0, 12), st.lists(st.tuples(st.integers(0, 90), CELLS), max_size=30))
def test_damaged_file_is_read_or_refused_but_never_crashes(read, rows, damage):
    cells = (HEAD + "".join(ROWS[:rows])).split(",")
    for position, cell in damage:
        cells[position % len(cells)] = cell
    try:
        recording = read(",".join(cells))
    except GaitclipError as error:
        assert "walk.csv" in str(error)
    else:
        assert all(np.isfinite(segment.acc_g).all() for segment in recording.segments)
