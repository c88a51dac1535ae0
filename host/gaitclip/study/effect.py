"""Which settings and models a device really ran with, and whether they are the study's.

The trail says what was wanted. What was in effect comes from `in_effect` entries, which a sync
writes when it finds or makes a change. For the time before the first of them, it comes from the
revisions that the device logged.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gaitclip.study.store import Assignment, Store
from gaitclip.study.store import assignments as trail
from gaitclip.study.validation.gaps import logged
from gaitfw.settings import complete


class InEffect(NamedTuple):
    """`models` are the digests of those installed, by name; the firmware's own serve for the rest.

    `exact` is False if the change was only found at `from_ms`, and happened some time before.
    """

    from_ms: int
    settings: dict[str, Any]
    models: dict[str, str]
    firmware: str | None
    exact: bool = True


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """The settings whose contents differ. Revision numbers say nothing about that."""
    old, new = complete(dict(old)), complete(dict(new))
    names = (old.keys() | new.keys()) - {"revision", "format"}
    return sorted(name for name in names if old.get(name) != new.get(name))


def history(store: Store, owner: Assignment) -> list[InEffect]:
    """One item for the start and for each change, oldest first."""
    with store.database.reading() as connection:
        entries = store.trail(owner.id)
        installs = logged(connection, owner, "settings")
    found = []
    for entry in entries:
        if entry["action"] == trail.IN_EFFECT:
            detail = trail.json_object(entry["detail"])
            if {"from_ms", "settings", "models"} <= detail.keys():
                facts = (detail["settings"], detail["models"], detail.get("firmware"))
                found.append(InEffect(detail["from_ms"], *facts, detail.get("exact", True)))
    # A receiver of the first release writes no entries, and one that does may come after it.
    revisions = {one.settings.get("revision") for one in found if one.exact}
    found += [
        one for one in _inferred(entries, installs) if one.settings.get("revision") not in revisions
    ]
    changes: list[InEffect] = []
    for one in sorted(found, key=lambda one: one.from_ms):
        last = changes[-1] if changes else None
        if not last or differences(last.settings, one.settings) or last[2:4] != one[2:4]:
            changes.append(one)
    return changes


def _inferred(entries: list[dict], installs: list[tuple[int, int, dict]]) -> list[InEffect]:
    """Flashing installs the settings of the moment, and the device logs each later revision."""
    found = []
    wanted: dict[Any, InEffect] = {}
    now = InEffect(0, {}, {}, None)
    for entry in entries:
        detail = trail.json_object(entry["detail"])
        if entry["action"] in (trail.ASSIGNED, trail.SETTINGS_CHANGED):
            now = now._replace(settings=detail.get("settings", now.settings))
        elif entry["action"] == trail.MODELS:
            now = now._replace(models=trail.with_models(now.models, detail))
        elif entry["action"] == trail.ACTIVATED:
            now = now._replace(firmware=detail.get("versions", {}).get("firmware"))
            found.append(now._replace(from_ms=entry["time_ms"]))
        wanted[now.settings.get("revision")] = now
    for _, time_ms, fields in installs:
        if installed := wanted.get(fields.get("revision")):
            found.append(installed._replace(from_ms=time_ms))
    return found


def mismatch(store: Store, owner: Assignment) -> list[str]:
    """The settings and models in which an active device was last known to differ from the study."""
    known = history(store, owner) if owner.active else []
    if not known:
        return []
    last = known[-1]
    models = sorted(owner.models.keys() | last.models.keys())
    return differences(last.settings, owner.settings) + [
        f"model {name}" for name in models if last.models.get(name) != owner.models.get(name)
    ]
