"""From a stored record to its event rows and their flags.

The rows depend only on the record and on those stored before it. So `validate` gets the same rows
by running the records through here again, in order, into a table of its own.
"""

import json
import sqlite3
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

from gaitclip.study.events import CURRENT, FIRST, describe
from gaitclip.study.store import flags, schema
from gaitclip.study.store.assignments import IMPORTED
from gaitclip.study.store.records import GENUINE, SAMPLE_MS, Decoded, Ingested, decode
from gaitclip.study.store.seals import Row, Sealer, select
from gaitfw import events, record
from gaitfw.event_schema import TIME

Problem = tuple[str, str]
# Where an event lies on the device's own time line, which no clock correction can disturb.
Moment = tuple[int, int]

# An event takes at least three bytes.
_MAX_RECORD_EVENTS = record.MAX_SIZE // 3
_VOCABULARIES = {1: FIRST, 2: CURRENT}
_TIME_FIELDS = {
    (version, code): names
    for version, vocabulary in _VOCABULARIES.items()
    for code, (_, fields) in vocabulary.types.items()
    if (names := [name for name, unit in fields if unit == TIME])
}
_to_json = json.JSONEncoder(separators=(",", ":")).encode

ACCEPTED = f"flags NOT IN ('{flags.UNAUTHENTIC}', '{flags.CONFLICT}')"


def time_field(name: str) -> str:
    """The stored name of a field that holds a time: detected_s is kept as detected_ms, in UTC."""
    return name.removesuffix("_s") + "_ms"


class _Surroundings(NamedTuple):
    """What a record lands among. `latest` gathers the previous event of each type."""

    held: dict[int, list[tuple]]
    before: Decoded | None
    later: Decoded | None
    latest: dict[str, Moment | None]


