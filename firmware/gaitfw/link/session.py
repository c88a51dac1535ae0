"""Sealed frames with a counter, for device and host."""

import struct

from gaitfw.link.wire import SEALED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

OVERHEAD = 13


class Session:
    """Takes one AES-CCM cipher for each direction. Counters only rise, but may skip lost frames."""

    def __init__(self, sending: "Any", receiving: "Any") -> None:
        self._sending = sending
        self._receiving = receiving
        self._sent = self._received = 0

    def seal(self, message: bytes) -> bytes:
        self._sent += 1
        head = struct.pack("<BI", SEALED, self._sent)
        return head + self._sending.encrypt(head + bytes(8), message, None)

    def open(self, frame: bytes) -> bytes:
        """Return the message, or raise ValueError if the frame is forged, altered or replayed."""
        if len(frame) < OVERHEAD + 2 or frame[0] != SEALED:
            raise ValueError("frame is not sealed")
        counter = struct.unpack_from("<I", frame, 1)[0]
        if counter <= self._received:
            raise ValueError("frame is replayed")
        message = self._receiving.decrypt(frame[:5] + bytes(8), frame[5:], None)
        self._received = counter
        return message
