import json

import numpy as np
import pytest

from gaitclip.cli import main
from gaitclip.device.recording import Label, Recording, Segment
from gaitclip.errors import GaitclipError
from gaitclip.lab.corpus import Entry
from gaitclip.lab.evaluation.methods import Method, list_methods
from gaitclip.lab.evaluation.overall import overall_tables
from gaitclip.lab.evaluation.runs import Outcome, Plan, random_rotation, rotated
from gaitclip.lab.evaluation.summary import summarise
from gaitclip.lab.model_folder import read_models, trained_on
from gaitclip.lab.scoring import score
from gaitclip.lab.scoring.display import tables
from gaitclip.study.settings import choices
from support.exports import plain


def entry(person="P1", placement="belt"):
    return Entry(None, f"{person}.csv", "clinic", person, placement)


@pytest.fixture
def trial(tmp_path):
    """Two synthetic walks of 36 steps, of which one is labelled as 72, and a missing file."""
    for name, steps in (("a", 36), ("b", 72)):
        (tmp_path / f"{name}.csv").write_text(plain(seconds=20))
        labels = f"label,start_s,end_s,value\nstep_count,0,20,{steps}\n"
        (tmp_path / f"{name}.labels.csv").write_text(labels)
    rows = "".join(f"{name}.csv,{name.upper()},belt,170\n" for name in "abc")
    (tmp_path / "index.csv").write_text("file,person,placement,height_cm\n" + rows)
    return tmp_path


def test_trial_folder_is_scored_on_several_processes_despite_a_missing_file(trial, capsys):
    assert main(["evaluate", str(trial), "--jobs", "2", "--json", str(trial / "out.json")]) == 1
    printed = capsys.readouterr()
    assert all(f"Steps by {view}" in printed.out for view in ("person", "dataset", "method"))
    assert "1 of 3 recordings are missing" in printed.err
    summary = json.loads((trial / "out.json").read_text())
    errors = {
        row["person"]: row["measures"]["step_count_error_pct"] for row in summary["by_person"]
    }
    assert errors == pytest.approx({"A": 0, "B": 50}, abs=10)
    assert [failure["file"] for failure in summary["failures"]] == ["c.csv"]


def test_rotation_and_comparison_reach_the_json(trial, capsys):
    flags = "--person a --rotate 3 --no-gyro --compare fog_preset --json --healthy"
    assert main(["evaluate", str(trial), *flags.split(), trial.name]) == 0
    summary = json.loads(capsys.readouterr().out)
    presets = choices({"placement": "belt"})["fog_preset"]
    assert list(summary["methods"].values()) == [
        {"use_gyro": False, "fog_preset": p} for p in presets
    ]
    assert all(row["measures"]["rotation_step_change_pct"] < 5 for row in summary["by_method"])
    assert summary["by_method"][0]["measures"]["healthy_h"] == pytest.approx(20 / 3600)


def test_rotation_turns_both_sensors_alike_without_mirroring():
    axes = np.eye(3, dtype=np.float32)
    (segment,) = rotated(Recording("r", [Segment(0, axes, 2 * axes)]), random_rotation(3)).segments
    assert np.allclose(segment.gyro_dps, 2 * segment.acc_g)
    assert np.linalg.det(segment.acc_g) == pytest.approx(1)
    assert not np.allclose(segment.acc_g, axes, atol=0.1)


def test_each_placement_is_compared_on_its_own_methods():
    methods = list_methods({}, ["length_method"], [entry(), entry(placement="shoe")])
    for placement in ("belt", "shoe"):
        suited = {method.changes["length_method"] for method in methods if method.suits(placement)}
        assert suited == set(choices({"placement": placement})["length_method"])


@pytest.mark.parametrize("comparison", ["step_method=default,nonsense", "cue"])
def test_unknown_comparison_is_refused_before_anything_runs(comparison):
    with pytest.raises(GaitclipError, match="nonsense|cue"):
        list_methods({}, [comparison], [entry()])


def test_figures_on_a_models_own_people_are_marked():
    tally = score([Label("fog_scored", 0, 60), Label("walking", 0, 60)], [])
    outcomes = [Outcome(entry(person), {"default": tally}, []) for person in ("P1", "P2")]
    trained = {"freezing_belt": {"P1"}, "freezing_foot": {"P2"}, "activity": {"P2"}}
    summary = summarise(Plan([Method("default", {})]), outcomes, trained)
    assert [row["training_set"] for row in summary["by_person"]] == [["freezing"], ["activity"]]
    freezing, _ = tables(summary["by_person"], ["person"], "by person")
    assert ["training set" in line for line in freezing.splitlines()[2:]] == [True, False]

    rule = summarise(Plan([Method("default", {"fog_method": "fan"})]), outcomes, trained)
    assert [row["training_set"] for row in rule["by_person"]] == [[], ["activity"]]


def test_a_folders_models_and_cards_stand_in_for_the_shipped_ones(tmp_path):
    (tmp_path / "misnamed.model").write_bytes(b"1")
    with pytest.raises(GaitclipError, match="would use no model"):
        read_models(tmp_path)
    (tmp_path / "activity_belt.model").write_bytes(b"2")
    assert read_models(tmp_path)["activity_belt"] == b"2"
    assert trained_on(tmp_path)["activity_belt"] is None
    (tmp_path / "activity_belt.card.json").write_text('{"trained_on": ["P1"]}')
    assert trained_on(tmp_path)["activity_belt"] == {"P1"}


def test_overall_table_pools_pocket_with_belt_and_sets_trained_people_apart(tmp_path):
    def outcome(dataset, person, placement, alarms):
        events = [{"type": "fog", "t_s": at, "end_s": at + 1} for at in range(alarms)]
        tally = score([Label("no_fog", 0, 3600)], events)
        return Outcome(
            Entry(None, person, dataset, person, placement, task="bus"), {"m": tally}, []
        )

    outcomes = [outcome("lab", "A", "belt", 1), outcome("town", "B", "pocket", 5)]
    outcomes.append(outcome("lab", "C", "ankle", 7))
    summary = summarise(Plan([Method("m", {})]), outcomes, {"freezing_belt": {"A"}})
    assert [row["task"] for row in summary["by_task"]] == ["bus"] * 3
    (tmp_path / "freezing_belt.model").touch()
    card = {"cross_validated": {"presets": {"balanced": {"false_alarms_per_h": 9}}}}
    (tmp_path / "freezing_belt.card.json").write_text(json.dumps(card))
    (table,) = overall_tables(summary, tmp_path)
    assert [" ".join(line.split()) for line in table.splitlines()[1:5]] == [
        "belt belt belt foot",
        "trained unseen card unseen",
        "False alarms an hour, pooled 3.00 5.00 9.00 7.00",
        "The same, worst set town 5.00 town 5.00 - lab 7.00",
    ]
