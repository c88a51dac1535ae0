"""Frames events as the journal records that a clip would have sent."""

from collections.abc import Iterable, Iterator

from gaitclip.study.store.records import SAMPLE_MS
from gaitfw import events, record

# Room for a record's header, anchor and checksum, and for the event that fills it.
_BODY_BYTES = record.MAX_SIZE - 256
_BOOT = 1


def journal_records(found: Iterable[tuple], start_ms: int) -> Iterator[bytes]:
    """`found` is in time order, and sample 0 is at the Unix time `start_ms`."""
    lanes = [_Lane(number, start_ms) for number in range(events.LANES)]
    for event in found:
        lane = lanes[events.lane_of(event[0])]
        lane.add(event)
        if len(lane.body) >= _BODY_BYTES:
            yield lane.take()
    yield from (lane.take() for lane in lanes if lane.body)


class _Lane:
    def __init__(self, number: int, start_ms: int) -> None:
        self.body = bytearray()
        self._number, self._start_ms = number, start_ms
        self._first_seq = self._count = self._base = 0

    def add(self, event: tuple) -> None:
        if not self._count:
            self._base = event[1]
        events.encode(self.body, event, self._base)
        self._count += 1

    def take(self) -> bytes:
        seconds, ms = divmod(self._start_ms + self._base * SAMPLE_MS, 1000)
        anchor = (_BOOT, self._base, seconds, ms, 0, 0, 1)
        framed = record.encode(self._number, self._first_seq, self._count, anchor, self.body)
        self._first_seq += self._count
        self.body, self._count = bytearray(), 0
        return framed
