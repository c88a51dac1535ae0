"""Strides of one foot, from a clip on the shoe or the ankle."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context

STEP_METHODS: tuple = ("default", "fan")
LENGTH_METHODS: tuple = ("default", "inertial", "impulse", "fan")


def build(context: "Context") -> list:
    if context.settings["step_method"] == "fan":
        from gaitfw.gait.shoe.fan import FanPeaks

        return [FanPeaks(context)]
    from gaitfw.gait.shoe.strides import Strides

    return [Strides(context)]
