"""Reads unsent events straight from a device's files, which works even if its firmware does not."""

import io
import json
from dataclasses import dataclass
from typing import Any

from gaitclip.device.flashing.bundle import DATA, data_folder
from gaitclip.device.flashing.repl import Repl
from gaitclip.device.link import cable
from gaitclip.device.link.sync import dated
from gaitclip.errors import GaitclipError
from gaitclip.study.store import Store
from gaitfw import events, files, record
from gaitfw.link.keys import Hmac, record_tag


@dataclass(frozen=True)
class Rescued:
    """`spent` lists journal files that are wholly stored and that no sequence number depends on."""

    stored: int
    discarded: int
    spent: list[str]


def read_json(repl: Repl, path: str) -> dict[str, Any]:
    """A settings or state file; nothing if it is missing or a power cut left it empty."""
    try:
        content = json.loads(repl.read(path)) if repl.exists(path) else {}
    except ValueError:
        return {}
    if content.get("format", files.FORMAT) > files.FORMAT:
        raise GaitclipError("A newer gaitclip prepared this device. Update this one first.")
    return content


def key_on(repl: Repl, assignment_id: str) -> bytes | None:
    try:
        return bytes.fromhex(read_json(repl, data_folder(assignment_id) + files.IDENTITY)["key"])
    except (KeyError, ValueError):
        return None


def recover_key(repl: Repl, store: Store, assignment_id: str) -> bool:
    """The device has the other copy of its key. Return whether the study now has one that fits."""
    if store.key_fits(assignment_id):
        return True
    key = key_on(repl, assignment_id)
    if not (key and store.restore_key(assignment_id, key)):
        return False
    store.audit(assignment_id, "key_recovered", {}, "device")
    return True


def rescue(
    repl: Repl, store: Store | None, discard_foreign: bool, device_id: str | None = None
) -> Rescued:
    """Store every unacknowledged event under the assignment that recorded it."""
    known = {assignment.id for assignment in store.assignments()} if store else set()
    journals: dict[str, list[str]] = {}
    for path in sorted(repl.tree(DATA)):
        folder, found, name = path.partition(files.JOURNAL + "/")
        if found and name:
            journals.setdefault(folder, []).append(path)

    stored = discarded = 0
    spent = []
    for folder, paths in journals.items():
        state = read_json(repl, folder + files.STATE)
        acked = state.get("acked", [0] * events.LANES)
        unsent = [
            raw
            for path in paths
            for _, raw, _, end in record.scan(io.BytesIO(repl.read(path)))
            if end > acked[record.check(raw)[0]]
        ]
        assignment_id = folder.rpartition("/")[2]
        if store and assignment_id in known and recover_key(repl, store, assignment_id):
            # The cable is trusted, so the host vouches for these records itself.
            key = Hmac(store.assignment(assignment_id).key)
            records = [dated(raw, record_tag(key, raw), state.get("eras", [])) for raw in unsent]
            stored += store.ingest(assignment_id, records).stored
            spent += [
                path
                for path, after in zip(paths, paths[1:], strict=False)
                if _lane(path) == _lane(after)
            ]
            continue
        count = sum(record.check(raw)[2] for raw in unsent)
        if count and not discard_foreign:
            raise GaitclipError(
                f"The device holds {count} unsent events{_whose(store, assignment_id, device_id)} "
                "--discard-unsent destroys them."
            )
        discarded += count
    return Rescued(stored, discarded, spent)


def _whose(store: Store | None, assignment_id: str, device_id: str | None) -> str:
    owners = store.assignments() if store else []
    if any(one.id == assignment_id for one in owners):
        return ", and neither it nor the study has their key. Restore the key from a backup."
    if store and cable.is_forgotten(store, assignment_id):
        return f", so it was left as it is. {cable.forgotten(store)}"
    if any(one.device_id == device_id for one in owners):
        return (
            " of an assignment that this study lacks, though it has used the device before. "
            f"{cable.IF_RESTORED} If the device was lent out, release it there."
        )
    return (
        " from another study, so it was left as it is. Release it there with "
        f"`gaitclip flash --bench --study THAT_STUDY`. {cable.IF_RESTORED}"
    )


def _lane(path: str) -> str:
    return path.rpartition("-")[0]
