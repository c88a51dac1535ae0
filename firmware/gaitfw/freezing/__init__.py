"""Freezing of gait. Each method scores blocks, and `episodes` turns the scores into events."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context

METHODS: tuple = ("default", "fan", "bachlin")
PRESETS: tuple = ("sensitive", "balanced", "strict")

# A model names the features that it was trained on, and is refused by firmware with others.
FEATURES_VERSION = 1
# The learnt model scores the newest block and, with hindsight, the ones before: this many in all.
VIEW_BLOCKS = 4
# Still blocks after which it stops: 5 s, or 30 s if it takes the stillness for a freeze.
REST_BLOCKS = 8
FROZEN_REST_BLOCKS = 47


def model_name(on_foot: bool) -> str:
    return "freezing_foot" if on_foot else "freezing_belt"


def build(context: "Context") -> list:
    method = context.settings["fog_method"]
    if method == "default":
        from gaitfw.freezing.learnt import Learnt

        return [Learnt(context)]
    from gaitfw.freezing import rules

    return [rules.Fan(context) if method == "fan" else rules.Bachlin(context)]
