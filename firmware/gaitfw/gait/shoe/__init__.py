"""Not implemented yet: no detector."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.pipeline import Pipeline


def build(pipeline: "Pipeline") -> list:
    return []


STEP_METHODS: tuple = ("default",)
LENGTH_METHODS: tuple = ("default",)
