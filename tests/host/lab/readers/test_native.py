import gzip
import io
import sys
import zipfile
from datetime import UTC, timedelta

import numpy as np
import pytest
from scipy.io import savemat

from gaitclip.errors import GaitclipError
from gaitclip.lab.readers import read_recording
from gaitclip.lab.readers.native import axivity, geneactiv
from support import loggers
from support.exports import START, assert_is_the_walk, warnings
from support.loggers import cwa, gt3x, walk

FILES = {
    "ax6.cwa": cwa(walk()),
    "slow ax6.cwa": cwa(walk(97.5), true_hz=97.5),
    "ax3.CWA": cwa(walk(), kind="ax3"),
    "unpacked.cwa": cwa(walk(), kind="ax3 unpacked"),
    "ax6.cwa.gz": gzip.compress(cwa(walk())),
    "geneactiv.bin": loggers.geneactiv(walk()),
    "plain.gt3x": gt3x(walk()),
    "stored.gt3x": gt3x(walk(), method=zipfile.ZIP_STORED),
    "packed.gt3x": gt3x(walk(), "packed"),
    "renamed.zip": gt3x(walk()),
    "old.gt3x": gt3x(walk(), "old"),
}


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(axivity, "_BATCH_BLOCKS", 7)
    monkeypatch.setattr(geneactiv, "_BATCH_BYTES", 5000)


@pytest.mark.parametrize("name", FILES)
def test_file_gives_the_walk_and_its_start(read, name):
    recording = read(FILES[name], name=name)
    assert_is_the_walk(recording, gyro="ax6" in name, seconds=12)
    assert len(recording.segments) == 1 and not warnings(recording)
    assert recording.name == name.partition(".")[0]
    assert abs(recording.source.start.replace(tzinfo=None) - START) < timedelta(seconds=0.002)
    hours = {"bin": -4, "gt3x": 5.5, "zip": 5.5}.get(name.partition(".")[2])
    assert recording.source.start.utcoffset() == (hours and timedelta(hours=hours))


