"""The erasures table: all that is left of an assignment that was erased."""

import hashlib
import json
import sqlite3
from typing import NamedTuple

from gaitclip.study.store import schema
from gaitclip.study.store.assignments import json_object

DEVICE = "device"


class Erasure(NamedTuple):
    """`token` is the order that the device obeys, and `receipt` the hash of its answer, in hex.

    Neither opens or signs anything, and both are None if the key was lost. `reached` says for each
    place that held a copy, `DEVICE` or a kit's origin, when it was erased there, or None.
    """

    assignment: str
    participant: str
    time_ms: int
    operator: str
    reason: str
    token: str | None
    receipt: str | None
    reached: dict[str, int | None]

    @property
    def mark(self) -> str:
        """What the other assignments' ledgers keep of it, so that it cannot be forged or edited."""
        return hashlib.sha256(json.dumps(self[:-1], default=str).encode()).hexdigest()[:16]

    @property
    def pending(self) -> list[str]:
        return [place for place, time_ms in self.reached.items() if time_ms is None]


def read(connection: sqlite3.Connection, condition: str = "TRUE") -> list[Erasure]:
    # A folder of schema 1 gets the table with its first erasure.
    if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'erasures'").fetchall():
        return []
    rows = connection.execute(
        f"SELECT {', '.join(Erasure._fields)} FROM erasures WHERE {condition} "
        "ORDER BY time_ms, assignment"
    )
    return [one._replace(reached=json_object(one.reached)) for one in map(Erasure._make, rows)]


def unfinished(connection: sqlite3.Connection) -> list[Erasure]:
    """Those whose rows are deleted, but whose key or freed pages may still be on the disk."""
    return read(connection, "NOT scrubbed")


def add(connection: sqlite3.Connection, erasure: Erasure) -> None:
    connection.execute(schema.ERASURES)
    values = (*erasure[:-1], json.dumps(erasure.reached, sort_keys=True))
    connection.execute("INSERT INTO erasures VALUES (?, ?, ?, ?, ?, ?, ?, ?, 0)", values)


def join(connection: sqlite3.Connection, held: Erasure, news: dict[str, int | None]) -> None:
    """Add what is known elsewhere of the copies. The order in which it comes does not matter."""
    reached = dict(held.reached)
    for place, time_ms in news.items():
        times = [one for one in (reached.get(place), time_ms) if isinstance(one, int)]
        reached[place] = min(times, default=None)
    if reached != held.reached:
        connection.execute(
            "UPDATE erasures SET reached = ? WHERE assignment = ?",
            (json.dumps(reached, sort_keys=True), held.assignment),
        )
