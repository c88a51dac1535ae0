"""Freezing of gait. Each method scores blocks, and `episodes` turns the scores into events."""

from gaitfw import models
from gaitfw.settings import on_foot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context

METHODS: tuple = ("default", "fan", "bachlin")
PRESETS: tuple = ("sensitive", "balanced", "strict")

# A model names the features that it was trained on, and is refused by firmware without them.
# Version 1 has a single stage, and is run by `learnt`.
FEATURES_VERSION = 2
# The learnt model scores the newest block and, with hindsight, the ones before: this many in all.
VIEW_BLOCKS = 4
# Still blocks after which version 1 stops: 5 s, or 30 s if it takes the stillness for a freeze.
REST_BLOCKS = 8
FROZEN_REST_BLOCKS = 47


def model_name(on_foot: bool) -> str:
    return "freezing_foot" if on_foot else "freezing_belt"


def build(context: "Context") -> list:
    settings = context.settings
    method = settings["fog_method"]
    if method != "default":
        from gaitfw.freezing import rules

        return [rules.Fan(context) if method == "fan" else rules.Bachlin(context)]
    name = model_name(on_foot(settings))
    # A threshold keeps the shipped model that it was set for.
    first = settings["fog_threshold"] is not None and settings["fog_threshold_for"] == 1
    if not first or models.installed(name, context.models):
        about, matrices = models.load(name, context.models)
        if about.get("kind") == name and about.get("features") == FEATURES_VERSION:
            from gaitfw.freezing.two_stage import TwoStage

            return [TwoStage(context, about, matrices)]
    from gaitfw.freezing.learnt import Learnt

    return [Learnt(context)]
