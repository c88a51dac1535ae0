"""One recording becomes one ended assignment, whose board is `imported`."""

import hashlib
import secrets
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import Any

from gaitclip.device.recording import Recording
from gaitclip.errors import GaitclipError
from gaitclip.lab.importing.dating import date_recording
from gaitclip.lab.importing.records import journal_records
from gaitclip.study import corrections
from gaitclip.study.effect import differences
from gaitclip.study.store import Assignment, Store, database
from gaitclip.study.store import assignments as trail
from gaitclip.study.store.keys import KEY_SIZE
from gaitclip.study.store.records import tag_of
from gaitclip.study.store.writer import enrol
from gaitfw import VERSION, events

ACTION = "imported"

_FORMAT = 1
# Loggers' clocks drift, so one file may seem to start just before the last one ended.
_OVERLAP_MS = 2000


def check_study(folder: Path, participant: str, timezone: str | None) -> str | None:
    """Raise before any long work if nothing could be imported. Return what to warn of, if any."""
    trail.checked_participant(participant, [])
    if timezone:
        trail.checked_timezone(timezone)
    if not _exists(folder):
        return None
    with Store(folder) as store:
        if store.is_kit:
            raise GaitclipError(f"{folder} is a home receiver's kit. Import into the study itself.")
        store.database.refuse_if_locked()
        trail.checked_participant(participant, store.participants())
        return corrections.standing(store, participant)


