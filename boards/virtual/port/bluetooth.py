"""The peripheral half of the `bluetooth` module, over the Bumble radio."""

import json
from binascii import hexlify, unhexlify

import bus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_DISCONNECT = 2
_WRITE = 3

_handler: "Callable | None" = None
_values: dict[int, bytes] = {}


def UUID(text: str) -> bytes:
    return bytes(reversed(unhexlify(text.replace("-", ""))))


class BLE:
    def active(self, on: bool) -> None:
        bus.call(b"radio", on)

    def config(self, mtu: int, gap_name: str) -> None:
        bus.call(b"radio_mtu", mtu)

    def irq(self, handler: "Callable") -> None:
        global _handler
        _handler = handler

    def gatts_register_services(self, services: tuple) -> tuple:
        ((uuid, characteristics),) = services
        table = [(hexlify(key).decode(), flags) for key, flags in characteristics]
        text = json.dumps((hexlify(uuid).decode(), table))
        return (tuple(bus.ask(b"services", data=text.encode())),)

    def gatts_set_buffer(self, handle: int, size: int) -> None:
        bus.call(b"buffer", handle, size)

    def gatts_read(self, handle: int) -> bytes:
        return _values[handle]

    def gatts_notify(self, connection: int, handle: int, data: bytes) -> None:
        bus.call(b"notify", connection, handle, data)

    def gap_advertise(self, interval_us: int | None, adv_data: bytes | None = None) -> None:
        bus.call(b"advertise", interval_us or 0, data=adv_data or b"")

    def gap_disconnect(self, connection: int) -> None:
        bus.call(b"disconnect", connection)


def deliver() -> None:
    """Call the handler for each waiting event. As on the chip, one exception unregisters it."""
    global _handler
    while bus.radio_waiting:
        packet = bus.ask(b"radio_event")
        event, connection, value = packet[0], packet[1], packet[2] | packet[3] << 8
        if event == _WRITE:
            _values[value] = packet[4:]
        try:
            if _handler:
                _handler(
                    event, (connection, value) if event > _DISCONNECT else (connection, 1, packet)
                )
        except Exception as error:  # noqa: BLE001
            print("Unhandled exception in IRQ callback handler:", repr(error))
            _handler = None
