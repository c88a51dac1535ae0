"""Home receivers: `make_kit` sends assignments out, and `merge` brings their data back."""

from collections.abc import Iterable
from pathlib import Path

from gaitclip.errors import GaitclipError
from gaitclip.study import erasure, lock
from gaitclip.study.copying import Merged, absorb, copy
from gaitclip.study.store import Assignment, Store
from gaitclip.study.store.assignments import (
    KIT_MADE,
    checked_participant,
    lock_of,
    normalised,
)
from gaitclip.study.store.database import FILE_NAME
from gaitclip.study.validation import Finding
from gaitclip.study.validation.integrity import broken_seals, removed_assignments

__all__ = ["Merged", "absorb", "make_kit", "merge"]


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
            copy(study, source, owner, keys[owner.id], merged, operator)
    merged.notes += _erase_in_source(study, source)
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
            copy(kit, study, owner, keys[owner.id], Merged(), operator, with_data=False)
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


def _erase_in_kit(study: Store, kit: Store) -> None:
    """A kit learns of no erasure but its own participants'."""
    held, origin = {one.id for one in kit.assignments()}, kit.database.origin
    held |= {one.assignment for one in erasure.listed(kit)}
    orders = [one for one in erasure.listed(study) if one.assignment in held]
    erasure.apply_all(kit, orders, trusted=True)
    # This includes any that the kit never got, as making it was cut short.
    awaited = [one for one in erasure.listed(study) if origin in one.pending]
    news = [one._replace(reached={origin: study.now_ms()}) for one in awaited]
    erasure.apply_all(study, erasure.listed(kit) + news, trusted=False)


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
