"""How a participant's clips were set up, in words, and when that changed."""

from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from gaitclip.study.outcomes.history import History
from gaitclip.study.outcomes.setups import Setup
from gaitclip.study.outcomes.spans import Spans
from gaitclip.study.settings import LENGTH_SETTINGS
from gaitfw.freezing import model_name
from gaitfw.settings import on_foot


class Change(NamedTuple):
    """`local` is on the participant's wall clock."""

    local: pd.Timestamp
    text: str


def own_freezing_model(setup: Setup) -> str | None:
    """The digest of the model that was installed in place of the firmware's."""
    return setup.models.get(model_name(on_foot(setup.settings)))


def single_stage(setup: Setup) -> bool:
    """Whether the first release's freezing model runs, as it does for a threshold set for it."""
    settings = setup.settings
    kept = settings["fog_threshold"] is not None and settings["fog_threshold_for"] == 1
    return setup.first_release or kept


def freezing_rule(setup: Setup) -> str:
    settings = setup.settings
    rule = f"{settings['fog_preset']} preset"
    if settings["fog_threshold"] is not None:
        rule = f"own threshold {settings['fog_threshold']:.3g}"
    return rule if settings["fog_method"] == "default" else f"{settings['fog_method']} rule, {rule}"


def described(setup: Setup) -> dict[str, str]:
    return {label: text for label, (text, _) in _facts(setup).items()}


def _facts(setup: Setup) -> dict[str, tuple[str, Any]]:
    """Each text with what else it rests on, which can change while the text does not."""
    settings = setup.settings
    cue = str(settings["cue"])
    if cue != "off" and settings["cue_tempo_bpm"]:
        cue += f" at {settings['cue_tempo_bpm']:g} beats/min"
    models = [f"own {name.partition('_')[0]} model" for name in sorted(setup.models)]
    if single_stage(setup) and not own_freezing_model(setup):
        models.append("freezing model of 0.1.0")
    measures = [settings[name] for name in (*LENGTH_SETTINGS, "length_constants")]
    return {
        "Worn on": (str(settings["placement"]), None),
        "Cueing": (cue, None),
        "Freezing": (freezing_rule(setup), settings["fog_threshold"]),
        "Step length": (
            "calibrated" if settings["length_constants"] else "not calibrated",
            measures,
        ),
        "Models": (", ".join(models) or "as shipped", setup.models),
        "Firmware": (setup.firmware or "unknown", None),
    }


def worn_setups(history: History, window: Spans | None = None) -> list[Setup]:
    """Those behind the data, or the data in `window`, in order of their last use."""
    last_s = []
    for setup in history.setups:
        worn = history.worn_with(setup)
        if worn := worn if window is None else worn & window:
            last_s.append((worn.ends_s[-1], setup))
    return [setup for _, setup in sorted(last_s, key=lambda pair: pair[0])]


def changes(history: History) -> list[Change]:
    """Those on the history's days, oldest first. A clip that takes over from another is one."""
    found = [
        (new.from_s, _difference(old, new) + ("" if new.exact else " (or earlier)"))
        for old, new in pairwise(history.setups)
        if old.assignment == new.assignment and _difference(old, new)
    ]
    setups = worn_setups(history)
    for assignment, spoken in history.spoken.items():
        before = [one for one in setups if spoken and _first_s(history, one) < spoken.starts_s[0]]
        if before:
            new = next(one for one in setups if one.assignment == assignment)
            what = "Another clip" if history.source == "clip" else "Another recording"
            found.append(
                (spoken.starts_s[0], f"{what}. {_difference(before[-1], new)}".strip(". "))
            )
    found.sort()
    local = history.clock.local([time_s for time_s, _ in found])
    return [
        Change(time, text)
        for time, (_, text) in zip(local, found, strict=True)
        if time.normalize() in history.calendar.days
    ]


def _first_s(history: History, setup: Setup) -> float:
    return history.worn_with(setup).starts_s[0]


def _difference(old: Setup, new: Setup) -> str:
    before, after = _facts(old), _facts(new)
    return ". ".join(
        f"{label}: changed" if text == before[label][0] else f"{label}: {before[label][0]} → {text}"
        for label, (text, basis) in after.items()
        if (text, basis) != before[label]
    )
