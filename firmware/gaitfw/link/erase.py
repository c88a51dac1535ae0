"""Erases the participant's folder, overwrites the free flash, and restarts as a bench device.

The order is a token derived from the key, so that a host which has destroyed the key can give it.
The key goes last: a power cut before that leaves a device that takes the order again.
"""

import os

from micropython import const

from gaitfw import files
from gaitfw.drivers import system
from gaitfw.link.keys import Hmac
from gaitfw.link.wire import NONCE_SIZE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from gaitfw.actions import Actions

_FOLDER = const(0x4000)
# Long enough for the answer to leave, and for a host whose answer was lost to ask again.
_LINGER_MS = const(5000)


def handle(actions: "Actions", _: int, token: bytes) -> "bytes | bool":
    """Answer with the receipt once the files are gone."""
    eraser: Any = actions.guest
    if not isinstance(eraser, _Eraser):
        eraser = _Eraser(actions)
    if token != eraser.signer.digest(b"erase")[:NONCE_SIZE] or not eraser.folder:
        raise ValueError("that order is for another device")
    actions.guest = eraser
    return eraser.gone and eraser.signer.digest(b"erased")[:NONCE_SIZE]


class _Eraser:
    """Takes one small step in each turn of the loop, which feeds the watchdog and the links."""

    def __init__(self, actions: "Actions") -> None:
        self.signer = Hmac(bytes.fromhex(actions.identity.get("key", "")))
        self.folder = actions.folder
        self.gone = False
        self._steps = self._erase(actions)

    def on_samples(self, *_: object) -> None:
        pass

    on_event = on_samples

    def poll(self) -> int:
        return next(self._steps)

    def _erase(self, actions: "Actions") -> "Iterator[int]":
        folder = self.folder
        actions.pause("erase")
        yield from _remove(folder + files.JOURNAL)
        yield from _remove(files.STAGED)
        files.save(folder + files.SETTINGS, {})
        installation = files.load(files.INSTALLATION)
        installation["data"] = None
        files.save(files.INSTALLATION, installation)
        # In one turn, so that nothing is written to the folder meanwhile.
        for _ in _remove(folder):
            pass
        actions.folder = ""
        actions.journal = None
        actions.identity.clear()
        self.gone = True
        answered = system.ticks_ms()
        # A file that is removed while it is open takes no room after a reset or a power cut.
        try:
            with open("/filler", "wb") as filler:
                files.remove("/filler")
                while True:
                    filler.write(bytes(4096))
                    yield 0
        except OSError:
            while system.ticks_diff(system.ticks_ms(), answered) < _LINGER_MS:
                yield 100
        system.reset()


def _remove(folder: str) -> "Iterator[int]":
    files.listing(folder)
    while entries := list(os.ilistdir(folder)):  # type: ignore[attr-defined]
        path = folder + "/" + entries[0][0]
        if entries[0][1] == _FOLDER:
            yield from _remove(path)
        else:
            files.remove(path)
        yield 0
    os.rmdir(folder)
