"""What a study has stored, as data frames."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from os import PathLike
from typing import Any, Self

import pandas as pd

from gaitclip.errors import GaitclipError
from gaitclip.study import effect, statements
from gaitclip.study.data_dictionary import EVENT_TYPES, TABLES
from gaitclip.study.event_tables import source_of
from gaitclip.study.frames import NOT_SUSPECT, read_events, table
from gaitclip.study.store import Assignment, Store, tombstones
from gaitclip.study.store.assignments import MODEL_FILE, json_object
from gaitclip.study.store.contact import contact
from gaitclip.study.store.seals import select
from gaitclip.study.validation import Finding, Validation, validate
from gaitclip.study.validation.flagged import flagged

Names = str | Iterable[str] | None


class StudyReader:
    """Reads a study folder, even while a receiver writes to it. Only `validate` needs the keys.

    Wherever a method takes `participant` or `type`, give one, several, or None for all.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self._store = Store(folder, to_read=True)
        self.folder = self._store.folder
        self.code = self._store.study_code

    @property
    def store(self) -> Store:
        """For the package's own reading."""
        return self._store

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._store.close()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Within this block every frame shows the same moment, whatever a receiver adds."""
        with self._store.database.reading():
            yield

    def events(
        self,
        participant: Names = None,
        type: Names = None,
        *,
        start: str | datetime | None = None,
        end: str | datetime | None = None,
        suspect: bool = True,
    ) -> pd.DataFrame:
        """One row for each event, by participant and time, with the fields of the types asked for.

        `start` and `end` select by when an event began, `end` excluded, and are UTC unless they
        carry an offset. `suspect=False` leaves out the events that validation casts doubt on.
        """
        conditions, values = ["TRUE" if suspect else NOT_SUSPECT], []
        for comparison, moment in ((">=", start), ("<", end)):
            if moment is not None:
                conditions.append(f"start_ms {comparison} ?")
                values.append(_utc_ms(moment))
        with self._store.database.reading() as connection:
            owners = self._store.assignments_of(participant)
            kinds = _event_types(connection, owners, type)
            return read_events(connection, owners, kinds, " AND ".join(conditions), values, suspect)

    def event_types(self, participant: Names = None) -> list[str]:
        """The types of which there are events."""
        with self._store.database.reading() as connection:
            return _stored_types(connection, self._store.assignments_of(participant))

    def participants(self, participant: Names = None) -> pd.DataFrame:
        """One row for each participant."""
        with self._store.database.reading() as connection:
            names = self._names(participant)
            rows = [_participant(connection, self._store.assignments(name)) for name in names]
        return table(rows, TABLES["participants"])

    def fleet(self, participant: Names = None) -> pd.DataFrame:
        """One row for each assignment, with what its device last reported."""
        with self._store.database.reading() as connection:
            owners = sorted(self._store.assignments_of(participant), key=lambda o: o.participant)
            rows = [
                _device(connection, owner)
                | {"mismatch": ", ".join(effect.mismatch(self._store, owner)) or None}
                for owner in owners
            ]
        return table(rows, TABLES["fleet"])

    def flags(self, participant: Names = None) -> pd.DataFrame:
        """What validation on arrival found, and gaps. Only `validate` looks for tampering."""
        return findings_table(flagged(self._store, self._store.assignments_of(participant)))

    def audit(self, participant: Names = None) -> pd.DataFrame:
        """The audit trail, oldest first."""
        query = "SELECT *, time_ms AS time_utc FROM audit ORDER BY rank, seal"
        with self._store.database.reading() as connection:
            erased = tombstones.read(connection)
            if participant is not None:
                asked = [participant] if isinstance(participant, str) else list(participant)
                erased = [one for one in erased if one.participant in asked]
                gone = {one.participant for one in erased} - set(self._store.participants())
                participant = [name for name in asked if name not in gone]
            names = {one.id: one.participant for one in self._store.assignments_of(participant)}
            rows: list[dict[str, Any]] = [
                _entry(entry) | {"participant": names[entry["assignment"]]}
                for entry in select(connection, query)
                if entry["assignment"] in names
            ]
        for one in erased:
            detail = json.dumps({"reason": one.reason, "reached": one.reached})
            row = one._asdict() | {"time_utc": one.time_ms, "action": "erased", "detail": detail}
            later = (at for at, other in enumerate(rows) if other.get("rank", 0) > one.time_ms)
            rows.insert(next(later, len(rows)), row)
        return table(rows, TABLES["audit"])

    def assignments(self, participant: Names = None) -> list[Assignment]:
        """The assignments as objects, with their exclusions, withdrawal, settings and models."""
        return self._store.assignments_of(participant)

    def in_effect(self, assignment: Assignment) -> list[effect.InEffect]:
        """The settings, models and firmware that a device really ran with, change by change."""
        return effect.history(self._store, assignment)

    def stated(self, participant: str, topic: str) -> dict[str, statements.Statement]:
        """What the study says about a participant on a topic, such as their visits."""
        return statements.stated(self._store, participant, topic)

    def validate(self, participant: Names = None, digest: str | None = None) -> Validation:
        """Run every check of `gaitclip validate`."""
        return validate(self._store, participant, digest)

    def _names(self, participant: Names) -> list[str]:
        return sorted({owner.participant for owner in self._store.assignments_of(participant)})


def findings_table(findings: Iterable[Finding]) -> pd.DataFrame:
    rows = [
        vars(one) | {"severity": one.severity, "start_utc": one.start_ms, "end_utc": one.end_ms}
        for one in findings
    ]
    return table(rows, TABLES["flags"])


def _entry(entry: dict[str, Any]) -> dict[str, Any]:
    """A model's own bytes are no reading matter."""
    if entry["action"] != MODEL_FILE:
        return entry
    return entry | {"detail": json.dumps({"sha256": json_object(entry["detail"]).get("sha256")})}


