"""Makes a device run with what the study says, and the study say what the device ran with."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gaitclip.device.link.channel import Channel
from gaitclip.device.link.holdings import Holdings, holdings
from gaitclip.device.link.transfer import install
from gaitclip.paths import MODELS
from gaitclip.study import effect, freezing_models, model_files
from gaitclip.study.settings import TABLES, Settings, described
from gaitclip.study.store import Assignment, Store
from gaitclip.study.store import assignments as trail
from gaitclip.study.store.contact import contact
from gaitfw.models import EXTENSION

_OPERATOR = "device"


class Outcome(NamedTuple):
    """`configured`: the device has the study's settings and models. `note` is for the operator."""

    revision: int
    configured: bool
    note: str = ""


async def configure(
    channel: Channel, store: Store, assignment_id: str, status: Mapping[str, Any]
) -> Outcome:
    owner = store.assignment(assignment_id)
    revisions, past = effect.revisions(store, owner), effect.history(store, owner)
    held = await holdings(channel, status, revisions, [owner.models, *(p.models for p in past)])
    recorded = any(_same(held.settings, one) for one in revisions)
    if held.settings is not None:
        effect.note(store, owner, held.settings, held.models, status["firmware"], exact=False)
    if store.is_kit and status["revision"] > owner.settings.get("revision", 0) and not recorded:
        return Outcome(status["revision"], False)  # This kit's copy of the trail is out of date.
    found = _surprise(owner, held, recorded, past[-1].models if past else {}, status["revision"])
    if found:
        _flag(store, owner, found)
        found = f"The study's record was wrong: {found}."
    settings = owner.settings if store.is_kit else _revised(store, owner, held, status, recorded)
    return await _deliver(channel, store, owner, settings, held, status, found)


def _same(held: Settings | None, wanted: Settings) -> bool:
    return (
        held is not None
        and held.get("revision", 0) == wanted.get("revision", 0)
        and not effect.differences(held, wanted)
    )


def _surprise(
    owner: Assignment, held: Holdings, recorded: bool, last: Mapping[str, str], revision: int
) -> str:
    """What the device holds that the study neither wants nor ever gave it."""
    found = []
    if held.settings is None:
        # Release 0.1.0 wrote a table's entries in any order, so their digest is not known.
        if not any(owner.settings.get(name) for name in TABLES):
            found.append(f"settings, as revision {revision}, that are not on record")
    elif not recorded:
        names = effect.differences(held.settings, owner.settings)
        found += described(held.settings, names)
    for name in sorted(held.models.keys() | last.keys()):
        digest = held.models.get(name)
        if digest not in (last.get(name), owner.models.get(name)):
            found.append(f"model {name} {digest[:12]}" if digest else f"no model {name}")
    return f"the device had {', '.join(found)}" if found else ""


def _flag(store: Store, owner: Assignment, found: str) -> None:
    """One that cannot be repaired is found at every sync, and flagged once."""
    entries = store.trail(owner.id, trail.MISMATCH, trail.IN_EFFECT)
    if entries and trail.json_object(entries[-1]["detail"]).get("detail") == found:
        return
    with store.database.reading() as connection:
        since_ms = contact(connection, owner.id).last_sync_ms or owner.activated_ms
    store.audit(owner.id, trail.MISMATCH, {"detail": found, "from_ms": since_ms}, _OPERATOR)


def _revised(
    store: Store, owner: Assignment, held: Holdings, status: Mapping[str, Any], recorded: bool
) -> Settings:
    """The settings to send. Only the study's own folder makes revisions.

    Kits go by their numbers, so those that replace the device's must have a higher one.
    """
    settings = owner.settings
    forgotten = None if recorded else (held.settings or {}).get("walk_test_baseline")
    if (baseline := status["baseline"] or forgotten) and not settings.get("walk_test_baseline"):
        settings = settings | {"walk_test_baseline": baseline}
    elif settings.get("revision", 0) > status["revision"] or _same(held.settings, settings):
        return settings
    revision = max(effect.next_revision(store, owner), status["revision"] + 1)
    store.change_settings(owner.id, settings | {"revision": revision}, _OPERATOR)
    return store.assignment(owner.id).settings


async def _deliver(
    channel: Channel,
    store: Store,
    owner: Assignment,
    settings: Settings,
    held: Holdings,
    status: Mapping[str, Any],
    found: str,
) -> Outcome:
    if _same(held.settings, settings) and held.models == owner.models:
        return Outcome(status["revision"], True, found)
    contents = model_files.contents(store, owner.id)
    wrong = [name for name, digest in owner.models.items() if held.models.get(name) != digest]
    sent = {name: contents[name] for name in wrong if name in contents}
    lacking = [name for name in wrong if name not in contents]
    in_use = model_files.in_use(store, owner.id)
    if refusal := freezing_models.refusal(status["firmware"], settings, in_use):
        return Outcome(status["revision"], False, refusal)
    spare = held.models.keys() - owner.models.keys()
    if sent or spare or not _same(held.settings, settings):
        if "files" not in status:
            spare |= {path.stem for path in MODELS.glob(f"*{EXTENSION}")} - owner.models.keys()
        await install(channel, settings, dict.fromkeys(sorted(spare), b"") | sent)
        models = {name: held.models.get(name) for name in lacking}
        now = trail.with_models(owner.models, models)
        if changes := {
            name: now.get(name)
            for name in now.keys() | held.models.keys()
            if now.get(name) != held.models.get(name)
        }:
            store.audit(owner.id, trail.MODELS, changes, _OPERATOR)
        effect.note(store, owner, settings, now, status["firmware"], exact=True)
        found = found and f"{found} It now has the study's."
    if lacking:
        found = (
            f"The device lacks its model {', '.join(lacking)}, of which the study has no copy. "
            "Install it again with `gaitclip configure --models`."
        )
    return Outcome(settings.get("revision", 0), not lacking, found)
