"""Receives settings and models. A file is staged, checked by hash and then moved into place."""

import os
import struct
from hashlib import sha256

from gaitfw import events, files, models
from gaitfw.link import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.app import App


def handle(app: "App", operation: int, payload: bytes) -> None:
    """Each of these can be repeated without harm."""
    if operation == wire.CLEAR:
        for name in files.listing(files.STAGED):
            os.remove(files.STAGED + "/" + name)
    elif operation == wire.PUT:
        offset, length = struct.unpack_from(wire.PUT_LAYOUT, payload)
        with open(files.STAGED + _path(payload[5 : 5 + length]), "r+b" if offset else "wb") as file:
            file.seek(offset)
            file.write(payload[5 + length :])
    else:
        _install(app, payload[:32], _path(payload[32:]))


def _path(name: bytes) -> str:
    path = "/" + name.decode()
    if b"/" in name or not (path == files.SETTINGS or path.endswith(models.EXTENSION)):
        raise ValueError("only settings and models can be sent")
    return path


def _digest(path: str) -> bytes | None:
    digest = sha256()
    try:
        with open(path, "rb") as file:
            while chunk := file.read(512):
                digest.update(chunk)
    except OSError:
        return None
    return digest.digest()


def _install(app: "App", digest: bytes, path: str) -> None:
    """Settings take effect at once, with any models before them. An empty model is removed."""
    if not app.folder:
        raise ValueError("this device has no participant")
    target = app.folder + (path if path == files.SETTINGS else files.MODELS + path)
    installed = files.listing(app.folder + files.MODELS)
    if path != files.SETTINGS and digest == sha256(b"").digest():
        if path[1:] in installed:
            os.remove(target)
        return
    if _digest(files.STAGED + path) != digest:
        if _digest(target) == digest:
            return
        raise ValueError(path + " did not arrive whole")
    os.rename(files.STAGED + path, target)
    if path == files.SETTINGS:
        if files.load(target).get("walk_test_baseline"):
            app.keep_baseline(None)
        app.configure()
        app.log(events.SETTINGS, app.pipeline.settings["revision"])
