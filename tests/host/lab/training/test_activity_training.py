import json
from dataclasses import replace

import numpy as np
import pytest

from gaitclip.device.recording import Label
from gaitclip.errors import GaitclipError
from gaitclip.lab import scoring
from gaitclip.lab.corpus import read_corpus
from gaitclip.lab.training import activity, activity_checks, activity_variants, model_file
from gaitclip.lab.training.activity_features import Examples
from gaitclip.lab.training.activity_fit import fit
from gaitclip.paths import MODELS
from support.wearer import day, move, pose, table, walk


def visit(person):
    return day(
        ("walking", walk(21, 0.2 + 0.02 * person)),
        ("standing", pose(20 + person / 10)),
        (None, move(0, 50)),
        ("holding", pose(28, 50 + person, breath_g=0.03)),
    )


def write_corpus(folder, recordings, placement="belt"):
    index = ["file,dataset,person,placement"]
    for person, recording in enumerate(recordings):
        acc_g = recording.segments[0].acc_g
        rows = np.column_stack([np.arange(len(acc_g)) / 100, acc_g * 1000])
        header = "time_s,acc_x_mg,acc_y_mg,acc_z_mg"
        np.savetxt(folder / f"p{person}.csv", rows, "%.2f", ",", header=header, comments="")
        spans = [f"{span.label},{span.start_s},{span.end_s}" for span in recording.labels]
        (folder / f"p{person}.labels.csv").write_text("\n".join(["label,start_s,end_s", *spans]))
        index.append(f"p{person}.csv,trial,p{person},{placement}")
    (folder / "index.csv").write_text("\n".join(index))
    return read_corpus(folder)


@pytest.mark.parametrize(("method", "placement"), [("default", "belt"), ("albert_svm", "pocket")])
def test_a_trial_trains_its_own_label_and_the_device_reports_it(
    tmp_path, replayer, method, placement
):
    entries = write_corpus(tmp_path, [visit(0), visit(2)], placement)
    [path] = activity.train(entries, tmp_path / "out", method=method)
    card = json.loads(path.with_suffix(".card.json").read_text())
    assert path.stem == f"activity_{placement}"
    assert card["labels"] == ["holding", "standing", "walking"]
    assert card["trained_on"] == ["p0", "p1"]
    assert card["cross_validated"]["by_dataset"]["trial"]["activity_accuracy"] > 0.85
    events = replayer.run(visit(1), {"placement": placement}, {path.stem: path.read_bytes()})
    tally = scoring.score(visit(1).labels, events)
    assert scoring.measures([("new", tally)])["activity_accuracy"] > 0.85


def test_one_person_gives_the_same_model_twice_and_no_claim_of_accuracy(tmp_path):
    entries = write_corpus(tmp_path, [visit(0)])
    options = {"method": "albert_smlr", "labels": []}
    [first], [second] = (activity.train(entries, tmp_path / name, **options) for name in "ab")
    card = json.loads(first.with_suffix(".card.json").read_text())
    assert first.read_bytes() == second.read_bytes()
    assert card["labels"] == ["standing", "walking"]
    assert card["cross_validated"] == {}


@pytest.mark.parametrize("classifier", ["smlr", "svm"])
@pytest.mark.parametrize("count", [2, 3])
def test_the_device_classifies_features_of_very_different_sizes(workbench, classifier, count):
    random = np.random.default_rng(0)
    classes = np.arange(120) % count
    features = random.normal(scale=0.1, size=(120, 50))
    features[:, :25] += classes[:, None] == np.arange(25) % count
    features *= np.logspace(-4, 3, 50)
    labels = np.array(list("abc"))[classes]
    content = fit(Examples(features[:90], labels[:90], labels[:90]), "albert", classifier, 0)
    workbench.cpu.write_file("/tmp/fitted.model", content)
    found = workbench.run(
        """
from gaitfw.activity.linear import Linear
from gaitfw.activity.svm import Svm
from gaitfw.models.file import load
model = (Svm if classifier == "svm" else Linear)(*load("/tmp/fitted.model"))
result = [model.classify(row) for row in rows]
""",
        rows=features[90:],
        classifier=classifier,
    )
    assert found == list(labels[90:])


def test_no_person_is_scored_by_a_model_that_saw_them(tmp_path):
    entries = write_corpus(tmp_path, [visit(0)] * 3)
    people = np.array(["p0", "p1", "p2"] * 4)
    examples = Examples(np.arange(12.0)[:, None] % 3, people, people)
    models = activity.held_out_models(entries, examples, "default", 0)
    learnt = {person: model_file.decode(model)[0]["labels"] for person, model in models.items()}
    assert learnt == {"p0": ["p1", "p2"], "p1": ["p0", "p2"], "p2": ["p0", "p1"]}


@pytest.mark.parametrize(
    ("labels", "options", "cause"),
    [
        ([Label("walking", 0, 20)], {}, "two or more activities"),
        ([Label("walking", 0, 20), Label("sitting", 22, 23)], {}, "long enough"),
        ([Label("x" * 30, 0, 20)], {}, "shorten it"),
        ([Label("walking", 0, 20)], {"labels": ["cycling"]}, "'cycling'"),
        ([Label("walking", 0, 20)], {"method": "magic"}, "albert_svm"),
    ],
)
def test_an_unusable_request_says_why_and_writes_nothing(tmp_path, labels, options, cause):
    entries = write_corpus(tmp_path, [replace(visit(0), labels=labels)])
    with pytest.raises(GaitclipError, match=cause):
        activity.train(entries, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_variants_keep_labels_on_their_samples():
    recording = day(("walking", walk(12)), ("lying", pose(12, 90)), ("standing", pose(12)))
    slower = activity_variants.impaired(recording, np.random.default_rng(0))
    for variant in (slower, activity_variants.straight_from_walking(recording)):
        [span] = [span for span in variant.labels if span.label == "lying"]
        [segment] = activity_variants.excerpt(variant, span.start_s, span.end_s).segments
        assert len(segment.acc_g) >= 1200
        assert segment.acc_g[:, 0].mean() > 0.97


def test_the_wear_check_gives_the_share_called_not_worn(tmp_path):
    entries = write_corpus(tmp_path, [day(("not_worn", table(30))), day(("walking", walk(30)))])
    [line] = activity_checks.report(activity_checks.wear(entries))
    assert line == "trial belt (2 people, 1 min): not_worn 0.5"


def test_the_shipped_card_describes_the_shipped_model():
    content = (MODELS / "activity_belt.model").read_bytes()
    card = json.loads((MODELS / "activity_belt.card.json").read_text(encoding="utf-8"))
    assert card["checksum"].encode() == content.split()[2]
    assert card["labels"] == model_file.decode(content)[0]["labels"]
