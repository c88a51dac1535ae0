"""What the wearer is doing. A placement's model says which features and classifier it needs."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context


def build(context: "Context") -> list:
    from gaitfw.models import load

    try:
        model = load("activity_" + context.settings["placement"], context.models)
    except OSError:
        from gaitfw.activity.clips import Clips

        return [Clips(context)]
    features, classifier = model[0].get("features"), model[0].get("classifier")
    if features not in ("posture", "albert") or classifier not in ("smlr", "svm"):
        raise ValueError("unknown kind of activity model")
    if classifier == "smlr":
        from gaitfw.activity.linear import Linear as Classifier
    else:
        from gaitfw.activity.svm import Svm as Classifier
    if features == "posture":
        from gaitfw.activity.posture import Posture as Features
    else:
        from gaitfw.activity.albert import Albert as Features  # type: ignore[assignment]
    return [Features(context, Classifier(*model).classify)]
