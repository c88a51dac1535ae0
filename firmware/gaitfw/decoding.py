"""Turns stored records and events back into tuples. Only the host needs to."""

from gaitfw.events import get_value
from gaitfw.record import FORMAT, anchor_of, check


def decode_record(record: bytes) -> tuple[int, int, tuple, list[tuple]]:
    """Return (lane, first sequence number, anchor, events), or raise ValueError."""
    lane, first_seq, count = check(record)
    if record[1] > FORMAT:
        raise ValueError("journal record has format %d: update gaitclip" % record[1])
    anchor, at = anchor_of(record)
    found = decode_events(record[:-4], anchor[1], at)
    if len(found) != count:
        raise ValueError("journal record has the wrong number of events")
    return lane, first_seq, anchor, found


def decode_events(data: bytes, base: int, at: int = 0) -> list[tuple]:
    """Return the events in `data` from offset `at`, or raise ValueError."""
    events = []
    while at < len(data):
        offset, after = get_value(data, at + 2)
        if not isinstance(offset, int):
            raise ValueError("event without a time")
        event: list = [data[at], base + offset]
        for _ in range(data[at + 1]):
            value, after = get_value(data, after)
            event.append(value)
        events.append(tuple(event))
        at = after
    return events
