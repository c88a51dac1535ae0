"""Strides of one foot, from a clip on the shoe or the ankle."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.pipeline import Pipeline

STEP_METHODS: tuple = ("default", "fan")
LENGTH_METHODS: tuple = ("default", "inertial", "impulse", "fan")


def build(pipeline: "Pipeline") -> list:
    if pipeline.settings["step_method"] == "fan":
        from gaitfw.gait.shoe.fan import FanPeaks

        return [FanPeaks(pipeline)]
    from gaitfw.gait.shoe.strides import Strides

    return [Strides(pipeline)]
