"""Finds rows that were altered, added or removed behind the store's back."""

import sqlite3
from collections.abc import Iterator

from gaitclip.errors import GaitclipError
from gaitclip.study.store import Assignment, Ingested, Store, event_seals, tombstones
from gaitclip.study.store.assignments import SALVAGED
from gaitclip.study.store.derive import Deriver
from gaitclip.study.store.records import examine
from gaitclip.study.store.schema import EVENTS_DEFINITION, SEALED
from gaitclip.study.store.seals import Ledger, Sealer, Tally, expected_size, rows_of
from gaitclip.study.store.writer import assignment_row
from gaitclip.study.validation.result import Finding

_SAME_PLACE = " AND ".join(
    f"a.{name} = b.{name}" for name in ("assignment", "type", "seq", "record")
)
_SAME_VALUES = " AND ".join(
    f"a.{name} IS b.{name}"
    for name in ("lane", "boot", "sample", "start_ms", "end_ms", "fields", "flags", "detail")
)


def tampering(store: Store, assignments: list[Assignment]) -> Iterator[Finding]:
    with store.database.reading():
        yield from study_damage(store, assignments)
        for owner in assignments:
            yield from tampering_with(store, owner)


def study_damage(store: Store, assignments: list[Assignment]) -> Iterator[Finding]:
    """What is wrong with the file, the keys' folder or the set of assignments."""
    with store.database.reading() as connection:
        (verdict,) = connection.execute("PRAGMA main.integrity_check(1)").fetchone()
        if verdict != "ok":
            yield Finding("database_damaged", f"{verdict}. Restore the study from a backup.")
        if complaint := store.keys.complaint():
            yield Finding("keys_exposed", complaint)
        keys = {owner.id: key for owner in assignments if (key := store.keys.find(owner.id))}
        yield from removed_assignments(store, keys)
        yield from _erasures_left(connection, store)


def _erasures_left(connection: sqlite3.Connection, store: Store) -> Iterator[Finding]:
    """A key comes back if the keys' folder is restored from a backup."""
    unfinished, keys = tombstones.unfinished(connection), store.keys.ids()
    for one in tombstones.read(connection):
        if one in unfinished or one.assignment in keys:
            detail = "the files may still hold data or a key. Run `gaitclip withdraw --erase` again"
            yield Finding("erasure_unfinished", detail, 1, one.participant, one.assignment)


def tampering_with(
    store: Store, owner: Assignment, digests: list[bytes] | None = None
) -> Iterator[Finding]:
    """Events whose `digests` add up to the ledger's sealed total are not derived again."""
    try:
        key = owner.key
    except GaitclipError as error:
        yield Finding.about(owner, "key_missing", str(error))
        return
    with store.database.reading() as connection:
        broken = list(broken_seals(store, owner, key))
        yield from broken
        if digests is not None and not broken:
            sealer = Sealer(key, store.study_code)
            ledger = Ledger(connection, owner.id, sealer, store.database.origin)
            total = event_seals.add(Tally(), sealer, digests)
            if ledger.events and total.saved() == ledger.events.saved():
                return
        yield from _changed_events(connection, store, owner, key)


def broken_seals(store: Store, owner: Assignment, key: bytes) -> Iterator[Finding]:
    """Check each of an assignment's rows against its seal, and all of them against the ledger."""
    sealer = Sealer(key, store.study_code)
    with store.database.reading() as connection:
        ledger = Ledger(connection, owner.id, sealer, store.database.origin)
        if not ledger.intact:
            detail = "its ledger was altered or removed, or the key file is another's"
            yield Finding.about(owner, "altered", detail)
        for table in SEALED:
            tally, altered = Tally(), 0
            for row in rows_of(connection, table, owner.id):
                if sealer.verifies(table, row):
                    tally.add(row["seal"])
                else:
                    altered += 1
            if altered:
                detail = f"rows of the {table} table do not match their seals"
                yield Finding.about(owner, "altered", detail, altered)
            expected = ledger.tallies[table]
            missing = expected.count - tally.count - altered
            if ledger.intact and missing > 0:
                yield Finding.about(
                    owner, "removed", f"rows of the {table} table are gone", missing
                )
            elif ledger.intact and not altered and tally.saved() != expected.saved():
                detail = f"rows of the {table} table were added or exchanged"
                yield Finding.about(owner, "altered", detail, max(-missing, 1))
        # The ledger covers this folder. The links also cover entries made in others,
        # unless the trail already says that it was salvaged with some missing.
        entries = list(rows_of(connection, "audit", owner.id))
        if any(entry["action"] == SALVAGED for entry in entries):
            return
        seals = {None, *(entry["seal"] for entry in entries)}
        for entry in entries:
            if entry["previous"] not in seals:
                detail = f"the audit entry before {entry['action']!r} is gone"
                yield Finding.about(owner, "removed", detail, 1, entry["time_ms"])


