"""From schema 1 to 2, inside the caller's transaction, so that a kill leaves one or the other.

Records, seals and the trail stay as they are, and no key is needed. What changes are the event rows
that schema 1 could not name. A row that was edited is left for `validate` to find.
"""

import sqlite3

from gaitclip.study.store import schema
from gaitclip.study.store.derive import Deriver
from gaitclip.study.store.keys import Keys
from gaitclip.study.store.records import Ingested, decode
from gaitclip.study.store.seals import Row, Sealer, rows_of

_OUTDATED = """
    SELECT DISTINCT assignment, lane FROM events
    WHERE type GLOB 'unknown_*' OR instr(fields, '"field_') OR instr(fields, '"reason_')
        OR (type = 'gap' AND flags != '')
"""


class _Keyless(Sealer):
    """Takes a record's word for it, as long as it can be read."""

    def verifies(self, table: str, row: Row) -> bool:
        try:
            decoded = decode(row)
        except (ValueError, TypeError):
            return False
        place = (decoded.lane, decoded.first_seq, len(decoded.events))
        known = isinstance(row["received_ms"], int)
        return known and place == (row["lane"], row["first_seq"], row["count"])


def has_outdated_events(connection: sqlite3.Connection) -> bool:
    return bool(connection.execute(_OUTDATED + " LIMIT 1").fetchall())


def migrate(connection: sqlite3.Connection, keys: Keys, study_code: str) -> None:
    with schema.deleting(connection):
        for assignment_id, lane in connection.execute(_OUTDATED).fetchall():
            key = keys.find(assignment_id)
            sealer = Sealer(key, study_code) if key else _Keyless(b"", study_code)
            for owner in list(rows_of(connection, "assignments", assignment_id)):
                _rename_events(connection, sealer, owner, lane)
    for statement in schema.SECOND:
        connection.execute(statement)


def _rename_events(connection: sqlite3.Connection, sealer: Sealer, owner: Row, lane: int) -> None:
    old, new = (_derived(connection, sealer, owner, lane, version) for version in (1, 2))
    unedited = " AND ".join(f"{name} IS ?" for name in schema.EVENT_COLUMNS)
    for before, after in zip(old, new, strict=True):
        if before == after:
            continue
        if connection.execute(f"DELETE FROM events WHERE {unedited}", before).rowcount:
            marks = ", ".join("?" * len(after))
            connection.execute(f"INSERT OR IGNORE INTO events VALUES ({marks})", after)


def _derived(
    connection: sqlite3.Connection, sealer: Sealer, owner: Row, lane: int, version: int
) -> list[tuple]:
    connection.execute(f"CREATE TEMP TABLE IF NOT EXISTS migrating {schema.EVENTS_DEFINITION}")
    deriver = Deriver(connection, sealer, owner, "temp.migrating", version)
    for row in rows_of(connection, "records", owner["assignment"]):
        if row["lane"] == lane and sealer.verifies("records", row):
            deriver.add(row, decode(row), Ingested())
    rows = connection.execute("SELECT * FROM temp.migrating ORDER BY record, seq").fetchall()
    connection.execute("DELETE FROM temp.migrating")
    return rows
