"""Putting mistakes right. No row is edited: a correction is an entry on the audit trail."""

from collections.abc import Iterable, Mapping
from typing import Any

from gaitclip.errors import GaitclipError
from gaitclip.study import erasure
from gaitclip.study.store import Assignment, Store
from gaitclip.study.store import assignments as trail
from gaitclip.study.store.records import LATEST_MS
from gaitclip.study.times import shown
from gaitclip.study.validation.explained import naming
from gaitclip.study.validation.result import Finding

Entry = tuple[Assignment, str, Mapping[str, Any]]


def chosen(store: Store, participant: str, device: str | None = None) -> list[Assignment]:
    """A participant's assignments, or those that `device` names: by its id, theirs or placement."""
    theirs = store.assignments_of(participant)
    if device is None:
        return theirs
    name = device.strip().lower()
    found = [one for one in theirs if name in (one.device_id.lower(), one.id, one.placement)]
    if not found:
        raise GaitclipError(f"{theirs[0].participant} has no device {device!r}. {choice(theirs)}")
    return found


def choice(owners: Iterable[Assignment]) -> str:
    listed = ", ".join(f"{one.device_id} ({one.placement}, {one.state})" for one in owners)
    return f"Choose one with --device: {listed}."


def standing(store: Store, participant: str) -> str | None:
    """What to say before more data are put under a code, if its owner has left the study."""
    theirs = store.assignments(participant)
    if any(one.active for one in theirs):
        return None
    for one in reversed(theirs):
        if one.withdrawn_ms is not None:
            return f"{one.participant} withdrew on {shown(one.withdrawn_ms, one.timezone)}."
    for gone in erasure.listed(store, participant)[-1:]:
        return f"{gone.participant} withdrew, and was erased on {shown(gone.time_ms, 'UTC')}."
    return None


def new_code(store: Store, owners: list[Assignment], to: str) -> str:
    """Check the code that `owners` are to go to."""
    moving = {one.id for one in owners}
    staying = [one.participant for one in store.assignments() if one.id not in moving]
    to = trail.checked_participant(to, staying)
    if all(one.participant == to for one in owners):
        raise GaitclipError(f"That is {to!r} already.")
    return to


def reassign(store: Store, owners: list[Assignment], to: str, operator: str, reason: str) -> None:
    """Statements about the person, such as visits, follow only if all their assignments move."""
    to, moving = new_code(store, owners, to), {one.id for one in owners}
    entries: list[Entry] = []
    for owner in owners:
        renamed = all(one.id in moving for one in store.assignments(owner.participant))
        detail = {"from": owner.participant, "to": to, "renamed": renamed}
        entries.append((owner, trail.REASSIGNED, detail))
    _record(store, entries, operator, reason)


def exclude(
    store: Store,
    owners: list[Assignment],
    from_ms: int,
    to_ms: int,
    operator: str,
    reason: str,
    undo: bool = False,
) -> None:
    if from_ms >= to_ms:
        raise GaitclipError("The period ends before it starts.")
    action, span = trail.INCLUDED if undo else trail.EXCLUDED, {"from_ms": from_ms, "to_ms": to_ms}
    _record(store, [(owner, action, span) for owner in owners], operator, reason)


def end(
    store: Store, owners: list[Assignment], operator: str, reason: str, from_ms: int | None = None
) -> None:
    """End assignments whose clips are not at hand, and exclude what those record from then on."""
    span = {"from_ms": store.now_ms() if from_ms is None else from_ms, "to_ms": LATEST_MS}
    steps: list[tuple[str, Mapping[str, Any]]] = [(trail.EXCLUDED, span), (trail.ENDED, {})]
    _record(store, [(owner, *step) for owner in owners for step in steps], operator, reason)


def withdraw(
    store: Store, participant: str, operator: str, reason: str, from_ms: int | None = None
) -> None:
    """Keep the data up to `from_ms`, or now. Each clip is emptied and wiped at its next contact."""
    detail = {"from_ms": store.now_ms() if from_ms is None else from_ms}
    entries: list[Entry] = []
    for owner in store.assignments_of(participant):
        if owner.withdrawn_ms is None or from_ms is not None:
            entries.append((owner, trail.WITHDRAWN, detail))
        if owner.state != "ended":
            entries.append((owner, trail.ENDED, {}))
    _record(store, entries, operator, reason)


def explain(store: Store, findings: Iterable[Finding], operator: str, reason: str) -> None:
    """Mark findings of `validation.flagged` as explained. Signs of tampering are not among them."""
    named: dict[str, list[dict[str, Any]]] = {}
    for finding in findings:
        named.setdefault(str(finding.assignment), []).append(naming(finding))
    entries = [
        (store.assignment(one), trail.EXPLAINED, {"findings": theirs})
        for one, theirs in named.items()
    ]
    _record(store, entries, operator, reason)


def check_correctable(store: Store) -> None:
    if store.is_kit:
        raise GaitclipError("This is a home receiver's folder. Correct the study's own.")
    store.database.refuse_if_locked()


def _record(store: Store, entries: Iterable[Entry], operator: str, reason: str) -> None:
    """All of them, or none."""
    check_correctable(store)
    if not reason.strip():
        raise GaitclipError("Say why with --reason, for the audit trail.")
    why = {"reason": trail.storable(reason.strip())}
    with store.database.writing() as connection:
        for owner, action, detail in entries:
            with store.writer(connection, owner.id) as writer:
                writer.audit(action, {**detail, **why}, operator, store.now_ms())
