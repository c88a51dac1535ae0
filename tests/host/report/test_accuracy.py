import json
import re
from pathlib import Path

import pytest

from gaitclip.paths import MODELS
from gaitclip.report.accuracy import QUOTES, statements
from gaitclip.study.settings import PLACEMENTS
from gaitfw.freezing import PRESETS

DOCS = Path(__file__).parents[3] / "docs"
FIGURE = re.compile(r"\d+\.\d+|\d+ of \d+")


def said(section, *setups, own_models=()):
    return " ".join(statements(list(setups), set(own_models))[section])


@pytest.mark.parametrize(
    "quote", QUOTES, ids=lambda quote: f"{quote.measure}-{quote.placements[0]}"
)
def test_quoted_figures_are_those_of_the_docs(quote):
    lines = (DOCS / quote.page).read_text("utf-8").splitlines() if quote.page else []
    source = FIGURE.findall(" ".join(line for line in lines if re.search(quote.line, line)))
    for figure in FIGURE.findall(quote.text):
        # The pages may round a figure of the docs.
        digits = len(figure.partition(".")[2])
        rounded = [one if " " in one else f"{float(one):.{digits}f}" for one in source]
        assert figure in rounded, f"docs/{quote.page} no longer gives {figure}"


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(("placement", "model"), [("belt", "belt"), ("ankle", "foot")])
def test_freezing_figures_follow_the_card_and_the_preset(placement, model, preset):
    path = MODELS / f"freezing_{model}.card.json"
    card = json.loads(path.read_text("utf-8"))
    figures = card["cross_validated"]["presets"][preset]
    text = said("freezing", {"placement": placement, "fog_preset": preset})
    assert f"finds {100 * figures['episode_recall']:.0f}" in text
    assert float(re.search(r"([\d.]+) false alarms", text)[1]) == pytest.approx(
        figures["false_alarms_per_h"], abs=0.051
    )
    assert text.index("daily life") < text.index("laboratory") and f"{preset} preset" in text


def test_shipped_figures_are_not_claimed_for_another_method_or_model():
    for text in (
        said("freezing", {"fog_method": "fan"}),
        said("freezing", {"fog_threshold": 0.4}),
        said("freezing", {}, own_models=["freezing_belt"]),
        said("activity", {}, own_models=["activity_belt"]),
        said("gait", {"step_method": "lan", "length_method": "weinberg"}),
    ):
        assert not re.search(r"\d", text)


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_every_placement_says_what_was_checked_in_parkinsons(placement):
    for section in ("activity", "freezing", "turns", "gait", "walk_test"):
        assert "Parkinson's" in said(section, {"placement": placement}), section


def test_two_placements_are_told_apart():
    text = said("gait", {"placement": "belt"}, {"placement": "shoe"})
    assert "(Belt)" in text and "(Shoe)" in text
