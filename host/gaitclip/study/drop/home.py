"""The home's end of a drop: read what the clinic sent, and send what it lacks."""

from gaitclip.study import erasure
from gaitclip.study.drop import packing, parcel
from gaitclip.study.drop.parcel import Parcel
from gaitclip.study.drop.progress import Progress
from gaitclip.study.drop.route import Route, save_progress
from gaitclip.study.drop.storage import Storage
from gaitclip.study.drop.unpacking import Unpacked, Unpacker
from gaitclip.study.store import Store
from gaitclip.study.store.seals import Row, Sealer

# The rest is for the label, and for a longer trail should the parcel be packed again.
_ROOM = parcel.SIZE - 4096
_MOST_RECORDS = 1000


def fetch(kit: Store, storage: Storage, route: Route) -> Unpacked:
    progress = packing.checked_progress(kit, route.name)
    unpacked = Unpacker(kit, storage, route, progress, "drop").run()
    _save(kit, route, progress)
    return unpacked


def send(kit: Store, storage: Storage, route: Route, even_idle: bool = True) -> int:
    """Send lost parcels again, then everything new. Returns how many went.

    `even_idle`, one always goes, so that the drop does not show when the clip was worn.
    """
    progress = packing.checked_progress(kit, route.name)
    folder = f"{route.name}/{parcel.UP}"
    sizes = storage.sizes(folder)
    progress.keep_count(sizes)

    def upload(one: Parcel) -> None:
        name = parcel.new_name(progress.series, one.label["number"])
        storage.add(f"{folder}/{name}", parcel.encode(route.key, parcel.UP, one))

    lost = _lost(progress, sizes)
    for number in lost:
        after, last = [0, *progress.ends][number - 1 : number + 1]
        records = packing.records_after(kit, after, _MOST_RECORDS, last)
        upload(_pack(kit, progress, number, records, {})[0])
    progress.resend = []
    sent = len(lost)
    more = even_idle or bool(packing.records_after(kit, _last_sent(progress), 1))
    while more:
        one, more = _next(kit, progress)
        # Saved first: a parcel that then fails to go is found lost, and no number is used twice.
        _save(kit, route, progress)
        upload(one)
        sent += 1
    if lost:
        _save(kit, route, progress)
    return sent


def _save(kit: Store, route: Route, progress: Progress) -> None:
    progress.mark = packing.mark_of(kit)
    save_progress(kit, route.name, progress)


def _lost(progress: Progress, sizes: dict[str, int]) -> list[int]:
    """Those that the clinic asks for, and those that it has yet to read and would not find."""
    there = {
        parcel.claimed(name) for name, size in sizes.items() if size and not size % parcel.SIZE
    }
    unread = range(progress.receipt()["top"] + 1, len(progress.ends) + 1)
    absent = {number for number in unread if (progress.series, number) not in there}
    return sorted(absent | {n for n in progress.resend if 0 < n <= len(progress.ends)})


def _last_sent(progress: Progress) -> int:
    return progress.ends[-1] if progress.ends else 0


def _next(kit: Store, progress: Progress) -> tuple[Parcel, bool]:
    """The next parcel, with as many records as fit, and whether any are left."""
    after = _last_sent(progress)
    waiting = packing.records_after(kit, after, _MOST_RECORDS + 1)
    records, number = waiting[:_MOST_RECORDS], len(progress.ends) + 1
    bare = _size(_pack(kit, progress, number, [], progress.boots)[0])
    # A long trail makes the parcel larger. It must not squeeze the records out.
    room = max(_ROOM - bare, _ROOM // 4)
    while True:
        one, boots = _pack(kit, progress, number, records, progress.boots)
        used = _size(one) - bare
        if used <= room or len(records) == 1:
            break
        records = records[: max(1, int(0.97 * len(records) * room / used))]
    progress.ends.append(records[-1]["id"] if records else after)
    progress.boots = boots
    return one, len(records) < len(waiting)


def _size(one: Parcel) -> int:
    return sum(map(len, one.sections.values()))


def _pack(
    kit: Store, progress: Progress, number: int, records: list[Row], from_boots: dict[str, int]
) -> tuple[Parcel, dict[str, int]]:
    """A parcel, and the newest boot whose status is in it, by assignment."""
    with kit.database.reading():
        wanted = {row["assignment"] for row in records}
        # Records whose key cannot be read stop the parcel, since they must not be passed over.
        owners = [one for one in kit.assignments() if one.id in wanted or kit.keys.find(one.id)]
        heads, contents = packing.trails(kit, owners, progress.heads)
        boots, intact = {}, 0
        for owner in owners:
            sealer = Sealer(owner.key, kit.study_code)
            syncs = packing.sealed_rows(kit, "syncs", owner)
            boots[owner.id] = max(syncs, key=lambda row: row["time_ms"])["boot"] if syncs else 0
            first = min(boots[owner.id], from_boots.get(owner.id, 0))
            contents[owner.id] |= {
                "syncs": [row for row in syncs if row["boot"] >= first],
                "counters": packing.sealed_rows(kit, "counters", owner),
                "records": [
                    [row[name] for name in packing.ARRIVAL]
                    for row in records
                    if row["assignment"] == owner.id and sealer.verifies("records", row)
                ],
            }
            intact += len(contents[owner.id]["records"])
        news = {
            "heads": heads,
            "receipts": progress.own_receipts(),
            "erasures": [one._asdict() for one in erasure.listed(kit)],
            "vouchers": progress.vouchers,
            "altered": len(records) - intact,
        }
        return packing.packed(kit, packing.labelled(kit, progress, number, news), contents), boots
