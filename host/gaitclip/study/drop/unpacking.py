"""Reads the parcels that are new in a drop into a study folder. Both ends do it alike."""

from dataclasses import dataclass, field
from itertools import islice

from gaitclip.errors import GaitclipError
from gaitclip.study import erasure
from gaitclip.study.drop import parcel
from gaitclip.study.drop.packing import ARRIVAL, mark_of
from gaitclip.study.drop.parcel import Json, Parcel, Refused
from gaitclip.study.drop.progress import DOUBLED, LATE, Progress
from gaitclip.study.drop.route import Route, save_progress
from gaitclip.study.drop.storage import Storage
from gaitclip.study.erasure import Erasure
from gaitclip.study.merge import Merged, absorb
from gaitclip.study.store import Store
from gaitclip.study.store.assignments import REASSIGNED
from gaitclip.text import printable

# Each batch is one transaction and one audit entry for an assignment.
_BATCH = 200
_NO_KEY = "it has an assignment whose key is not here. If that lasts, merge the kit's folder"
_REMARKS = {LATE: "late, and now taken", DOUBLED: "doubled; nothing in it is stored twice"}


@dataclass
class Unpacked:
    """`faults` are new, and want someone's attention. `remarks` do not."""

    parcels: int = 0
    merged: Merged = field(default_factory=Merged)
    faults: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


class Unpacker:
    def __init__(
        self, store: Store, storage: Storage, route: Route, progress: Progress, operator: str
    ) -> None:
        self._store = store
        self._storage = storage
        self._route = route
        self._progress = progress
        self._operator = operator
        self._direction = parcel.DOWN if store.is_kit else parcel.UP
        self._folder = f"{route.name}/{self._direction}"
        self._refused: dict[str, str] = {}
        self.result = Unpacked()

    def run(self) -> Unpacked:
        """A refused file is tried again each time, since it may only be on its way."""
        progress = self._progress
        seen, known = set(progress.seen), set(progress.refused)
        names = (name for name in self._storage.sizes(self._folder) if name not in seen)
        while batch := list(islice(names, _BATCH)):
            self._take([(name, one) for name in batch if (one := self._read(name))])
        for name, why in self._refused.items():
            claim = parcel.claimed(name)
            if name not in known:
                self.result.faults.append(f"{printable(name)}: {why}")
            elif not (claim and progress.holds(*claim)):
                self.result.remarks.append(f"{printable(name)}: as before, {why}")
        progress.refused = list(self._refused)
        return self.result

    def _read(self, name: str) -> Parcel | None:
        try:
            content = self._storage.read(f"{self._folder}/{name}", parcel.LARGEST)
            return parcel.decode(self._route.key, self._direction, content)
        except Refused as error:
            self._refused[name] = str(error)
        except GaitclipError as error:
            self._storage.require()  # If the whole drop has gone, the file is not to blame.
            self._refused[name] = f"unreadable. {error}"
        return None

    def _take(self, batch: list[tuple[str, Parcel]]) -> None:
        store, progress, result = self._store, self._progress, self.result
        if not batch:
            return
        batch.sort(key=lambda item: (item[1].label["packed_ms"], item[1].label["number"]))
        for _, one in batch:
            for told in one.label["erasures"]:
                (self._erase_at_home if store.is_kit else self._hear_of)(Erasure(**told), one.label)
        opener = _Opener(store)
        whole = {name: opener.add(one) for name, one in batch}
        origin = batch[-1][1].label["origin"]
        for name, rows in opener.rows.items():
            if not store.is_kit and name not in progress.claimed and _names(store, name, rows):
                progress.claimed.append(name)
                save_progress(store, self._route.name, progress)
            merged = absorb(store, opener.keys[name], rows, origin, self._operator)
            _add(result.merged, merged)
        # Only now, with their contents committed, do the parcels count as read.
        arrivals = {name: progress.arrival(one.label) for name, one in batch}
        for name, one in batch:
            label = one.label
            arrival = DOUBLED if progress.arrival(label) == DOUBLED else arrivals[name]
            progress.take(label, whole[name])
            if not whole[name]:
                self._refused[name] = _NO_KEY
                continue
            progress.seen.append(name)
            result.parcels += 1
            if arrival:
                result.remarks.append(f"{printable(name)}: {_REMARKS[arrival]}")
            if label.get("altered"):
                result.faults.append(
                    f"{printable(name)}: lacks {label['altered']} records that were altered in the "
                    "kit. Bring its folder back, and merge it with --salvage"
                )
        progress.assignments = sorted({*progress.assignments, *opener.rows})
        progress.kit = progress.kit or ("" if store.is_kit else origin)
        progress.mark = mark_of(store)
        save_progress(store, self._route.name, progress)

    def _erase_at_home(self, order: Erasure, label: Json) -> None:
        """With it go the participant's earlier assignments that the clinic never heard of."""
        store = self._store
        self._progress.vouchers |= label["vouchers"]
        unheard = [
            erasure.order_for(store, one, order.operator, order.reason)
            for one in store.assignments(order.participant)
            if one.assigned_ms <= order.time_ms
            and one.id not in {*label["heads"], *label["vouchers"]}
        ]
        if erasure.apply_all(store, [order, *unheard], trusted=True):
            self.result.merged.notes.append("Erased a participant's data, as the clinic ordered.")

    def _hear_of(self, order: Erasure, label: Json) -> None:
        """Whoever has a kit can write parcels, so only the clinic's own order is carried out."""
        store = self._store
        vouched = label["vouchers"].get(order.assignment) == self._route.voucher(order.assignment)
        if erasure.apply_all(store, [order], trusted=vouched, despite_lock=True):
            done = (
                f"Erased {order.participant} again: the study had been restored from before that."
            )
            self.result.merged.notes.append(printable(done))
        elif any(one.id == order.assignment for one in store.assignments()):
            doubt = printable(
                f"The home has erased {order.participant}, and the study has not. If it was "
                "restored from before that, run `gaitclip withdraw --erase` again"
            )
            self.result.faults += [doubt] * (doubt not in self.result.faults)