class Import:
    """Making one dates the recording and checks it against the study, and writes nothing.

    `notes` are for the user. `choices` are the reader's options that were given.
    """

    def __init__(
        self,
        folder: Path,
        participant: str,
        path: Path,
        recording: Recording,
        settings: Mapping[str, Any],
        start: datetime | None = None,
        timezone: str | None = None,
        choices: Mapping[str, Any] | None = None,
    ) -> None:
        self._folder, self._participant = folder, trail.normalised(participant)
        self._settings, self._source = dict(settings), recording.source
        usual_zone = None
        if _exists(folder):
            with Store(folder) as store:
                theirs = store.assignments(participant)
                usual_zone = theirs[-1].timezone if theirs else None
        now = datetime.now(UTC)
        dating = date_recording(
            self._source, recording.duration_s, start, timezone, usual_zone, now
        )
        from_ms = round(dating.start.timestamp() * 1000)
        self.notes = [f"Clock: {dating.account}", *(f"Warning: {x}" for x in dating.warnings)]
        warnings = [note for note in recording.notes + self.notes if note.startswith("Warning")]
        self._detail: dict[str, Any] = {
            "version": _FORMAT,
            "file": trail.storable(path.resolve().name),
            "format": self._source.format,
            "sha256": _digest(path),
            "options": dict(choices or {}),
            "from_ms": from_ms,
            "to_ms": from_ms + round(recording.duration_s * 1000),
            "timezone": dating.timezone,
            "clock": dating.account,
            "warnings": [trail.storable(note.removeprefix("Warning: ")) for note in warnings],
        }
        if _exists(folder):
            with Store(folder) as store:
                self._already(store)
                self.notes += self._company(store)

    def store(self, found: Iterable[tuple], models: Mapping[str, bytes], operator: str) -> str:
        """Store the events in one transaction, unless they are there. Say which it was."""
        with Store(self._folder, create=True) as store:
            assignment_id = secrets.token_hex(8)
            try:
                with store.database.writing():
                    if already := self._already(store):
                        return already
                    count = self._write(store, assignment_id, found, models, operator)
            finally:
                if any(one.id == assignment_id for one in store.assignments(self._participant)):
                    store.keys.confirm(assignment_id)
                else:
                    store.keys.destroy(assignment_id)
        return (
            f"Imported {count:,} events for {self._participant} into {self._folder}, as "
            f"assignment {assignment_id}"
        )

    def _write(
        self,
        store: Store,
        assignment_id: str,
        found: Iterable[tuple],
        models: Mapping[str, bytes],
        operator: str,
    ) -> int:
        key, now_ms, source = secrets.token_bytes(KEY_SIZE), store.now_ms(), self._source
        row = {
            "assignment": assignment_id,
            "participant": trail.checked_participant(self._participant, store.participants()),
            "device": f"imported {source.format} {source.serial or self._detail['sha256'][:8]}",
            "board": trail.IMPORTED,
            "assigned_ms": now_ms,
        }
        digests = {name: hashlib.sha256(model).hexdigest() for name, model in models.items()}
        opening = [
            (events.BOOT, 0, trail.IMPORTED, VERSION),
            (events.SETTINGS, 0, self._settings["revision"]),
        ]
        arrival = {"correction_ms": 0, "clock_known": 1, "received_ms": now_ms}
        arrival_rows = (
            {"raw": raw, "tag": tag_of(key, raw), "origin": store.database.origin} | arrival
            for raw in journal_records(chain(opening, found), self._detail["from_ms"])
        )
        with (
            store.database.reading() as connection,
            enrol(connection, store.database, store.keys, key, row) as writer,
        ):
            for action, detail in (
                (
                    trail.ASSIGNED,
                    {"settings": self._settings, "timezone": self._detail["timezone"]},
                ),
                (trail.ACTIVATED, {"versions": {"firmware": VERSION}}),
                (ACTION, self._detail | {"models": digests}),
                (trail.ENDED, {}),
            ):
                writer.audit(action, detail, operator, now_ms)
            return writer.ingest(arrival_rows).stored

    def _already(self, store: Store) -> str | None:
        """What to say if the study has this file. Raise if it has another for the same time."""
        mine = self._detail
        imports = [
            (other, detail)
            for other, detail in _imports(store, self._participant)
            if all(
                other.settings.get(name) == self._settings[name] for name in ("placement", "side")
            )
        ]
        standing = None
        for other, detail in imports:
            overlap_ms = min(mine["to_ms"], detail["to_ms"]) - max(
                mine["from_ms"], detail["from_ms"]
            )
            same_part = detail["options"].get("part") == mine["options"].get("part")
            same_file = detail["sha256"] == mine["sha256"] and same_part
            changed = differences(other.settings, self._settings)
            changed += ["start"] * (detail["from_ms"] != mine["from_ms"])
            changed += [name for name in ("timezone", "options") if detail[name] != mine[name]]
            said = f"Already imported for {self._participant}, as assignment {other.id}"
            if same_file and not changed:
                return f"{said}; nothing stored"
            if not _excluded(other, detail) and (same_file or overlap_ms > _OVERLAP_MS):
                standing = other, detail, same_file and f"{said}, with other {', '.join(changed)}"
        if standing is None:
            return None
        other, detail, said_changed = standing
        eve = datetime.fromtimestamp(detail["from_ms"] / 1000, UTC) - timedelta(days=1)
        advice = (
            f"To replace that import, run `gaitclip exclude --participant {self._participant} "
            f"--device {other.id} --from {eve:%Y-%m-%d} --reason TEXT` and import again."
        )
        if said_changed:
            return f"Warning: {said_changed}; nothing stored. {advice}"
        raise GaitclipError(
            f"{self._participant} already has {detail['file']} for this placement and time "
            f"({detail['clock']}), and both would count. {advice} "
            "For the other foot, give --set side=left or right."
        )

    def _company(self, store: Store) -> list[str]:
        notes = [
            f"Warning: this file is also imported for {other.participant}. If that was a mistake, "
            "see `gaitclip reassign`"
            for other, detail in _imports(store, None)
            if other.participant != self._participant
            and (detail["sha256"], detail["options"])
            == (self._detail["sha256"], self._detail["options"])
        ]
        if not all(other.imported for other in store.assignments(self._participant)):
            notes.append(f"{self._participant} also has a clip; outcomes keep the two apart")
        return notes


def _imports(store: Store, participant: str | None) -> list[tuple[Assignment, dict[str, Any]]]:
    details = (
        (owner, trail.json_object(entry["detail"]))
        for owner in store.assignments(participant)
        if owner.imported
        for entry in store.trail(owner.id, ACTION)
    )
    return [(owner, {"options": {}} | detail) for owner, detail in details if "sha256" in detail]


def _excluded(owner: Assignment, detail: Mapping[str, Any]) -> bool:
    return any(
        span.from_ms <= detail["from_ms"] and detail["to_ms"] <= span.to_ms
        for span in owner.exclusions
    )


def _exists(folder: Path) -> bool:
    return folder.is_file() or (folder / database.FILE_NAME).exists()


def _digest(path: Path) -> str:
    """Of a file's bytes, or of those of a folder's files in order."""
    digest = hashlib.sha256()
    for each in sorted(path.rglob("[!.]*")) if path.is_dir() else [path]:
        if each.is_file():
            with each.open("rb") as file:
                while piece := file.read(1 << 20):
                    digest.update(piece)
    return digest.hexdigest()
