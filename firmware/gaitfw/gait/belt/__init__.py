"""Steps and their lengths, from a clip on the belt or in a trouser pocket."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.pipeline import Pipeline

STEP_METHODS: tuple = ("default",)
LENGTH_METHODS: tuple = ("default",)


def build(pipeline: "Pipeline") -> list:
    from gaitfw.gait.belt.rhythm import Rhythm

    return [Rhythm(pipeline)]
