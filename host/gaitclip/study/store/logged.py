"""The events in which a device tells of itself."""

import sqlite3

from gaitclip.study.store.assignments import Assignment, json_object
from gaitclip.study.store.derive import ACCEPTED


def logged(
    connection: sqlite3.Connection, owner: Assignment, kind: str
) -> list[tuple[int, int, dict]]:
    """The boot, time and fields of each genuine event of one type, in sequence."""
    rows = connection.execute(
        "SELECT boot, start_ms, fields FROM events "
        f"WHERE assignment = ? AND type = ? AND {ACCEPTED} ORDER BY seq",
        (owner.id, kind),
    )
    return [(boot, start_ms, json_object(fields)) for boot, start_ms, fields in rows]
