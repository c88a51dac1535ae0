"""The signals are synthetic."""

from dataclasses import replace

import numpy as np

from gaitclip.cli import main
from gaitclip.device.recording import Label
from gaitclip.lab.clinic.adaptation import changed, layer_change
from gaitclip.lab.training.freezing_runs import Run
from gaitclip.study import model_files, statements
from support.freezes import labelled_walk, write_walk


def test_the_layer_learns_a_state_that_marks_this_wearers_freezes():
    frozen = np.arange(400) // 100 % 2 == 1
    states = np.column_stack(
        [np.where(frozen, 1.0, -1.0), np.random.default_rng(0).normal(size=400)]
    )
    run = Run(0, 400 * 64, np.zeros((400, 5), np.float32), states=states)
    labels = [Label("fog_scored", 0, 256), Label("fog", 64, 128), Label("fog", 192, 256)]
    (after,) = changed([run], layer_change([([run], labels)]))
    assert np.array_equal(after.values[:, 0] > 0, frozen)
    assert not after.values[:, 4].any()


def test_the_command_needs_daily_life_and_installs_the_adapted_model(made, tmp_path, capsys):
    made.wear("P001")
    script = (("stand", 2), ("walk", 8), ("freeze", 11), ("walk", 6))
    files = [write_walk(tmp_path / f"{n}.csv", labelled_walk(script, n)) for n in range(2)]
    home = write_walk(tmp_path / "home.csv", replace(labelled_walk(script[:2]), labels=[]))
    command = ["tune", *map(str, files), "--study", str(made.folder), "--participant", "P001"]
    command += ["--later", "--adapt", "--operator", "bench"]
    assert main(command) == 2
    assert "give --daily" in capsys.readouterr().err
    assert main([*command, "--daily", str(home)]) == 0, capsys.readouterr()
    (clip,) = made.store.assignments_of("P001")
    assert list(model_files.contents(made.store, clip.id)) == ["freezing_belt"]
    (kept,) = statements.stated(made.store, "P001", "accuracy").values()
    assert kept.value["model_sha256"] == clip.models["freezing_belt"]
    assert kept.value["figures"]["balanced_accuracy"] > 0.85
