"""Runs a recording through a pipeline of its own. Its events never reach the journal."""

import struct

from ulab import numpy as np

from gaitfw import events, files
from gaitfw.link import wire
from gaitfw.pipeline import Pipeline
from gaitfw.settings import complete
from gaitfw.signal.blocks import Blocks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.actions import Actions

_running: "Replay | None" = None


def handle(actions: "Actions", operation: int, payload: bytes) -> bytes:
    global _running
    if operation == wire.REPLAY_START:
        actions.pause("replay")
        _running = None
        _running = Replay(bool(payload[0]))
        return b""
    replay = _running
    if not replay:
        raise ValueError("no replay is running")
    if operation == wire.REPLAY_DATA:
        return replay.feed(payload)
    _running = None
    actions.pause(None)
    return replay.finish()


class Replay:
    """Uses the staged settings and models. Each call returns the events decided since the last."""

    def __init__(self, has_gyro: bool) -> None:
        settings = files.load(files.STAGED + files.SETTINGS)
        if not settings:
            raise ValueError("no settings were sent")
        self._width = 6 if has_gyro else 3
        self._found = bytearray()
        self._blocks = Blocks(wire.REPLAY_ACC_G, wire.REPLAY_GYRO_DPS)
        self._blocks.pipeline = Pipeline(complete(settings), has_gyro, self._keep, files.STAGED)

    def feed(self, payload: bytes) -> bytes:
        blocks = self._blocks
        start = struct.unpack_from(wire.REPLAY_LAYOUT, payload)[0]
        if start != blocks.index:
            blocks.close()
            blocks.restart(start)
        samples = payload[4:]
        counts = np.frombuffer(samples, dtype=np.int16).copy()
        table = counts.reshape((len(counts) // self._width, self._width))
        blocks.push(table[:, :3], table[:, 3:] if self._width == 6 else None)
        return self._take()

    def finish(self) -> bytes:
        self._blocks.close()
        return self._take()

    def _keep(self, event: tuple) -> None:
        events.encode(self._found, event, 0)

    def _take(self) -> bytes:
        found, self._found = self._found, bytearray()
        return bytes(found)
