"""What is known of each measure's accuracy. The pages quote nothing that is not here.

Freezing and activity are read from the shipped models' cards. The other figures are copied from
the docs, and a test fails when they part.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from gaitclip import __version__
from gaitclip.report import freezing_accuracy
from gaitclip.report.freezing_accuracy import Figures, card, percent
from gaitclip.report.setups import freezing_rule
from gaitclip.study.outcomes.setups import Setup
from gaitfw.settings import complete


class Quote(NamedTuple):
    """Each decimal figure in `text` stands in docs/`page`, on a line that matches `line`.

    A `technical` quote is for the appendix.
    """

    measure: str
    placements: tuple[str, ...]
    text: str
    page: str = ""
    line: str = ""
    technical: bool = False


_ALL = ("belt", "shoe", "ankle", "pocket")

_STEPS = "accuracy/steps.md"

QUOTES = (
    Quote(
        "steps",
        ("belt",),
        "Steps are found with F1 0.91 in daily-living tasks and 0.99 on straight walks, in people "
        "who helped shape the detector.",
        _STEPS,
        r"^\| \| `default` \| .* ms",
        technical=True,
    ),
    Quote("steps", ("belt",), "In severe Parkinsonian gait, step counts are a lower bound."),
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
        "That foot's steps are found with F1 1.00 in healthy people.",
        _STEPS,
        "`default`, with or without gyro",
        technical=True,
    ),
    Quote("steps", ("shoe",), "Each step of the foot with the clip counts as two."),
    Quote(
        "length",
        ("belt",),
        "Uncalibrated, the length of two steps is off by 0.14 m in daily-living tasks, or 0.16 m "
        "without a gyro, in two people who were part of the fit. Speed shares that error.",
        _STEPS,
        r"`default`(, no gyro)? \| [\d.]+ \(",
    ),
    Quote(
        "length",
        ("shoe",),
        "The length of two steps is off by 0.03 m with a gyro, and by 0.06 to 0.23 m without, in "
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
        "falls",
        ("belt",),
        "Staged falls of 9 people, each left out of the fit: sensitivity 0.92, specificity 0.99.",
        "accuracy/falls.md",
        r"^\| Each person left out",
        technical=True,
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


FALLS = (
    "The falls that the detector was checked on were staged, mostly by young people. It was not "
    "checked on real falls of people with Parkinson's, which can be slower: confirm each one, and "
    "do not take none as proof. The clip is no alarm, and calls nobody."
)
_FIRST_RELEASE = {
    "steps": "Steps and cadence by firmware 0.1.0, which counts false steps on a bicycle, in a "
    "vehicle and in bed, and misses or doubles very slow ones. Later figures do not apply to it.",
    "length": "Step length and speed by firmware 0.1.0, which does not notice a faulty sensor or a "
    "clip in the wrong place.",
    "turns": "Turns by firmware 0.1.0, which can take a stuck sensor or a swinging thigh for one.",
}


def statements(setups: list[dict[str, Any]], own_models: set[str]) -> dict[str, list[str]]:
    """`for_setups` for the current firmware with these settings, and these models installed."""
    models = dict.fromkeys(own_models, "own")
    return for_setups([Setup("", 0, 0, complete(one), models, __version__) for one in setups])


def for_setups(
    setups: Sequence[Setup], own_results: Sequence[Figures] = ()
) -> dict[str, list[str]]:
    """Sentences for each section of the page of a participant who has worn these setups.

    `own_results` are their own held-out results for freezing, oldest first.
    """

    def each(say: Callable[[Setup], str], *labels: Callable[[Setup], str]) -> list[str]:
        """Where setups get different sentences, each is labelled with what sets it apart."""
        said = [(setup, say(setup)) for setup in setups]
        differ = len({text for _, text in said}) > 1
        telling = [one for one in (_place, *labels, _firmware) if len({*map(one, setups)}) > 1]
        texts: dict[str, dict[str, None]] = {}
        for setup, text in said:
            name = ", ".join(label(setup) for label in telling)
            # The label takes the place of an opening that says the same.
            own = text.removeprefix(f"Freezing, {name}. ") if differ else text
            texts.setdefault(own, {})[name] = None
        return [
            f"({'; '.join(names)}) {text}" if differ and telling else text
            for text, names in texts.items()
            if text
        ]

    def known(setup: Setup) -> freezing_accuracy.Known:
        return freezing_accuracy.known(setup, own_results)

    quoted = {measure: each(partial(_quoted, measure=measure)) for measure in _NAMES}
    return {
        "activity": each(_activity),
        "freezing": each(lambda setup: known(setup).text, freezing_rule),
        "falls": [FALLS],
        "turns": [*quoted["turns"], *quoted["festination"], _NOT_IN_PARKINSONS],
        "gait": [*quoted["steps"], *quoted["length"], _NOT_IN_PARKINSONS],
        "walk_test": [*quoted["walk_test"], _NOT_IN_PARKINSONS],
        "early_warning": quoted["early_warning"],
        "appendix": [*each(lambda setup: known(setup).technical, freezing_rule), *each(_technical)],
    }


def _place(setup: Setup) -> str:
    return str(setup.settings["placement"]).capitalize()


def _firmware(setup: Setup) -> str:
    return f"firmware {setup.firmware}"


def _method(setup: Setup, measure: str) -> str:
    return setup.settings.get(_METHOD_SETTINGS.get(measure, ""), "default")


def _quoted(setup: Setup, measure: str) -> str:
    if (method := _method(setup, measure)) != "default":
        return f"{_NAMES[measure]}: by the method “{method}”, which the manual compares."
    if setup.first_release and measure in _FIRST_RELEASE:
        return _FIRST_RELEASE[measure]
    texts = [one.text for one in _quotes(setup) if one.measure == measure and not one.technical]
    return " ".join(texts) or f"{_NAMES[measure]}: not checked at this placement."


def _technical(setup: Setup) -> str:
    return " ".join(
        quote.text
        for quote in _quotes(setup)
        if quote.technical
        and not setup.first_release
        and _method(setup, quote.measure) == "default"
    )


def _quotes(setup: Setup) -> list[Quote]:
    return [quote for quote in QUOTES if setup.settings["placement"] in quote.placements]


def _activity(setup: Setup) -> str:
    placement = setup.settings["placement"]
    if f"activity_{placement}" in setup.models:
        return "Activity: by this study's own model. Its card gives its accuracy."
    non_wear = "Non-wear was checked only with a sensor left on a table."
    if placement != "belt":
        return (
            "At this placement, activity has no postures, and no reference in people with "
            f"Parkinson's. {non_wear}"
        )
    unchecked = f"Posture was not checked in people with Parkinson's. {non_wear}"
    if setup.first_release:
        return f"Activity by firmware 0.1.0, which can take cycling for walking. {unchecked}"
    found = card("activity_belt").get("cross_validated", {}).get("by_dataset", {}).get("hapt")
    if not found:
        return f"Activity: by a model that was rebuilt. Its card gives its accuracy. {non_wear}"
    return (
        f"Activity is right {percent(found['activity_accuracy'])} of the time in healthy people "
        f"held out of training (sitting, {percent(found['sitting_recall'])}). {unchecked}"
    )
