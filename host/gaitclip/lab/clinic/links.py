"""Ways to reach a clip, again and again if need be."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager

from bleak.backends.device import BLEDevice

from gaitclip.device.link import cable
from gaitclip.device.link.ble import Adapter, BleChannel, sent_by
from gaitclip.device.link.channel import Channel, LinkLost, Payload
from gaitclip.device.link.usb import UsbChannel
from gaitclip.errors import GaitclipError
from gaitclip.study.store import Assignment
from gaitfw.link.keys import Hmac

# Connects, or raises LinkLost within some seconds.
Link = Callable[[], AbstractAsyncContextManager[Channel]]

_SCAN_S = 5.0


def over_ble(assignments: list[Assignment], adapter: Adapter | None = None) -> list[Link]:
    """A link to each of these clips. They take turns to scan, as an adapter runs one scan."""
    shared = adapter or Adapter()
    scanning = asyncio.Lock()

    async def find(key: bytes) -> BLEDevice:
        signer = Hmac(key)
        found: asyncio.Queue[BLEDevice] = asyncio.Queue()

        def heard(device: BLEDevice, advert: bytes) -> None:
            if sent_by(signer, advert):
                found.put_nowait(device)

        async with scanning, shared.scanning(heard):
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_SCAN_S):
                    return await found.get()
        raise LinkLost(
            "It was not heard over BLE. Press its button to wake it, and stop any `gaitclip "
            "receive` that is connected to it."
        )

    def link(key: bytes) -> Link:
        @contextlib.asynccontextmanager
        async def connected() -> AsyncIterator[Channel]:
            channel = BleChannel(shared, await find(key), key)
            try:
                await channel.connect()
                yield channel
            finally:
                await channel.close()

        return connected

    return [link(assignment.key) for assignment in assignments]


def over_usb(
    assignment: Assignment, port: str, channel: UsbChannel, stack: contextlib.ExitStack
) -> Link:
    """Begins with `channel`, which `stack` closes, since opening a port can restart a board."""
    opened = [channel]

    def reopen() -> UsbChannel:
        try:
            channel, status = stack.enter_context(cable.plugged_in(port, _SCAN_S))
        except GaitclipError as error:
            raise LinkLost(str(error)) from error
        if status["assignment"] != assignment.id:
            raise LinkLost(f"Another device is now on {port}.")
        return channel

    @contextlib.asynccontextmanager
    async def connected() -> AsyncIterator[Channel]:
        with stack:
            yield _Threaded(opened.pop() if opened else await asyncio.to_thread(reopen))

    return connected


class _Threaded:
    """A serial port blocks, which would hold up the keys and a second clip."""

    def __init__(self, channel: UsbChannel) -> None:
        self.capacity = channel.capacity
        self._channel = channel

    async def request(self, operation: int, payload: Payload = b"", wait_s: float = 0) -> bytes:
        return await asyncio.to_thread(self._channel.ask, operation, payload)
