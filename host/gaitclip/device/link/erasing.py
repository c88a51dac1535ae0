"""Tells a device to erase itself, which takes only the token that an erasure leaves behind."""

import asyncio
import contextlib
import hashlib

from bleak.backends.device import BLEDevice

from gaitclip.device.link.ble import Adapter, BleChannel
from gaitclip.errors import GaitclipError
from gaitclip.study import erasure
from gaitclip.study.store import Store

_ASK_AGAIN_S = 30.0
# A device answers with its receipt once its files are gone, which takes a few seconds.
_TRIES = 4
_TRY_S = 1.5


def awaited(store: Store) -> list[erasure.Erasure]:
    """The erasures that a device has yet to hear of, and could obey."""
    return [one for one in erasure.listed(store) if one.token and erasure.DEVICE in one.pending]


class Eraser:
    """Offers the tokens to devices that no key recognises, as theirs may have been destroyed.

    A token is sent as the nonce of a handshake, so to any other device it is only that.
    """

    def __init__(self, store: Store, adapter: Adapter) -> None:
        self.erased: list[erasure.Erasure] = []
        self.busy = False
        self._store = store
        self._adapter = adapter
        self._next_s: dict[str, float] = {}
        self.reload()

    def reload(self) -> None:
        self.awaited = awaited(self._store)

    def wants(self, device: BLEDevice) -> bool:
        """If so, `offer` must follow. It takes one device at a time."""
        now_s = asyncio.get_running_loop().time()
        if self.busy or not self.awaited or now_s < self._next_s.get(device.address, 0):
            return False
        self._next_s[device.address] = now_s + _ASK_AGAIN_S
        self.busy = True
        return True

    async def offer(self, device: BLEDevice) -> None:
        channel = BleChannel(self._adapter, device, bytes(32))
        try:
            with contextlib.suppress(GaitclipError):
                await channel.connect()
                await self._offer(channel)
        finally:
            await channel.close()
            self.busy = False

    async def _offer(self, channel: BleChannel) -> None:
        for _ in range(_TRIES):
            for order in self.awaited:
                answer = await channel.hello(bytes.fromhex(str(order.token)))
                if hashlib.sha256(answer).hexdigest() == order.receipt:
                    erasure.note_reached(self._store, order, erasure.DEVICE)
                    self.erased.append(order)
                    self.reload()
                    return
            await asyncio.sleep(_TRY_S)
