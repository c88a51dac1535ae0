"""What is known of each measure's accuracy. The pages quote nothing that is not here.

Freezing and activity are read from the shipped models' cards. The other figures are copied from
the docs, and a test fails when they part.
"""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

from gaitclip.paths import MODELS
from gaitclip.report.wording import number
from gaitfw.freezing import model_name
from gaitfw.settings import complete, on_foot


class Quote(NamedTuple):
    """Each decimal figure in `text` stands in docs/`page`, on a line that matches `line`."""

    measure: str
    placements: tuple[str, ...]
    text: str
    page: str = ""
    line: str = ""


_ALL = ("belt", "shoe", "ankle", "pocket")

_STEPS = "accuracy/steps.md"

QUOTES = (
    Quote(
        "steps",
        ("belt",),
        "Steps are found with F1 0.91 in daily-living tasks and 0.99 on straight walks, in people "
        "who helped shape the detector. In severe Parkinsonian gait, counts are a lower bound.",
        _STEPS,
        r"^\| \| `default` \| .* ms",
    ),
    Quote(
        "steps",
        ("pocket",),
        "The step count was 0.3 % off, in one person who helped shape the detector.",
        _STEPS,
        r"^\| \| `default` \| .* ms",
    ),
    Quote(
        "steps",
        ("shoe",),
        "Strides are found with F1 1.00 in healthy people.",
        _STEPS,
        "`default`, with or without gyro",
    ),
    Quote(
        "length",
        ("belt",),
        "Uncalibrated, a stride (two steps) is off by 0.13 m in daily-living tasks, or 0.16 m "
        "without a gyro, in two people who were part of the fit. Speed shares that error.",
        _STEPS,
        r"`default`(, no gyro)? \| [\d.]+ \(",
    ),
    Quote(
        "length",
        ("shoe",),
        "A stride (two steps) is off by 0.03 m with a gyro, and by 0.06 to 0.23 m without, in "
        "about two healthy people. Speed shares that error.",
        _STEPS,
        r"`default` with(out| gyro) \(",
    ),
    Quote(
        "turns",
        ("belt",),
        "Turns of 90° or more: recall 1.00 and precision 0.88 in healthy people.",
        "accuracy/turns.md",
        r"`voisard` \| Belt",
    ),
    Quote(
        "turns",
        ("shoe",),
        "Turns of 90° or more: recall 1.00 and precision 0.84 in healthy people.",
        "accuracy/turns.md",
        r"`voisard` \| Shoe",
    ),
    Quote(
        "walk_test",
        ("belt",),
        "In healthy people, steps were within 2 of an estimated reference in 20 of 21 walks, and "
        "turning time within 0.5 s in 20 of 21.",
        "accuracy/turns.md",
        r"^\| (Belt|Placement) \|",
    ),
    Quote(
        "walk_test",
        ("shoe",),
        "In healthy people, steps were within 2 of an estimated reference in 20 of 21 walks, and "
        "turning time within 0.5 s in 17 of 21.",
        "accuracy/turns.md",
        r"^\| (Shoe|Placement) \|",
    ),
    Quote(
        "walk_test",
        _ALL,
        "Total time has no reference, and one changed result can be ordinary variation.",
    ),
    Quote(
        "early_warning",
        _ALL,
        "In one report on 8 simulated weeks, it flags 2.2 % of stable people and 90.6 % of those "
        "who slow by a tenth. Repeated reports raise more false flags. Not checked on real people.",
        "reports.md",
        r"^\| (Stable|Speed down 10 %) \|",
    ),
    Quote(
        "festination", _ALL, "Festination is exploratory: no labelled episodes exist to test it."
    ),
)

_NAMES = {
    "turns": "Turns",
    "festination": "Festination",
    "steps": "Steps and cadence",
    "length": "Step length and speed",
    "walk_test": "The test",
    "early_warning": "The warning",
}
_METHOD_SETTINGS = {"steps": "step_method", "length": "length_method"}
_NOT_IN_PARKINSONS = "Not checked against a reference in people with Parkinson's."


