"""Findings that can be read from the database quickly, and without the keys."""

import sqlite3
from collections.abc import Iterator

from gaitclip.study import effect
from gaitclip.study.store import Assignment, Store, flags
from gaitclip.study.store.assignments import MISMATCH, SALVAGED, json_object
from gaitclip.study.store.contact import contact
from gaitclip.study.validation.explained import explained
from gaitclip.study.validation.gaps import gaps, logged
from gaitclip.study.validation.result import Finding, Totals


def flagged(store: Store, assignments: list[Assignment]) -> list[Finding]:
    findings: list[Finding] = []
    with store.database.reading() as connection:
        for owner in assignments:
            theirs = [
                *_flagged_events(connection, owner),
                *gaps(connection, owner, store.is_kit),
                *_complaints(connection, owner),
                *_incidents(connection, owner),
                *_mismatches(store, owner),
            ]
            findings += explained(store, owner, theirs)
    return findings


def totals(store: Store, assignments: list[Assignment]) -> Totals:
    with store.database.reading() as connection:

        def rows(table: str) -> int:
            query = f"SELECT count(*) FROM {table} WHERE assignment = ?"
            return sum(connection.execute(query, (one.id,)).fetchone()[0] for one in assignments)

        return Totals(
            participants=len({one.participant for one in assignments}),
            assignments=len(assignments),
            records=rows("records"),
            events=rows("events"),
            duplicates=sum(contact(connection, one.id).duplicates for one in assignments),
        )


def _flagged_events(connection: sqlite3.Connection, owner: Assignment) -> Iterator[Finding]:
    """One finding for each flag and event type, with one event's reason as the example."""
    corrected = _corrected_boots(connection, owner)
    groups: dict[tuple[str, str], list[tuple]] = {}
    for names, kind, boot, *group in connection.execute(
        "SELECT flags, type, boot, count(*), min(CAST(start_ms AS INTEGER)), "
        "max(CAST(start_ms AS INTEGER)), min(detail) FROM events INDEXED BY flagged_events "
        "WHERE assignment = ? AND flags != '' GROUP BY flags, type, boot",
        (owner.id,),
    ):
        for flag in str(names).split(","):
            if flag == flags.CLOCK_JUMP and boot in corrected:
                flag = "clock_corrected"
            groups.setdefault((flag, kind), []).append(tuple(group))
    for (flag, kind), parts in groups.items():
        counts, starts, ends, details = zip(*parts, strict=True)
        detail = f"{kind}: {details[0]}" + (", for example" if sum(counts) > 1 else "")
        yield Finding.about(owner, flag, detail, sum(counts), min(starts), max(ends), subject=kind)


def _corrected_boots(connection: sqlite3.Connection, owner: Assignment) -> set[int]:
    """The boots in which the device reported a correction big enough to show as a jump."""
    boots = set()
    for boot, _, clock in logged(connection, owner, "clock"):
        correction_s = clock.get("correction_s")
        # A clock that was lost cannot say by how much.
        small = (
            isinstance(correction_s, float) and abs(correction_s) * 1000 <= flags.CLOCK_TOLERANCE_MS
        )
        if not small and clock.get("cause") != "refused":
            boots.add(boot)
    return boots


def _complaints(connection: sqlite3.Connection, owner: Assignment) -> Iterator[Finding]:
    """Troubles that the device logged itself."""
    clocks = logged(connection, owner, "clock")
    if times := [time_ms for _, time_ms, clock in clocks if clock.get("cause") == "refused"]:
        detail = "the device would not take a receiver's time: check that computer's clock"
        yield Finding.about(owner, "clock_refused", detail, len(times), times[0], times[-1])
    if errors := logged(connection, owner, "fault"):
        (_, first_ms, _), (_, last_ms, last) = errors[0], errors[-1]
        detail = f"the last was {last.get('detail')}"
        yield Finding.about(owner, "firmware_error", detail, len(errors), first_ms, last_ms)


def _mismatches(store: Store, owner: Assignment) -> Iterator[Finding]:
    """Times at which a device ran with something else than the study had on record."""
    for entry in store.trail(owner.id, MISMATCH):
        found = json_object(entry["detail"])
        span = (found.get("from_ms"), entry["time_ms"])
        yield Finding.about(owner, "settings_mismatch", str(found.get("detail")), 1, *span)
    # A kit cannot tell that from its own trail being out of date, and so only says what it saw.
    for last in effect.history(store, owner)[-1:] if owner.active and not store.is_kit else ():
        known = effect.revisions(store, owner)
        if known and all(effect.differences(last.settings, one) for one in known):
            names = ", ".join(effect.differences(last.settings, owner.settings))
            detail = f"the device differs in {names}. Set that again with `gaitclip configure`"
            yield Finding.about(owner, "settings_mismatch", detail, 1, last.from_ms)


def _incidents(connection: sqlite3.Connection, owner: Assignment) -> Iterator[Finding]:
    for detail, *rest in connection.execute(
        "SELECT detail, count(*), min(received_ms), max(received_ms) FROM records "
        "WHERE assignment = ? AND verdict = ? GROUP BY detail",
        (owner.id, flags.UNDECODABLE),
    ):
        yield Finding.about(owner, flags.UNDECODABLE, f"kept as received: {detail}", *rest)
    seen = contact(connection, owner.id)
    if refused := seen.device_refused + seen.host_refused:
        detail = f"the device refused {seen.device_refused} and the host {seen.host_refused}"
        yield Finding.about(owner, "refused_frames", detail, refused)
    query = "SELECT time_ms, detail FROM audit WHERE assignment = ? AND action = ?"
    for time_ms, text in connection.execute(query, (owner.id, SALVAGED)):
        detail = f"merged from {json_object(text).get('source')}, which was not intact"
        yield Finding.about(owner, "salvaged", detail, 1, time_ms, time_ms)
