"""Who needs a telephone call today, and what else the study's staff should attend to."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from gaitclip.study.drop import Home, homes
from gaitclip.study.frames import NOT_SUSPECT
from gaitclip.study.outcomes.spans import Spans
from gaitclip.study.store import Assignment, Store
from gaitclip.study.store.assignments import json_object
from gaitclip.study.store.contact import contact
from gaitclip.study.validation.result import counted

# The reasons to telephone, most urgent first.
FALL, SILENT, NOT_CHARGED, NOT_WORN = CALLS = ("fall", "silent", "not_charged", "not_worn")
# Three days reach over a weekend.
FALL_HOURS = 72
LOW_BATTERY_PERCENT = 20

# For each cause of a `quality` event or a `stuck` gap: what happened, and what to do about it.
FAULTS = {
    "stuck": ("the sensor was stuck", "replace the clip if it recurs"),
    "wrong_place": ("the clip was worn in the wrong place", "show where it goes"),
    "gravity": ("the accelerometer read gravity wrong", "rest the clip on each of its sides"),
    "clipping": ("the sensor was clipping at the end of its range", "check that it sits firmly"),
    "reoriented": ("the clip was turned over or put on again", "it adapts by itself"),
    "gyro_offset": ("the gyro had a large offset", "it adapts by itself"),
}

_HOUR_S = 3600
_DAY_S = 24 * _HOUR_S
_LEAST_WEAR_S = 4 * _HOUR_S
_LEAST_NON_WEAR_S = 12 * _HOUR_S
_FAULT_DAYS = 7


class Concern(NamedTuple):
    """`kind` is one of CALLS, a cause in FAULTS or another from newer firmware, or `parcels`."""

    participant: str
    assignment: str
    kind: str
    text: str

    @property
    def call(self) -> bool:
        return self.kind in CALLS


class _Event(NamedTuple):
    start_s: float
    end_s: float
    received_s: float
    fields: dict[str, Any]


def concerns(
    store: Store,
    participants: str | Iterable[str] | None,
    now_s: float,
    fall_hours: float = FALL_HOURS,
) -> list[Concern]:
    """By participant. Nothing is asked about those who withdrew, or about imported recordings."""
    by_participant = defaultdict(list)
    found: list[Concern] = []
    at_home = homes(store)
    with store.database.reading() as connection:
        for owner in store.assignments_of(participants):
            if not owner.imported and owner.withdrawn_ms is None:
                by_participant[owner.participant].append(owner)
        for name, owners in sorted(by_participant.items()):
            for owner in owners:
                said = list(_falls(connection, owner, now_s, fall_hours))
                if owner.active:
                    own = [home for home in at_home if owner.id in home.assignments]
                    said += _contact(connection, owner, own, now_s)
                    said += _faults(connection, owner, now_s)
                found += [Concern(name, owner.id, *one) for one in said]
            found += _wear(connection, owners)
    return sorted(found, key=lambda one: (one.participant, [*CALLS, one.kind].index(one.kind)))


def _events(
    connection: sqlite3.Connection, owner: Assignment, kind: str, since_s: float = 0
) -> list[_Event]:
    """The sound events that lasted until a moment or later, in the journal's order."""
    rows = connection.execute(
        "SELECT start_ms / 1000.0, coalesce(end_ms, start_ms) / 1000.0, "
        "(SELECT total(received_ms) / 1000 FROM records WHERE id = record), fields FROM events "
        f"WHERE assignment = ? AND type = ? AND coalesce(end_ms, start_ms) >= ? AND {NOT_SUSPECT} "
        "ORDER BY seq",
        (owner.id, kind, 1000 * since_s),
    )
    return [
        _Event(start_s, end_s, received_s, json_object(fields))
        for start_s, end_s, received_s, fields in rows
        if not any(one.from_ms <= 1000 * start_s < one.to_ms for one in owner.exclusions)
    ]


def _latest_s(connection: sqlite3.Connection, owner: Assignment, kind: str) -> float:
    found = connection.execute(
        "SELECT coalesce(end_ms, start_ms) / 1000.0 FROM events "
        f"WHERE assignment = ? AND type = ? AND {NOT_SUSPECT} ORDER BY seq DESC LIMIT 1",
        (owner.id, kind),
    ).fetchone()
    return found[0] if found else 0


