"""The clinic's end of a drop: merge what the homes sent, and send each what it lacks."""

import hashlib
import os
import posixpath
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from gaitclip.errors import GaitclipError
from gaitclip.study import erasure
from gaitclip.study.drop import packing, parcel
from gaitclip.study.drop.address import FOLDER, Address
from gaitclip.study.drop.progress import Progress
from gaitclip.study.drop.route import (
    HOME_NAME,
    Route,
    alone,
    load_progress,
    recovered,
    routes,
    save_progress,
    save_route,
)
from gaitclip.study.drop.storage import Storage
from gaitclip.study.drop.unpacking import Unpacked, Unpacker
from gaitclip.study.store import Assignment, Store
from gaitclip.study.store.assignments import KIT_MADE, json_object
from gaitclip.text import printable


@dataclass
class Exchange:
    """What passed between the study and one home. `error` is why it stopped early, if it did."""

    folder: str
    ours: bool = True
    kit: str = ""
    participants: list[str] = field(default_factory=list)
    unpacked: Unpacked = field(default_factory=Unpacked)
    missing: list[str] = field(default_factory=list)
    sent: bool = False
    error: str = ""


def addresses(study: Store) -> list[Address]:
    """The drops of the study's kits."""
    return list(dict.fromkeys(route.address for route in routes(study)))


def exchange(
    study: Store, address: Address, operator: str, collect: bool = True
) -> Iterator[Exchange]:
    """Serve each of the study's homes in a drop. It is safe to repeat, and to interrupt."""
    if study.is_kit:
        raise GaitclipError(f"{study.folder} is a kit. Name the main study with --study.")
    known = {route.name: route for route in routes(study)}
    above, last = (os.path if address.kind == FOLDER else posixpath).split(address.path)
    if last in known:
        address = replace(address, path=above.rstrip("/"))  # One home's folder stands for its drop.
    with Storage(with_login(study, address)) as storage, alone(study):
        storage.require()
        names = set(storage.sizes()) | {
            one.name for one in known.values() if one.address == address
        }
        found = [
            known.get(name) or (HOME_NAME.fullmatch(name) and recovered(study, name, address))
            for name in sorted(names)
        ]
        if not any(found):
            raise GaitclipError(
                f"{address} is neither a study folder nor a drop of this study's kits. If the "
                "study was restored from before their clips were flashed, merge the kits' folders."
            )
        for name, route in zip(sorted(names), found, strict=True):
            if route:
                yield _serve(study, storage, route, operator, collect)
            elif collect:
                stray = f"{printable(name)}: not from a kit of this study, and left alone"
                yield Exchange(name, ours=False, unpacked=Unpacked(remarks=[stray]))


def with_login(study: Store, address: Address) -> Address:
    """What was typed comes first, then what the study holds for that drop, then the environment."""
    held = next((one.options for one in addresses(study) if one == address), {})
    return address.with_options(held | address.options).completed()


def _serve(study: Store, storage: Storage, route: Route, operator: str, collect: bool) -> Exchange:
    progress = packing.checked_progress(study, route.name)
    progress.kit = progress.kit or route.kit
    result = Exchange(f"{storage.address}/{route.name}")
    if collect:
        unpacker = Unpacker(study, storage, route, progress, operator)
        result.unpacked = unpacker.result
        try:
            unpacker.run()
            progress.merged_ms = study.now_ms()
        except GaitclipError as error:
            # A study that can take nothing, being locked, may still have a withdrawal to send.
            result.error = str(error)
    try:
        kept = route
        if route.address == storage.address:
            kept = replace(route, kit=progress.kit, address=storage.address)
        if not route.kit or kept.address.options != route.address.options:
            save_route(study, kept)
        progress.address = str(kept.address)
        progress.made_ms = progress.made_ms or study.now_ms()
        try:
            _send(study, storage, route, progress, operator, result)
        finally:
            progress.mark = packing.mark_of(study)
            save_progress(study, route.name, progress)
    except GaitclipError as error:
        result.error = result.error or str(error)
    theirs = [one for one in study.assignments() if one.id in progress.assignments]
    result.participants = sorted({one.participant for one in theirs})
    result.kit, result.missing = progress.kit, progress.missing()
    return result


def _owners(study: Store, progress: Progress, operator: str) -> list[Assignment]:
    """The kit's assignments, with any clip that its participants have been given since."""
    everyone = [one for one in study.assignments() if study.keys.find(one.id)]
    theirs = set(progress.assignments)
    theirs |= {one.assignment for one in erasure.listed(study) if progress.kit in one.reached}
    for one in everyone:
        made = (json_object(entry["detail"]).get("kit") for entry in study.trail(one.id, KIT_MADE))
        if progress.kit in made:
            theirs.add(one.id)
    participants = {one.participant for one in everyone if one.id in theirs - {*progress.claimed}}
    for one in everyone:
        worn = one.active and not one.imported
        if worn and one.participant in participants and one.id not in theirs:
            study.audit(one.id, KIT_MADE, {"kit": progress.kit}, operator)
            theirs.add(one.id)
    progress.assignments = sorted(theirs)
    return [one for one in everyone if one.id in theirs]


def _send(
    study: Store,
    storage: Storage,
    route: Route,
    progress: Progress,
    operator: str,
    result: Exchange,
) -> None:
    """Each parcel holds all that the home has not confirmed, so only the newest need arrive."""
    folder = f"{route.name}/{parcel.DOWN}"
    sizes = storage.sizes(folder)
    progress.keep_count(sizes)
    heads, contents = packing.trails(study, _owners(study, progress, operator), progress.heads)
    contents = {name: one for name, one in contents.items() if one["audit"] or "keys" in one}
    erased = [one for one in erasure.listed(study) if one.assignment in progress.assignments]
    news = {
        "heads": heads,
        "receipts": progress.own_receipts(),
        "erasures": [one._asdict() for one in erased],
        "vouchers": {one.assignment: route.voucher(one.assignment) for one in erased},
    }
    digest = hashlib.sha256(repr((news, contents)).encode()).hexdigest()
    name = progress.last_name
    unread = name and progress.receipt()["top"] < len(progress.ends)
    why = unread and _fault(storage, route, f"{folder}/{name}", name in sizes)
    if why:
        result.unpacked.faults.append(f"{name}, sent to the home: {why}. It is sent again")
    elif digest == progress.last_digest:
        return
    label = packing.labelled(study, progress, len(progress.ends) + 1, news)
    content = parcel.encode(route.key, parcel.DOWN, packing.packed(study, label, contents))
    progress.ends.append(0)
    name = parcel.new_name(progress.series, label["number"])
    progress.last_name = progress.last_digest = ""
    storage.add(f"{folder}/{name}", content)
    progress.last_name, progress.last_digest = name, digest
    result.sent = True


def _fault(storage: Storage, route: Route, path: str, there: bool) -> str:
    if not there:
        return "missing"
    try:
        parcel.decode(route.key, parcel.DOWN, storage.read(path, parcel.LARGEST))
    except parcel.Refused as error:
        return str(error)
    return ""


def note_carried(study: Store, kit: Store) -> None:
    """After a kit's own folder was merged, none of the parcels that it had sent is missing."""
    for route in routes(study):
        sent = load_progress(kit, route.name, Progress)
        with alone(study):
            progress = packing.checked_progress(study, route.name)
            if held := progress.held.get(sent.series):
                held["missing"] = [n for n in held["missing"] if n > len(sent.ends)]
                progress.mark = packing.mark_of(study)
                save_progress(study, route.name, progress)
