"""Validation in pieces that can run side by side, and be kept while their data stay the same."""

import marshal
import os
import sqlite3
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from gaitclip.study.event_tables import StoredEvents
from gaitclip.study.store import Assignment, Store
from gaitclip.study.store.database import DamagedDatabase
from gaitclip.study.store.schema import SEALED
from gaitclip.study.store.seals import Ledger, Sealer
from gaitclip.study.validation.flagged import flagged
from gaitclip.study.validation.integrity import study_damage, tampering_with
from gaitclip.study.validation.result import Finding

EventDigests = Mapping[str, list[bytes] | None]

_FINE_TICK_S, _COARSE_TICK_S = 0.05, 2


def folder_stamp(store: Store) -> str:
    """Changes with any write to the database, its log or the keys. Take it before reading them.

    The files are not opened: closing one would drop the locks that SQLite holds for this process.
    """
    path = store.database.path
    marks: list[object] = [store.keys.complaint()]
    for file in (path, Path(f"{path}-wal"), *sorted(store.keys.folder.glob("*"))):
        with suppress(OSError):
            facts = file.stat()
            if not facts.st_size:
                continue
            marks += [file.name, facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns]
            # A file system's clock is coarse. Once it has moved on, any further write will show.
            tick_s = _FINE_TICK_S if facts.st_mtime_ns % 10**9 else _COARSE_TICK_S
            if 0 <= (age_s := time.time() - facts.st_mtime) < tick_s:
                time.sleep(tick_s - age_s)
    return sha256(ascii(marks).encode()).hexdigest()


def fingerprint(
    store: Store, owners: list[Assignment], stored: StoredEvents
) -> tuple[str, EventDigests]:
    """A digest that changes with any row or key of these assignments, and those of their events."""
    digest, events = sha256(ascii([one.participant for one in owners]).encode()), {}
    with store.database.reading() as connection:
        for owner in owners:
            events[owner.id] = rows = stored.digests(owner)
            digest.update(os.urandom(16) if rows is None else b"".join(rows))
            digest.update(sha256(store.keys.find(owner.id) or b"").digest())
            for table in SEALED:
                query = f"SELECT * FROM {table} WHERE assignment = ?"
                # Later versions of the format depend on which objects happen to be shared.
                digest.update(marshal.dumps(connection.execute(query, (owner.id,)).fetchall(), 2))
            # Enrolling someone else rewrites every ledger, so what counts is whether it is intact.
            digest.update(ascii(_ledger(connection, store, owner)).encode())
    return digest.hexdigest(), events


def _ledger(connection: sqlite3.Connection, store: Store, owner: Assignment) -> tuple:
    sealer = Sealer(store.keys.find(owner.id) or b"", store.study_code)
    ledger = Ledger(connection, owner.id, sealer, store.database.origin)
    return ledger.intact, [tally.saved() for tally in ledger.tallies.values()]


def own_findings(store: Store, owners: list[Assignment], events: EventDigests) -> list[Finding]:
    """What `validate` finds in these assignments, given their events' digests of this moment."""
    found = [one for owner in owners for one in tampering_with(store, owner, events[owner.id])]
    return found + flagged(store, owners)


def shared_findings(store: Store) -> list[Finding]:
    """What `validate` finds that belongs to no participant."""
    try:
        return list(study_damage(store, store.assignments()))
    except DamagedDatabase as error:
        return [Finding("database_damaged", str(error))]


def in_order(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """As `validate` lists them."""
    return tuple(sorted(findings, key=lambda one: (not one.is_fault, one.participant or "")))
