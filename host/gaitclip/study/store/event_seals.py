"""A sealed total of the event rows as they were derived, which shows an edit at little cost.

The rows of one record and type are hashed as JSON, by Python when they are written and by SQLite
when they are checked. Rows that match the total need not be derived again. On a mismatch, or
for an assignment from before there were totals, deriving them decides.
"""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from hashlib import sha256

from gaitclip.study.store.seals import Sealer, Tally

_to_json = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, check_circular=False).encode
_STORED = (
    "SELECT CAST(json_array(type, record) || json_group_array(json_array("
    "seq, lane, boot, sample, start_ms, end_ms, fields, flags, detail)) AS BLOB) "
    "FROM events WHERE assignment = ? GROUP BY type, record"
)


def digests_of(rows: Iterable[tuple]) -> list[bytes]:
    """Of rows for the events table, in order of sequence number."""
    groups = defaultdict(list)
    for row in rows:
        groups[row[1], row[3]].append((row[2], *row[4:]))
    texts = (_to_json(name) + _to_json(group) for name, group in groups.items())
    return [sha256(text.encode(errors="replace")).digest() for text in texts]


def stored_digests(connection: sqlite3.Connection, assignment_id: str) -> list[bytes] | None:
    """Of an assignment's stored rows. None if they cannot be read as JSON, as after an edit."""
    try:
        return [sha256(text).digest() for (text,) in connection.execute(_STORED, (assignment_id,))]
    except sqlite3.OperationalError:
        return None


def add(total: Tally, sealer: Sealer, digests: Iterable[bytes]) -> Tally:
    for digest in digests:
        total.add(sealer.sign("events", digest.hex()))
    return total
