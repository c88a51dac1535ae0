"""Freezing of gait. Each method scores blocks; `episodes` turns the scores into events."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.pipeline import Pipeline

METHODS: tuple = ("default", "fan", "bachlin")
PRESETS: tuple = ("sensitive", "balanced", "strict")


def build(pipeline: "Pipeline") -> list:
    from gaitfw.freezing import rules

    return [
        rules.Fan(pipeline) if pipeline.settings["fog_method"] == "fan" else rules.Bachlin(pipeline)
    ]