class Deriver:
    def __init__(
        self,
        connection: sqlite3.Connection,
        sealer: Sealer,
        assignment: Row,
        table: str = "events",
        version: int = schema.VERSION,
    ) -> None:
        self._connection = connection
        self._sealer = sealer
        self._id = assignment["assignment"]
        # An assignment whose row was edited still takes records.
        assigned_ms = assignment["assigned_ms"]
        self._assigned_ms = assigned_ms if isinstance(assigned_ms, int) else 0
        self._imported = assignment["board"] == IMPORTED
        self._table = table
        self._version = version
        self._heads: dict[int, tuple[Decoded, dict[str, Moment | None]]] = {}

    def add(self, row: Row, decoded: Decoded, counts: Ingested) -> list[tuple]:
        """Write and return the event rows of the record in `row`, but for those already stored."""
        genuine = row["verdict"] == GENUINE
        held, before, later, latest = self._surroundings(row, decoded)
        shared = list(_clock_problems(before, decoded, later))
        last_seq = decoded.first_seq + len(decoded.events) - 1
        rows = []
        for seq, event in enumerate(decoded.events, decoded.first_seq):
            kind, end_ms, fields, impossible = _describe(event, decoded.utc_ms, self._version)
            start_ms = decoded.utc_ms(event[1])
            if not genuine:
                problems = [(flags.UNAUTHENTIC, "the record's tag is not from this device's key")]
            elif seq not in held:
                if kind not in latest:
                    latest[kind] = self._nearest(kind, decoded.lane, seq, after=False)
                moment = (decoded.boot, event[1])
                following = self._nearest(kind, decoded.lane, last_seq, True) if later else None
                disorder = _order_problems(event[0], latest[kind], moment, following)
                if disorder and self._version > 1 and _found_late(event):
                    disorder = ()
                problems = [*shared, *impossible, *disorder, *self._date_problems(start_ms, row)]
                latest[kind] = moment
            elif (decoded.boot, event) in held[seq]:
                counts.duplicates += 1
                latest.pop(kind, None)
                continue
            else:
                problems = [(flags.CONFLICT, "another event already has this sequence number")]
            names, detail = "", None
            if problems:
                counts.flagged += 1
                names = ",".join(sorted({flag for flag, _ in problems}))
                detail = "; ".join(reason for _, reason in problems)
            place = (self._id, kind, seq, row["id"], decoded.lane, decoded.boot, event[1])
            rows.append((*place, start_ms, end_ms, fields, names, detail))
        self._connection.executemany(
            f"INSERT INTO {self._table} VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows
        )
        counts.stored += len(rows)
        return rows

    def _surroundings(self, row: Row, decoded: Decoded) -> _Surroundings:
        if row["verdict"] != GENUINE:
            return _Surroundings({}, None, None, {})
        # A record nearly always extends its lane, and then the last one says all there is to know.
        head, latest = self._heads.pop(decoded.lane, (None, {}))
        if head and decoded.first_seq >= head.first_seq + len(head.events):
            found = _Surroundings({}, head, None, latest)
        else:
            before, later = self._neighbour(row, after=False), self._neighbour(row, after=True)
            found = _Surroundings(self._held(row), before, later, {})
        if decoded.events and not found.held and not found.later:
            self._heads[decoded.lane] = decoded, found.latest
        return found

    def _earlier(self, row: Row, condition: str, *values: int) -> Iterator[Decoded]:
        """Genuine records of the same lane that were stored before `row`."""
        query = (
            "SELECT * FROM records INDEXED BY records_in_sequence "
            f"WHERE assignment = ? AND verdict = ? AND lane = ? AND id < ? AND {condition}"
        )
        found = select(self._connection, query, self._id, GENUINE, row["lane"], row["id"], *values)
        return (decode(other) for other in found if self._sealer.verifies("records", other))

    def _held(self, row: Row) -> dict[int, list[tuple]]:
        """The events already stored under this record's sequence numbers."""
        first, end = row["first_seq"], row["first_seq"] + row["count"]
        overlap = "first_seq > ? AND first_seq < ? AND first_seq + count > ?"
        held: dict[int, list[tuple]] = {}
        for other in self._earlier(row, overlap, first - _MAX_RECORD_EVENTS, end, first):
            for seq, event in enumerate(other.events, other.first_seq):
                held.setdefault(seq, []).append((other.boot, event))
        return held

    def _neighbour(self, row: Row, after: bool) -> Decoded | None:
        side, order = (">", "") if after else ("<", "DESC")
        condition = f"first_seq {side} ? ORDER BY first_seq {order}, count {order}, id {order}"
        return next(self._earlier(row, condition + " LIMIT 1", row["first_seq"]), None)

    def _nearest(self, kind: str, lane: int, seq: int, after: bool) -> Moment | None:
        side, order = (">", "") if after else ("<", "DESC")
        return self._connection.execute(
            f"SELECT CAST(boot AS INTEGER), CAST(sample AS INTEGER) FROM {self._table} "
            f"WHERE assignment = ? AND type = ? AND seq {side} ? AND lane = ? AND {ACCEPTED} "
            f"ORDER BY seq {order} LIMIT 1",
            (self._id, kind, seq, lane),
        ).fetchone()

    def _date_problems(self, start_ms: int, row: Row) -> tuple[Problem, ...]:
        if not row["clock_known"]:
            return ()
        ahead_ms = start_ms - row["received_ms"]
        early = start_ms < flags.EARLIEST_MS and not self._imported
        if early or ahead_ms > flags.MAX_AHEAD_MS:
            return ((flags.OUT_OF_RANGE, "the date is impossible"),)
        if ahead_ms > flags.DAY_MS:
            return ((flags.UNEXPECTED_TIME, "dated over a day after it was received"),)
        if start_ms < self._assigned_ms - flags.DAY_MS and not self._imported:
            return ((flags.UNEXPECTED_TIME, "dated over a day before the device was assigned"),)
        return ()