def _falls(
    connection: sqlite3.Connection, owner: Assignment, now_s: float, hours: float
) -> Iterator[tuple[str, str]]:
    """An older fall counts too on the day that it reaches a receiver."""
    ends = _events(connection, owner, "fall_end")
    falls = [
        fall
        for fall in _events(connection, owner, "fall") or ends
        if now_s - fall.start_s <= hours * _HOUR_S
        or now_s - fall.received_s <= min(_DAY_S, hours * _HOUR_S)
    ]
    if falls:
        last = falls[-1]
        end = next((one for one in ends if abs(one.start_s - last.start_s) < 3), None)
        down_s = max(_number(one.fields.get("down_s")) for one in (last, end or last))
        up = end is not None and end.fields.get("cause") == "up"
        what = "a fall" if len(falls) == 1 else f"{len(falls)} falls, the last"
        down = f"down for {'' if up else 'at least '}{_span(down_s)}"
        yield FALL, f"{what} {_span(now_s - last.start_s)} ago, {down}"


def _contact(
    connection: sqlite3.Connection, owner: Assignment, at_home: list[Home], now_s: float
) -> Iterator[tuple[str, str]]:
    seen = contact(connection, owner.id)
    quiet_s = now_s - (seen.last_sync_ms or owner.assigned_ms) / 1000
    home = max(at_home, key=lambda home: home.delivered_ms or 0, default=None)
    if quiet_s > _DAY_S:
        yield SILENT, f"silent for {_span(quiet_s)}{_whose_silence(home, now_s) if home else ''}"
    percent = seen.status.get("battery_percent")
    stops = _events(connection, owner, "shutdown", _latest_s(connection, owner, "boot"))
    if stops and stops[-1].fields.get("cause") == "battery":
        stopped_s = stops[-1].start_s
        if (seen.last_sync_ms or 0) / 1000 < stopped_s + 60:
            yield NOT_CHARGED, f"not charged: the battery ran out {_span(now_s - stopped_s)} ago"
            percent = None
    if isinstance(percent, int | float) and percent <= LOW_BATTERY_PERCENT:
        yield NOT_CHARGED, f"not charged: the battery was at {percent:g} %"
    if home and home.missing:
        late = counted(len(home.missing), "parcel")
        yield "parcels", f"{late} missing from the home's drop, and asked for again"


def _whose_silence(home: Home, now_s: float) -> str:
    if now_s - (home.merged_ms or 0) / 1000 > _DAY_S:
        return ", but the home's drop was not merged today: run `gaitclip merge` before you call"
    if now_s - (home.delivered_ms or 0) / 1000 > _DAY_S / 4:
        return ", and so is the home's receiver: ask about its power and internet"
    return ", though the home's receiver is working: ask about the clip"


def _faults(
    connection: sqlite3.Connection, owner: Assignment, now_s: float
) -> Iterator[tuple[str, str]]:
    """Of the last week that the clip has told of."""
    latest_s = min(now_s, _latest_s(connection, owner, "activity"))
    by_cause = defaultdict(list)
    for kind in ("gap", "quality"):
        for event in _events(connection, owner, kind, latest_s - _FAULT_DAYS * _DAY_S):
            if kind == "quality" or event.fields.get("cause") == "stuck":
                by_cause[str(event.fields.get("cause"))].append(event)
    for cause, events in by_cause.items():
        what, advice = FAULTS.get(cause, (f"the clip reported {cause}", "see the report"))
        lasted = f" for {_span(total_s)}" if (total_s := _spans(events).total_s) else ""
        ago = _span(now_s - max(event.end_s for event in events))
        yield cause, f"{what}{lasted}, last {ago} ago ({advice})"


def _wear(connection: sqlite3.Connection, owners: list[Assignment]) -> Iterator[Concern]:
    """Judged on the last 24 hours that are known, over all of a participant's clips."""
    if not (active := [owner for owner in owners if owner.active]):
        return
    latest_s = max(_latest_s(connection, owner, "activity") for owner in active)
    since_s = latest_s - _DAY_S
    worn: list[_Event] = []
    off: list[_Event] = []
    for owner in owners if latest_s else ():
        for event in _events(connection, owner, "activity", since_s):
            (off if event.fields.get("label") == "not_worn" else worn).append(event)
    day = Spans([since_s], [latest_s])
    worn_s, off_s = (_spans(worn) & day).total_s, ((_spans(off) - _spans(worn)) & day).total_s
    if worn_s < _LEAST_WEAR_S and off_s >= _LEAST_NON_WEAR_S:
        text = f"not worn for {_span(off_s)} of the last 24 h that are known"
        yield Concern(active[-1].participant, active[-1].id, NOT_WORN, text)


def _spans(events: list[_Event]) -> Spans:
    return Spans([event.start_s for event in events], [event.end_s for event in events])


def _number(value: object) -> float:
    return value if isinstance(value, int | float) else 0


def _span(seconds: float) -> str:
    for unit, unit_s in (("days", _DAY_S), ("h", _HOUR_S), ("min", 60)):
        if seconds >= 2 * unit_s:
            return f"{seconds // unit_s:.0f} {unit}"
    return f"{max(0, seconds):.0f} s"
