import json

import numpy as np
import pytest

from gaitclip.cli import main
from gaitclip.device.recording import Recording, Segment
from gaitclip.errors import GaitclipError
from gaitclip.lab.calibration import population
from gaitclip.lab.calibration.walks import Walk, calibrate, labelled_walk
from gaitclip.lab.corpus import read_corpus
from gaitclip.lab.readers import read_recording
from gaitclip.study.settings import checked
from support.belt_walks import of_type, still, walk

BELT = {"placement": "belt", "height_cm": 170, "side": "left"}


def recorded(signal):
    return Recording("walk", [Segment(0, signal)])


def lengths_m(replayer, recording, settings, constants):
    found = replayer.run(recording, settings | {"length_constants": constants})
    return np.array([step["length_m"] for step in of_type(found, "step")], dtype=float)


@pytest.mark.parametrize("method", ["default", "lan", "gonzalez", "weinberg", "shin", "sayeed_a3"])
def test_fitted_constants_reproduce_the_distance(replayer, method):
    settings = checked(BELT | {"length_method": method, "length_constants": {"scale": 1.4}})
    recording = recorded(walk(20, limp=0.1))
    result = calibrate([Walk(recording, 15)], settings, replayer)
    found = lengths_m(replayer, recording, settings, result.constants)
    assert np.nanmean(found) * len(found) == pytest.approx(15, rel=0.01)
    assert result.outcomes[0].before_m != pytest.approx(15, rel=0.02)


def test_each_foot_gets_its_share(replayer):
    settings = checked(BELT | {"length_method": "sayeed_a2"})
    recording = recorded(walk(40, limp=0.2))
    result = calibrate([Walk(recording, 24)], settings, replayer, left_share=0.4)
    found = lengths_m(replayer, recording, settings, result.constants)[4:36]
    assert found[::2].sum() / found.sum() == pytest.approx(0.4, abs=0.015)


def test_shin_learns_its_slopes_from_two_paces(replayer):
    walks = [Walk(recorded(walk(30, 1.5, 0.15)), 18), Walk(recorded(walk(30, 2.1, 0.3)), 21)]
    result = calibrate(walks, checked(BELT | {"length_method": "shin"}), replayer)
    assert [walk.after_m for walk in result.outcomes] == pytest.approx([18, 21], rel=0.015)


@pytest.mark.parametrize(
    ("given", "changes", "message"),
    [
        (Walk(recorded(still(5)), 10), {}, "has 0 steps"),
        (Walk(recorded(walk()), 1300), {}, "in metres"),
        (Walk(recorded(walk()), 0), {}, "above zero"),
        (Walk(recorded(walk()), 13), {"length_method": "lan", "height_cm": None}, "--height-cm"),
        (Walk(recorded(walk()), 13), {"length_method": "sayeed_a1", "side": None}, "side=left"),
        (Walk(Recording("w", [Segment(0, walk()), Segment(2000, walk())]), 26), {}, "gap at 15"),
    ],
)
def test_unusable_walks_are_refused_with_the_cause(replayer, given, changes, message):
    with pytest.raises(GaitclipError, match=message):
        calibrate([given], checked(BELT | changes), replayer)


def test_a_shoe_is_calibrated_by_its_scale(replayer, corpus):
    recording = read_recording(corpus / "voisard" / "v01_1_shoe.csv.gz")
    result = calibrate([Walk(recording, 23)], checked({"placement": "shoe"}), replayer)
    assert 1.05 < result.constants["scale"] < 1.2
    assert result.outcomes[0].after_m == pytest.approx(23, rel=0.005)


def test_one_treadmill_speed_calibrates_the_other(replayer, corpus):
    settings = checked(BELT)
    slow, fast = (
        labelled_walk(read_recording(corpus / "tripod" / f"{name}_belt.csv.gz"))
        for name in ("1slow", "3fast")
    )
    scales = [calibrate([one], settings, replayer).constants["scale"] for one in (slow, fast)]
    assert scales[0] == pytest.approx(scales[1], rel=0.02)


def test_population_fit_finds_a_plausible_weinberg_constant(replayer, corpus):
    entries = read_corpus(corpus, people=["voisard-v01"])[:2]
    assert 0.35 < population.fit(entries, "weinberg", replayer)["constants"]["weinberg_k"] < 0.45


@pytest.fixture
def walk_file(tmp_path):
    rows = np.column_stack([np.arange(len(walk())) / 100, 1000 * walk()])
    header = "time_s,acc_x_mg,acc_y_mg,acc_z_mg"
    np.savetxt(tmp_path / "walk.csv", rows, "%.2f", ",", header=header, comments="")
    return str(tmp_path / "walk.csv")


def test_command_prints_the_constants(walk_file, capsys):
    assert main(["calibrate", walk_file, "--placement=belt", "--distance-m=14,5", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["outcomes"][0]["after_m"] == pytest.approx(
        14.5, 0.01
    )


def test_command_installs_with_the_participants_settings(made, walk_file, capsys):
    made.wear("P001", height_cm=180, length_method="weinberg", length_constants={"scale": 1.1})
    target = ["--study", str(made.folder), "--participant=P001", "--later", "--operator=bench"]

    def installed():
        return made.store.assignments_of("P001")[0].settings["length_constants"]

    assert main(["calibrate", walk_file, walk_file, "--distance-m", "10", "16", *target]) == 1
    assert "disagree" in capsys.readouterr().err
    assert installed() == {"scale": 1.1}
    assert main(["calibrate", walk_file, "--distance-m", "14", *target]) == 0
    assert installed() == {"scale": 1.1, "weinberg_k": pytest.approx(0.48, abs=0.02)}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--distance-m", "10"], "--placement"),
        (["--placement", "belt"], "no stride labels"),
        (["--placement", "belt", "--distance-m", "10", "12"], "one for each"),
        (["--placement", "belt", "--distance-m", "10", "--later"], "--participant"),
    ],
)
def test_command_says_what_is_missing(walk_file, capsys, arguments, message):
    assert main(["calibrate", walk_file, *arguments]) == 2
    assert message in capsys.readouterr().err
