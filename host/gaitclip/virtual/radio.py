"""The board's Bluetooth stack: a Bumble device, with the habits of NimBLE under MicroPython."""

from __future__ import annotations

import asyncio
import errno
import json
import struct
from collections import deque
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bumble.device import Connection, Device

    from gaitclip.virtual.air import Air

_CONNECT, _DISCONNECT, _WRITE, _MTU = 1, 2, 3, 21
_PACKET_S = 0.004
_MOST_CONNECTIONS = 4
# The stack's own services come first, and a characteristic takes two handles or more.
_FIRST_HANDLE, _HANDLES_EACH = 16, 2


class Radio:
    """Without `run`, nobody is in range. `op_` methods serve boards/virtual/port/bluetooth.py.

    buffers: notifications that can wait before ENOMEM. tamper: is shown each notification, and
    returns the packets to send in its place.
    """

    def __init__(self, unique_id: bytes) -> None:
        self.active = False
        self.events: deque[bytes] = deque()
        self.connections: dict[int, Connection] = {}
        self.buffers = 12
        self.refusals = 0
        self.tamper: Callable[[bytes], list[bytes]] = lambda packet: [packet]
        self.advert = b""
        self._address = (b"\xf0" + unique_id[1:]).hex(":")
        self._device: Device | None = None
        self._jobs: asyncio.Queue[Callable[[], Awaitable[Any]]] = asyncio.Queue()
        self._waiting = 0
        self._sizes: dict[int, int] = {}
        self._characteristics: list[Any] = []
        self._table: Any = None
        self._mtu = 23
        self._interval_ms = 100.0

    async def run(self, air: Air) -> None:
        """Be on the air until cancelled, doing the stack's work in the order it was asked for."""
        self._device = await air.device(self._address)
        self._device.on("connection", self._connected)
        if self._table:
            self._build_services()
        self._later(self._apply_advert)
        while True:
            await (await self._jobs.get())()

    def cut_links(self) -> None:
        """Drop every connection, as going out of range does."""
        for number in list(self.connections):
            self.op_disconnect(number, 0, b"")

    def op_radio(self, on: int, b: int, data: bytes) -> None:
        if self.active and not on:
            self.cut_links()
            self.connections.clear()
            self.events.clear()
            self.op_advertise(0, 0, b"")
        self.active = bool(on)

    def op_radio_mtu(self, mtu: int, b: int, data: bytes) -> None:
        self._check_active()
        self._mtu = mtu

    def op_radio_event(self, a: int, b: int, data: bytes) -> bytes:
        return self.events.popleft()

    def op_services(self, a: int, b: int, table: bytes) -> bytes:
        self._check_active()
        if self.advert or self.connections:
            raise OSError(errno.EBUSY, "services cannot change now")
        self._sizes.clear()
        self._table = json.loads(table)
        if self._device and not self._characteristics:
            self._build_services()
        return bytes(self._handles())

    def op_buffer(self, handle: int, size: int, data: bytes) -> None:
        self._check_active()
        self._sizes[handle] = size

    def op_advertise(self, interval_us: int, b: int, data: bytes) -> None:
        if interval_us:
            self._check_active()
        if len(data) > 31 or 0 < interval_us < 20_000:
            raise OSError(errno.EINVAL, "advert is too long or too frequent")
        if interval_us and len(self.connections) >= _MOST_CONNECTIONS:
            raise OSError(errno.ENOMEM, "no connection is left")
        self.advert = data if interval_us else b""
        self._interval_ms = interval_us / 1000
        self._later(self._apply_advert)

    def op_notify(self, number: int, handle: int, data: bytes) -> None:
        connection = self._connection(number)
        characteristic = self._characteristics[self._handles().index(handle)]
        if self._waiting >= self.buffers:
            self.refusals += 1
            raise OSError(errno.ENOMEM, "buffers are full")
        self._waiting += 1

        async def send() -> None:
            await asyncio.sleep(_PACKET_S)
            self._waiting -= 1
            if self._device and self.connections.get(number) is connection:
                for packet in self.tamper(data[: connection.att_mtu - 3]):
                    await self._device.gatt_server.notify_subscriber(
                        connection, characteristic, packet, force=True
                    )

        self._later(send)

    def op_disconnect(self, number: int, b: int, data: bytes) -> None:
        connection = self._connection(number)
        self._later(lambda: _disconnect(connection))

    def _check_active(self) -> None:
        if not self.active:
            raise OSError(errno.ENODEV, "the stack is not running")

    def _connection(self, number: int) -> Connection:
        self._check_active()
        if number not in self.connections:
            raise OSError(errno.ENOTCONN, "not connected")
        return self.connections[number]

    def _handles(self) -> list[int]:
        return [_FIRST_HANDLE + _HANDLES_EACH * at for at in range(len(self._table[1]))]

    def _later(self, job: Callable[[], Awaitable[Any]]) -> None:
        if self._device:
            self._jobs.put_nowait(job)

    async def _apply_advert(self) -> None:
        assert self._device
        await self._device.stop_advertising()
        if self.advert and len(self.connections) < _MOST_CONNECTIONS:
            await self._device.start_advertising(
                advertising_data=self.advert,
                advertising_interval_min=self._interval_ms,
                advertising_interval_max=self._interval_ms,
            )

    def _build_services(self) -> None:
        from bumble.core import UUID
        from bumble.gatt import Characteristic, CharacteristicValue, Service

        assert self._device
        service_uuid, table = self._table
        for handle, (uuid, flags) in zip(self._handles(), table, strict=True):

            def written(connection: Any, value: bytes, handle: int = handle) -> None:
                self._report(_WRITE, connection, handle, value[: self._sizes.get(handle, 20)])

            self._characteristics.append(
                Characteristic(
                    UUID.from_bytes(bytes.fromhex(uuid)),
                    Characteristic.Properties(flags),
                    Characteristic.Permissions.WRITEABLE,
                    CharacteristicValue(read=lambda _: b"", write=written),
                )
            )
        uuid = UUID.from_bytes(bytes.fromhex(service_uuid))
        self._device.add_service(Service(uuid, self._characteristics))

    def _connected(self, connection: Connection) -> None:
        assert self._device
        self.advert = b""
        if not self.active:
            self._later(lambda: _disconnect(connection))
            return
        self._device.gatt_server.max_mtu = self._mtu
        number = min(set(range(256)) - self.connections.keys())
        self.connections[number] = connection
        self._report(_CONNECT, connection)

        def disconnected(_: int) -> None:
            self._report(_DISCONNECT, connection)
            if self.connections.get(number) is connection:
                del self.connections[number]

        connection.on("disconnection", disconnected)
        connection.on(
            "connection_att_mtu_update", lambda: self._report(_MTU, connection, connection.att_mtu)
        )

    def _report(self, event: int, connection: Any, value: int = 0, data: bytes = b"") -> None:
        for number, known in self.connections.items():
            if known is connection:
                self.events.append(struct.pack("<BBH", event, number, value) + data)


async def _disconnect(connection: Connection) -> None:
    from gaitclip.virtual.air import hang_up

    await hang_up(connection)