def removed_assignments(
    store: Store, keys: dict[str, bytes], by_keys: bool = True
) -> Iterator[Finding]:
    """Look for what an assignment leaves behind: its rows, its key, its place in the count."""
    with store.database.reading() as connection:
        present = {one for (one,) in connection.execute("SELECT assignment FROM assignments")}
        traces = set()
        for table in (*SEALED, "events", "ledgers"):
            traces |= {
                one for (one,) in connection.execute(f"SELECT DISTINCT assignment FROM {table}")
            }
        erased = tombstones.read(connection)
        strays = store.keys.ids() - present - {one.assignment for one in erased}
        if strays and by_keys:
            # A device may have been assigned since this view of the database was taken.
            with Store(store.database.path) as now:
                traces |= strays - {one.id for one in now.assignments()}
        gone = traces - present
        for assignment_id in sorted(map(str, gone)):
            detail = (
                f"assignment {assignment_id} is gone, though its key or other rows remain. After "
                "a restore, merge its kit, or run `gaitclip recover` with its clip plugged in"
            )
            yield Finding("removed", detail, assignment=assignment_id)
        ledgers = [
            Ledger(connection, one, Sealer(key, store.study_code), store.database.origin)
            for one, key in keys.items()
        ]
        size, vouched = expected_size(ledgers)
        if (untraced := size - len(present) - len(gone)) > 0:
            yield Finding("removed", "assignments are gone together with their keys", untraced)
        marks = {one.mark for one in erased}
        if missing := vouched - marks:
            yield Finding("removed", "records of erasures are gone or altered", len(missing))
        # In a kit, a receiver of the first release drops the marks from the ledgers.
        elif marks - vouched and not store.is_kit and any(one.intact for one in ledgers):
            yield Finding("altered", "records of erasures were added", len(marks - vouched))


def _changed_events(
    connection: sqlite3.Connection, store: Store, owner: Assignment, key: bytes
) -> list[Finding]:
    """Derive the events again from the signed records, and compare them with those stored."""
    sealer = Sealer(key, store.study_code)
    connection.execute(f"CREATE TEMP TABLE IF NOT EXISTS expected {EVENTS_DEFINITION}")
    own_row = assignment_row(connection, owner.id)
    deriver = Deriver(connection, sealer, own_row, "temp.expected", store.database.version())
    for stored in rows_of(connection, "records", owner.id):
        if sealer.verifies("records", stored):
            row, decoded = examine(key, stored)
            if decoded:
                deriver.add(row, decoded, Ingested())
    comparisons = (
        ("removed", "events of stored records are gone", "temp.expected", "events", _SAME_PLACE),
        (
            "altered",
            "events differ from what the device signed, or have no intact record",
            "events",
            "temp.expected",
            f"{_SAME_PLACE} AND {_SAME_VALUES}",
        ),
    )
    findings = []
    for flag, detail, these, those, same in comparisons:
        count, *span = connection.execute(
            f"SELECT count(*), min(start_ms), max(start_ms) FROM {these} AS a "
            f"WHERE assignment = ? AND NOT EXISTS (SELECT 1 FROM {those} AS b WHERE {same})",
            (owner.id,),
        ).fetchone()
        if count:
            findings.append(Finding.about(owner, flag, detail, count, *span))
    connection.execute("DELETE FROM temp.expected")
    return findings
