"""Home receivers: `make_kit` sends assignments out, and `merge` brings their data back."""

import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from gaitclip.errors import GaitclipError
from gaitclip.study.store import Assignment, Ingested, Store
from gaitclip.study.store.assignments import SALVAGED, checked_participant
from gaitclip.study.store.database import FILE_NAME
from gaitclip.study.store.seals import Row, Sealer, rows_of
from gaitclip.study.store.writer import Writer, enrol, to_json
from gaitclip.study.validation import Finding
from gaitclip.study.validation.integrity import broken_seals, removed_assignments

# Rows that are overwritten: the columns that name one, and the column that tells which is newer.
_REPLACED = {"syncs": (("boot",), "time_ms"), "counters": (("origin", "name"), "count")}


@dataclass
class Merged:
    """What was new to the study, and what was wrong with a source that was salvaged."""

    events: Ingested = field(default_factory=Ingested)
    assignments: int = 0
    audit_entries: int = 0
    damage: list[Finding] = field(default_factory=list)


def merge(study: Store, source: Store, operator: str, salvage: bool = False) -> Merged:
    """Add what `source` has and `study` lacks. It is safe to repeat, and to interrupt.

    A source that is not intact is refused before anything is written. With `salvage`, the rows
    whose seals hold are taken, and the damage goes on the audit trail.
    """
    _check_pair(study, source)
    with source.database.reading():
        owners = source.assignments()
        keys = {owner.id: _key(study, source, owner) for owner in owners}
        merged = Merged(damage=_damage(source, owners, keys))
        merged.damage += removed_assignments(source, keys)
        if merged.damage and not salvage:
            raise GaitclipError(
                f"{source.database.path} is not intact, so nothing was merged from it. "
                f"--salvage takes the rows whose seals hold.{_listed(merged.damage)}"
            )
        _check_arrivals(study, owners)
        for owner in owners:
            _copy(study, source, owner, keys[owner.id], merged, operator)
    return merged


def make_kit(
    study: Store, participants: Iterable[str], folder: Path, operator: str
) -> list[Assignment]:
    """Make a study folder with only these participants' assignments and keys, or refresh it."""
    owners = study.assignments_of(participants)
    keys = {owner.id: owner.key for owner in owners}
    if damage := _damage(study, owners, keys):
        raise GaitclipError(f"The study is not intact. Run `gaitclip validate`.{_listed(damage)}")
    taken = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
    if taken and not (folder / FILE_NAME).exists():
        raise GaitclipError(f"{folder} holds something else. Name a new or empty folder.")
    with Store(folder, create=True, study_code=study.study_code, kit=True) as kit:
        if not kit.is_kit or kit.study_code != study.study_code:
            raise GaitclipError(f"{folder} is not a kit of this study. Name a new or empty folder.")
        if others := set(kit.participants()) - {owner.participant for owner in owners}:
            raise GaitclipError(
                f"{folder} holds the keys and data of {', '.join(map(repr, sorted(others)))}. "
                "Name them too, or use a new folder."
            )
        _check_arrivals(kit, owners)
        for owner in owners:
            study.audit(owner.id, "kit_made", {"kit": kit.database.origin}, operator)
            _copy(kit, study, owner, keys[owner.id], Merged(), operator, with_data=False)
    return owners


def _check_pair(study: Store, source: Store) -> None:
    if source.database.path.samefile(study.database.path):
        raise GaitclipError(f"{source.folder} is the study itself. Name the folders to merge in.")
    if source.study_code != study.study_code:
        raise GaitclipError(
            f"{source.database.path} belongs to study {source.study_code!r}, not "
            f"{study.study_code!r}. Make home receivers' folders with `gaitclip kit`."
        )
    if study.is_kit and not source.is_kit:
        raise GaitclipError(
            f"{study.folder} is a kit, and would get every participant's keys. "
            "Name the main study with --study."
        )


def _check_arrivals(study: Store, owners: list[Assignment]) -> None:
    known = {owner.id for owner in study.assignments()}
    orphans = study.keys.ids() - known
    participants = study.participants()
    for owner in owners:
        if owner.id in orphans:
            raise GaitclipError(
                f"Assignment {owner.id} was removed from {study.folder}, which still has its key. "
                "Rebuild the study in a new folder with `gaitclip merge --create --salvage`."
            )
        if owner.id not in known:
            checked_participant(owner.participant, participants)


def _key(study: Store, source: Store, owner: Assignment) -> bytes:
    if key := study.keys.find(owner.id) or source.keys.find(owner.id):
        return key
    raise GaitclipError(
        f"Neither the study nor {source.folder} has the key of {owner.participant!r} "
        f"({owner.id}). Merge the receiver's whole folder, with its keys."
    )


def _damage(source: Store, owners: list[Assignment], keys: dict[str, bytes]) -> list[Finding]:
    return [finding for one in owners for finding in broken_seals(source, one, keys[one.id])]


def _listed(findings: list[Finding]) -> str:
    return "".join(f"\n  {finding}" for finding in findings[:10])


def _copy(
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
    with source.database.reading() as theirs, target.database.writing() as ours:

        def sealed(table: str) -> Iterator[Row]:
            return (row for row in rows_of(theirs, table, owner.id) if sealer.verifies(table, row))

        new = not any(rows_of(ours, "assignments", owner.id))
        if not new:
            writer = target.writer(ours, owner.id)
        elif row := next(sealed("assignments"), None):
            writer = enrol(ours, target.database, target.keys, key, row)
            merged.assignments += 1
        else:
            detail = "not merged, as nothing vouches for whose data these are"
            merged.damage.append(Finding.about(owner, "altered", detail))
            return
        with writer:
            merged.audit_entries += _copy_audit(writer, sealed("audit"))
            if with_data:
                counts = writer.ingest(sealed("records"))
                for table in _REPLACED:
                    _copy_newer(writer, table, sealed(table))
                origin = {"source": source.database.origin}
                if counts.stored:
                    detail_of_merge = origin | {"events": counts.stored}
                    writer.audit("merged", detail_of_merge, operator, target.now_ms())
                _note_damage(writer, theirs, origin, merged.damage, operator, target.now_ms())
                merged.events.stored += counts.stored
                merged.events.duplicates += counts.duplicates
                merged.events.flagged += counts.flagged
    if new:
        target.keys.confirm(owner.id)


def _copy_audit(writer: Writer, entries: Iterable[Row]) -> int:
    """An entry keeps its seal and its link, so chains from several folders join as branches."""
    added = 0
    for entry in entries:
        if not writer.has("audit", rank=entry["rank"], seal=entry["seal"]):
            writer.append("audit", entry)
            added += 1
    return added


def _copy_newer(writer: Writer, table: str, rows: Iterable[Row]) -> None:
    names, newer = _REPLACED[table]
    for row in rows:
        where = {name: row[name] for name in names}
        ours = writer.current(table, **where)
        if ours is None or row[newer] > ours[newer]:
            writer.replace(table, row, **where)


def _note_damage(
    writer: Writer,
    theirs: sqlite3.Connection,
    origin: Row,
    damage: list[Finding],
    operator: str,
    time_ms: int,
) -> None:
    """Damage to an assignment that is gone has no trail of its own, so it goes on every other."""
    others = {one for (one,) in theirs.execute("SELECT assignment FROM assignments")}
    others.discard(writer.assignment_id)
    found = [f"{one.count} {one.detail}" for one in damage if one.assignment not in others]
    detail = origin | {"damage": found}
    if found and not writer.current("audit", action=SALVAGED, detail=to_json(detail)):
        writer.audit(SALVAGED, detail, operator, time_ms)
