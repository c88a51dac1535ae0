"""Adds one assignment's sealed rows to a folder, from another folder or from a parcel."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from gaitclip.errors import GaitclipError
from gaitclip.study import erasure
from gaitclip.study.store import Assignment, Ingested, Store
from gaitclip.study.store.assignments import (
    MERGED,
    SALVAGED,
)
from gaitclip.study.store.schema import SEALED
from gaitclip.study.store.seals import Row, Sealer, rows_of
from gaitclip.study.store.writer import Writer, enrol, to_json
from gaitclip.study.validation import Finding

_WITHOUT_DATA = ("assignments", "audit")
# Rows that are overwritten: the columns that name one, and the column that tells which is newer.
_REPLACED = {"syncs": (("boot",), "time_ms"), "counters": (("origin", "name"), "count")}


@dataclass
class Merged:
    """What was new to the study, and what was wrong with a source that was salvaged.

    `waiting` counts audit entries that were left out until those before them have come.
    """

    events: Ingested = field(default_factory=Ingested)
    assignments: int = 0
    audit_entries: int = 0
    damage: list[Finding] = field(default_factory=list)
    waiting: int = 0
    notes: list[str] = field(default_factory=list)


def absorb(
    target: Store, key: bytes, rows: Mapping[str, Iterable[Row]], source_origin: str, operator: str
) -> Merged:
    """Add one assignment's rows, by table, in one transaction. It is safe to repeat.

    `rows["assignments"]` holds its own row. Records are arrivals, as `Writer.ingest` takes them;
    all other rows must carry their seals. An assignment that was erased is passed over.
    """
    sealer = Sealer(key, target.study_code)
    given = {table: list(rows.get(table, ())) for table in SEALED}
    for table in SEALED.keys() - {"records"}:
        if not all(sealer.verifies(table, row) for row in given[table]):
            raise GaitclipError(f"Rows of the {table} table do not match their seals.")
    merged = Merged()
    assignment_id = given["assignments"][0]["assignment"]
    if not erasure.find(target, assignment_id):
        target.database.refuse_if_locked()
        _add(target, assignment_id, key, given, source_origin, merged, operator)
    return merged


def copy(
    target: Store,
    source: Store,
    owner: Assignment,
    key: bytes,
    merged: Merged,
    operator: str,
    with_data: bool = True,
) -> None:
    """Copy one assignment's sealed rows in one transaction. Events are derived afresh."""
    sealer = Sealer(key, source.study_code)
    with source.database.reading() as theirs:

        def sealed(table: str) -> Iterator[Row]:
            return (row for row in rows_of(theirs, table, owner.id) if sealer.verifies(table, row))

        rows = {table: sealed(table) for table in (SEALED if with_data else _WITHOUT_DATA)}
        damage = _damage_to(owner, theirs, merged.damage)
        if not _add(target, owner.id, key, rows, source.database.origin, merged, operator, damage):
            detail = "not merged, as nothing vouches for whose data these are"
            merged.damage.append(Finding.about(owner, "altered", detail))


def _add(
    target: Store,
    assignment_id: str,
    key: bytes,
    rows: Mapping[str, Iterable[Row]],
    source_origin: str,
    merged: Merged,
    operator: str,
    damage: list[str] | None = None,
) -> bool:
    """`damage` is None if the rows are only a part of their source. The caller minds the lock."""
    with target.database.writing(despite_lock=True) as ours:
        if erasure.find(target, assignment_id):
            return True
        new = not any(rows_of(ours, "assignments", assignment_id))
        if not new:
            if not target.keys.find(assignment_id) and target.restore_key(assignment_id, key):
                merged.notes.append(f"Restored the lost key of assignment {assignment_id}.")
            writer = target.writer(ours, assignment_id)
        elif row := next(iter(rows["assignments"]), None):
            writer = enrol(ours, target.database, target.keys, key, row)
            merged.assignments += 1
        else:
            return False
        with writer:
            _copy_audit(writer, rows["audit"], merged, whole=damage is not None)
            counts = writer.ingest(rows.get("records", ()))
            for table in _REPLACED:
                _copy_newer(writer, table, rows.get(table, ()))
            origin, now_ms = {"source": source_origin}, target.now_ms()
            if counts.stored:
                writer.audit(MERGED, origin | {"events": counts.stored}, operator, now_ms)
            detail = {**origin, "damage": damage}
            if damage and not writer.current("audit", action=SALVAGED, detail=to_json(detail)):
                writer.audit(SALVAGED, detail, operator, now_ms)
            merged.events.stored += counts.stored
            merged.events.duplicates += counts.duplicates
            merged.events.flagged += counts.flagged
    if new:
        target.keys.confirm(assignment_id)
    return True


def _copy_audit(writer: Writer, entries: Iterable[Row], merged: Merged, whole: bool) -> None:
    """An entry keeps its seal and its link, so chains from several folders join as branches."""
    entries = sorted(entries, key=lambda entry: entry["rank"])
    query = "SELECT seal FROM audit WHERE assignment = ?"
    held = {seal for (seal,) in writer.connection.execute(query, (writer.assignment_id,))}
    whole = whole or any(entry["action"] == SALVAGED for entry in entries)
    for entry in entries:
        if entry["seal"] in held:
            continue
        if whole or entry["previous"] is None or entry["previous"] in held:
            held.add(writer.append("audit", entry)["seal"])
            merged.audit_entries += 1
        else:
            merged.waiting += 1


def _copy_newer(writer: Writer, table: str, rows: Iterable[Row]) -> None:
    names, newer = _REPLACED[table]
    for row in rows:
        where = {name: row[name] for name in names}
        ours = writer.current(table, **where)
        if ours is None or row[newer] > ours[newer]:
            writer.replace(table, row, **where)


def _damage_to(owner: Assignment, theirs: sqlite3.Connection, damage: list[Finding]) -> list[str]:
    """Damage to an assignment that is gone has no trail of its own, so it goes on every other."""
    others = {one for (one,) in theirs.execute("SELECT assignment FROM assignments")} - {owner.id}
    return [f"{one.count} {one.detail}" for one in damage if one.assignment not in others]
