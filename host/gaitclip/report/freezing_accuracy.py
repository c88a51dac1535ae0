"""What is known of the freezing detector that a clip really ran, with daily life first."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from gaitclip.paths import MODELS
from gaitclip.report.setups import own_freezing_model, single_stage
from gaitclip.report.wording import number
from gaitclip.study.outcomes.setups import Setup
from gaitclip.study.validation.result import counted
from gaitfw.freezing import model_name
from gaitfw.settings import on_foot

Figures = Mapping[str, Any]

# Firmware 0.1.0's models, from their cards. False alarms in daily life were measured later, for
# the default preset alone.
_FIRST_KEYS = (
    "episode_recall",
    "sensitivity",
    "specificity",
    "icc",
    "reported_pct",
    "labelled_pct",
)
_FIRST = {
    ("freezing_belt", "sensitive"): (0.945, 0.903, 0.665, 0.472, 42.5, 17.2),
    ("freezing_belt", "balanced"): (0.860, 0.786, 0.814, 0.745, 28.8, 17.2),
    ("freezing_belt", "strict"): (0.675, 0.576, 0.923, 0.855, 17.1, 17.2),
    ("freezing_foot", "sensitive"): (0.901, 0.851, 0.618, 0.540, 47.2, 21.1),
    ("freezing_foot", "balanced"): (0.827, 0.760, 0.756, 0.730, 35.4, 21.1),
    ("freezing_foot", "strict"): (0.688, 0.607, 0.866, 0.847, 24.4, 21.1),
}
_FIRST_DAILY_PER_H = {("freezing_belt", "balanced"): 13, ("freezing_foot", "balanced"): 39}


class Known(NamedTuple):
    """`text` is for the page and `technical` for its appendix."""

    text: str
    technical: str = ""
    false_alarms_per_h: float | None = None


def card(model: str) -> dict[str, Any]:
    """A model rebuilt in place may have no card, or a card with other figures."""
    path = MODELS / f"{model}.card.json"
    return json.loads(path.read_text("utf-8")) if path.exists() else {}


def percent(share: float | None) -> str:
    return number(share and 100 * share, 0, "%")


def known(setup: Setup, own_results: Iterable[Figures] = ()) -> Known:
    """`own_results` are the participant's held-out results, oldest first."""
    general = _general(setup)
    fitting = [result for result in own_results if _holds_for(result, setup)]
    return _own(fitting[-1], general) if fitting else general


def _general(setup: Setup) -> Known:
    settings = setup.settings
    model, preset = model_name(on_foot(settings)), settings["fog_preset"]
    if settings["fog_method"] != "default":
        return Known(
            f"Freezing: by the rule “{settings['fog_method']}”, which is far less accurate "
            "than the default. The manual gives its figures."
        )
    if own_freezing_model(setup) or settings["fog_threshold"] is not None:
        return Known(
            "Freezing: by this study's own model or threshold, so the shipped figures do not "
            "apply. See what was reported when it was fitted."
            + " It confirms no alarm, and in daily life most are false."
            * single_stage(setup)
        )
    if settings["placement"] == "pocket":
        return Known(
            "Freezing: not checked from a pocket, in people with Parkinson's or in anyone else."
        )
    if setup.first_release:
        first = dict(zip(_FIRST_KEYS, _FIRST.get((model, preset), ()), strict=False))
        rate = _FIRST_DAILY_PER_H.get((model, preset))
        daily = f"{rate} false alarms an hour" if rate else "many false alarms"
        return Known(
            f"Freezing by firmware 0.1.0, {preset} preset. In daily life, people without "
            f"Parkinson's set off {daily}, so a day's count says little. {_laboratory(first)}",
            _technical(first),
            rate,
        )
    found = card(model).get("cross_validated", {}).get("presets", {}).get(preset)
    if not found:
        return Known(
            "Freezing: the model has no card, so its accuracy in Parkinson's is not known."
        )
    rate = found["false_alarms_per_h"]
    daily = f"{_rate(rate)} false alarms an hour over {number(found.get('healthy_h'), 0, 'h')}"
    if (worst := found.get("worst_set_false_alarms_per_h")) is not None:
        daily += f", and {_rate(worst)} in the worst set of recordings"
    if settings["cue"] != "off" and (cues := found.get("false_cues_per_h")) is not None:
        daily += (
            f". A cue starts before a freeze is confirmed, and {_rate(cues)} an hour were false"
        )
    return Known(
        f"Freezing, {preset} preset. In daily life, people without Parkinson's set off {daily}. "
        f"{_laboratory(found)} Not checked in people with Parkinson's at home.",
        _technical(found),
        rate,
    )


def _rate(per_h: float) -> str:
    return number(per_h, 2 if per_h < 0.1 else 1)


def _laboratory(found: Figures) -> str:
    return f"In the laboratory, in people with Parkinson's held out of training, {_finds(found)}"


def _finds(found: Figures) -> str:
    text = f"it finds {percent(found.get('episode_recall'))} of episodes"
    if found.get("reported_pct") is None or found.get("labelled_pct") is None:
        return f"{text}."
    return (
        f"{text}, and time frozen read {number(found['reported_pct'], 0, '%')} where the labels "
        f"had {number(found['labelled_pct'], 0, '%')}."
    )


def _technical(found: Figures) -> str:
    icc = f"; ICC of time frozen {number(found['icc'], 2)} over people" if found.get("icc") else ""
    return (
        f"Freezing, moment by moment: sensitivity {percent(found.get('sensitivity'))} and "
        f"specificity {percent(found.get('specificity'))}{icc}."
    )


def _holds_for(result: Figures, setup: Setup) -> bool:
    """A result describes one detector, and says nothing of a clip that ran another."""
    settings = setup.settings
    threshold, own_model = settings["fog_threshold"], own_freezing_model(setup)
    same = (
        result.get("measure") == "freezing"
        and isinstance(result.get("figures"), dict)
        and result.get("placement") == settings["placement"]
        and result.get("method") == settings["fog_method"]
        and result.get("threshold") == threshold
        and (threshold is not None or result.get("preset") == settings["fog_preset"])
    )
    if not same or settings["fog_method"] != "default":
        return same
    generation = 1 if single_stage(setup) else 2
    return result.get("model_sha256") == own_model and (
        bool(own_model) or result.get("generation", generation) == generation
    )


def _own(result: Figures, general: Known) -> Known:
    found = result["figures"]
    rate = found.get("daily_false_alarms_per_h")
    rate = general.false_alarms_per_h if rate is None else rate
    daily = "False alarms in their daily life are not known."
    if rate is not None:
        daily = (
            f"In daily life, expect {_rate(rate)} false alarms an hour: an estimate from other "
            "people."
        )
    basis = (
        f"{counted(result.get('recordings') or 0, 'labelled recording')} with "
        f"{counted(result.get('episodes') or 0, 'episode')} in "
        f"{number(60 * (result.get('hours') or 0), 0, 'min')}"
    )
    return Known(
        f"Freezing, in this participant's own recordings. {daily} On {basis}, held out of any "
        f"fitting, {_finds(found)}",
        _technical(found),
        rate,
    )
