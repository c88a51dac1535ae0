"""Not implemented yet: no detector."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.pipeline import Pipeline


def build(pipeline: "Pipeline") -> list:
    return []
