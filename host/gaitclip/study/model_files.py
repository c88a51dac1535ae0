"""The models that a device should run, kept on its trail so that any receiver can install them."""

import base64
import hashlib
from collections.abc import Mapping
from typing import Any

from gaitclip.study.store import Store
from gaitclip.study.store import assignments as trail
from gaitclip.study.store.writer import Writer

_FIRST_GENERATION = b'\n{"kind": "freezing", "features": 1}'


def change(
    store: Store,
    assignment_id: str,
    settings: Mapping[str, Any] | None,
    models: Mapping[str, bytes],
    operator: str,
    timezone: str | None = None,
) -> None:
    """Record new settings and the models that go with them: both, or neither."""
    with store.database.writing() as connection, store.writer(connection, assignment_id) as writer:
        choose(store, writer, models, operator)
        if settings is not None:
            store.write_settings(writer, settings, operator, timezone)


def choose(store: Store, writer: Writer, models: Mapping[str, bytes], operator: str) -> None:
    """An empty model is a return to the firmware's own."""
    held = _files(store, writer.assignment_id)
    digests: dict[str, str | None] = {}
    for name, content in models.items():
        digest = hashlib.sha256(content).hexdigest()
        digests[name] = digest if content else None
        if content and digest not in held:
            detail = {"sha256": digest, "base64": base64.b64encode(content).decode()}
            writer.audit(trail.MODEL_FILE, detail, operator, store.now_ms())
    if digests:
        writer.audit(trail.MODELS_CHOSEN, digests, operator, store.now_ms())


def contents(store: Store, assignment_id: str) -> dict[str, bytes]:
    """The chosen models by name, but for those of which release 0.1.0 kept only the digest."""
    chosen = store.assignment(assignment_id).models
    held = _files(store, assignment_id) if chosen else {}
    return {name: base64.b64decode(held[one]) for name, one in chosen.items() if one in held}


def in_use(store: Store, assignment_id: str) -> dict[str, bytes]:
    """For `freezing_models`: `contents`, and a head for each that must be of generation 1."""
    chosen = store.assignment(assignment_id).models
    first = {name: _FIRST_GENERATION for name in chosen if name.startswith("freezing")}
    return first | contents(store, assignment_id)


def _files(store: Store, assignment_id: str) -> dict[str, str]:
    entries = store.trail(assignment_id, trail.MODEL_FILE)
    details = [trail.json_object(entry["detail"]) for entry in entries]
    return {one.get("sha256", ""): one.get("base64", "") for one in details}
