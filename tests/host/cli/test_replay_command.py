import gzip
import json

from matplotlib.image import imread

from gaitclip.cli import main
from support.exports import plain


def replay(tmp_path, *arguments):
    paths = [str(tmp_path / each) if "csv" in each else each for each in arguments]
    return main(["replay", *paths, "--placement", "belt", "--out", str(tmp_path / "out")])


def test_good_files_are_replayed_afresh_scored_and_plotted_despite_a_bad_one(tmp_path, capsys):
    walk = plain(seconds=20)
    (tmp_path / "a.csv").write_text(walk)
    (tmp_path / "a.labels.csv").write_text("label,start_s,end_s,value\nstep_count,0,20,36\n")
    (tmp_path / "bad.csv").write_text("nothing\n")
    (tmp_path / "b.1.csv.gz").write_bytes(gzip.compress(walk.encode()))
    files = ("a.csv", "a.labels.csv", "bad.csv", "b.1.csv.gz")
    assert replay(tmp_path, *files, "--height-cm", "170,5", "--plot") == 1
    printed = capsys.readouterr()
    assert "Rate: 100 Hz" in printed.out
    assert printed.out.count("Score for steps") == 1
    assert "bad.csv" in printed.err and "1 of 3 files" in printed.err
    first, second = (
        (tmp_path / "out" / f"{name}.events.jsonl").read_text() for name in ("a", "b.1")
    )
    assert first == second
    steps = [event for event in map(json.loads, first.splitlines()) if event["type"] == "step"]
    assert 32 <= len(steps) <= 37
    assert any(step["length_m"] for step in steps)
    reported_blue = (
        abs(imread(tmp_path / "out" / "a.png")[..., :3] - (0, 0.447, 0.698)).max(axis=2) < 0.02
    )
    assert reported_blue.sum() > 500


def test_names_that_would_collide_are_refused_before_anything_is_written(tmp_path, capsys):
    assert replay(tmp_path, "monday/walk.csv", "tuesday/Walk.csv.gz") == 2
    assert "would both write" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_file_with_no_rate_asks_for_one(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("x,y,z\n" + "0,0.01,1\n0,0,1.01\n" * 100)
    assert replay(tmp_path, "a.csv") == 2
    assert "--rate-hz" in capsys.readouterr().err
    assert replay(tmp_path, "a.csv", "--rate-hz", "50", "--acc-unit", "G") == 0
    assert "a.csv: 4.0 s" in capsys.readouterr().out