def statements(setups: list[dict[str, Any]], own_models: set[str]) -> dict[str, list[str]]:
    """Sentences for each section of the page of a participant who has had these settings.

    `own_models` names the models that were installed for them in place of shipped ones.
    """
    setups = [complete(settings) for settings in setups]

    def each(say: Callable[..., str], detail: Any) -> list[str]:
        said = dict.fromkeys((one["placement"], say(one, detail)) for one in setups)
        texts = list(dict.fromkeys(text for _, text in said))
        if len(texts) == 1 or len({placement for placement, _ in said}) == 1:
            return texts
        return [f"({str(placement).capitalize()}) {text}" for placement, text in said]

    quoted = {measure: each(_quoted, measure) for measure in _NAMES}
    return {
        "activity": each(_activity, own_models),
        "freezing": each(_freezing, own_models),
        "turns": [*quoted["turns"], *quoted["festination"], _NOT_IN_PARKINSONS],
        "gait": [*quoted["steps"], *quoted["length"], _NOT_IN_PARKINSONS],
        "walk_test": [*quoted["walk_test"], _NOT_IN_PARKINSONS],
        "early_warning": quoted["early_warning"],
    }


def _quoted(settings: dict[str, Any], measure: str) -> str:
    method = settings.get(_METHOD_SETTINGS.get(measure, ""), "default")
    if method != "default":
        return f"{_NAMES[measure]}: by the method “{method}”, which the manual compares."
    texts = [
        quote.text
        for quote in QUOTES
        if quote.measure == measure and settings["placement"] in quote.placements
    ]
    return " ".join(texts) or f"{_NAMES[measure]}: not checked at this placement."


def _figures(model: str) -> dict[str, Any]:
    """A model rebuilt in place may have no card, or a card with other figures."""
    path = MODELS / f"{model}.card.json"
    return json.loads(path.read_text("utf-8"))["cross_validated"] if path.exists() else {}


def _percent(share: float | None) -> str:
    return number(share and 100 * share, 0, "%")


def _freezing(settings: dict[str, Any], own_models: set[str]) -> str:
    model = model_name(on_foot(settings))
    if settings["fog_method"] != "default":
        return (
            f"Freezing: by the rule “{settings['fog_method']}”, which is far less accurate "
            "than the default. The manual gives its figures."
        )
    if model in own_models or settings["fog_threshold"] is not None:
        return (
            "Freezing: by this study's own model or threshold, so the shipped figures do not "
            "apply. See what was reported when it was fitted."
        )
    if settings["placement"] == "pocket":
        return "Freezing: not checked from a pocket, in people with Parkinson's or in anyone else."
    found = _figures(model).get("presets", {}).get(settings["fog_preset"])
    if not found:
        return "Freezing: the model has no card, so its accuracy in Parkinson's is not known."
    return (
        "Freezing, in people with Parkinson's held out of training, in the laboratory: it finds "
        f"{_percent(found['episode_recall'])} of episodes and {_percent(found['sensitivity'])} of "
        f"frozen time, and calls {_percent(found['specificity'])} of other time not frozen. "
        f"Time frozen read {number(found['reported_pct'], 0, '%')} where the labels had "
        f"{number(found['labelled_pct'], 0, '%')} (ICC {number(found['icc'], 2)} over people). "
        f"Healthy people set off {number(found['false_alarms_per_h'], 1)} false alarms an hour, "
        "so a day's count includes false ones. Not checked at home."
    )


def _activity(settings: dict[str, Any], own_models: set[str]) -> str:
    if f"activity_{settings['placement']}" in own_models:
        return "Activity: by this study's own model. Its card gives its accuracy."
    non_wear = "Non-wear was checked only with a sensor left on a table."
    if settings["placement"] != "belt":
        return (
            "At this placement, activity is only walking or still, and has no reference in people "
            f"with Parkinson's. {non_wear}"
        )
    found = _figures("activity_belt").get("by_dataset", {}).get("hapt")
    if not found:
        return f"Activity: by a model that was rebuilt. Its card gives its accuracy. {non_wear}"
    return (
        f"Activity is right {_percent(found['activity_accuracy'])} of the time in healthy people "
        f"held out of training (sitting, {_percent(found['sitting_recall'])}). Posture was not "
        f"checked in people with Parkinson's. {non_wear}"
    )
