"""The air between virtual boards and the host: a Bumble link, with bleak backends on it.

The production receiver runs over these backends unchanged.
"""

import asyncio
import contextlib
import uuid
from collections.abc import Awaitable, Callable
from typing import Any

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from bumble import core, hci
from bumble.controller import Controller
from bumble.device import Advertisement, Connection, Device, Peer
from bumble.host import Host
from bumble.link import LocalLink
from bumble.transport.common import AsyncPipeSink

from gaitclip.device.link.ble import Adapter


class Air:
    def __init__(self) -> None:
        self._link = LocalLink()
        self._controllers: dict[str, Controller] = {}

    async def device(self, address: str) -> Device:
        controller = self._controllers[address] = Controller(address, link=self._link)
        host = Host(controller, AsyncPipeSink(controller))
        device = Device(name="clip", address=hci.Address(address), host=host)
        await device.power_on()
        return device

    async def adapter(self, mtu: int = 247) -> Adapter:
        """A new computer in range, which asks for `mtu` on each connection."""
        address = f"F1:00:00:00:00:{len(self._controllers):02X}"
        central = await self.device(address)
        shared = {"central": central, "controller": self._controllers[address], "wanted_mtu": mtu}
        return Adapter(type("Scanner", (_Scanner,), shared), type("Client", (_Client,), shared))


async def hang_up(connection: Connection) -> None:
    """Disconnect, whether or not the other side is doing the same."""
    if connection.device.connections.get(connection.handle) is connection:
        with contextlib.suppress(core.BaseBumbleError, TimeoutError):
            async with asyncio.timeout(1):
                await connection.disconnect()


def _uuid_text(little_endian: bytes) -> str:
    return str(uuid.UUID(bytes=little_endian[::-1]))


class _Scanner(BaseBleakScanner):
    central: Device

    def __init__(self, callback: Any, service_uuids: Any, *_: Any, **__: Any) -> None:
        super().__init__(callback, service_uuids)

    async def start(self) -> None:
        self.seen_devices = {}
        self.central.on("advertisement", self._heard)
        await self.central.start_scanning(active=False)

    async def stop(self) -> None:
        self.central.remove_listener("advertisement", self._heard)
        await self.central.stop_scanning()

    def _heard(self, advert: Advertisement) -> None:
        service_data = {
            _uuid_text(data[:16]): data[16:]
            for kind, data in advert.data.ad_structures
            if kind == core.AdvertisingData.SERVICE_DATA_128_BIT_UUID
        }
        data = AdvertisementData(None, {}, service_data, [], None, advert.rssi, ())
        address = advert.address.to_string(False)
        device = self.create_or_update_device(address, address, None, advert.address, data)
        self.call_detection_callbacks(device, data)


class _Client(BaseBleakClient):
    central: Device
    controller: Controller
    wanted_mtu: int
    _connection: Connection | None = None

    @property
    def mtu_size(self) -> int:
        # What bleak reports on Linux, whatever was agreed.
        return 23

    @property
    def is_connected(self) -> bool:
        return self._connection is not None

    async def connect(self, pair: bool, **_: Any) -> None:
        connection = await self._guarded(self._reach())
        self._connection = connection
        connection.on("disconnection", self._lost)
        peer = Peer(connection)
        if self.wanted_mtu > 23:
            await self._guarded(peer.request_mtu(self.wanted_mtu))
        self.services = BleakGATTServiceCollection()
        for found in await self._guarded(peer.discover_services()):
            service = BleakGATTService(found, found.handle, _uuid_text(found.uuid.to_bytes(True)))
            self.services.add_service(service)
            for proxy in await self._guarded(found.discover_characteristics()):
                text = _uuid_text(proxy.uuid.to_bytes(True))
                self.services.add_characteristic(
                    BleakGATTCharacteristic(proxy, proxy.handle, text, [], lambda: 20, service)
                )

    async def disconnect(self) -> None:
        if self._connection:
            await hang_up(self._connection)

    async def write_gatt_char(self, characteristic: Any, data: Any, response: bool) -> None:
        if not self._connection or len(data) > self._connection.att_mtu - 3:
            raise BleakError("not connected, or the write is longer than the MTU allows")
        await self._guarded(characteristic.obj.write_value(bytes(data), with_response=response))

    async def start_notify(self, characteristic: Any, callback: Callable, **_: Any) -> None:
        await self._guarded(characteristic.obj.subscribe(lambda data: callback(bytearray(data))))

    async def _unsupported(self, *_: Any, **__: Any) -> Any:
        raise BleakError("the virtual adapter does not do this")

    pair = unpair = stop_notify = _unsupported
    read_gatt_char = read_gatt_descriptor = write_gatt_descriptor = _unsupported

    async def _reach(self) -> Connection:
        try:
            async with asyncio.timeout(self._timeout):
                return await self.central.connect(hci.Address(self.address), timeout=None)
        finally:
            # Bumble's controller ignores the command that cancels a connection attempt.
            self.controller.pending_le_connection = None

    def _lost(self, _: int) -> None:
        self._connection = None
        if self._disconnected_callback:
            self._disconnected_callback()

    async def _guarded(self, operation: Awaitable[Any]) -> Any:
        """Bumble cancels what a disconnection cuts short, where bleak raises an error."""
        try:
            return await operation
        except core.BaseBumbleError as error:
            raise BleakError(str(error)) from error
        except asyncio.CancelledError as error:
            task = asyncio.current_task()
            if task and task.cancelling():
                raise
            raise BleakError("disconnected") from error
