"""How fast the host validates and durably stores events: `python -m gaitclip.bench.ingest`."""

import random
import time
from tempfile import TemporaryDirectory

from gaitclip.errors import GaitclipError
from gaitclip.study.store import ReceivedRecord, Store
from gaitclip.study.store.records import tag_of
from gaitfw import RATE_HZ, events, record
from gaitfw.settings import complete

# Half a minute of walking in a record, and a few records in each commit.
_RECORD_STEPS = 50
_COMMIT_RECORDS = 8


def events_per_second(count: int = 100_000) -> float:
    """Ingest `count` synthetic steps into a new study on disk, and time it by the wall clock."""
    with TemporaryDirectory() as folder, Store(folder, create=True) as store:
        owner = store.assign("bench", "bench", "virtual", complete({}), "bench", "UTC")
        records = _walk(owner.key, count, int(time.time()))
        stored = 0
        started = time.perf_counter()
        for at in range(0, len(records), _COMMIT_RECORDS):
            counts = store.ingest(owner.id, records[at : at + _COMMIT_RECORDS])
            stored += counts.stored
        elapsed_s = time.perf_counter() - started
    if stored != count:
        raise GaitclipError(f"The benchmark stored {stored} of {count} events.")
    return count / elapsed_s


def _walk(key: bytes, count: int, start_s: int) -> list[ReceivedRecord]:
    lengths = random.Random(0)
    period = RATE_HZ // 2
    records = []
    for first in range(0, count, _RECORD_STEPS):
        size, base, body = min(_RECORD_STEPS, count - first), first * period, bytearray()
        for index in range(size):
            events.encode(
                body, (events.STEP, base + index * period, lengths.randint(200, 900)), base
            )
        anchor = (1, base, start_s + base // RATE_HZ, 0, 0, 0, 1)
        raw = record.encode(events.DETAIL_LANE, first, size, anchor, body)
        records.append(ReceivedRecord(raw, tag_of(key, raw)))
    return records


if __name__ == "__main__":
    print(f"{events_per_second():,.0f} events a second")
