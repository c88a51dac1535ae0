"""Erasing a participant from a folder's files, and the order that follows their data elsewhere."""

import hashlib
import hmac
from collections.abc import Iterable

from gaitclip.errors import GaitclipError
from gaitclip.study.store import Assignment, Store, schema, tombstones
from gaitclip.study.store import assignments as trail
from gaitclip.study.store.tombstones import DEVICE, Erasure
from gaitclip.study.store.writer import recount
from gaitfw.link.wire import NONCE_SIZE

__all__ = ["DEVICE", "Erasure", "apply", "erase", "finish", "listed", "note_reached", "order_for"]


def listed(store: Store, participant: str | None = None) -> list[Erasure]:
    with store.database.reading() as connection:
        found = tombstones.read(connection)
    name = participant and trail.normalised(participant)
    return [one for one in found if name in (None, one.participant)]


def find(store: Store, assignment_id: str | None) -> Erasure | None:
    return next((one for one in listed(store) if one.assignment == assignment_id), None)


def token_of(key: bytes) -> bytes:
    return hmac.digest(key, b"erase", "sha256")[:NONCE_SIZE]


def _receipt_of(key: bytes) -> str:
    return hashlib.sha256(hmac.digest(key, b"erased", "sha256")[:NONCE_SIZE]).hexdigest()


def on_device(store: Store, owner: Assignment) -> bool:
    """Whether its clip may hold data. An end without a reason is by flashing, which wipes it."""
    endings = store.trail(owner.id, trail.ENDED, trail.RELEASED)
    wiped = any("reason" not in trail.json_object(entry["detail"]) for entry in endings)
    return not (wiped or owner.imported)


def order_for(store: Store, owner: Assignment, operator: str, reason: str) -> Erasure:
    """The erasure of one assignment, with every place that its trail says has a copy."""
    entries = store.trail(owner.id)
    details = [(entry["action"], trail.json_object(entry["detail"])) for entry in entries]
    places = {detail.get("kit") for action, detail in details if action == trail.KIT_MADE}
    places |= {entry["origin"] for entry in entries if str(entry["origin"]).startswith("kit")}
    places -= {detail.get("kit") for action, detail in details if action == trail.KIT_REMOVED}
    if on_device(store, owner):
        places.add(DEVICE)
    key = store.keys.find(owner.id)
    return Erasure(
        owner.id,
        owner.participant,
        store.now_ms(),
        trail.storable(operator),
        trail.storable(reason),
        token_of(key).hex() if key else None,
        _receipt_of(key) if key else None,
        dict.fromkeys(sorted(place for place in places if isinstance(place, str))),
    )


def erase(store: Store, participant: str, operator: str, reason: str) -> list[Erasure]:
    """Erase all of a participant's assignments. Repeating it finishes one that was cut short."""
    done = listed(store, participant) and not store.assignments(participant)
    owners = [] if done else store.assignments_of(participant)
    apply_all(store, [order_for(store, owner, operator, reason) for owner in owners], True)
    return listed(store, participant)


def apply(target: Store, erasure: Erasure, trusted: bool) -> bool:
    """Carry out an erasure that was made elsewhere, and return whether it deleted anything."""
    return bool(apply_all(target, [erasure], trusted))


def apply_all(
    target: Store, erasures: Iterable[Erasure], trusted: bool, despite_lock: bool = False
) -> list[Erasure]:
    """Return those that deleted something. Unless `trusted`, only news of the copies is taken."""
    erasures = list(erasures)
    deleted = []
    if erasures:
        # News of a copy is no change to the data, so a lock does not keep it out.
        news_only = not trusted or all(find(target, one.assignment) for one in erasures)
        with target.database.writing(despite_lock or news_only) as connection:
            for erasure in erasures:
                if held := find(target, erasure.assignment):
                    tombstones.join(connection, held, erasure.reached)
                elif trusted and _delete(target, erasure):
                    deleted.append(erasure)
    finish(target)
    return deleted


def _delete(target: Store, erasure: Erasure) -> bool:
    target.keys.path(erasure.assignment)
    with target.database.reading() as connection:
        connection.execute("PRAGMA secure_delete = ON")
        with schema.deleting(connection):
            counts = {
                table: connection.execute(
                    f"DELETE FROM {table} WHERE assignment = ?", (erasure.assignment,)
                ).rowcount
                for table in (*schema.SEALED, "events", "ledgers")
            }
        tombstones.add(connection, erasure)
        recount(connection, target.database, target.keys, -counts["assignments"], erasure.mark)
    return bool(counts["assignments"])


def finish(store: Store) -> None:
    """Destroy the keys, and rewrite the database so that no freed page or log holds the data."""
    with store.database.reading() as connection:
        unfinished, keys = tombstones.unfinished(connection), store.keys.ids()
        unfinished += [one for one in tombstones.read(connection) if one.assignment in keys]
    if not unfinished:
        return
    try:
        for erasure in unfinished:
            store.keys.destroy(erasure.assignment)
        store.database.scrub()
    except GaitclipError as error:
        raise GaitclipError(
            f"{error}\nThe erased data are deleted, but may still be in the files of "
            f"{store.folder}. Run the same command again."
        ) from error
    with store.database.writing(despite_lock=True) as connection:
        for erasure in unfinished:
            query = "UPDATE erasures SET scrubbed = 1 WHERE assignment = ?"
            connection.execute(query, (erasure.assignment,))
            if store.is_kit:
                tombstones.join(connection, erasure, {store.database.origin: store.now_ms()})


def note_reached(store: Store, erasure: Erasure, place: str) -> None:
    apply(store, erasure._replace(reached={place: store.now_ms()}), trusted=False)
