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


def test_stuck_sensor_and_held_values_are_gaps_with_a_warning(tmp_path, capsys):
    head, *rows = plain(rate_hz=50, seconds=30).splitlines(keepends=True)
    for n in range(500, 1000):
        rows[n] = f"{n / 50:.2f},{rows[499].partition(',')[2]}"
    (tmp_path / "stuck.csv").write_text(head + "".join(rows))
    without_gyro = (",".join(row.split(",")[:4]) for row in [head, *rows])
    (tmp_path / "held.csv").write_text("\n".join(without_gyro))
    assert replay(tmp_path, "stuck.csv", "held.csv") == 0
    printed = capsys.readouterr().out
    assert "Warning: the sensor was stuck" in printed and "10 s are held values" in printed
    for cause in ("stuck", "held"):
        lines = (tmp_path / "out" / f"{cause}.events.jsonl").read_text().splitlines()
        events = list(map(json.loads, lines))
        (gap,) = [event for event in events if event["type"] == "gap"]
        assert gap["cause"] == cause and 9 < gap["t_s"] < 11.5 and 19 < gap["end_s"] < 21
        spans = [event for event in events if event["type"] in ("activity", "turn")]
        assert not any(event["t_s"] < 15 < event["end_s"] for event in spans)


def test_study_without_a_participant_is_refused(tmp_path, capsys):
    assert replay(tmp_path, "a.csv", "--study", str(tmp_path / "study")) == 2
    assert "--participant" in capsys.readouterr().err
