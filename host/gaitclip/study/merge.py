"""Home receivers: `make_kit` sends assignments out, and `merge` brings their data back."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from gaitclip.errors import GaitclipError
from gaitclip.study import erasure, lock
from gaitclip.study.store import Assignment, Ingested, Store
from gaitclip.study.store.assignments import (
    KIT_MADE,
    MERGED,
    SALVAGED,
    checked_participant,
    lock_of,
    normalised,
)
from gaitclip.study.store.database import FILE_NAME
from gaitclip.study.store.schema import SEALED
from gaitclip.study.store.seals import Row, Sealer, rows_of
from gaitclip.study.store.writer import Writer, enrol, to_json
from gaitclip.study.validation import Finding
from gaitclip.study.validation.integrity import broken_seals, removed_assignments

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


def merge(study: Store, source: Store, operator: str, salvage: bool = False) -> Merged:
    """Add what `source` has and `study` lacks. It is safe to repeat, and to interrupt.

    A source that is not intact is refused before anything is written. With `salvage`, the rows
    whose seals hold are taken, and the damage goes on the audit trail. What either side has erased
    stays erased, and that is the one change ever made to a kit that is the source.
    """
    _check_pair(study, source)
    # A study that is being rebuilt gets its lock with the first assignment.
    if not _same_lock(study, source):
        study.database.refuse_if_locked()
    with source.database.reading():
        merged = Merged()
        owners = _not_erased(study, source.assignments(), merged.notes)
        keys = {owner.id: _key(study, source, owner) for owner in owners}
        merged.damage = _damage(source, owners, keys)
        merged.damage += removed_assignments(source, keys)
        if merged.damage and not salvage:
            raise GaitclipError(
                f"{source.database.path} is not intact, so nothing was merged from it. "
                f"--salvage takes the rows whose seals hold.{_listed(merged.damage)}"
            )
        orders = [one for one in erasure.listed(source) if _obeyed(study, source, one, merged)]
        _check_arrivals(study, owners)
        for one in erasure.apply_all(study, orders, True, despite_lock=True):
            merged.notes.append(f"Erased {one.participant}, as {source.folder} had already.")
        for owner in owners:
            _copy(study, source, owner, keys[owner.id], merged, operator)
    merged.notes += _erase_in_source(study, source)
    return merged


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


def make_kit(
    study: Store, participants: Iterable[str], folder: Path, operator: str
) -> list[Assignment]:
    """Make a study folder with only these participants' assignments and keys, or refresh it.

    Refreshing also erases from it whoever was erased from the study, named or not.
    """
    study.database.refuse_if_locked()
    names = {
        normalised(name)
        for name in ([participants] if isinstance(participants, str) else participants)
    }
    if (folder / FILE_NAME).exists():
        names -= {one.participant for one in erasure.listed(study)} - set(study.participants())
    owners = study.assignments_of(sorted(names))
    keys = {owner.id: owner.key for owner in owners}
    if damage := _damage(study, owners, keys):
        raise GaitclipError(f"The study is not intact. Run `gaitclip validate`.{_listed(damage)}")
    taken = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
    if taken and not (folder / FILE_NAME).exists():
        raise GaitclipError(f"{folder} holds something else. Name a new or empty folder.")
    with Store(folder, create=True, study_code=study.study_code, kit=True) as kit:
        if not kit.is_kit or kit.study_code != study.study_code:
            raise GaitclipError(f"{folder} is not a kit of this study. Name a new or empty folder.")
        codes = {one.id: one.participant for one in study.assignments()}
        if any(one.assignment in codes for one in erasure.listed(kit)):
            raise GaitclipError(
                f"{folder} knows of an erasure that the study lacks. Merge it first."
            )
        staying = [one for one in kit.assignments() if not erasure.find(study, one.id)]
        if others := {codes.get(one.id, one.participant) for one in staying} - names:
            raise GaitclipError(
                f"{folder} holds the keys and data of {', '.join(map(repr, sorted(others)))}. "
                "Name them too, or use a new folder."
            )
        _erase_in_kit(study, kit)
        _check_arrivals(kit, owners, check_codes=False)
        made = {"kit": kit.database.origin}
        for owner in owners:
            study.audit(owner.id, KIT_MADE, made, operator)
            _copy(kit, study, owner, keys[owner.id], Merged(), operator, with_data=False)
    return owners


def _same_lock(study: Store, source: Store) -> bool:
    with study.database.reading() as ours, source.database.reading() as theirs:
        locks = [(lock_of(one) or {}).get("detail") for one in (ours, theirs)]
    return locks[0] == locks[1] and lock.locked_ms(source) is not None


def _not_erased(study: Store, owners: list[Assignment], notes: list[str]) -> list[Assignment]:
    """One that the study has not heard of is not destroyed: its code may have been corrected."""
    erased = erasure.listed(study)
    ids, known = {one.assignment for one in erased}, {one.id for one in study.assignments()}
    erased_ms = {one.participant: one.time_ms for one in erased}
    staying = []
    for owner in owners:
        if owner.id in ids:
            continue
        if owner.id not in known and owner.assigned_ms <= erased_ms.get(owner.participant, -1):
            notes.append(
                f"Assignment {owner.id} was not merged, as {owner.participant!r} was erased "
                "since. It is still in the source."
            )
        else:
            staying.append(owner)
    return staying


def _obeyed(study: Store, source: Store, order: erasure.Erasure, merged: Merged) -> bool:
    """Only a holder of the key can have ordered the erasure of data that the study still has."""
    if all(one.id != order.assignment for one in study.assignments()):
        return True
    key = study.keys.find(order.assignment)
    if key and order.token == erasure.token_of(key).hex():
        return True
    merged.notes.append(
        f"{source.folder} says that {order.participant!r} was erased, and nothing vouches for "
        "that. If it is so, run `gaitclip withdraw --erase` here."
    )
    return False


def _erase_in_kit(study: Store, kit: Store) -> list[erasure.Erasure]:
    """A kit learns of no erasure but its own participants'."""
    held, origin = {one.id for one in kit.assignments()}, kit.database.origin
    held |= {one.assignment for one in erasure.listed(kit)}
    orders = [one for one in erasure.listed(study) if one.assignment in held]
    deleted = erasure.apply_all(kit, orders, trusted=True)
    # One that was being made when it was cut short may never have got the assignment.
    unheld = [one for one in erasure.listed(study) if origin in one.pending]
    news = [one._replace(reached={origin: study.now_ms()}) for one in unheld]
    erasure.apply_all(study, erasure.listed(kit) + news, trusted=False)
    return deleted