class _Opener:
    """Gathers the rows in parcels' sections, by assignment."""

    def __init__(self, store: Store) -> None:
        self.keys = {one.id: key for one in store.assignments() if (key := store.keys.find(one.id))}
        self.rows: dict[str, Json] = {}
        self._erased = {one.assignment for one in erasure.listed(store)}

    def add(self, one: Parcel) -> bool:
        """Whether every section could be opened. One may hold the key of another."""
        closed = {name: part for name, part in one.sections.items() if name not in self._erased}
        while name := next((name for name in closed if name in self.keys), None):
            try:
                content = parcel.open_section(self.keys[name], closed.pop(name))
            except Refused:
                return False
            self.keys = dict(content.get("keys", ())) | self.keys
            rows = self.rows.setdefault(name, {"assignments": content["assignments"]})
            for table in ("audit", "syncs", "counters"):
                rows.setdefault(table, []).extend(content.get(table, ()))
            rows.setdefault("records", []).extend(
                dict(zip(ARRIVAL, values, strict=True)) for values in content.get("records", ())
            )
        return not closed


def _names(store: Store, assignment_id: str, rows: Json) -> bool:
    """Whether these rows would be the study's source for whose an assignment is."""
    if all(one.id != assignment_id for one in store.assignments()):
        return True
    held = {entry["seal"] for entry in store.trail(assignment_id, REASSIGNED)}
    return any(one["action"] == REASSIGNED and one["seal"] not in held for one in rows["audit"])


def _add(total: Merged, more: Merged) -> None:
    total.events.stored += more.events.stored
    total.events.duplicates += more.events.duplicates
    total.events.flagged += more.events.flagged
    total.assignments += more.assignments
    total.audit_entries += more.audit_entries
    total.notes += more.notes
