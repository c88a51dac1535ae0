"""Sends settings and models to a device."""

import hashlib
import json
import struct
from collections.abc import Iterator, Mapping
from typing import Any

from gaitclip.device.link.channel import Channel
from gaitfw import files, models
from gaitfw.link import wire


def named_files(settings: Mapping[str, Any], installed: Mapping[str, bytes]) -> dict[str, bytes]:
    """The files by the names they are sent under. Settings come last, as they restart detection."""
    named = {name + models.EXTENSION: content for name, content in installed.items()}
    text = json.dumps(settings, separators=(",", ":"), sort_keys=True)
    return named | {files.SETTINGS[1:]: text.encode()}


def put_payloads(name: str, content: bytes, capacity: int) -> Iterator[bytes]:
    encoded = name.encode()
    size = capacity - struct.calcsize(wire.PUT_LAYOUT) - len(encoded)
    for at in range(0, len(content), size):
        yield struct.pack(wire.PUT_LAYOUT, at, len(encoded)) + encoded + content[at : at + size]


async def install(
    channel: Channel, settings: Mapping[str, Any], installed: Mapping[str, bytes]
) -> None:
    """An empty model removes the installed one of that name, so that the shipped one is used."""
    await channel.request(wire.CLEAR)
    for name, content in named_files(settings, installed).items():
        for payload in put_payloads(name, content, channel.capacity):
            await channel.request(wire.PUT, payload)
        digest = hashlib.sha256(content).digest()
        await channel.request(wire.INSTALL, digest + name.encode(), wait_s=5)
