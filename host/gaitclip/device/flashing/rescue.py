"""Reads unsent events straight from a device's files, which works even if its firmware does not."""

import io
import json
from dataclasses import dataclass
from typing import Any

from gaitclip.device.flashing.bundle import DATA
from gaitclip.device.flashing.repl import Repl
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


def rescue(repl: Repl, store: Store | None, discard_foreign: bool) -> Rescued:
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
        if store and assignment_id in known:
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
                f"The device holds {count} unsent events from another study, so it was left as it "
                "is. Release it there with `gaitclip flash --bench --study THAT_STUDY`, or pass "
                "--discard-unsent to destroy them."
            )
        discarded += count
    return Rescued(stored, discarded, spent)


def _lane(path: str) -> str:
    return path.rpartition("-")[0]
