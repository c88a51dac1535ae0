"""What flashing tells the operator of the settings that it is about to install."""

from collections.abc import Iterator, Mapping

from gaitclip.device.flashing.order import Order, predecessor
from gaitclip.study import freezing_models, model_files
from gaitclip.study.effect import differences
from gaitclip.study.settings import Settings, checked, described
from gaitclip.study.store import Assignment, Store


def preview(
    store: Store,
    order: Order,
    device_id: str,
    settings: Settings,
    models: Mapping[str, bytes],
    kept: Assignment | None,
    held: Settings | None,
) -> Iterator[str]:
    """`kept` is the assignment that an update continues, and `held` the device's own settings."""
    if kept:
        names = differences(held or kept.settings, settings)
        olds, news = described(held or kept.settings, names), described(settings, names)
        for old, new in zip(olds, news, strict=True):
            yield f"Changing {old} to {new}"
        if order.timezone and order.timezone.lower() != kept.timezone.lower():
            yield f"Changing the time zone from {kept.timezone} to {order.timezone}"
        if not names:
            yield "Keeping the device's settings"
    elif before := predecessor(store, order, settings["placement"], device_id):
        given = {name: settings[name] for name in ("placement", *order.settings)}
        carried = described(settings, differences(checked(given), settings))
        carried += [f"model {name}" for name in models.keys() - order.models.keys()]
        if carried:
            yield f"Carrying over from device {before.device_id}: {', '.join(carried)}"
        if lacking := before.models.keys() - models.keys():
            yield f"The study has no copy of its model {', '.join(sorted(lacking))}: pass --models"
    in_use = (model_files.in_use(store, kept.id) if kept else {}) | dict(models)
    if notice := freezing_models.notice(settings, in_use):
        yield notice
