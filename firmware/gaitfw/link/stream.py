"""Sends the sensor's own counts to a host that is recording, beside the detectors and the journal.

The stream is bytes, which the host fetches by offset, so that any request can be repeated. It is a
run of items, each a head and a body. The host imports the layouts from here.
"""

import struct

from gaitfw import RATE_HZ, events

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaitfw.actions import Actions

# The stream's number, bytes received, beeps wanted so far, and the most bytes to send (0: stop).
REQUEST_LAYOUT = "<IIBH"
ANSWER_LAYOUT = "<I"  # the sample count now; then bytes of the stream
ITEM_LAYOUT = "<BIH"  # kind, sample count, size of the body
ABOUT_LAYOUT = "<Iff"  # boot number, g and degrees a second of one count

ABOUT = 1  # its sample count is the start of one of the detectors' blocks
SAMPLES = 2  # int16 rows of acceleration, then as many of rotation
EVENT = 3
BEEP = 4
OVERFLOW = 5

# Eight seconds: a host asks again after three, so this outlasts two lost answers in a row.
_MOST_WAITING = 9900
_LARGEST_ANSWER = 1024
_HOLD = RATE_HZ // 5
_SILENCE = 15 * RATE_HZ
_BEEP_MS = 600


def handle(actions: "Actions", operation: int, payload: bytes) -> "bytes | bool":
    number, offset, beeps, most = struct.unpack(REQUEST_LAYOUT, payload)
    stream = actions.guest
    if not isinstance(stream, Stream) or stream.number != number:
        if not most:
            return b""
        if offset:
            raise ValueError("stream has ended")
        stream = actions.guest = Stream(actions, number, beeps)
    return stream.answer(offset, beeps, most)


class Stream:
    """When the link falls behind, no sample is taken until all that waits has gone.

    That makes a few long gaps between usable stretches, and not a scrap of every second.
    """

    def __init__(self, actions: "Actions", number: int, beeps: int) -> None:
        self.number = number
        self._actions = actions
        self._beeps = beeps
        self._waiting = bytearray()
        self._offset = 0
        self._overflowed = self._stopped = False
        self._answered = actions.now()
        # Only a detector's context knows where the blocks begin, so one is borrowed for a moment.
        context = actions.add_detector(lambda context: context)
        actions.remove_detector(context)
        imu = actions.hardware.imu
        self._add(
            ABOUT,
            context.signals.end,
            struct.pack(ABOUT_LAYOUT, actions.state["boot"], imu.acc_g, imu.gyro_dps),
        )

    def answer(self, offset: int, beeps: int, most: int) -> "bytes | bool":
        now = self._actions.now()
        self._stopped = not most
        if offset > self._offset:
            self._waiting = self._waiting[offset - self._offset :]
            self._offset = offset
        if beeps > self._beeps:
            self._beeps = beeps
            self._actions.signal((_BEEP_MS,))
            self._add(BEEP, now, b"")
        if not self._waiting:
            self._overflowed = False
            if most and now - self._answered < _HOLD:
                return False
        self._answered = now
        return struct.pack(ANSWER_LAYOUT, now) + self._waiting[: min(most, _LARGEST_ANSWER)]

    def on_samples(self, index: int, acc: "Any", gyro: "Any") -> None:
        if gyro is None or self._overflowed:
            return
        try:
            if len(self._waiting) < _MOST_WAITING:
                self._add(SAMPLES, index, bytes(acc.copy().tobytes() + gyro.copy().tobytes()))
                return
        except MemoryError:
            # The detectors need the heap more than the recording does.
            self._overflowed = True
            return
        self._overflowed = True
        self._add(OVERFLOW, index, b"")

    def on_event(self, event: tuple) -> None:
        # This copy is only for show: the journal has the event.
        if len(self._waiting) < _MOST_WAITING + _LARGEST_ANSWER:
            body = bytearray()
            events.encode(body, event, event[1])
            self._add(EVENT, max(0, event[1]), body)

    def poll(self) -> int | None:
        if self._stopped or self._actions.now() - self._answered > _SILENCE:
            return None
        return _HOLD * 1000 // RATE_HZ

    def _add(self, kind: int, index: int, body: "bytes | bytearray") -> None:
        try:
            self._waiting.extend(struct.pack(ITEM_LAYOUT, kind, index, len(body)) + body)
        except MemoryError:
            self._overflowed = True