def _clock_problems(
    before: Decoded | None, decoded: Decoded, later: Decoded | None
) -> Iterator[Problem]:
    if not decoded.clock_known:
        yield flags.CLOCK_UNKNOWN, "the device's clock had lost the time"
    # A merge can bring a record after the one that follows it, so look both ways.
    for first, second in ((before, decoded), (decoded, later)):
        if first and second and (jump_ms := _clock_jump_ms(first, second)):
            yield flags.CLOCK_JUMP, f"the clock moved by {jump_ms / 1000:+.1f} s"


def _clock_jump_ms(before: Decoded, after: Decoded) -> int:
    """How far the clock moved between two records, or 0 if drift or a restart explains it."""
    if not (before.clock_known and after.clock_known and before.events and after.events):
        return 0
    if before.boot != after.boot:
        jump_ms = after.utc_ms(after.events[0][1]) - before.utc_ms(before.events[-1][1])
        return jump_ms if jump_ms < -flags.CLOCK_TOLERANCE_MS else 0
    jump_ms = after.utc_ms(after.anchor_sample) - before.utc_ms(after.anchor_sample)
    elapsed_ms = abs(after.anchor_sample - before.anchor_sample) * SAMPLE_MS
    allowed_ms = flags.CLOCK_TOLERANCE_MS + flags.CLOCK_DRIFT * elapsed_ms
    return jump_ms if abs(jump_ms) > allowed_ms else 0


def _found_late(event: tuple) -> bool:
    """Whether it is dated back to when a trouble began, which may be before others of its type."""
    return event[0] == events.QUALITY or (event[0] == events.GAP and event[3:4] == ("stuck",))


def _order_problems(
    code: int, previous: Moment | None, moment: Moment, following: Moment | None
) -> tuple[Problem, ...]:
    if previous and moment < previous:
        return ((flags.TIME_ORDER, "earlier than the previous event of its type"),)
    if following and moment > following:
        return ((flags.TIME_ORDER, "later than the next event of its type"),)
    if (
        code in (events.STEP, events.STRIDE)
        and previous
        and previous[0] == moment[0]
        and moment[1] - previous[1] < flags.MIN_STEP_SAMPLES
    ):
        gap_ms = (moment[1] - previous[1]) * SAMPLE_MS
        return ((flags.OUT_OF_RANGE, f"only {gap_ms} ms after the previous heel strike"),)
    return ()


Description = tuple[str, int | None, str, tuple[Problem, ...]]


def _describe(event: tuple, utc_ms: Callable[[int], int], version: int) -> Description:
    """An event's type, end time, other fields as JSON, and impossible values."""
    if (version, event[0]) in _TIME_FIELDS:
        return _describe_in_full(event, utc_ms, version)
    return _describe_timeless(event[0], event[2:], version)


@lru_cache(maxsize=4096)
def _describe_timeless(code: int, values: tuple, version: int) -> Description:
    # Nearly all events are steps, and these have few distinct lengths.
    return _describe_in_full((code, 0, *values), int, version)


def _describe_in_full(event: tuple, utc_ms: Callable[[int], int], version: int) -> Description:
    described = describe(event, utc_ms, _VOCABULARIES[version])
    fields = {name: value for name, value in described.items() if value is not None}
    kind, start_ms = fields.pop("type"), fields.pop("t_s")
    reasons = []
    for name in _TIME_FIELDS.get((version, event[0]), ()):
        value = fields.pop(name, None)
        if isinstance(value, int):
            fields[time_field(name)] = value
        elif value is not None:
            reasons.append(f"{name} is {value!r}, not a time")
    end_ms = fields.pop("end_ms", None)
    duration_s = None if end_ms is None else (end_ms - start_ms) / 1000
    if duration_s is not None and duration_s < 0:
        reasons.append("it ends before it starts")
        duration_s = None
    reasons += flags.range_problems(kind, fields | {"duration_s": duration_s})
    return kind, end_ms, _to_json(fields), tuple((flags.OUT_OF_RANGE, why) for why in reasons)
