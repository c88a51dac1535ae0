import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gaitclip.cli import main
from gaitclip.lab.clinic.folder import Mark
from gaitclip.lab.clinic.take import Take
from gaitclip.lab.readers import read_recording
from gaitclip.virtual.synthetic import synthetic_belt

RUN = "sub-P1/motion/sub-P1_task-doorway_tracksys-belt_run-01"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A corpus with a gap, a pair of clips and two codes that BIDS would merge, and its export."""
    corpus = tmp_path_factory.mktemp("corpus")
    (segment,) = synthetic_belt((("stand", 2), ("walk", 8))).segments
    samples = np.hstack([segment.acc_g, segment.gyro_dps])
    for name, person, placement, beside in (
        ("a.csv", "P-1", "belt", ["b.csv"]),
        ("b.csv", "P-1", "shoe", ["a.csv"]),
        ("c.csv", "P-1", "belt", []),
        ("d.csv", "p_1", "belt", []),
    ):
        take = Take(corpus / name, {"person": person, "placement": placement, "task": "door way"})
        take.write(0, samples[:400], "")
        take.write(500, samples[500:], "sensor")
        take.log({"type": "step", "t_s": 3.5, "length_m": 0.6})
        marks = [Mark("fog", 6, 8), Mark("note", 7, 7, None, "her son Tom")]
        take.save(marks, True, {"beside": beside, "board": "m5stickc_plus2"})
        take.close()
    assert main(["bids", str(corpus), "--out", str(corpus / "bids")]) == 0
    return corpus


def test_samples_gaps_and_events_come_back(folder):
    source = read_recording(folder / "a.csv")
    again = read_recording(folder / "bids" / f"{RUN}_motion.tsv", "belt")
    assert [(one.start, one.end) for one in again.segments] == [(0, 400), (500, 1000)]
    for one, other in zip(source.segments, again.segments, strict=True):
        assert np.allclose(one.acc_g, other.acc_g, atol=1e-4)
        assert np.allclose(one.gyro_dps, other.gyro_dps, atol=0.01)
    events = pd.read_csv(folder / "bids" / f"{RUN}_events.tsv", sep="\t").set_index("trial_type")
    assert tuple(events.loc["fog", ["onset", "duration"]]) == (6, 2)
    assert events.value["device_step"] == 0.6
    assert "Tom" not in events.to_csv()


def test_clips_worn_together_share_a_run_and_people_stay_apart(folder):
    names = sorted(path.name for path in (folder / "bids").rglob("*_motion.tsv"))
    assert [name.replace("task-doorway_tracksys-", "")[4:-11] for name in names] == [
        *("P1_belt_run-01", "P1_belt_run-02", "P1_shoe_run-01", "p1x2_belt_run-01")
    ]
    assert main(["bids", str(folder), "--out", str(folder / "bids")]) == 2


def test_the_official_validator_finds_no_error(folder):
    program = shutil.which("bids-validator-deno", path=Path(sys.executable).parent)
    if not program:
        pytest.skip("bids-validator-deno is not installed")
    done = subprocess.run([program, folder / "bids", "--json"], capture_output=True, text=True)
    result = json.loads(done.stdout)
    assert [one for one in result["issues"]["issues"] if one["severity"] == "error"] == []
    assert result["summary"]["dataTypes"] == ["motion"] and not done.returncode
