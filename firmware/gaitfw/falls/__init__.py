"""Falls, from a clip on the belt."""

from gaitfw import events

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context


def build(context: "Context") -> list:
    if context.settings["placement"] != "belt":
        context.unavailable("fall", events.PLACEMENT)
        return []
    from gaitfw.falls.watch import Watch

    return [Watch(context)]
