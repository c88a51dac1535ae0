"""Calls the simulated peripherals, in gaitclip.virtual.peripherals, through /dev/bus."""

import struct

_INTERRUPTED = -4

_file = open("/dev/bus", "r+b")
_head = bytearray(20)
_reply = bytearray(20)

# What the peripherals said last, so that reading these costs no call.
ticks = levels = serial_waiting = radio_waiting = 0
# Tells the next call to feed the watchdog.
fed = False


def call(name: bytes, a: int = 0, b: int = 0, data: bytes = b"") -> int:
    """Return a count or a value. Any data in the reply can then be fetched with `fetch`."""
    global ticks, levels, serial_waiting, radio_waiting, fed
    struct.pack_into("<11sBii", _head, 0, name, fed, a, b)
    fed = False
    _file.write(_head + data if data else _head)
    _file.readinto(_reply)
    result, ticks, levels, serial_waiting, radio_waiting = struct.unpack("<iiiii", _reply)
    if result == _INTERRUPTED:
        raise KeyboardInterrupt
    if result < 0:
        raise OSError(-result)
    return result


def ask(name: bytes, a: int = 0, b: int = 0, data: bytes = b"") -> bytes:
    """Return the reply's data."""
    size = call(name, a, b, data)
    return _file.read(size) if size else b""


fetch = _file.readinto
