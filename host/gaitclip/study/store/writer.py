"""The writes that can be made to one assignment, within a transaction that the caller holds."""

import json
import sqlite3
from collections.abc import Iterable, Mapping
from typing import Any

from gaitclip.errors import GaitclipError
from gaitclip.study.store import event_seals, tombstones
from gaitclip.study.store.assignments import storable
from gaitclip.study.store.database import Database
from gaitclip.study.store.derive import Deriver
from gaitclip.study.store.keys import Keys
from gaitclip.study.store.records import Ingested, examine
from gaitclip.study.store.seals import Ledger, Row, Sealer, expected_size, rows_of, select


def assignment_row(connection: sqlite3.Connection, assignment_id: str) -> Row:
    row = next(rows_of(connection, "assignments", assignment_id), None)
    if row is None:
        raise GaitclipError(f"The study has no assignment {assignment_id!r}.")
    return row


def to_json(value: Mapping[str, Any]) -> str:
    return json.dumps(dict(value), sort_keys=True, default=str)


class Writer(Ledger):
    """A context manager, which saves the ledger on leaving. `row` is the assignment's own row."""

    def __init__(
        self,
        connection: sqlite3.Connection,
        database: Database,
        key: bytes,
        row: Row,
        new: bool = False,
    ) -> None:
        sealer = Sealer(key, database.code)
        super().__init__(connection, row["assignment"], sealer, database.origin, new)
        self._key = key
        self._database = database
        self._row = self.append("assignments", row) if new else row
        if not (self.intact or sealer.verifies("assignments", self._row)):
            raise GaitclipError(
                f"The key of assignment {self.assignment_id} does not fit {database.path}. "
                "Restore the study's keys from a backup."
            )

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type is None:
            self.save()

    def audit(self, action: str, detail: Mapping[str, Any], operator: str, time_ms: int) -> None:
        """Append to the trail. `rank` keeps its order when a computer's clock is behind."""
        query = "SELECT * FROM audit WHERE assignment = ? ORDER BY rank DESC, seal DESC"
        entries = select(self.connection, query, self.assignment_id)
        last = next((entry for entry in entries if self.sealer.verifies("audit", entry)), None)
        entry = {
            "rank": max(time_ms, last["rank"] + 1) if last else time_ms,
            "time_ms": time_ms,
            "action": action,
            "operator": storable(operator),
            "origin": self.origin,
            "detail": to_json(detail),
            "previous": last["seal"] if last else None,
        }
        self.append("audit", entry)

    def count(self, name: str, more: int) -> None:
        if more > 0:
            old = self.current("counters", origin=self.origin, name=name)
            total = more + (old["count"] if old else 0)
            self.replace("counters", {"count": total}, origin=self.origin, name=name)

    def ingest(self, arrivals: Iterable[Row]) -> Ingested:
        """Store records, given as raw, tag, correction_ms, clock_known, received_ms and origin."""
        counts = Ingested()
        deriver = Deriver(self.connection, self.sealer, self._row, version=self._database.version())
        for arrival in arrivals:
            row, decoded = examine(self._key, arrival)
            if self.has("records", digest=row["digest"], raw=row["raw"], tag=row["tag"]):
                counts.duplicates += row["count"]
                continue
            row = self.append("records", row)
            if decoded:
                rows = deriver.add(row, decoded, counts)
                if self.events:
                    event_seals.add(self.events, self.sealer, event_seals.digests_of(rows))
            else:
                counts.stored += 1
                counts.flagged += 1
        return counts


def enrol(
    connection: sqlite3.Connection, database: Database, keys: Keys, key: bytes, row: Row
) -> Writer:
    """Add an assignment, and tell the others' ledgers. Confirm its key after the commit."""
    keys.stage(row["assignment"], key)
    size, marks = recount(connection, database, keys, 1)
    writer = Writer(connection, database, key, row, new=True)
    writer.study_size, writer.erasures = size, marks
    writer.save()
    return writer


def recount(
    connection: sqlite3.Connection, database: Database, keys: Keys, change: int, *erased: str
) -> tuple[int, set[str]]:
    """Tell the ledgers of an assignment that is about to be added, or was just erased."""
    present = [other for (other,) in connection.execute("SELECT assignment FROM assignments")]
    ledgers = [
        Ledger(connection, other, Sealer(key, database.code), database.origin)
        for other in present
        if (key := keys.find(other))
    ]
    size, marks = expected_size(ledgers)
    size = max(size + change, len(present) + max(change, 0))
    marks |= set(erased) if ledgers else {one.mark for one in tombstones.read(connection)}
    for ledger in ledgers:
        ledger.study_size, ledger.erasures = size, marks
        ledger.save()
    return size, marks
