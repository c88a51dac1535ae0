"""Keeps in the study how well freezing was detected in one participant's own recordings.

Only held-out figures are kept, each with the settings and the model that it holds for.
"""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

from gaitclip.device.recording import Recording
from gaitclip.errors import GaitclipError
from gaitclip.lab.scoring import Measures
from gaitclip.paths import MODELS
from gaitclip.study import freezing_models, model_files, statements
from gaitclip.study.settings import Settings
from gaitclip.study.store import Assignment, Store
from gaitfw.freezing import model_name
from gaitfw.models import EXTENSION
from gaitfw.settings import on_foot

FORMAT = 1

_FIGURES = (
    *("sensitivity", "specificity", "balanced_accuracy", "episode_recall", "delay_s"),
    *("false_alarms_per_h", "labelled_pct", "reported_pct"),
)
_DIGESTED_SAMPLES = 1000


def store_accuracy(
    store: Store,
    participant: str,
    operator: str,
    source: str,
    settings: Settings,
    models: Mapping[str, bytes],
    measures: Measures,
    daily_false_alarms_per_h: float | None = None,
) -> None:
    """`source` is the command, and `models` those used in place of the shipped ones."""
    figures = {name: measures[f"fog_{name}"] for name in _FIGURES}
    figures["daily_false_alarms_per_h"] = daily_false_alarms_per_h
    setup = _setup(settings, models)
    value = {"format": FORMAT, "measure": "freezing", "source": source, "held_out": True} | setup
    value |= {
        "recordings": measures["recordings"],
        "hours": round(measures["fog_scored_h"] or 0, 4),
        "episodes": measures["fog_episodes"],
        "figures": {name: None if at is None else round(at, 3) for name, at in figures.items()},
    }
    name = " ".join(
        str(setup[key]) for key in ("placement", "method", "preset", "threshold", "model")
    )
    statements.state(store, participant, "accuracy", {name: value}, operator)


def note_tuning(
    store: Store, participant: str, operator: str, settings: Settings, fitted: Iterable[Recording]
) -> None:
    """Remember which recordings the threshold in `settings` was fitted to."""
    digests = sorted(map(digest, fitted))
    statements.state(store, participant, "tuning", {_tuning_name(settings): digests}, operator)


def tuned_on(store: Store, participant: str, settings: Settings) -> frozenset[str]:
    """The digests of the recordings that the threshold in `settings` was fitted to."""
    found = statements.stated(store, participant, "tuning").get(_tuning_name(settings))
    return frozenset(found.value if found else ())


def models_of(store: Store, clip: Assignment, given: Mapping[str, bytes]) -> dict[str, bytes]:
    """The clip's own models, from the study or from `given`, which must not be other ones."""
    models = model_files.contents(store, clip.id) | dict(given)
    name = model_name(on_foot(clip.settings))
    found = hashlib.sha256(models[name]).hexdigest() if name in models else None
    if clip.models.get(name) != found:
        advice = (
            "has a freezing model of its own. Give the folder that holds it with --models"
            if name in clip.models
            else "has the shipped freezing model. Install yours first, with `gaitclip configure`"
        )
        raise GaitclipError(f"{clip.participant}'s {clip.placement} clip {advice}.")
    return models


def digest(recording: Recording) -> str:
    """Names a recording by its first samples, whatever its file is called and its labels say."""
    counts = recording.segments[0].counts(0, _DIGESTED_SAMPLES)
    return hashlib.sha256(counts.tobytes()).hexdigest()[:16]


def _tuning_name(settings: Settings) -> str:
    return f"{settings['placement']} {settings['fog_method']} {settings['fog_threshold']}"


def _setup(settings: Settings, models: Mapping[str, bytes]) -> dict[str, Any]:
    setup = {name: settings[f"fog_{name}"] for name in ("method", "preset", "threshold")}
    setup |= {"placement": settings["placement"]}
    setup |= dict.fromkeys(("model", "model_sha256", "generation"))
    if settings["fog_method"] != "default":
        return setup
    name = model_name(on_foot(settings))
    if own := models.get(name):
        setup["model_sha256"] = hashlib.sha256(own).hexdigest()
    elif settings["fog_threshold"] is not None and settings["fog_threshold_for"] == 1:
        return setup | {"generation": 1}
    content = own or (MODELS / (name + EXTENSION)).read_bytes()
    checksum = content.split(maxsplit=3)[2].decode()
    return setup | {"model": checksum, "generation": freezing_models.generation(content)}
