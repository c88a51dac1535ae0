"""The wire protocol, for device and host. docs/protocol.md describes it.

The host asks and the device answers. A message is an operation, a request number and a payload;
the answer repeats the first two, or has the operation ERROR.
"""

PROTOCOL = 1

SERVICE_UUID = "6a1c0001-5f3e-4c8b-9d27-b04e7a91c3d5"
REQUEST_UUID = "6a1c0002-5f3e-4c8b-9d27-b04e7a91c3d5"
ANSWER_UUID = "6a1c0003-5f3e-4c8b-9d27-b04e7a91c3d5"

# The first byte of a BLE frame.
HELLO = 1
CHALLENGE = 2
SEALED = 3
NONCE_SIZE = 16

ERROR = 0
STATUS = 1
SET_TIME = 2
READ = 3
BYE = 4
CLEAR = 5
PUT = 6
INSTALL = 7
REPLAY_START = 8
REPLAY_DATA = 9
REPLAY_END = 10
STREAM = 11
ERASE = 12

SET_TIME_LAYOUT = "<IH"  # Unix seconds, milliseconds
READ_LAYOUT = "<IIIB"  # for each lane the first sequence number not yet stored; 1 to wait for more
PUT_LAYOUT = "<IB"  # offset, length of the name; then the name and the data
REPLAY_LAYOUT = "<I"  # sample count of the first sample; then int16 samples

# The longest that the device holds a READ that waits.
READ_WAIT_MS = 5000
MAX_REQUEST = 512
MAX_ANSWER = 2048
TAG_SIZE = 16

# One count of a replayed sample.
REPLAY_ACC_G = 0.001
REPLAY_GYRO_DPS = 0.0625

_FIRST = 0x80
_LAST = 0x40
_INDEX = 0x3F


def fragment(frame: bytes, index: int, size: int) -> bytes | None:
    """Piece `index` of `frame`, for packets of `size` bytes, or None after the last."""
    at = index * (size - 1)
    if at >= len(frame):
        return None
    flags = (0 if index else _FIRST) | (_LAST if at + size - 1 >= len(frame) else 0)
    return bytes((flags | index & _INDEX,)) + frame[at : at + size - 1]


class Reassembler:
    """Joins fragments. A frame that lost one, or that grows past `limit`, is dropped."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._frame: bytearray | None = None
        self._index = 0

    def feed(self, packet: bytes) -> bytes | None:
        """Return the frame that `packet` completes, if any."""
        if not packet:
            return None
        if packet[0] & _FIRST:
            self._frame = bytearray()
            self._index = 0
        frame, self._frame = self._frame, None
        if frame is None or (packet[0] ^ self._index) & _INDEX:
            return None
        if len(frame) + len(packet) - 1 > self.limit:
            return None
        frame.extend(packet[1:])
        if packet[0] & _LAST:
            return bytes(frame)
        self._frame = frame
        self._index += 1
        return None
