from dataclasses import replace

import pytest

from gaitclip.cli import main
from gaitclip.device.recording import Label
from gaitclip.errors import GaitclipError
from gaitclip.lab.training.tuning import tune
from gaitclip.study.settings import checked
from support.freezes import labelled_walk, write_walk


@pytest.mark.parametrize(("method", "deaf"), [("default", 0.999), ("bachlin", 1000)])
def test_tuning_mends_a_bad_threshold(method, deaf):
    script = (("stand", 2), ("walk", 10), ("freeze", 12), ("walk", 6))
    walks = [labelled_walk(script, seed) for seed in range(2)]
    result = tune(walks, checked({"fog_method": method, "fog_threshold": deaf}))
    assert result.threshold < deaf
    assert result.held_out["fog_balanced_accuracy"] > 0.9 > result.before["fog_balanced_accuracy"]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([Label("fog", 18, 30)], "no `fog_scored` label"),
        ([Label("fog_scored", 0, 45), Label("fog", 18, 22)], "at least 10 s"),
        ([Label("fog_scored", 0, 30), Label("fog", 0, 15)], "better than chance"),
    ],
)
def test_labels_that_cannot_give_a_threshold_are_refused(labels, message):
    with pytest.raises(GaitclipError, match=message):
        tune([replace(labelled_walk(), labels=labels)], checked({}))


def test_the_command_installs_the_threshold_that_it_prints(made, tmp_path, capsys):
    made.wear("P001")
    path = write_walk(tmp_path / "walk.csv", labelled_walk())
    command = ["tune", str(path), "--study", str(made.folder), "--participant", "P001", "--later"]

    def installed():
        return made.store.assignments_of("P001")[0].settings["fog_threshold"]

    assert main([*command, "--placement", "shoe"]) == 2
    assert main([*command, "--dry-run"]) == 0
    assert installed() is None
    assert main([*command, "--operator", "bench"]) == 0
    printed = capsys.readouterr().out
    assert f"fog_threshold={installed()} " in printed
    assert "optimistic" in printed