def _erase_in_source(study: Store, source: Store) -> list[str]:
    erased = {one.assignment: one.participant for one in erasure.listed(study)}
    names = ", ".join(sorted({erased[one.id] for one in source.assignments() if one.id in erased}))
    left = f"{source.database.path} still holds the erased data of {names}, which were not merged"
    if not (source.is_kit and source.database.path.name == FILE_NAME):
        return [f"{left}: delete it."] if names else []
    if not names and not erasure.listed(source):
        return []
    try:
        _erase_in_kit(study, source)
    except GaitclipError as error:
        return [f"{left}. {error}" if names else str(error)]
    return [f"Erased {names} from {source.folder}."] if names else []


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


def _check_arrivals(study: Store, owners: list[Assignment], check_codes: bool = True) -> None:
    known = {owner.id for owner in study.assignments()}
    orphans = study.keys.ids() - known
    participants = study.participants()
    for owner in owners:
        if owner.id in orphans and not _was_rolled_back(study):
            raise GaitclipError(
                f"Assignment {owner.id} was removed from {study.folder}, which still has its key. "
                "Rebuild the study in a new folder with `gaitclip merge --create --salvage`."
            )
        if check_codes and owner.id not in known:
            checked_participant(owner.participant, participants)


def _was_rolled_back(study: Store) -> bool:
    """Whether its spare keys are from after a backup, and nothing else misses their assignments."""
    keys = {one.id: key for one in study.assignments() if (key := study.keys.find(one.id))}
    return bool(keys) and not any(removed_assignments(study, keys, by_keys=False))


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
