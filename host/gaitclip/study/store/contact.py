"""What the study's receivers last heard from a device."""

import sqlite3
from typing import Any, NamedTuple

from gaitclip.study.store.assignments import json_object


class Contact(NamedTuple):
    last_sync_ms: int | None
    status: dict[str, Any]
    device_refused: int
    host_refused: int
    duplicates: int


def contact(connection: sqlite3.Connection, assignment_id: str) -> Contact:
    """The newest status, and counts summed over every boot and every receiver."""
    syncs = connection.execute(
        "SELECT CAST(time_ms AS INTEGER), status FROM syncs WHERE assignment = ? ORDER BY 1, boot",
        (assignment_id,),
    ).fetchall()
    statuses = [json_object(status) for _, status in syncs]
    refusals = [status.get("refused") for status in statuses]
    counters = dict(
        connection.execute(
            "SELECT name, CAST(total(count) AS INTEGER) FROM counters "
            "WHERE assignment = ? GROUP BY name",
            (assignment_id,),
        )
    )
    return Contact(
        last_sync_ms=syncs[-1][0] if syncs else None,
        status=statuses[-1] if syncs else {},
        device_refused=sum(count for count in refusals if isinstance(count, int)),
        host_refused=counters.get("refused", 0),
        duplicates=counters.get("duplicates", 0),
    )
