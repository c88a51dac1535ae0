"""Visits: named periods of a participant's local days, kept as statements on the audit trail."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from gaitclip.errors import GaitclipError
from gaitclip.study import statements
from gaitclip.study.store import Store
from gaitclip.text.dates import date_order, parse_date
from gaitclip.text.tables import Row, read_table

TOPIC = "visit"

_COLUMNS = {
    "participant": ("id", "participant id", "participant code", "code", "subject", "subject id"),
    "visit": ("name", "visit name", "period", "timepoint", "label"),
    "start": ("from", "first day", "first", "start date", "from date", "begin", "date"),
    "end": ("to", "until", "last day", "last", "end date", "to date", "stop"),
    "days": ("duration", "duration days", "length"),
}
_MOST_NAME = 64
_MOST_DAYS = 3660


class Visit(NamedTuple):
    """Both days are part of it."""

    name: str
    first_day: date
    last_day: date

    def __str__(self) -> str:
        return f"{self.name!r} ({self.first_day} to {self.last_day})"


def visits_of(store: Store, participant: str) -> list[Visit]:
    """A participant's visits, in order of time."""
    found = []
    for name, statement in statements.stated(store, participant, TOPIC).items():
        try:
            days = [date.fromisoformat(statement.value[key]) for key in ("first_day", "last_day")]
        except (KeyError, TypeError, ValueError):
            # An edited entry is for `validate` to report.
            continue
        found.append(Visit(name, *days))
    return sorted(found, key=lambda visit: visit[1:])


def read_visits(store: Store, path: Path, order: str | None = None) -> dict[str, list[Visit]]:
    """Each participant's visits from a table. `order` is dmy or mdy, for a date like 01/02/2026."""
    rows = read_table(path, _COLUMNS, ("participant", "visit", "start"))
    if not rows:
        raise GaitclipError(f"{path} has a header and no visits.")
    order = order or date_order(row.text(name) for row in rows for name in ("start", "end"))
    found: dict[str, dict[str, Visit]] = defaultdict(dict)
    spellings: dict[str, str] = {}
    for row in rows:
        try:
            participant = store.assignments_of(row.text("participant"))[0].participant
        except GaitclipError as error:
            raise row.error(str(error)) from None
        visit = _visit(row, order)
        # An analysis groups by name, so everyone gets the file's first spelling.
        visit = visit._replace(name=spellings.setdefault(visit.name.casefold(), visit.name))
        earlier = found[participant].setdefault(visit.name.casefold(), visit)
        if earlier[1:] != visit[1:]:
            raise row.error(f"{participant!r} already has the visit {earlier} in this file.")
    return {participant: list(visits.values()) for participant, visits in found.items()}


def _visit(row: Row, order: str | None) -> Visit:
    def day(column: str) -> date:
        try:
            return parse_date(row.text(column), order)
        except ValueError as reason:
            raise row.error(f"{column} {row.text(column)[:40]!r} {reason}") from None

    name = " ".join(unicodedata.normalize("NFKC", row.text("visit")).split())
    if not (0 < len(name) <= _MOST_NAME and name.isprintable()):
        raise row.error(f"a visit needs a name of 1 to {_MOST_NAME} visible characters.")
    first_day = day("start")
    if row.text("end"):
        last_day = day("end")
    elif (days := row.number("days")) is None:
        raise row.error("give the visit's last day under `end`, or its length under `days`.")
    elif days % 1 or not 1 <= days <= _MOST_DAYS:
        raise row.error(f"days must be a whole number from 1 to {_MOST_DAYS}, not {days:g}.")
    else:
        last_day = first_day + timedelta(days - 1)
    if last_day < first_day:
        raise row.error(f"the visit ends on {last_day}, before it starts on {first_day}.")
    return Visit(name, first_day, last_day)


def set_visits(
    store: Store,
    visits: Mapping[str, Iterable[Visit]],
    operator: str,
    reason: str = "",
    replace: bool = False,
) -> int:
    """Add visits, or move those of the same name, and return how many changed. All or none.

    With `replace`, these participants' other visits are removed.
    """
    values = {}
    for participant, given in visits.items():
        held = visits_of(store, participant)
        standing = {} if replace else {visit.name.casefold(): visit for visit in held}
        standing |= {visit.name.casefold(): visit for visit in given}
        for one, next_one in pairwise(sorted(standing.values(), key=lambda visit: visit[1:])):
            if next_one.first_day <= one.last_day:
                raise GaitclipError(
                    f"Visits {one} and {next_one} of {participant!r} overlap. A visit includes "
                    "its last day, and a day belongs to one visit. Nothing was stored."
                )
        values[participant] = dict.fromkeys(visit.name for visit in held) | {
            name: {"first_day": str(first_day), "last_day": str(last_day)}
            for name, first_day, last_day in standing.values()
        }
    return statements.state_all(store, TOPIC, values, operator, reason)


def remove_visit(
    store: Store, participants: Iterable[str], name: str, operator: str, reason: str = ""
) -> int:
    """Take a visit from those of the participants who have it, and return how many they were."""
    kept = {}
    for participant in participants:
        held = visits_of(store, participant)
        kept[participant] = [visit for visit in held if visit.name.casefold() != name.casefold()]
    if not (removed := set_visits(store, kept, operator, reason, replace=True)):
        raise GaitclipError(f"There is no visit {name!r} to remove. `gaitclip visits` lists them.")
    return removed
