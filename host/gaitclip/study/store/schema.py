"""The tables of study.sqlite.

`validate` derives the events again and compares, so a change to how existing records become event
rows or flags is a change of schema too: raise VERSION and migrate (see docs/data.md).
Kits stay at version 1, so that a home receiver of either release can run one.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

VERSION = 2
APPLICATION_ID = int.from_bytes(b"gait")

# The columns that each row's seal covers. The first is always the assignment.
SEALED = {
    "assignments": ("assignment", "participant", "device", "board", "assigned_ms"),
    "audit": (
        "assignment",
        "rank",
        "time_ms",
        "action",
        "operator",
        "origin",
        "detail",
        "previous",
    ),
    "records": (
        "assignment",
        "raw",
        "tag",
        "correction_ms",
        "clock_known",
        "received_ms",
        "origin",
        "digest",
        "verdict",
        "detail",
        "lane",
        "first_seq",
        "count",
    ),
    "syncs": ("assignment", "boot", "time_ms", "status"),
    "counters": ("assignment", "origin", "name", "count"),
}

EVENTS_DEFINITION = """(
    assignment TEXT NOT NULL,
    type TEXT NOT NULL,
    seq INTEGER NOT NULL,
    record INTEGER NOT NULL,
    lane INTEGER NOT NULL,
    boot INTEGER NOT NULL,
    sample INTEGER NOT NULL,
    start_ms INTEGER NOT NULL,
    end_ms INTEGER,
    fields TEXT NOT NULL,
    flags TEXT NOT NULL,
    detail TEXT,
    PRIMARY KEY (assignment, type, seq, record)
) WITHOUT ROWID"""

EVENT_COLUMNS = tuple(line.split()[0] for line in EVENTS_DEFINITION.splitlines()[1:-2])

FIRST = (
    "CREATE TABLE study (code TEXT NOT NULL, origin TEXT NOT NULL)",
    """CREATE TABLE assignments (
        assignment TEXT PRIMARY KEY,
        participant TEXT NOT NULL,
        device TEXT NOT NULL,
        board TEXT NOT NULL,
        assigned_ms INTEGER NOT NULL,
        seal BLOB NOT NULL
    )""",
    """CREATE TABLE audit (
        assignment TEXT NOT NULL,
        rank INTEGER NOT NULL,
        time_ms INTEGER NOT NULL,
        action TEXT NOT NULL,
        operator TEXT NOT NULL,
        origin TEXT NOT NULL,
        detail TEXT NOT NULL,
        previous BLOB,
        seal BLOB NOT NULL,
        UNIQUE (assignment, rank, seal)
    )""",
    """CREATE TABLE records (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        assignment TEXT NOT NULL,
        raw BLOB NOT NULL,
        tag BLOB NOT NULL,
        correction_ms INTEGER NOT NULL,
        clock_known INTEGER NOT NULL,
        received_ms INTEGER NOT NULL,
        origin TEXT NOT NULL,
        digest BLOB NOT NULL,
        verdict TEXT NOT NULL,
        detail TEXT,
        lane INTEGER,
        first_seq INTEGER,
        count INTEGER NOT NULL,
        seal BLOB NOT NULL
    )""",
    "CREATE INDEX records_by_digest ON records (assignment, digest)",
    "CREATE INDEX records_in_sequence ON records (assignment, verdict, lane, first_seq, count)",
    f"CREATE TABLE events {EVENTS_DEFINITION}",
    "CREATE INDEX flagged_events ON events (assignment, flags) WHERE flags != ''",
    """CREATE TABLE syncs (
        assignment TEXT NOT NULL,
        boot INTEGER NOT NULL,
        time_ms INTEGER NOT NULL,
        status TEXT NOT NULL,
        seal BLOB NOT NULL,
        PRIMARY KEY (assignment, boot)
    )""",
    """CREATE TABLE counters (
        assignment TEXT NOT NULL,
        origin TEXT NOT NULL,
        name TEXT NOT NULL,
        count INTEGER NOT NULL,
        seal BLOB NOT NULL,
        PRIMARY KEY (assignment, origin, name)
    )""",
    "CREATE TABLE ledgers (assignment TEXT PRIMARY KEY, totals TEXT NOT NULL, seal BLOB NOT NULL)",
    # These stop a slip in a database browser. The seals catch whoever drops them.
    *(
        f"CREATE TRIGGER {table}_no_{verb} BEFORE {verb} ON {table} "
        f"BEGIN SELECT RAISE(ABORT, 'the {table} table is append-only'); END"
        for table in ("assignments", "audit", "records", "events")
        for verb in ("update", "delete")
    ),
    f"PRAGMA application_id = {APPLICATION_ID}",
    "PRAGMA user_version = 1",
)

ERASURES = """CREATE TABLE IF NOT EXISTS erasures (
    assignment TEXT PRIMARY KEY,
    participant TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    operator TEXT NOT NULL,
    reason TEXT NOT NULL,
    token TEXT,
    receipt TEXT,
    reached TEXT NOT NULL,
    scrubbed INTEGER NOT NULL
)"""

SECOND = (
    ERASURES,
    "CREATE INDEX IF NOT EXISTS audit_by_action ON audit (action, assignment)",
    # A receiver of release 0.1.0 that was running during the migration would write the old rows.
    "CREATE TRIGGER IF NOT EXISTS ledgers_of_schema_2 BEFORE INSERT ON ledgers "
    "WHEN NOT instr(NEW.totals, 'erasures') BEGIN SELECT RAISE(ABORT, "
    "'no harm is done: a newer gaitclip upgraded the study, so restart with that one'); END",
    "PRAGMA user_version = 2",
)

STATEMENTS = FIRST + SECOND


@contextmanager
def deleting(connection: sqlite3.Connection) -> Iterator[None]:
    """Lift the guards against deletion, inside a transaction that is rolled back on failure."""
    guards = connection.execute(
        "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND name GLOB '*_no_delete'"
    ).fetchall()
    for name, _ in guards:
        connection.execute(f'DROP TRIGGER "{name}"')
    yield
    for _, statement in guards:
        connection.execute(statement)
