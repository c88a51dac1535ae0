import json

import pytest
from pympi.Elan import Eaf
from pytest import approx

from gaitclip.cli import main
from gaitclip.lab.readers import read_recording
from support.exports import plain

AGGREGATED = "Observation id\tTotal length\tSubject\tBehavior\tBehavior type\tStart (s)\tStop (s)\n"
TABULAR = "Observation id,visit\n\nTime offset (s),0.0\n\nTime,Subject,Behavior,Comment,Status\n"


@pytest.fixture
def label(tmp_path, capsys):
    """Labels a 30 s recording with beeps at 1 and 29 s. Returns the spans, or the refusal."""
    path = tmp_path / "walk.csv"
    path.write_text(plain(seconds=30))
    (tmp_path / "walk.recording.json").write_text(json.dumps({"format": 1, "beeps_s": [1, 29]}))
    (tmp_path / "walk.labels.csv").write_text(
        "label,start_s,end_s,value,text\nfog,2,3,,\nnote,5,5,,doorway\n"
    )

    def run(content, flags="", name="fog"):
        source = tmp_path / ("video.eaf" if isinstance(content, dict) else "video.tsv")
        source.unlink(missing_ok=True)
        if isinstance(content, dict):
            document = Eaf()
            for tier, annotations in content.items():
                document.add_tier(tier)
                for start_s, end_s, text in annotations:
                    document.add_annotation(tier, round(1000 * start_s), round(1000 * end_s), text)
            document.to_file(str(source))
        else:
            source.write_text(content)
        before = (tmp_path / "walk.labels.csv").read_text()
        status = main(["label", str(path), str(source), *flags.split()])
        run.printed = capsys.readouterr()
        if status:
            assert (tmp_path / "walk.labels.csv").read_text() == before
            return run.printed.err
        found = [one for one in read_recording(path).labels if one.label == name]
        return approx([at_s for one in found for at_s in (one.start_s, one.end_s)], abs=0.002)

    return run


def test_two_beeps_take_out_the_offset_and_the_drift_and_other_labels_stay(label, tmp_path):
    tiers = {
        "FoG": [(24.14, 31.21, "trembling")],
        "sync": [(10, 10.6, "beep"), (38.28, 39, "Beep")],
    }
    assert label(tiers) == [15, 22]
    assert label(tiers, "--beeps 0:10 38,28", "fog_scored") == [0, 30]
    assert "doorway" in (tmp_path / "walk.labels.csv").read_text()
    assert "fog,2,3" in (tmp_path / "walk.labels.csv.1.bak").read_text()


def test_a_tier_and_a_value_can_be_chosen_and_only_the_videos_time_is_scored(label):
    tiers = {"Rater A": [(1, 3, "yes"), (3, 8, "no")], "Rater B": [(2, 4, "yes")]}
    assert label(tiers, "--offset-s -5 --freeze rater_a:yes") == [6, 8]
    assert label(tiers, "--offset-s -5 --freeze rater_b", "fog_scored") == [5, 30]
    assert label(tiers, "--offset-s 0 --freeze yes --merge-overlaps") == [1, 4]
    assert label({"fog": [], "seen": [(4, 9, "")]}, "--offset-s 0 --scored seen", "fog_scored") == [
        4,
        9,
    ]


def test_both_boris_exports_are_read_and_sorted_and_cut(label):
    rows = ["v\t25\tP\tFreeze\tSTATE\t20\t27", "v\t25\tP\tFreeze\tSTATE\t4\t6.5"]
    rows.append("v\t25\tP\tbeep\tPOINT\t3\t3")
    assert label(AGGREGATED + "\n".join(rows)) == [2, 4.5, 18, 23]
    assert "sorted" in label.printed.out and "cut to fit" in label.printed.out
    rows = ["4,P,stuck,,START", "5,P,turn,,START", "6,P,stuck,,STOP", "7,P,turn,,STOP"]
    assert label(TABULAR + "\n".join(rows), "--offset-s 1 --freeze stuck") == [3, 5]


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ({"fog": [(1, 3, "")]}, "", "Say how the video lines up"),
        ({"fog": [(1, 3, "")]}, "--beeps 1 25", "24.00 s apart"),
        ({"fog": [(1, 3, ""), (2, 5, "")]}, "--offset-s 0", "1.00 to 3.00 s overlaps 'fog' from 2"),
        ({"fog": [(40, 43, "")]}, "--offset-s 2", "runs from 2.00 to 32.00 s"),
        ({"fog": [(1, 3, "no")]}, "--offset-s 0", "does not read like a freeze"),
        ({"gait": [(1, 3, "stuck")]}, "--offset-s 0", "'gait:stuck'"),
        (TABULAR + "4,P,fog,,START", "--offset-s 0", "line 6: 'fog' starts at 4 s and has no STOP"),
        (TABULAR + "4,P,fog,,STOP", "--offset-s 0", "must take turns"),
        (TABULAR + "4,P,fog,,POINT", "--offset-s 0", "has no duration"),
        (AGGREGATED + "a\t9\tP\tfog\tSTATE\t1\t2\nb\t9\tP\tfog\tSTATE\t3\t4", "", "--observation"),
        ("<ANNOTATION_DOCUMENT><TIER", "--offset-s 0", "cannot be read as an ELAN file"),
    ],
)
def test_doubtful_annotations_are_named_and_change_nothing(label, content, flags, message):
    assert message in label(content, flags)


def test_another_loggers_labels_are_written_on_its_own_clock(label, tmp_path):
    (tmp_path / "walk.recording.json").unlink()
    (tmp_path / "walk.labels.csv").write_text("label,start_s,end_s\n")
    head, *rows = (tmp_path / "walk.csv").read_text().splitlines()
    later = [f"{float(row.split(',')[0]) + 4:.2f},{row.split(',', 1)[1]}" for row in rows]
    (tmp_path / "walk.csv").write_text("\n".join([head, *later]) + "\n")
    assert label({"fog": [(1, 3, "")]}, "--offset-s -10") == [11, 13]
