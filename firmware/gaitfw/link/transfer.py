"""Receives settings and models. A file is staged, checked by hash and then moved into place."""

import json
import struct
from hashlib import sha256

from gaitfw import events, files, models
from gaitfw.link import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.actions import Actions


def handle(actions: "Actions", operation: int, payload: bytes) -> bytes | None:
    """Each of these can be repeated without harm. CLEAR answers with the stored settings."""
    # Release 0.1.0 passed the application itself.
    actions = getattr(actions, "actions", actions)
    if operation == wire.CLEAR:
        for name in files.listing(files.STAGED):
            files.remove(files.STAGED + "/" + name)
        return json.dumps(files.load(actions.folder + files.SETTINGS)).encode()
    if operation == wire.PUT:
        offset, length = struct.unpack_from(wire.PUT_LAYOUT, payload)
        path = files.STAGED + _path(payload[5 : 5 + length])
        files.write(path, payload[5 + length :], "r+b" if offset else "wb", offset)
    else:
        _install(actions, payload[:32], _path(payload[32:]))
    return None


def _path(name: bytes) -> str:
    path = "/" + name.decode()
    if b"/" in name or not (path == files.SETTINGS or path.endswith(models.EXTENSION)):
        raise ValueError("only settings and models can be sent")
    return path


def _install(actions: "Actions", digest: bytes, path: str) -> None:
    """Settings take effect at once, with any models before them. An empty model is removed."""
    if not actions.folder:
        raise ValueError("this device has no participant")
    target = actions.folder + (path if path == files.SETTINGS else files.MODELS + path)
    installed = files.listing(actions.folder + files.MODELS)
    if path != files.SETTINGS and digest == sha256(b"").digest():
        if path[1:] in installed:
            files.remove(target)
        return
    if files.digest(files.STAGED + path) != digest:
        if files.digest(target) == digest:
            return
        raise ValueError(path + " did not arrive whole")
    files.rename(files.STAGED + path, target)
    if path == files.SETTINGS:
        if files.load(target).get("walk_test_baseline"):
            actions.keep_baseline(None)
        actions.configure()
        actions.log(events.SETTINGS, actions.settings["revision"])
