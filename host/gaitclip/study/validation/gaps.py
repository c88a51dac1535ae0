"""Sequence gaps. They are worked out on demand, so one clears as soon as its events arrive."""

import sqlite3
from collections.abc import Iterator

from gaitclip.study.store import Assignment
from gaitclip.study.store.logged import logged
from gaitclip.study.store.records import GENUINE, decode
from gaitclip.study.store.seals import select
from gaitclip.study.times import shown_span
from gaitclip.study.validation.result import Finding
from gaitfw.events import LANES

# From a first sequence number up to, but without, a last.
Span = tuple[int, int]

# By journal lane.
_CONTENTS = (
    "steps or strides",
    "turns, activities or battery readings",
    "bouts, freezes, falls or other main events",
)


def gaps(connection: sqlite3.Connection, owner: Assignment, in_kit: bool) -> Iterator[Finding]:
    """Missing events: those that the device reported lost, and those that nothing explains."""
    losses = _losses(connection, owner)
    for lane in range(LANES):
        held = connection.execute(
            "SELECT CAST(first_seq AS INTEGER), CAST(first_seq + count AS INTEGER) FROM records "
            "WHERE assignment = ? AND verdict = ? AND lane = ? AND first_seq IS NOT NULL",
            (owner.id, GENUINE, lane),
        ).fetchall()
        lost = {cause: spans for (where, cause), spans in losses.items() if where == lane}
        end = max((last for spans in (held, *lost.values()) for _, last in spans), default=0)
        for missing in _uncovered((0, end), held):
            times = _times_around(connection, owner, lane, missing)
            what = f"{_CONTENTS[lane]} of the {owner.placement} clip"
            when = shown_span(times[0], times[1], owner.timezone) if any(times) else "at some time"
            subject = f"lane {lane}"
            left = [missing]
            for cause, spans in lost.items():
                before = _size(left)
                left = [part for span in left for part in _uncovered(span, spans)]
                if explained := before - _size(left):
                    detail = f"{what} were lost {when}, as it reported itself ({cause})"
                    yield Finding.about(
                        owner, "recorded_loss", detail, explained, *times, subject=subject
                    )
            for first, last in left:
                flag = "held_elsewhere" if in_kit else "sequence_gap"
                detail = f"{what} are missing {when}. Another receiver may hold them"
                yield Finding.about(owner, flag, detail, last - first, *times, subject=subject)


def _losses(connection: sqlite3.Connection, owner: Assignment) -> dict[tuple, list[Span]]:
    losses: dict[tuple, list[Span]] = {}
    for _, _, loss in logged(connection, owner, "loss"):
        lane, first, count = loss.get("lane"), loss.get("first_seq"), loss.get("count")
        if isinstance(lane, int) and isinstance(first, int) and isinstance(count, int):
            losses.setdefault((lane, str(loss.get("cause"))), []).append((first, first + count))
    return losses


def _uncovered(whole: Span, spans: list[Span]) -> Iterator[Span]:
    at, end = whole
    for first, last in sorted(spans):
        if first >= end:
            break
        if last > first:
            if first > at:
                yield at, first
            at = max(at, last)
    if at < end:
        yield at, end


def _size(spans: list[Span]) -> int:
    return sum(last - first for first, last in spans)


def _times_around(
    connection: sqlite3.Connection, owner: Assignment, lane: int, missing: Span
) -> list[int | None]:
    """The times of the events on either side of a gap, where there are any."""
    times: list[int | None] = []
    for side, order, index in (("<", "DESC", -1), (">", "", 0)):
        query = (
            "SELECT * FROM records WHERE assignment = ? AND verdict = ? AND lane = ? "
            f"AND first_seq {side} ? ORDER BY first_seq {order} LIMIT 1"
        )
        try:
            record = decode(next(select(connection, query, owner.id, GENUINE, lane, missing[0])))
            times.append(record.utc_ms(record.events[index][1]))
        except (StopIteration, ValueError, TypeError, IndexError):
            # No record lies on that side, or it was edited, which is a finding of its own.
            times.append(None)
    return times