def _utc_ms(moment: str | datetime) -> int:
    try:
        return round(pd.to_datetime(moment, utc=True, format="ISO8601").timestamp() * 1000)
    except ValueError as error:
        raise GaitclipError(f"Write a time like 2026-03-02T09:00Z, not {moment!r}.") from error


def _stored_types(connection: sqlite3.Connection, owners: list[Assignment]) -> list[str]:
    # Hopping along the primary key, where DISTINCT would read every step.
    query = "SELECT min(type) FROM events WHERE assignment = ? AND type > ?"
    kinds = set()
    for owner in owners:
        kind = ""
        while kind := connection.execute(query, (owner.id, kind)).fetchone()[0]:
            kinds.add(str(kind))
    return sorted(kinds)


def _event_types(
    connection: sqlite3.Connection, owners: list[Assignment], asked: Names
) -> list[str]:
    """Every type includes those from newer firmware, which are stored as unknown_N."""
    if asked is None:
        return list(dict.fromkeys([*EVENT_TYPES, *_stored_types(connection, owners)]))
    kinds = list(dict.fromkeys([asked] if isinstance(asked, str) else asked))
    for kind in kinds:
        if kind not in EVENT_TYPES and not kind.startswith("unknown_"):
            raise GaitclipError(
                f"There is no event type {kind!r}. Types: {', '.join(EVENT_TYPES)}."
            )
    return kinds


def _participant(connection: sqlite3.Connection, owners: list[Assignment]) -> dict[str, Any]:
    events, first_ms, last_ms = connection.execute(
        f"SELECT count(*), min(CASE WHEN {NOT_SUSPECT} THEN start_ms END), "
        f"max(CASE WHEN {NOT_SUSPECT} THEN coalesce(end_ms, start_ms) END) "
        f"FROM events WHERE assignment IN ({', '.join('?' * len(owners))})",
        [owner.id for owner in owners],
    ).fetchone()
    # A flash that failed says nothing of how or where the participant wears a clip.
    worn = [owner for owner in owners if owner.activated_ms] or owners
    return {
        "participant": owners[0].participant,
        "timezone": max(worn, key=lambda one: (one.active, one.periods[-1].from_ms)).timezone,
        "assignments": len(owners),
        "active": any(owner.active for owner in owners),
        "placement": ",".join(sorted({period.placement for one in worn for period in one.periods})),
        "withdrawn_utc": _withdrawn_ms(owners),
        "source": ",".join(sorted({source_of(owner) for owner in worn})),
        "events": events,
        "first_utc": first_ms,
        "last_utc": last_ms,
    }


def _withdrawn_ms(owners: list[Assignment]) -> int | None:
    """Someone who was given a clip again is back in the study."""
    if any(owner.active for owner in owners):
        return None
    return max((owner.withdrawn_ms for owner in owners if owner.withdrawn_ms), default=None)


def _device(connection: sqlite3.Connection, owner: Assignment) -> dict[str, Any]:
    seen = contact(connection, owner.id)
    status = {name: value for name, value in seen.status.items() if value is not None}
    battery_mv = status.get("battery_mv")
    updated_since = owner.activated_ms > (seen.last_sync_ms or 0)
    return {
        **(status | owner.versions if updated_since else owner.versions | status),
        **seen._asdict(),
        "participant": owner.participant,
        "assignment": owner.id,
        "device": owner.device_id,
        "board": owner.board,
        "source": source_of(owner),
        "placement": owner.placement,
        "state": owner.state,
        "timezone": owner.timezone,
        "assigned_utc": owner.assigned_ms,
        "ended_utc": owner.ended_ms,
        "withdrawn_utc": owner.withdrawn_ms,
        "last_sync_utc": seen.last_sync_ms,
        "battery_v": battery_mv / 1000 if isinstance(battery_mv, int | float) else None,
        "revision": owner.settings.get("revision"),
        "device_revision": status.get("revision"),
        "settings": json.dumps(owner.settings),
    }