@pytest.mark.parametrize(
    "name", ["ax6.cwa", "ax3.CWA", "geneactiv.bin", "stored.gt3x", "packed.gt3x"]
)
def test_file_that_is_cut_short_gives_its_whole_part(read, name):
    recording = read(FILES[name][: len(FILES[name]) * 7 // 10 + 3], name=name)
    assert "cut short" in warnings(recording)
    assert 4 < recording.duration_s < 11
    assert_is_the_walk(recording, gyro="ax6" in name, seconds=recording.duration_s)


@pytest.mark.parametrize("name", ["ax6.cwa", "geneactiv.bin", "stored.gt3x"])
def test_damaged_block_becomes_a_gap(read, name):
    content = bytearray(FILES[name])
    content[len(content) // 2] = ord("~")
    recording = read(bytes(content), name=name)
    assert "1 damaged" in warnings(recording)
    assert [gap.cause for gap in recording.gaps] == ["missing"]
    assert_is_the_walk(recording, gyro="ax6" in name, seconds=12)


def test_blocks_written_twice_are_dropped(read):
    content = FILES["ax6.cwa"]
    recording = read(content[: 512 * 20] + content[512 * 15 :], name="a.cwa")
    assert "repeat" in warnings(recording)
    assert_is_the_walk(recording, gyro=True, seconds=12)


def test_page_with_a_garbled_time_costs_only_itself(read):
    content = FILES["geneactiv.bin"].replace(b"2024-03-02 00:00:01", b"2027-03-02 00:00:01")
    recording = read(content, name="a.bin")
    assert "fits neither neighbour" in warnings(recording) and len(recording.segments) == 2
    assert_is_the_walk(recording, gyro=False, seconds=12)


@pytest.mark.parametrize("name", ["ax6.cwa", "geneactiv.bin", "packed.gt3x"])
def test_any_damage_is_read_or_refused_by_name(read, name):
    random = np.random.default_rng(0)
    for size in (4, 20, 40, 300, 1024, *random.integers(1030, len(FILES[name]), 10)):
        content = np.frombuffer(FILES[name][:size], np.uint8).copy()
        content[random.integers(size, size=size // 900)] = 57
        try:
            assert read(content.tobytes(), name=name).duration_s < 13
        except GaitclipError as error:
            assert name in str(error)


def test_idle_sleep_is_reported_and_is_not_data(read):
    recording = read(gt3x(walk(), asleep=(4, 5, 6, 10, 11)), name="a.gt3x")
    spans = [(gap.start, gap.end, gap.cause) for gap in recording.gaps]
    assert spans == [(400, 700, "held"), (1000, 1200, "held")]
    assert "5 s are held values (idle sleep" in warnings(recording)
    assert_is_the_walk(recording, gyro=False, seconds=12)


def test_logger_whose_gravity_reads_wrong_is_read_with_a_warning(read):
    assert "gravity reads 0.10 g" in warnings(read(cwa(walk() / 10), name="a.cwa"))


def test_flags_apply_to_a_loggers_file(read):
    assert not read(FILES["ax6.cwa"], name="a.cwa", gyro_columns="none").has_gyro
    assert read(FILES["ax6.cwa"], name="a.cwa", rate_hz=50).duration_s == pytest.approx(24, 0.01)


@pytest.mark.parametrize("name", ["ax6.cwa", "ax3.CWA", "unpacked.cwa"])
def test_another_reader_agrees_on_the_synthetic_cwa(tmp_path, name):
    oracle = pytest.importorskip("cwa_reader_rs")
    (path := tmp_path / name).write_bytes(FILES[name])
    theirs, (ours,) = oracle.read_cwa_file(str(path)), read_recording(path).segments
    assert abs(theirs.index[0] - START) < timedelta(seconds=0.011)
    assert np.allclose(theirs[["acc_x", "acc_y", "acc_z"]][:1199], ours.acc_g[:1199], atol=0.002)
    if ours.gyro_dps is not None:
        gyro = theirs[["gyro_x", "gyro_y", "gyro_z"]]
        assert np.allclose(gyro[:1199], ours.gyro_dps[:1199], atol=0.1)


def trial(after_s=0.0, stamped=True):
    def sensor(sign):
        stamps = START.replace(tzinfo=UTC).timestamp() + after_s + np.arange(1200)[:, None] / 100
        fields = {"Acc": sign * walk()[:, :3], "Gyr": sign * walk()[:, 3:]}
        return (
            fields
            | {"Fs": {"Acc": 100.0, "Gyr": 100.0}}
            | ({"Timestamp": stamps} if stamped else {})
        )

    reference = {"LowerBack": sensor(-1), "LeftFoot": sensor(-1), "RightFoot": sensor(1)}
    return {"SU_INDIP": reference, "SU": {"LowerBack": sensor(1)}, "TimeZone": "Europe/Rome"}


def mat(variables):
    savemat(file := io.BytesIO(), variables, do_compression=True)
    return file.getvalue()


def mobilised(**trials):
    return mat({"data": {"TimeMeasure1": {"Test5": trials}}})


def test_mobilised_file_gives_the_placements_sensor(read):
    content = mobilised(Trial1=trial())
    recording = read(content, name="data.mat")
    assert_is_the_walk(recording, gyro=True, seconds=12)
    assert recording.source.start == START.replace(tzinfo=UTC)
    assert recording.source.zone == "Europe/Rome"
    with pytest.raises(GaitclipError, match="LeftFoot.*RightFoot.*--sensor"):
        read(content, "shoe", "data.mat")
    assert_is_the_walk(read(content, "shoe", "data.mat", sensor="right"), gyro=True, seconds=12)


def test_mobilised_trials_are_joined_by_their_times_or_asked_about(read):
    joined = read(mobilised(Trial1=trial(20), Trial2=trial()), name="data.mat")
    assert [segment.start for segment in joined.segments] == [0, 2000]
    assert "2 trials" in warnings(joined)
    untimed = mobilised(Trial1=trial(stamped=False), Trial11=trial(stamped=False))
    with pytest.raises(GaitclipError, match="Test5.Trial1, .*--trial"):
        read(untimed, name="data.mat")
    assert_is_the_walk(read(untimed, name="data.mat", part="trial1"), gyro=True, seconds=12)


def test_matlab_7_3_needs_its_extra(tmp_path, monkeypatch):
    h5py = pytest.importorskip("h5py")

    def write(group, fields):
        for name, value in fields.items():
            if isinstance(value, dict):
                write(group.create_group(name), value)
            elif isinstance(value, str):
                group[name] = np.array([[ord(letter)] for letter in value], np.uint16)
            else:
                group[name] = np.atleast_2d(value).T

    with h5py.File(path := tmp_path / "data.mat", "w", userblock_size=512) as file:
        write(file, {"data": {"TimeMeasure1": {"Recording4": trial()}}})
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    recording = read_recording(path, "belt")
    assert_is_the_walk(recording, gyro=True, seconds=12)
    assert recording.source.zone == "Europe/Rome"
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(GaitclipError, match=r"gaitclip\[hdf5\]"):
        read_recording(path, "belt")


UNREAD = {
    "a.mat": (mat({"acc": walk()}), "not in Mobilise-D's layout.*writematrix"),
    "b.mat": (mobilised(Trial1=trial())[:-500], "cut short"),
    "a.agd": (b"SQLite format 3\0" + bytes(99), "epoch counts.*gt3x"),
    "a.edf": (b"0       " + bytes(range(256)) * 9, "an EDF file.*as CSV"),
    "a.cwa": (FILES["ax6.cwa"][:1024], "no whole block"),
    "a.parquet": (b"PAR1" + bytes(99), "Parquet file that is damaged or cut short"),
    "a.xlsx": (b"PK\x03\x04" + bytes(99), "workbook that is damaged"),
}


@pytest.mark.parametrize("name", UNREAD)
def test_what_cannot_be_read_is_named_with_advice(read, name):
    with pytest.raises(GaitclipError, match=f"{name}.*{UNREAD[name][1]}"):
        read(UNREAD[name][0], name=name)


def test_real_files_give_their_known_values(formats):
    ax3 = read_recording(formats / "axivity_ax3.cwa")
    assert "17,400 samples" in ax3.notes[0] and ax3.duration_s == pytest.approx(176, abs=0.05)
    assert ax3.segments[0].acc_g[0] == pytest.approx([0.328, 0.984, 0.203], abs=0.001)
    assert ax3.segments[0].acc_g.mean(axis=0) == pytest.approx([0.778, 0.127, 0.292], abs=0.001)
    pages = read_recording(formats / "geneactiv.bin")
    assert "900 samples" in pages.notes[0] and "85.7" in pages.notes[1]
    assert pages.segments[0].acc_g[0] == pytest.approx([0.7405, 0.0141, -0.6439], abs=0.001)
    assert "cut short" in warnings(pages)
    idle = read_recording(formats / "actigraph_idle_sleep.gt3x")
    assert idle.duration_s == 300 and "227 s are held" in warnings(idle)
    assert idle.segments[0].acc_g[0] == pytest.approx([0.020, 0.016, 1.035], abs=0.001)


def test_real_gt3x_that_lost_its_end_keeps_its_scale_and_rate(formats, read):
    recording = read((formats / "actigraph_idle_sleep.gt3x").read_bytes()[:9000], name="a.gt3x")
    assert "cut short" in warnings(recording) and "30 Hz" in recording.notes[1]
    assert recording.segments[0].acc_g[0] == pytest.approx([0.020, 0.016, 1.035], abs=0.001)
