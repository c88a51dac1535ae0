"""What the study says about a participant, such as visits: sealed entries on the audit trail.

A statement has a topic and a name, and the newest with both replaces the others. It is written on
each of the participant's assignments, so that it goes wherever one of them goes.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from gaitclip.study.store import Assignment, Store
from gaitclip.study.store import assignments as trail
from gaitclip.study.store.writer import to_json


class Statement(NamedTuple):
    value: Any
    time_ms: int
    operator: str
    reason: str


def state(
    store: Store,
    participant: str,
    topic: str,
    values: Mapping[str, Any],
    operator: str,
    reason: str = "",
) -> int:
    """Say `values`, by name, and return how many were news. None takes a statement back."""
    return state_all(store, topic, {participant: values}, operator, reason)


def state_all(
    store: Store,
    topic: str,
    values: Mapping[str, Mapping[str, Any]],
    operator: str,
    reason: str = "",
) -> int:
    """`state` for several participants: for all of them, or for none."""
    news = 0
    with store.database.writing() as connection:
        for participant, said in values.items():
            owners = store.assignments_of(participant)
            newest = _newest(store, owners, topic)
            held = {name: one.value for name, (_, one) in newest.items()}
            fresh = {
                name: value
                for name, value in trail.json_object(to_json(said)).items()
                if value != held.get(name)
            }
            if not fresh:
                continue
            news += len(fresh)
            # The serial orders statements across assignments, even if this clock is behind.
            serial = max([store.now_ms(), *(order[0] + 1 for order, _ in newest.values())])
            detail = {"topic": topic, "values": fresh, "serial": serial, "reason": reason}
            for owner in [one for one in owners if store.keys.find(one.id)] or owners:
                with store.writer(connection, owner.id) as writer:
                    writer.audit(trail.STATED, detail, operator, store.now_ms())
    return news


def stated(store: Store, participant: str, topic: str) -> dict[str, Statement]:
    """What stands on a topic, by name. With the keys at hand, altered entries are left out."""
    with store.database.reading():
        newest = _newest(store, store.assignments_of(participant), topic)
    return {name: one for name, (_, one) in sorted(newest.items()) if one.value is not None}


def _newest(
    store: Store, owners: Iterable[Assignment], topic: str
) -> dict[str, tuple[tuple[int, str], Statement]]:
    found = []
    for owner in owners:
        theirs: list[tuple[tuple[int, str], str, Statement]] = []
        for entry in store.trail(owner.id, trail.STATED, trail.REASSIGNED):
            detail = trail.json_object(entry["detail"])
            if entry["action"] == trail.REASSIGNED:
                # What was said of one person does not pass to another with a clip.
                theirs = theirs if detail.get("renamed") else []
            elif detail.get("topic") == topic and isinstance(detail.get("values"), dict):
                about = (entry["time_ms"], entry["operator"], detail.get("reason", ""))
                order = (detail.get("serial", 0), entry["detail"])
                theirs += [
                    (order, name, Statement(value, *about))
                    for name, value in detail["values"].items()
                ]
        found += theirs
    return {name: (order, one) for order, name, one in sorted(found, key=lambda item: item[0])}
