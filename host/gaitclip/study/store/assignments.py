"""An assignment, whose state and settings are read off its audit trail."""

import difflib
import json
import sqlite3
import unicodedata
import zoneinfo
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gaitclip.errors import GaitclipError
from gaitclip.study.store.keys import Keys
from gaitclip.study.store.seals import Row, Sealer, select

ASSIGNED = "assigned"
ACTIVATED = "activated"
ENDED = "ended"
SETTINGS_CHANGED = "settings_changed"
SALVAGED = "salvaged"
RESERVED_ACTIONS = (ASSIGNED, ACTIVATED, ENDED, SETTINGS_CHANGED, SALVAGED)

# Percent-encoded, this still fits a folder name in an export.
_MAX_PARTICIPANT_BYTES = 64


class Period(NamedTuple):
    """The time zone and placement in force from a moment on."""

    from_ms: int
    timezone: str
    placement: str


@dataclass(frozen=True)
class Assignment:
    """One participant wearing one device. `state` is pending, active or ended."""

    id: str
    participant: str
    device_id: str
    board: str
    assigned_ms: int
    state: str
    activated_ms: int
    ended_ms: int | None
    settings: dict[str, Any] = field(hash=False)
    versions: dict[str, Any] = field(hash=False)
    periods: tuple[Period, ...]
    _keys: Keys = field(repr=False, compare=False)

    @property
    def key(self) -> bytes:
        """Read when asked for, so that a copy of the study without keys can be analysed."""
        return self._keys.read(self.id)

    @property
    def active(self) -> bool:
        return self.state == "active"

    @property
    def timezone(self) -> str:
        return self.periods[-1].timezone

    @property
    def placement(self) -> str:
        return self.periods[-1].placement


def json_object(text: Any) -> dict[str, Any]:
    """A stored JSON object. One that was edited into something else is for `validate` to report."""
    try:
        value = json.loads(text)
    except (TypeError, ValueError):
        return {}
    return value if isinstance(value, dict) else {}


def load(connection: sqlite3.Connection, row: Row, keys: Keys, study_code: str) -> Assignment:
    """Replay the trail. Where the key is at hand, altered entries are left out."""
    query = "SELECT * FROM audit WHERE assignment = ? ORDER BY rank, seal"
    entries = list(select(connection, query, row["assignment"]))
    if key := keys.find(row["assignment"]):
        sealer = Sealer(key, study_code)
        sealed = [entry for entry in entries if sealer.verifies("audit", entry)]
        if sealed or sealer.verifies("assignments", row):
            entries = sealed
    state, ended_ms, settings, versions, periods = "pending", None, {}, {}, []
    activated_ms = 0
    for entry in entries:
        detail = json_object(entry["detail"])
        if entry["action"] == ACTIVATED:
            state, ended_ms, versions = "active", None, detail.get("versions", {})
            activated_ms = entry["time_ms"]
        elif entry["action"] == ENDED:
            state, ended_ms = "ended", entry["time_ms"]
        elif entry["action"] in (ASSIGNED, SETTINGS_CHANGED) and "settings" in detail:
            settings = detail["settings"]
            placement = settings.get("placement", "belt")
            periods.append(Period(entry["time_ms"], detail.get("timezone", "UTC"), placement))
    return Assignment(
        id=row["assignment"],
        participant=str(row["participant"]),
        device_id=str(row["device"]),
        board=str(row["board"]),
        assigned_ms=row["assigned_ms"],
        state=state,
        activated_ms=activated_ms,
        ended_ms=ended_ms,
        settings=settings,
        versions=versions,
        periods=tuple(periods) or (Period(0, "UTC", "unknown"),),
        _keys=keys,
    )


def normalised(participant: str) -> str:
    return unicodedata.normalize("NFC", participant).strip()


def checked_participant(participant: str, known: list[str]) -> str:
    participant = normalised(participant)
    if not participant:
        raise GaitclipError("The participant id is empty.")
    if not participant.isprintable():
        raise GaitclipError(f"The participant id {participant!r} has an invisible character.")
    if len(participant.encode()) > _MAX_PARTICIPANT_BYTES:
        raise GaitclipError(
            f"A participant id has at most {_MAX_PARTICIPANT_BYTES} bytes. Use a short code."
        )
    for other in known:
        if other != participant and other.casefold() == participant.casefold():
            raise GaitclipError(
                f"The study already has {other!r}, which differs from {participant!r} only in "
                "letter case. Use that spelling, or another id for another person."
            )
    return participant


def checked_timezone(name: str) -> str:
    """Return the IANA name as the zone database spells it."""
    if name == "UTC":
        return name
    zones = {zone.lower(): zone for zone in zoneinfo.available_timezones() - {"localtime"}}
    typed = str(name).strip().lower().replace(" ", "_")
    if typed in zones:
        return zones[typed]
    near = [zone for zone in zones if zone.endswith("/" + typed)]
    near = near or difflib.get_close_matches(typed, zones, n=1)
    hint = f"Did you mean {zones[near[0]]}?" if near else "Use a name like Europe/Berlin."
    raise GaitclipError(f"There is no time zone {name!r}. {hint}")
