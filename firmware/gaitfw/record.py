"""A journal record: a run of one lane's events, with what ties their sample counts to UTC.

Layout, little-endian: magic, format version, total size (2), lane, sequence number of the first
event (4), number of events (2), the anchor's values, the events, CRC-32 of all before it (4).
"""

import struct
from binascii import crc32

from gaitfw import events

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import BinaryIO

MAGIC = 0xA5
FORMAT = 1
HEADER = "<BBHBIH"
HEADER_SIZE = 11
MAX_SIZE = 768

# The anchor: (boot, sample count, Unix seconds and milliseconds at that sample, the sample
# period's error in parts per million, clock era, 1 if the clock was set in that era else 0).
ANCHOR_SIZE = 7


def encode(
    lane: int, first_seq: int, count: int, anchor: tuple, body: "bytes | bytearray"
) -> bytes:
    """Frame `body`, whose `count` events were encoded relative to the anchor's sample count."""
    out = bytearray(HEADER_SIZE)
    for value in anchor:
        events.put_value(out, value)
    out.extend(body)
    struct.pack_into(HEADER, out, 0, MAGIC, FORMAT, len(out) + 4, lane, first_seq, count)
    return bytes(out) + struct.pack("<I", crc32(out))


def size_of(head: bytes) -> int:
    """Return the size that the record starting with `head` claims, or 0 if none starts so."""
    if len(head) < HEADER_SIZE or head[0] != MAGIC:
        return 0
    size = head[2] | head[3] << 8
    return size if HEADER_SIZE + ANCHOR_SIZE + 4 <= size <= MAX_SIZE else 0


def check(record: bytes) -> tuple[int, int, int]:
    """Return (lane, first sequence number, count), or raise ValueError if `record` is damaged."""
    if not record or size_of(record) != len(record):
        raise ValueError("not a journal record")
    if struct.pack("<I", crc32(memoryview(record)[:-4])) != record[-4:]:
        raise ValueError("journal record fails its checksum")
    return struct.unpack_from(HEADER, record)[3:]


def anchor_of(record: bytes) -> tuple[tuple, int]:
    """Return a checked record's anchor and the offset of its events."""
    anchor = []
    at = HEADER_SIZE
    for _ in range(ANCHOR_SIZE):
        value, at = events.get_value(record, at)
        if not isinstance(value, int):
            raise ValueError("journal record has a broken anchor")
        anchor.append(value)
    return tuple(anchor), at


def scan(file: "BinaryIO", at: int = 0) -> "Iterator[tuple[int, bytes, int, int]]":
    """Yield (offset after it, record, first, end of its sequence numbers), passing over damage."""
    while True:
        file.seek(at)
        head = file.read(HEADER_SIZE)
        if len(head) < HEADER_SIZE:
            return
        record = head + file.read(max(0, size_of(head) - HEADER_SIZE))
        try:
            _, first_seq, count = check(record)
        except ValueError:
            skip = head.find(b"\xa5", 1)
            at += skip if skip > 0 else HEADER_SIZE
            continue
        at += len(record)
        yield at, record, first_seq, first_seq + count
