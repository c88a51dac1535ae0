"""The framing of messages on USB serial, for device and host."""

import struct
from binascii import a2b_base64, b2a_base64, crc32

# They differ so that the REPL's echo of a request cannot pass for an answer.
REQUEST_MARK = b"~"
ANSWER_MARK = b"^"
LINE_HEAD = 6
# Sent for longer than a sleep lasts, a run of these reaches a device in the moment that it wakes.
KNOCK = b"\x16"


def encode_line(mark: bytes, message: bytes) -> bytes:
    """Wrap a message for USB serial. It is text, so it never holds the REPL's control keys."""
    body = b2a_base64(message + struct.pack("<I", crc32(message)))
    return mark + ("%03x%03x" % (len(body), len(body) ^ 0xFFF)).encode() + body


def line_size(head: bytes) -> int:
    """The size of the body that follows these LINE_HEAD bytes, or raise ValueError."""
    size, check = divmod(int(head.decode(), 16), 0x1000)
    if len(head) != LINE_HEAD or size <= 0 or size ^ check != 0xFFF:
        raise ValueError("not the start of a line")
    return size


def decode_line(body: bytes) -> bytes:
    """Return the message in a line's body, or raise ValueError."""
    data = a2b_base64(body)
    message = data[:-4]
    if len(message) < 2 or struct.pack("<I", crc32(message)) != data[-4:]:
        raise ValueError("line fails its checksum")
    return message


def line_capacity(window: int) -> int:
    """The longest message whose line fits in `window` bytes."""
    return (window - LINE_HEAD - 2) // 4 * 3 - 4
