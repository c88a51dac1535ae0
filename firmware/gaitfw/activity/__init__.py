"""What the wearer is doing."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.pipeline import Pipeline


def build(pipeline: "Pipeline") -> list:
    from gaitfw.activity.timeline import Timeline

    return [Timeline(pipeline)]
