"""Calls the simulated peripherals, in gaitclip.virtual.peripherals, through /dev/port."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_INTERRUPTED = -4
_NOT_CONNECTED = -128
_BAD_ARGUMENT = -1000

_file = open("/dev/port", "r+b")
_head = bytearray(20)

# What the peripherals said last, so that reading these costs no call. `button` is twice the
# number of its falling edges, plus its level.
ticks = button = serial_waiting = radio_waiting = 0
# Tells the next call to feed the watchdog.
fed = False
on_falling_edge: "Callable | None" = None


def call(name: bytes, a: int = 0, b: int = 0, data: bytes = b"") -> int:
    """Return a count or a value. Any data in the reply can then be fetched with `fetch`."""
    global ticks, button, serial_waiting, radio_waiting, fed
    struct.pack_into("<11sBii", _head, 0, name, fed, a, b)
    fed = False
    message = _head + data if data else _head
    _file.write(message)
    edges = button >> 1
    result, ticks, button, serial_waiting, radio_waiting = struct.unpack_from("<iiiii", message)
    if button >> 1 != edges and on_falling_edge:
        on_falling_edge()
    if result >= 0:
        return result
    if result == _INTERRUPTED:
        raise KeyboardInterrupt
    if result == _BAD_ARGUMENT:
        raise ValueError(_file.read(80).decode().strip())
    # NimBLE's table of errors leaves this one negative.
    raise OSError(result if result == _NOT_CONNECTED else -result)


def ask(name: bytes, a: int = 0, b: int = 0, data: bytes = b"") -> bytes:
    """Return the reply's data."""
    size = call(name, a, b, data)
    return _file.read(size) if size else b""


fetch = _file.readinto
