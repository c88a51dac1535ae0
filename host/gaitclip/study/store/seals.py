"""Seals on what the host writes, made with the assignment's key.

Each row has a seal, which shows a change. Each assignment has a sealed ledger with the count and
sum of its rows' seals, which shows a removal. A ledger only ever moves by the rows being written
and is never recomputed from the tables, so later writes cannot cover up an edit.
"""

import hmac
import json
import sqlite3
from collections.abc import Iterator
from typing import Any

from gaitclip.study.store.schema import SEALED

Row = dict[str, Any]

_SEAL_SIZE = 16
_MODULUS = 1 << 8 * _SEAL_SIZE
_INSERTS = {
    table: f"INSERT INTO {table} ({', '.join(names)}, seal) VALUES ({'?, ' * len(names)}?)"
    for table, names in SEALED.items()
}
_canonical = json.JSONEncoder(separators=(",", ":"), default=lambda blob: [blob.hex()]).encode


def select(connection: sqlite3.Connection, query: str, *values: object) -> Iterator[Row]:
    cursor = connection.execute(query, values)
    names = [column[0] for column in cursor.description]
    return (dict(zip(names, row, strict=True)) for row in cursor)


def rows_of(connection: sqlite3.Connection, table: str, assignment_id: str) -> Iterator[Row]:
    """An assignment's rows of one sealed table, in the order they were written."""
    # Sorting the row ids alone keeps the records' bytes out of the sorter.
    return select(
        connection,
        f"SELECT * FROM {table} WHERE rowid IN "
        f"(SELECT rowid FROM {table} WHERE assignment = ?) ORDER BY rowid",
        assignment_id,
    )


class Sealer:
    def __init__(self, key: bytes, study_code: str) -> None:
        # A key of its own, so that nothing a device signs can pass for a seal.
        self._key = hmac.digest(key, b"host seal " + study_code.encode(), "sha256")

    def sign(self, *values: object) -> bytes:
        return hmac.digest(self._key, _canonical(values).encode(), "sha256")[:_SEAL_SIZE]

    def seal(self, table: str, row: Row) -> bytes:
        return self.sign(table, *[row.get(name) for name in SEALED[table]])

    def verifies(self, table: str, row: Row) -> bool:
        return row["seal"] == self.seal(table, row)


class Tally:
    """The count and sum of a set of seals, which does not depend on their order."""

    def __init__(self, count: int = 0, total: str = "0") -> None:
        self.count = count
        self._total = int(total, 16)

    def add(self, seal: bytes, times: int = 1) -> None:
        self.count += times
        self._total = (self._total + times * int.from_bytes(seal)) % _MODULUS

    def saved(self) -> tuple[int, str]:
        return self.count, f"{self._total:x}"


class Ledger:
    """Writes one assignment's sealed rows within a transaction. Call `save` before it ends.

    `study_size` is how many assignments the folder should hold, so that the others notice when one
    goes together with its key. `erasures` are the marks of those that went by right.
    A ledger that is not `intact` is left as it was found.
    """

    def __init__(
        self,
        connection: sqlite3.Connection,
        assignment_id: str,
        sealer: Sealer,
        origin: str,
        new: bool = False,
    ) -> None:
        self.connection = connection
        self.assignment_id = assignment_id
        self.sealer = sealer
        self.origin = origin
        self.tallies = {table: Tally() for table in SEALED}
        # A total of event rows that began late would not miss earlier ones, so none is begun.
        self.events = Tally() if new else None
        self.study_size = 0
        self.erasures: set[str] = set()
        found = connection.execute(
            "SELECT totals, seal FROM ledgers WHERE assignment = ?", (assignment_id,)
        ).fetchone()
        self.intact = new if found is None else found[1] == self._seal(found[0])
        if found and self.intact:
            totals = json.loads(found[0])
            self.study_size = totals["study_size"]
            self.erasures = set(totals.get("erasures", ()))
            self.tallies = {table: Tally(*totals[table]) for table in SEALED}
            self.events = Tally(*totals["events"]) if "events" in totals else None

    def _seal(self, totals: str) -> bytes:
        return self.sealer.sign("ledgers", self.assignment_id, self.origin, totals)

    def append(self, table: str, row: Row) -> Row:
        """Store `row`, and return it with its seal and row id."""
        row = {**row, "assignment": self.assignment_id}
        row["seal"] = self.sealer.seal(table, row)
        values = [row[name] for name in (*SEALED[table], "seal")]
        cursor = self.connection.execute(_INSERTS[table], values)
        self.tallies[table].add(row["seal"])
        row["id"] = cursor.lastrowid
        return row

    def has(self, table: str, **where: object) -> bool:
        query = f"SELECT 1 FROM {table} WHERE {_matching(where)}"
        found = self.connection.execute(query, (self.assignment_id, *where.values()))
        return bool(found.fetchall())

    def current(self, table: str, **where: object) -> Row | None:
        """The row with these values, unless it is missing or was altered."""
        query = f"SELECT * FROM {table} WHERE {_matching(where)}"
        rows = list(select(self.connection, query, self.assignment_id, *where.values()))
        return next((row for row in rows if self.sealer.verifies(table, row)), None)

    def replace(self, table: str, values: Row, **where: object) -> None:
        """Overwrite a row. An altered one stays in the tally, and so shows as removed."""
        if old := self.current(table, **where):
            self.tallies[table].add(old["seal"], -1)
        self.connection.execute(
            f"DELETE FROM {table} WHERE {_matching(where)}", (self.assignment_id, *where.values())
        )
        self.append(table, values | where)

    def save(self) -> None:
        if self.intact:
            tallies = {table: tally.saved() for table, tally in self.tallies.items()}
            if self.events:
                tallies["events"] = self.events.saved()
            totals = _canonical(
                {"study_size": self.study_size, "erasures": sorted(self.erasures), **tallies}
            )
            self.connection.execute(
                "INSERT OR REPLACE INTO ledgers VALUES (?, ?, ?)",
                (self.assignment_id, totals, self._seal(totals)),
            )


def expected_size(ledgers: list[Ledger]) -> tuple[int, set[str]]:
    """How many assignments the ledgers expect, and the erasures that they vouch for."""
    marks = {mark for ledger in ledgers for mark in ledger.erasures}
    # A ledger whose key was missing at an erasure has not been told of it.
    sizes = [ledger.study_size - len(marks - ledger.erasures) for ledger in ledgers]
    return max(sizes, default=0), marks


def _matching(where: Row) -> str:
    return " AND ".join(f"{name} = ?" for name in ("assignment", *where))
