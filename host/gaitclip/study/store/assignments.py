"""An assignment, whose state and settings are read off its audit trail."""

import difflib
import hashlib
import json
import secrets
import sqlite3
import unicodedata
import zoneinfo
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gaitclip.errors import GaitclipError
from gaitclip.study.store.keys import Keys
from gaitclip.study.store.records import LATEST_MS
from gaitclip.study.store.seals import Row, Sealer, select

ASSIGNED = "assigned"
ACTIVATED = "activated"
ENDED = "ended"
SETTINGS_CHANGED = "settings_changed"
SALVAGED = "salvaged"
MODELS = "models"
MODELS_CHOSEN = "models_chosen"
MODEL_FILE = "model_file"
IN_EFFECT = "in_effect"
STATED = "stated"
REASSIGNED = "reassigned"
EXCLUDED = "excluded"
INCLUDED = "included"
WITHDRAWN = "withdrawn"
EXPLAINED = "explained"
LOCKED = "locked"
UNLOCKED = "unlocked"
KIT_MADE = "kit_made"
KIT_REMOVED = "kit_removed"
MISMATCH = "mismatch"
MERGED = "merged"
RELEASED = "released"
RESERVED_ACTIONS = (ASSIGNED, ACTIVATED, ENDED, SETTINGS_CHANGED, SALVAGED)

# The `board` of a recording that another logger made.
IMPORTED = "imported"

# Percent-encoded, this still fits a folder name in an export.
_MAX_PARTICIPANT_BYTES = 64
_RANDOM_DIGITS = 11


class Period(NamedTuple):
    """The time zone and placement in force from a moment on."""

    from_ms: int
    timezone: str
    placement: str


class Exclusion(NamedTuple):
    """A time whose events stay out of outcomes. `to_ms` is not in it, and LATEST_MS if open."""

    from_ms: int
    to_ms: int
    reason: str


@dataclass(frozen=True)
class Assignment:
    """One participant wearing one device. `state` is pending, active or ended.

    `models` are the digests of those that it should have installed, by name. `exclusions` are in
    order and do not overlap; the time after a withdrawal is one.
    """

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
    models: dict[str, str] = field(default_factory=dict, hash=False)
    exclusions: tuple[Exclusion, ...] = ()
    withdrawn_ms: int | None = None

    @property
    def key(self) -> bytes:
        """Read when asked for, so that a copy of the study without keys can be analysed."""
        return self._keys.read(self.id)

    @property
    def active(self) -> bool:
        return self.state == "active"

    @property
    def imported(self) -> bool:
        return self.board == IMPORTED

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


def entries_of(
    connection: sqlite3.Connection, row: Row, keys: Keys, study_code: str, *actions: str
) -> list[Row]:
    """The trail in order. Where the key is at hand, altered entries are left out.

    Model files are large, and come only when `actions` names them.
    """
    which = f"IN ({', '.join('?' * len(actions))})" if actions else f"!= '{MODEL_FILE}'"
    query = f"SELECT * FROM audit WHERE assignment = ? AND action {which} ORDER BY rank, seal"
    entries = list(select(connection, query, row["assignment"], *actions))
    if entries and (key := keys.find(row["assignment"])):
        sealer = Sealer(key, study_code)
        sealed = [entry for entry in entries if sealer.verifies("audit", entry)]
        if sealed or sealer.verifies("assignments", row):
            return sealed
    return entries


def load(connection: sqlite3.Connection, row: Row, keys: Keys, study_code: str) -> Assignment:
    """Replay the trail."""
    state, ended_ms, settings, versions, periods = "pending", None, {}, {}, []
    activated_ms, participant, withdrawn_ms = 0, row["participant"], None
    models: dict[str, str] = {}
    exclusions: list[Exclusion] = []
    for entry in entries_of(connection, row, keys, study_code):
        action, detail = entry["action"], json_object(entry["detail"])
        if action == ACTIVATED:
            state, ended_ms, versions = "active", None, detail.get("versions", {})
            activated_ms = entry["time_ms"]
        elif action == ENDED:
            state, ended_ms = "ended", entry["time_ms"]
        elif action in (ASSIGNED, SETTINGS_CHANGED) and "settings" in detail:
            settings = detail["settings"]
            placement = settings.get("placement", "belt")
            periods.append(Period(entry["time_ms"], detail.get("timezone", "UTC"), placement))
        # Release 0.1.0 only noted a model once it was installed.
        elif action == MODELS_CHOSEN or (action == MODELS and entry["operator"] != "device"):
            models = with_models(models, detail)
        elif action == REASSIGNED:
            participant = detail.get("to", participant)
        elif action == WITHDRAWN:
            withdrawn_ms = detail.get("from_ms", entry["time_ms"])
        elif action in (EXCLUDED, INCLUDED) and {"from_ms", "to_ms"} <= detail.keys():
            span = Exclusion(detail["from_ms"], detail["to_ms"], detail.get("reason", ""))
            exclusions = _without(exclusions, span) + [span] * (action == EXCLUDED)
    if withdrawn_ms is not None:
        after = Exclusion(withdrawn_ms, LATEST_MS, "after withdrawal")
        exclusions = [*_without(exclusions, after), after]
    return Assignment(
        id=row["assignment"],
        participant=str(participant),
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
        models=models,
        exclusions=tuple(sorted(exclusions)),
        withdrawn_ms=withdrawn_ms,
    )


def with_models(models: Mapping[str, str], changes: Mapping[str, str | None]) -> dict[str, str]:
    """None in `changes` is a return to the firmware's own model."""
    return {name: digest for name, digest in {**models, **changes}.items() if digest}


def _without(exclusions: Iterable[Exclusion], cut: Exclusion) -> list[Exclusion]:
    return [
        part
        for one in exclusions
        for part in (
            one._replace(to_ms=min(one.to_ms, cut.from_ms)),
            one._replace(from_ms=max(one.from_ms, cut.to_ms)),
        )
        if part.from_ms < part.to_ms
    ]


def lock_of(connection: sqlite3.Connection) -> Row | None:
    """The newest entry that locks or unlocks the study, with its detail read."""
    query = "SELECT * FROM audit WHERE action IN (?, ?)"
    entries = [
        entry | json_object(entry["detail"])
        for entry in select(connection, query, LOCKED, UNLOCKED)
    ]
    numbered = [entry for entry in entries if isinstance(entry.get("serial"), int)]
    return max(numbered, key=lambda entry: (entry["serial"], entry["action"]), default=None)


def new_id(study_code: str) -> str:
    """Random, with a check by which the study knows its own even after a restore."""
    random = secrets.token_hex(6)[:_RANDOM_DIGITS]
    return random + _check_digits(random, study_code)


def issued_by(study_code: str, assignment_id: str) -> bool:
    """False for an id from release 0.1.0, which has no check."""
    random, check = assignment_id[:_RANDOM_DIGITS], assignment_id[_RANDOM_DIGITS:]
    return check == _check_digits(random, study_code)


def _check_digits(random: str, study_code: str) -> str:
    return hashlib.sha256(f"{study_code} {random}".encode()).hexdigest()[: 16 - _RANDOM_DIGITS]


def storable(text: str) -> str:
    """A command line can bring bytes that are not text."""
    return str(text).encode(errors="backslashreplace").decode()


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
