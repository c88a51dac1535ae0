"""The study folder, as the receiver and the flasher use it."""

import difflib
import logging
import secrets
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, Self

from gaitclip.errors import GaitclipError
from gaitclip.study.store import assignments as trail
from gaitclip.study.store import database, tombstones
from gaitclip.study.store.assignments import Assignment
from gaitclip.study.store.keys import KEY_SIZE, Keys
from gaitclip.study.store.records import Ingested, ReceivedRecord
from gaitclip.study.store.seals import Ledger, Row, Sealer, select
from gaitclip.study.store.writer import Writer, assignment_row, enrol, to_json

_log = logging.getLogger(__name__)
# An assignment's own row keeps the code that it was first given.
_REASSIGNED = f"assignment IN (SELECT assignment FROM audit WHERE action = '{trail.REASSIGNED}')"


class Store:
    """A study folder, or a study's database file. Several processes and threads may use one.

    Every write is one durable transaction: it raises GaitclipError and leaves nothing if the disk
    is full, or if another writer holds on for over `timeout_s`. With `create`, a study is made
    where there is none, under `study_code` or a random one, and as a home receiver's if `kit`.
    `clock` gives Unix seconds. `to_read` shows a folder of an older schema as a migration would.
    """

    def __init__(
        self,
        folder: str | PathLike[str],
        create: bool = False,
        *,
        study_code: str | None = None,
        kit: bool = False,
        clock: Callable[[], float] = time.time,
        timeout_s: float = 10.0,
        to_read: bool = False,
    ) -> None:
        given = Path(folder)
        path = given if given.is_file() else given / database.FILE_NAME
        self.folder = path.parent
        self.keys = Keys(self.folder / "keys")
        self._clock = clock
        if not path.exists():
            if not create:
                raise GaitclipError(
                    f"There is no study in {given}. Name its folder with --study, "
                    "or start one with `gaitclip flash`."
                )
            self._create(path, study_code or secrets.token_hex(4).upper(), kit)
        self.database = database.Database(path, timeout_s)
        self.study_code = self.database.code
        if to_read:
            # Damage is for whoever reads the damaged part to report.
            with suppress(database.DamagedDatabase):
                self.database.read_as_current()
        if complaint := self.keys.complaint():
            _log.warning(complaint)

    def _create(self, path: Path, study_code: str, kit: bool) -> None:
        if self.keys.ids() and not path.exists():
            raise GaitclipError(f"{self.folder} has keys but no {path.name}. Restore the database.")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self.keys.folder.mkdir(mode=0o700, exist_ok=True)
            origin = f"{'kit' if kit else 'study'}-{secrets.token_hex(4)}"
            database.create(path, study_code, origin)
        except OSError as error:
            raise GaitclipError(
                f"Cannot make a study in {self.folder}: {error.strerror}."
            ) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()

    @property
    def is_kit(self) -> bool:
        """Whether this is a home receiver's folder, which sees only part of the data."""
        return self.database.is_kit

    def now_ms(self) -> int:
        return round(self._clock() * 1000)

    def assign(
        self,
        participant: str,
        device_id: str,
        board: str,
        settings: Mapping[str, Any],
        operator: str,
        timezone: str,
    ) -> Assignment:
        """Start a pending assignment, with a fresh id and a fresh key that is on the disk."""
        detail = {"settings": dict(settings), "timezone": trail.checked_timezone(timezone)}
        assignment_id, key = trail.new_id(self.study_code), secrets.token_bytes(KEY_SIZE)
        with self.database.writing() as connection:
            now_ms = self.now_ms()
            row = {
                "assignment": assignment_id,
                "participant": trail.checked_participant(participant, self.participants()),
                "device": str(device_id),
                "board": str(board),
                "assigned_ms": now_ms,
            }
            with enrol(connection, self.database, self.keys, key, row) as writer:
                writer.audit(trail.ASSIGNED, detail, operator, now_ms)
        self.keys.confirm(assignment_id)
        return self.assignment(assignment_id)

    def activate(self, assignment_id: str, versions: Mapping[str, Any], operator: str) -> None:
        """Record a good flash or update, and end the device's other assignments."""
        with self._writing(assignment_id) as writer:
            now_ms = self.now_ms()
            writer.audit(trail.ACTIVATED, {"versions": dict(versions)}, operator, now_ms)
            device_id = self.assignment(assignment_id).device_id
            for other in self._load("device = ? AND assignment != ?", device_id, assignment_id):
                # Nothing can be sealed without the key, and its loss must not retire the device.
                if other.state != "ended" and self.key_fits(other.id):
                    with self.writer(writer.connection, other.id) as ending:
                        ending.audit(trail.ENDED, {"replaced_by": assignment_id}, operator, now_ms)

    def end(self, assignment_id: str, operator: str) -> None:
        """End an assignment whose device was released, or whose flashing failed."""
        with self._writing(assignment_id) as writer:
            if self.assignment(assignment_id).state != "ended":
                writer.audit(trail.ENDED, {}, operator, self.now_ms())

    def change_settings(
        self,
        assignment_id: str,
        settings: Mapping[str, Any],
        operator: str,
        timezone: str | None = None,
    ) -> None:
        """Record the full new settings. A new time zone applies to events from now on."""
        with self._writing(assignment_id) as writer:
            self.write_settings(writer, settings, operator, timezone)

    def write_settings(
        self, writer: Writer, settings: Mapping[str, Any], operator: str, timezone: str | None
    ) -> None:
        """`change_settings`, within a transaction that does more."""
        zone = None if timezone is None else trail.checked_timezone(timezone)
        old = self.assignment(writer.assignment_id)
        names = old.settings.keys() | settings.keys()
        changed = sorted(name for name in names if old.settings.get(name) != settings.get(name))
        if zone not in (None, old.timezone):
            changed.append("timezone")
        detail = {"changed": changed, "settings": dict(settings), "timezone": zone or old.timezone}
        writer.audit(trail.SETTINGS_CHANGED, detail, operator, self.now_ms())

    def audit(
        self, assignment_id: str, action: str, detail: Mapping[str, Any], operator: str
    ) -> None:
        """Add an entry to the audit trail that changes neither state nor settings."""
        if action in trail.RESERVED_ACTIONS:
            raise ValueError(f"only the store itself writes the action {action!r}")
        with self._writing(assignment_id) as writer:
            writer.audit(action, detail, operator, self.now_ms())

    def ingest(self, assignment_id: str, records: Iterable[ReceivedRecord]) -> Ingested:
        """Validate and store records. Once this returns, they may be acknowledged."""
        arrival = {"received_ms": self.now_ms(), "origin": self.database.origin}
        with self._writing(assignment_id) as writer:
            counts = writer.ingest(
                {
                    "raw": bytes(record.raw),
                    "tag": bytes(record.tag),
                    "correction_ms": round(record.correction_ms),
                    "clock_known": int(record.clock_known),
                    **arrival,
                }
                for record in records
            )
            writer.count("duplicates", counts.duplicates)
        return counts

    def note_sync(self, assignment_id: str, status: Mapping[str, Any]) -> None:
        """Keep the device's newest status. One is kept for each boot, as its counts restart."""
        with self._writing(assignment_id) as writer:
            row = {"time_ms": self.now_ms(), "status": to_json(status)}
            writer.replace("syncs", row, boot=int(status.get("boot") or 0))

    def count_refused(self, assignment_id: str, count: int) -> None:
        """Add to the number of frames that the host refused."""
        with self._writing(assignment_id) as writer:
            writer.count("refused", count)

    def key_fits(self, assignment_id: str, key: bytes | None = None) -> bool:
        """Whether `key`, or else the one on file, is the one that sealed the assignment."""
        if not (key := key or self.keys.find(assignment_id)):
            return False
        sealer = Sealer(key, self.study_code)
        with self.database.reading() as connection:
            return (
                sealer.verifies("assignments", assignment_row(connection, assignment_id))
                or Ledger(connection, assignment_id, sealer, self.database.origin).intact
            )

    def restore_key(self, assignment_id: str, key: bytes) -> bool:
        """Save a key that was found in a kit or on the device, if it fits."""
        fits = self.key_fits(assignment_id, key)
        if fits and self.keys.find(assignment_id) != key:
            self.keys.restore(assignment_id, key)
        return fits

    def assignment(self, assignment_id: str) -> Assignment:
        with self.database.reading() as connection:
            row = assignment_row(connection, assignment_id)
            return trail.load(connection, row, self.keys, self.study_code)

    def assignments(
        self, participant: str | None = None, active_only: bool = False
    ) -> list[Assignment]:
        """Oldest first."""
        if participant is None:
            found = self._load("TRUE")
        else:
            name = trail.normalised(participant)
            found = self._load(f"participant = ? OR {_REASSIGNED}", name)
            found = [assignment for assignment in found if assignment.participant == name]
        return [assignment for assignment in found if assignment.active or not active_only]

    def assignments_of(self, participants: str | Iterable[str] | None) -> list[Assignment]:
        """The assignments of everyone, or of participants that a user named and who must exist."""
        if participants is None:
            return self.assignments()
        names = [participants] if isinstance(participants, str) else participants
        found = []
        for name in dict.fromkeys(map(trail.normalised, names)):
            if not (theirs := self.assignments(name)):
                with self.database.reading() as connection:
                    if any(one.participant == name for one in tombstones.read(connection)):
                        raise GaitclipError(f"{name!r} withdrew, and their data were erased.")
                known = {other.casefold(): other for other in self.participants()}
                near = difflib.get_close_matches(name.casefold(), known, n=1)
                hint = f"Did you mean {known[near[0]]!r}?" if near else "See `gaitclip status`."
                raise GaitclipError(f"The study has no participant {name!r}. {hint}")
            found += theirs
        return found

    def participants(self) -> list[str]:
        with self.database.reading() as connection:
            rows = connection.execute(
                f"SELECT participant FROM assignments WHERE NOT {_REASSIGNED}"
            )
            names = {str(participant) for (participant,) in rows}
            return sorted(names | {one.participant for one in self._load(_REASSIGNED)})

    def trail(self, assignment_id: str, *actions: str) -> list[Row]:
        """An assignment's audit entries, or those with these actions, in order."""
        with self.database.reading() as connection:
            row = assignment_row(connection, assignment_id)
            return trail.entries_of(connection, row, self.keys, self.study_code, *actions)

    def _load(self, condition: str, *values: str) -> list[Assignment]:
        query = f"SELECT * FROM assignments WHERE {condition} ORDER BY assigned_ms, rowid"
        with self.database.reading() as connection:
            rows = select(connection, query, *values)
            return [trail.load(connection, row, self.keys, self.study_code) for row in rows]

    def writer(self, connection: sqlite3.Connection, assignment_id: str) -> Writer:
        """For writes to several assignments within one `database.writing()`."""
        row = assignment_row(connection, assignment_id)
        return Writer(connection, self.database, self.keys.read(assignment_id), row)

    @contextmanager
    def _writing(self, assignment_id: str) -> Iterator[Writer]:
        with (
            self.database.writing() as connection,
            self.writer(connection, assignment_id) as writer,
        ):
            yield writer
