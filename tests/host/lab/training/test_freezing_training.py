import json
from dataclasses import replace

import numpy as np
import pytest

from gaitclip.cli import main
from gaitclip.device.recording import Label, Segment
from gaitclip.lab.training import freezing, freezing_fit, model_file
from gaitclip.lab.training.augment import varied
from gaitclip.lab.training.freezing_bench import FreezingBench, Run, episodes
from gaitclip.lab.training.freezing_checks import Scored, auroc, figures, presets
from gaitclip.lab.training.freezing_fit import Recipe
from gaitclip.paths import MODELS
from gaitclip.virtual.workbench import Workbench
from gaitfw.freezing import PRESETS
from support.freezes import freezes, labelled_walk, trembling_foot, write_walk


@pytest.fixture
def trial(tmp_path, monkeypatch):
    """A trial's own corpus: three freezers at two sites, and one person nobody annotated."""
    monkeypatch.setitem(freezing.RECIPES, False, Recipe(copies=1, steps=40, teachers=1))
    rows = ["file,person,placement,dataset"]
    for number, site in enumerate(("north", "north", "oxford", "oxford")):
        walk = labelled_walk(seed=number)
        write_walk(tmp_path / f"{number}.csv", walk if number < 3 else replace(walk, labels=[]))
        rows.append(f"{number}.csv,P{number},belt,{site}")
    (tmp_path / "index.csv").write_text("\n".join(rows))
    return tmp_path


def test_a_trial_trains_a_model_that_the_firmware_runs(trial, replayer, monkeypatch, capsys):
    fitted_to, fit = [], freezing_fit.fit

    def watched(examples, *rest):
        fitted_to.append("".join(sorted({example.person[1] for example in examples})))
        return fit(examples, *rest)

    monkeypatch.setattr(freezing_fit, "fit", watched)
    assert main(["train", str(trial), "--out", str(trial / "out")]) == 0
    printed = capsys.readouterr().out
    assert "Skipped: freezing_foot needs shoe or ankle recordings" in printed
    assert "leaves out 1 with no `fog_scored`" in printed
    assert sorted(fitted_to) == ["01", "01", "012", "02", "12", "2"]

    card = json.loads((trial / "out" / "freezing_belt.card.json").read_text())
    assert card["trained_on"] == ["P0", "P1", "P2"]
    assert card["cross_validated"]["presets"]["balanced"]["auroc"] > 0.95
    assert list(card["cross_validated"]["data_set_left_out"]) == ["north", "oxford"]
    model = (trial / "out" / "freezing_belt.model").read_bytes()
    found = freezes(replayer.run(labelled_walk(seed=9), {}, {"freezing_belt": model}))
    assert found and all(17 < event["t_s"] < event["end_s"] < 32 for event in found)

    assert main(["train", str(trial), "--out", str(trial / "again"), "--only", "freezing"]) == 0
    assert (trial / "again" / "freezing_belt.model").read_bytes() == model


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--only", "freezing_foot"], "has them from 0"),
        (["--dataset", "north"], "too few labels"),
        (["--healthy", "east"], "has no dataset 'east'"),
        (["--check-only", "east"], "has no dataset 'east'"),
        (["--check-only", "North", "--only", "freezing_belt"], "has them from 1"),
        (["--seed", "-1"], "--seed"),
        (["--out", "index.csv"], "Cannot write models"),
    ],
)
def test_train_says_what_is_wrong(trial, arguments, message, capsys, monkeypatch):
    monkeypatch.chdir(trial)
    assert main(["train", ".", *arguments]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("placement", ["belt", "shoe"])
def test_validation_gets_the_events_that_replay_gives(replayer, placement):
    script = (("walk", 9), ("freeze", 6), ("stand", 40), ("walk", 9), ("freeze", 6.3))
    walk = labelled_walk(script) if placement == "belt" else trembling_foot()
    walk = replace(walk, segments=[*walk.segments, replace(walk.segments[0], start=9001)])
    with Workbench() as workbench:
        bench = FreezingBench(workbench, placement == "shoe")
        bench.load((MODELS / f"{bench.name}.model").read_bytes())
        scores = bench.scores(walk)
    for threshold in (0.05, 0.4):
        settings = {"placement": placement, "fog_threshold": threshold}
        replayed = freezes(replayer.run(walk, settings))
        assert replayed or threshold > 0.1
        found = freezes(episodes(scores, threshold))
        # Features cross to the host in thousandths, and its steps are found with no alarm raised.
        for event, expected in zip(found, replayed, strict=True):
            assert event == pytest.approx(expected | {"frozen_s": event["frozen_s"]}, abs=0.011)
            assert event["frozen_s"] == pytest.approx(expected["frozen_s"], rel=0.05, abs=0.011)


def test_labels_follow_the_signal_into_varied_copies():
    acc = np.tile((0.0, 0.0, 1.0), (3000, 1))
    acc[1000:1500, 0] = 2 * np.sin(np.arange(500) * 0.5)
    labels = [Label("fog", 15, 20), Label("fog", 100, 101)]
    recording = replace(labelled_walk(), segments=[Segment(500, acc)], labels=labels)
    for seed in range(8):
        (copy,) = varied(recording, False, np.random.default_rng(seed))
        (label,) = [label for label in copy.labels if label.label == "fog"]
        shaking_s = np.flatnonzero(abs(copy.segments[0].acc_g[:, 0]) > 0.45) / 100
        assert (label.start_s, label.end_s) == pytest.approx(shaking_s[[0, -1]], abs=0.1)


def test_the_balanced_threshold_is_the_strictest_that_finds_enough():
    # Ten freezes of 6.4 s, with log odds from 0.0 to 1.8, and rest after the last block.
    live = np.concatenate([[-5] * 10 + [0.2 * number] * 10 + [-5] * 5 for number in range(10)])
    views = np.column_stack([np.r_[[-5] * back, live][:250] for back in range(4)])
    labels = [Label("fog", 16 * number + 6.4, 16 * number + 12.8) for number in range(10)]
    scored = Scored("P", "set", [Label("fog_scored", 0, 200), *labels], [Run(0, 16000, views)])
    sensitive, balanced, strict = presets([scored])
    assert sensitive < balanced < strict
    assert figures([(scored, balanced)])["sensitivity"] >= 0.77
    assert figures([(scored, balanced + 0.035)])["sensitivity"] < 0.77
    assert auroc([scored]) == 1


@pytest.mark.parametrize("name", ["freezing_belt", "freezing_foot"])
def test_each_shipped_card_describes_its_model(name):
    card = json.loads((MODELS / f"{name}.card.json").read_bytes())
    assert card["checksum"].encode() == (MODELS / f"{name}.model").read_bytes().split()[2]
    assert card["recipe"] == vars(freezing.RECIPES[name == "freezing_foot"])
    results = card["cross_validated"]
    assert tuple(results["presets"]) == PRESETS
    scored_only = {who for who in sum(results["folds"], []) if who not in card["trained_on"]}
    assert {who.split("-")[0] for who in scored_only} == set(card["checked_only"])
    assert set(card["trained_on"]) <= set(sum(results["folds"], []))
    assert all(one["name"] in model_file.DATA_SETS for one in card["training_sets"])
