"""The host's end of a clip's stream of raw samples, over either link."""

import secrets
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.link.channel import Channel, DeviceRefused, LinkLost
from gaitclip.errors import GaitclipError
from gaitfw.decoding import decode_events
from gaitfw.link import stream, wire

_HEAD = struct.Struct(stream.ITEM_LAYOUT)
_NOW = struct.Struct(stream.ANSWER_LAYOUT)
# Answers shrink on a link where they take long, so that one still arrives before its timeout.
_SMALLEST_ANSWER, _LARGEST_ANSWER = 128, 1024
_QUICK_S, _SLOW_S = 0.7, 1.5


@dataclass(frozen=True)
class Item:
    """`kind` is one of gaitfw.link.stream's, and `index` a sample count of the device's boot.

    `samples` are (n, 6), in g and degrees a second, with no calibration applied.
    """

    kind: int
    index: int
    samples: NDArray[np.float64] | None = None
    event: tuple | None = None


class Stream:
    """Outlives a connection: on the next one it goes on where it was, if the device still can.

    After each `fetch`, `now` is the device's sample count when it answered, `heard_s` the `clock`
    when that arrived, and `drained` says that nothing more was waiting. Raise `beeps` by one to
    make the device beep. `block_start` is a sample count at which the detectors began a block.
    """

    def __init__(self, clock: Callable[[], float]) -> None:
        self.boot: int | None = None
        self.now = self.beeps = self.block_start = 0
        self.heard_s = 0.0
        self.drained = False
        self._clock = clock
        self._most = 2 * _SMALLEST_ANSWER
        self._scales = np.ones(6)
        self._begin()

    async def fetch(self, channel: Channel) -> list[Item]:
        asked_s = self._clock()
        try:
            answer = await self._ask(channel, self._most)
        except DeviceRefused as error:
            if "not available" in str(error):
                raise GaitclipError(
                    "This clip's firmware is too old to record. Update it with `gaitclip flash`, "
                    "which keeps its events."
                ) from error
            if "MemoryError" in str(error):
                raise LinkLost("The clip is short of memory.") from error
            if "stream has ended" not in str(error):
                raise
            self._begin()
            answer = await self._ask(channel, self._most)
        self.heard_s = self._clock()
        (self.now,), data = _NOW.unpack_from(answer), answer[_NOW.size :]
        self.drained = len(data) < self._most
        if self.heard_s - asked_s > _SLOW_S:
            self._most = max(_SMALLEST_ANSWER, self._most // 2)
        elif self.heard_s - asked_s < _QUICK_S:
            self._most = min(_LARGEST_ANSWER, self._most * 2)
        self._offset += len(data)
        self._pending += data
        return list(self._items())

    async def stop(self, channel: Channel) -> None:
        await self._ask(channel, 0)
        await channel.request(wire.BYE)

    def _begin(self) -> None:
        self._number = secrets.randbits(30)
        self._offset = 0
        self._pending = b""

    async def _ask(self, channel: Channel, most: int) -> bytes:
        request = struct.pack(stream.REQUEST_LAYOUT, self._number, self._offset, self.beeps, most)
        return await channel.request(wire.STREAM, request)

    def _items(self) -> Iterator[Item]:
        while len(self._pending) >= _HEAD.size:
            kind, index, size = _HEAD.unpack_from(self._pending)
            end = _HEAD.size + size
            if len(self._pending) < end:
                return
            body, self._pending = self._pending[_HEAD.size : end], self._pending[end:]
            if kind == stream.ABOUT:
                self.boot, *scales = struct.unpack_from(stream.ABOUT_LAYOUT, body)
                self.block_start = index
                self._scales = np.repeat(scales, 3)
            if kind == stream.SAMPLES:
                counts = np.hstack(list(np.frombuffer(body, "<i2").reshape(2, -1, 3)))
                yield Item(kind, index, samples=counts * self._scales)
            elif kind == stream.EVENT:
                yield Item(kind, index, event=decode_events(body, index)[0])
            else:
                yield Item(kind, index)
