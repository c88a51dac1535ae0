import numpy as np
import pytest

from gaitclip.errors import GaitclipError
from gaitclip.lab.corpus import CACHE_VARIABLE, read_corpus
from support.exports import assert_is_the_walk, export, plain, xyz

HEAD = "file,dataset,person,placement,height_cm,rate_hz\n"


def index(folder, rows):
    (folder / "index.csv").write_text(HEAD + rows)
    return folder


def test_entries_give_settings_and_can_be_filtered(tmp_path):
    index(tmp_path, "a.csv,clinic,P1,Belt,170\nb.csv,clinic,P1,shoe\nc.csv,home,P2,belt\n")
    assert read_corpus(tmp_path)[0].settings() == {"placement": "belt", "height_cm": 170}
    (entry,) = read_corpus(tmp_path, datasets=["Clinic"], placements=["shoe"])
    assert (entry.file, entry.settings()) == ("b.csv", {"placement": "shoe"})
    with pytest.raises(GaitclipError, match="no person 'p3'. It has: P1, P2"):
        read_corpus(tmp_path, people=["P3"])


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("b.csv,x,,belt", "person is empty"),
        ("b.csv,x,P1,wrist", "placement cannot be"),
        ("b.csv,x,P1,belt,1.7", "height_cm must be"),
        ("a.csv,x,P2,belt", "a.csv is listed twice"),
    ],
)
def test_bad_row_is_refused(tmp_path, row, reason):
    with pytest.raises(GaitclipError, match=f"line 3: {reason}"):
        read_corpus(index(tmp_path, f"a.csv,x,P1,belt\n{row}\n"))


def test_index_gives_the_rate_of_a_file_that_has_none(tmp_path):
    (tmp_path / "a.csv").write_text(export("x,y,z\n", lambda n, t, a, w: xyz(a), 50))
    (entry,) = read_corpus(index(tmp_path, "a.csv,x,P1,belt,,50\n"))
    assert_is_the_walk(entry.load(), gyro=False)


def test_cache_returns_the_same_recording_and_notices_new_labels(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text(plain(rate_hz=64))
    (entry,) = read_corpus(index(tmp_path, "a.csv,x,P1,belt\n"))
    monkeypatch.delenv(CACHE_VARIABLE, raising=False)
    direct = entry.load()
    monkeypatch.setenv(CACHE_VARIABLE, str(tmp_path / "cache"))
    cached = entry.load()
    assert len(list((tmp_path / "cache").iterdir())) == 1
    assert np.array_equal(cached.segments[0].counts(0, 999), direct.segments[0].counts(0, 999))
    (tmp_path / "a.labels.csv").write_text("label,start_s,end_s\nwalking,0,9\n")
    assert [label.label for label in entry.load().labels] == ["walking"]


def test_height_under_an_unknown_heading_is_not_ignored(tmp_path):
    (tmp_path / "index.csv").write_text("file,person,placement,Height (m)\na.csv,P1,belt,1.7\n")
    with pytest.raises(GaitclipError, match="rename the column 'Height"):
        read_corpus(tmp_path)
