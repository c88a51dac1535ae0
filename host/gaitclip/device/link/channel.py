"""What the BLE and USB links have in common."""

from collections.abc import Callable
from typing import Protocol

from gaitclip.errors import GaitclipError
from gaitclip.text import printable
from gaitfw.link import wire

# A payload that must be fresh at each attempt, such as the time, is given as a function.
Payload = bytes | Callable[[], bytes]


class LinkLost(GaitclipError):
    """The device stopped answering. Whatever it was not told to forget, it still has."""


class DeviceRefused(GaitclipError):
    """The device answered with an error."""


class Channel(Protocol):
    """`capacity` is the largest payload that one request can carry."""

    capacity: int

    async def request(self, operation: int, payload: Payload = b"", wait_s: float = 0) -> bytes:
        """Return the answer's payload. `wait_s` is how long the device may hold it back."""


def message_for(operation: int, number: int, payload: Payload) -> bytes:
    return bytes((operation, number)) + (payload() if callable(payload) else payload)


def payload_of(answer: bytes, operation: int, number: int) -> bytes | None:
    """Return the payload of `answer`, or None if it belongs to an earlier request."""
    if answer[:2] == bytes((wire.ERROR, number)):
        raise DeviceRefused(f"The device refused: {printable(answer[2:].decode(errors='replace'))}")
    return answer[2:] if answer[:2] == bytes((operation, number)) else None
