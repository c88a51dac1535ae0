"""A sealed total of the event rows as they were derived, which shows an edit at little cost.

The rows of one record and type are hashed as one text for each column, which is how
`event_tables` reads them back. Rows that match the total need not be derived again. On a mismatch,
or for an assignment from before there were totals, deriving them decides.
"""

from collections import defaultdict
from collections.abc import Iterable
from hashlib import blake2b, sha256

from gaitclip.study.store.seals import Sealer, Tally

# The events table's columns after `assignment` and `type`, and how a missing value is written.
COLUMNS = (
    "seq",
    "record",
    "lane",
    "boot",
    "sample",
    "start_ms",
    "end_ms",
    "fields",
    "flags",
    "detail",
)
MISSING = "nan"
# The store never writes a control character into a value.
SEPARATOR = "\x1e"


def digest_of(kind: str, texts: Iterable[bytes]) -> bytes:
    return sha256(b"\x1f".join((kind.encode(errors="replace"), *texts))).digest()


def digests_of(rows: Iterable[tuple]) -> list[bytes]:
    """Of one record's rows for the events table, in order of sequence number."""
    groups = defaultdict(list)
    for row in rows:
        groups[row[1]].append(row[2:])
    return [digest_of(kind, map(_text, zip(*own, strict=True))) for kind, own in groups.items()]


def _text(values: tuple) -> bytes:
    texts = [MISSING if value is None else str(value) for value in values]
    return SEPARATOR.join(texts).encode(errors="replace")


def add(total: Tally, sealer: Sealer, digests: Iterable[bytes]) -> Tally:
    key = sealer.sign("events")
    for digest in digests:
        total.add(blake2b(digest, digest_size=16, key=key).digest())
    return total
