"""Freezing a study for analysis, and the digest that shows later that it is still that study."""

import hashlib
import json
import re

from gaitclip.errors import GaitclipError
from gaitclip.study.store import Store, tombstones
from gaitclip.study.store import assignments as trail

_HEADING = "gaitclip-1:"
# Not what says who received a record or merged it, so that a study rebuilt by `merge` matches.
# Events are not read: `validate` checks them against the records.
_COVERED = (
    "SELECT assignment, participant, device, board, assigned_ms FROM assignments ORDER BY 1",
    "SELECT assignment, rank, time_ms, action, operator, origin, detail, previous, seal "
    f"FROM audit WHERE action != '{trail.MERGED}' ORDER BY assignment, rank, seal",
    "SELECT assignment, raw, tag, correction_ms, clock_known FROM records "
    "INDEXED BY records_by_digest ORDER BY assignment, digest",
)


def locked_ms(store: Store) -> int | None:
    """When the study was locked, if it is."""
    with store.database.reading() as connection:
        last = None if store.is_kit else trail.lock_of(connection)
    return last["time_ms"] if last and last["action"] == trail.LOCKED else None


def lock(store: Store, operator: str, reason: str) -> str:
    """Refuse every write from now on, and return the digest. A locked study stays as it is."""
    _turn(store, trail.LOCKED, operator, reason)
    return digest(store)


def unlock(store: Store, operator: str, reason: str) -> None:
    """The digest of the lock never matches again, as the trail has grown."""
    _turn(store, trail.UNLOCKED, operator, reason)


def digest(store: Store) -> str:
    """A SHA-256 of the assignments, trail, records and erasures. It needs no keys."""
    found = hashlib.sha256(store.study_code.encode())
    encode = json.JSONEncoder(default=lambda blob: [blob.hex()]).encode
    with store.database.reading() as connection:
        for query in _COVERED:
            for row in connection.execute(query):
                found.update(encode(row).encode())
        found.update(encode([one.mark for one in tombstones.read(connection)]).encode())
    return _HEADING + found.hexdigest()


def read_digest(text: str) -> str:
    """The digest in what `lock` printed, or in the same typed in again with spaces."""
    for candidate in (text, "".join(text.split())):
        if found := re.search(r"(?<![0-9a-f])[0-9a-f]{64}(?![0-9a-f])", candidate.lower()):
            return _HEADING + found[0]
    raise GaitclipError(f"That is no digest: `gaitclip lock` prints {_HEADING} and 64 characters.")


def _turn(store: Store, action: str, operator: str, reason: str) -> None:
    if store.is_kit:
        raise GaitclipError("This is a home receiver's folder. Lock the study's own.")
    with store.database.writing(despite_lock=True) as connection:
        if (locked_ms(store) is not None) == (action == trail.LOCKED):
            return
        owners = [one for one in store.assignments() if store.keys.find(one.id)]
        if not owners:
            raise GaitclipError(f"{store.folder} has no assignment with a key to seal this with.")
        last = trail.lock_of(connection)
        serial = max(store.now_ms(), last["serial"] + 1 if last else 0)
        detail = {"reason": reason, "serial": serial}
        for owner in owners:
            with store.writer(connection, owner.id) as writer:
                writer.audit(action, detail, operator, store.now_ms())
