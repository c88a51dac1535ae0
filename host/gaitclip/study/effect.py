"""Which settings and models a device really ran with, and whether they are the study's.

The trail says what was wanted. What was in effect comes from `in_effect` entries, which a sync
writes when it finds or makes a change. For the time before the first of them, it comes from the
revisions that the device logged.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gaitclip.study.store import Assignment, Store
from gaitclip.study.store import assignments as trail
from gaitclip.study.store.contact import contact
from gaitclip.study.store.logged import logged
from gaitfw.settings import complete

_SAME_VISIT_MS = 600_000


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
    if new["fog_threshold"] is None:
        names.discard("fog_threshold_for")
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
    found += _inferred(entries, installs, found)
    changes: list[InEffect] = []
    for one in sorted(found, key=lambda one: one.from_ms):
        if not changes or _differ(changes[-1], one):
            changes.append(one)
    return changes


def note(
    store: Store,
    owner: Assignment,
    settings: dict[str, Any],
    models: dict[str, str],
    firmware: str | None,
    exact: bool,
) -> None:
    """Record what a device runs with now, if that is news."""
    past = history(store, owner)
    # Receivers' clocks differ, and what is seen now comes after all that was seen before.
    from_ms = max([store.now_ms(), *(one.from_ms + 1 for one in past)])
    now = InEffect(from_ms, settings, models, firmware, exact)
    if exact or not past or _differ(past[-1], now):
        store.audit(owner.id, trail.IN_EFFECT, now._asdict(), "device")


def revisions(store: Store, owner: Assignment) -> list[dict[str, Any]]:
    """All the settings that the study has ever wanted for a device, newest first."""
    entries = store.trail(owner.id, trail.ASSIGNED, trail.SETTINGS_CHANGED)
    return [trail.json_object(entry["detail"]).get("settings", {}) for entry in reversed(entries)]


def next_revision(store: Store, owner: Assignment) -> int:
    """Above every number that the trail has used or the device has reported."""
    with store.database.reading() as connection:
        used = [*revisions(store, owner), contact(connection, owner.id).status]
    return 1 + max(one.get("revision") or 0 for one in used)


def _differ(old: InEffect, new: InEffect) -> bool:
    updated = bool(old.firmware and new.firmware and old.firmware != new.firmware)
    return updated or old.models != new.models or bool(differences(old.settings, new.settings))


def _among(inferred: InEffect, seen: list[InEffect]) -> bool:
    return any(
        one.exact
        and one.settings.get("revision") == inferred.settings.get("revision")
        and one.from_ms < inferred.from_ms + _SAME_VISIT_MS
        for one in seen
    )


def _inferred(
    entries: list[dict], installs: list[tuple[int, int, dict]], seen: list[InEffect]
) -> list[InEffect]:
    """Flashing installs the settings of the moment, and the device logs each later revision."""
    found = []
    by_revision: dict[Any, InEffect] = {}
    now = InEffect(0, {}, {}, None)
    chosen: dict[str, str | None] = {}
    for entry in entries:
        action, detail = entry["action"], trail.json_object(entry["detail"])
        if action in (trail.ASSIGNED, trail.SETTINGS_CHANGED):
            now = now._replace(settings=detail.get("settings", now.settings))
        elif action == trail.MODELS_CHOSEN:
            chosen |= detail
        elif action == trail.MODELS:
            now = now._replace(models=trail.with_models(now.models, detail))
        elif action == trail.ACTIVATED:
            firmware = detail.get("versions", {}).get("firmware")
            now = InEffect(
                entry["time_ms"], now.settings, trail.with_models(now.models, chosen), firmware
            )
            found.append(now)
        by_revision[now.settings.get("revision")] = now
    # After a restore a number may have been used twice, and then what was seen counts.
    for one in seen:
        recorded = by_revision.get(number := one.settings.get("revision"))
        if not one.exact and (not recorded or differences(recorded.settings, one.settings)):
            by_revision[number] = one
    for _, time_ms, fields in installs:
        if installed := by_revision.get(fields.get("revision")):
            installed = installed._replace(from_ms=time_ms, exact=True)
            found += [] if _among(installed, seen) else [installed]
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
