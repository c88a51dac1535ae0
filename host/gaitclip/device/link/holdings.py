"""Finds out which settings and models a device holds, by their contents."""

import contextlib
import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from gaitclip.device.link.channel import Channel, DeviceRefused
from gaitclip.study.settings import Settings
from gaitclip.study.store.assignments import json_object
from gaitfw import files
from gaitfw.link import wire
from gaitfw.models import EXTENSION
from gaitfw.settings import complete

_SETTINGS = files.SETTINGS[1:]


class Holdings(NamedTuple):
    """`settings` is None if firmware 0.1.0 holds none of those that it was asked about."""

    settings: Settings | None
    models: dict[str, str]


async def holdings(
    channel: Channel,
    status: Mapping[str, Any],
    revisions: Iterable[Settings],
    models: Iterable[Mapping[str, str]],
) -> Holdings:
    """`revisions` and `models` are what the study expects that the device might have."""
    candidates = {
        digest: settings
        for settings in revisions
        if settings.get("revision", 0) == status["revision"]
        for digest in _digests(settings)
    }
    if "files" not in status:
        return await _probed(channel, candidates, models)
    listed = dict(status["files"])
    settings = candidates.get(listed.pop(_SETTINGS, None))
    if settings is None:
        settings = json_object(await channel.request(wire.CLEAR))
    installed = {
        name.removesuffix(EXTENSION): digest
        for name, digest in listed.items()
        if name.endswith(EXTENSION)
    }
    return Holdings(settings, installed)


async def _probed(
    channel: Channel, candidates: Mapping[str, Settings], models: Iterable[Mapping[str, str]]
) -> Holdings:
    """Firmware 0.1.0 gives no digests, but with nothing staged it installs only what it has."""

    async def has(name: str, digest: str) -> bool:
        with contextlib.suppress(DeviceRefused):
            await channel.request(wire.INSTALL, bytes.fromhex(digest) + name.encode(), wait_s=5)
            return True
        return False

    await channel.request(wire.CLEAR)
    pairs = dict.fromkeys(pair for some in models for pair in some.items())
    installed = {name: digest for name, digest in pairs if await has(name + EXTENSION, digest)}
    for digest, settings in candidates.items():
        if await has(_SETTINGS, digest):
            return Holdings(settings, installed)
    return Holdings(None, installed)


def _digests(settings: Settings) -> list[str]:
    """Of the ways in which a sync and flashing have ever written these settings."""
    as_listed = {name: settings[name] for name in complete(settings) if name in settings}
    texts = (
        json.dumps(settings, separators=(",", ":"), sort_keys=True),
        json.dumps(as_listed),
        json.dumps(settings, sort_keys=True),
    )
    return [hashlib.sha256(text.encode()).hexdigest() for text in texts]
