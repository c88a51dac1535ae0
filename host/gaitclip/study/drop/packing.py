"""Takes from a study folder what the other end of a drop lacks."""

from collections.abc import Iterable, Mapping
from typing import Any

from gaitclip.study import erasure
from gaitclip.study.drop import parcel
from gaitclip.study.drop.parcel import Json, Parcel
from gaitclip.study.drop.progress import Progress
from gaitclip.study.drop.route import load_progress
from gaitclip.study.store import Assignment, Store
from gaitclip.study.store.seals import Row, Sealer, rows_of, select

ARRIVAL = ("raw", "tag", "correction_ms", "clock_known", "received_ms", "origin")


def sealed_rows(store: Store, table: str, owner: Assignment) -> list[Row]:
    sealer = Sealer(owner.key, store.study_code)
    with store.database.reading() as connection:
        return [row for row in rows_of(connection, table, owner.id) if sealer.verifies(table, row)]


def heads_of(entries: list[Row]) -> list[str]:
    """The entries that no other follows. Each links to the one before, so they stand for all."""
    followed = {entry["previous"] for entry in entries}
    return sorted(entry["seal"].hex() for entry in entries if entry["seal"] not in followed)


def _beyond(entries: list[Row], heads: Iterable[str]) -> list[Row]:
    left = {entry["seal"]: entry for entry in entries}
    for head in heads:
        seal = bytes.fromhex(head)
        while seal in left:
            seal = left.pop(seal)["previous"]
    return list(left.values())


def trails(
    store: Store, owners: list[Assignment], theirs: Mapping[str, list[str]]
) -> tuple[dict[str, list[str]], dict[str, Json]]:
    """This end's heads, and for each assignment the part of its trail beyond `theirs`.

    The key of one that they lack goes in the section of one that they have, the same
    participant's if possible, so that it is erased with the rest.
    """
    heads = {}
    contents: dict[str, Json] = {}
    for owner in owners:
        entries = sealed_rows(store, "audit", owner)
        heads[owner.id] = heads_of(entries)
        contents[owner.id] = {
            "assignments": sealed_rows(store, "assignments", owner),
            "audit": _beyond(entries, theirs.get(owner.id, ())),
        }
    known = [owner for owner in owners if owner.id in theirs]
    for owner in owners:
        if owner.id not in theirs:
            for carrier in [one for one in known if one.participant == owner.participant] or known:
                contents[carrier.id].setdefault("keys", []).append([owner.id, owner.key])
    return heads, contents


def labelled(store: Store, progress: Progress, number: int, news: Json) -> Json:
    return news | {
        "series": progress.series,
        "number": number,
        "count": max(number, len(progress.ends)),
        "packed_ms": store.now_ms(),
        "origin": store.database.origin,
    }


def packed(store: Store, label: Json, contents: Mapping[str, Json]) -> Parcel:
    sections = {
        name: parcel.lock_section(store.keys.read(name), content)
        for name, content in contents.items()
    }
    return Parcel(label, sections)


def records_after(store: Store, after: int, most: int, last: int | None = None) -> list[Row]:
    query = "SELECT * FROM records WHERE id > ? AND id <= coalesce(?, id) ORDER BY id LIMIT ?"
    with store.database.reading() as connection:
        return list(select(connection, query, after, last, most))


def mark_of(store: Store) -> list[Any]:
    with store.database.reading() as connection:
        query = "SELECT id, assignment, hex(seal) FROM records ORDER BY id DESC LIMIT 1"
        return list(connection.execute(query).fetchone() or ())


def checked_progress(store: Store, name: str) -> Progress:
    """The saved progress, less what a database that was restored without it no longer has."""
    progress = load_progress(store, name, Progress)
    if progress.mark:
        query = "SELECT 1 FROM records WHERE id = ? AND assignment = ? AND hex(seal) = ?"
        with store.database.reading() as connection:
            there = connection.execute(query, progress.mark).fetchone()
        if not there and progress.mark[1] not in {one.assignment for one in erasure.listed(store)}:
            progress.forget()
    return progress
