"""Record that a participant has left. Their data so far stay, and their clips are emptied and wiped
at the next contact. With --erase, the data and keys are destroyed here, and in kits and on clips at
their next contact; running it again lists the copies that are left.
Example: gaitclip withdraw --participant P001 --erase --reason "consent withdrawn"
"""

import argparse
from collections.abc import Iterator

from gaitclip.cli import correcting
from gaitclip.errors import GaitclipError
from gaitclip.study import corrections, erasure
from gaitclip.study.drop import homes
from gaitclip.study.store import Store
from gaitclip.study.store.database import FILE_NAME
from gaitclip.study.times import read_time, shown
from gaitclip.text import printable

_OUR_OWN = {"keys", "drops", *(FILE_NAME + suffix for suffix in ("", "-wal", "-shm"))}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    correcting.add_whose_arguments(parser, device=False)
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--erase", action="store_true", help="destroy the data; there is no way back")
    how.add_argument(
        "--from",
        dest="start",
        metavar="TIME",
        help=f"when consent ended (default: now): {correcting.TIME_HELP}",
    )
    correcting.add_correction_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.erase:
        return _erase(args)
    with correcting.correcting(args) as store:
        owners = store.assignments_of(args.participant)
        name, zone = owners[-1].participant, owners[-1].timezone
        if not args.start and all(one.withdrawn_ms is not None for one in owners):
            print(printable(f"{name} has withdrawn already. --erase would destroy the data."))
            return 0
        from_ms = read_time(args.start, zone) if args.start else None
        if from_ms is not None and from_ms > store.now_ms():
            raise GaitclipError("--from is in the future. Withdraw them when it has come.")
        correcting.confirm(
            args,
            f"Withdraw {name}, which ends any of these that is still active:",
            *correcting.listed(store, owners),
            f"The data stay, and any after {shown(from_ms or store.now_ms(), zone)} are excluded.",
        )
        corrections.withdraw(store, name, args.operator, args.reason, from_ms)
        print("Withdrawn. Each clip stops recording at its next contact.")
    return 0


def _erase(args: argparse.Namespace) -> int:
    with correcting.correcting(args) as store:
        done = erasure.listed(store, args.participant) and not store.assignments(args.participant)
        owners = [] if done else store.assignments_of(args.participant)
        if owners:
            correcting.confirm(
                args,
                f"Erase {owners[0].participant} for good: events, settings, trail and keys of",
                *correcting.listed(store, owners),
                "Only the code, the time, your name and the reason stay.",
            )
        devices = {one.id: one.device_id for one in owners}
        erased = erasure.erase(store, args.participant, args.operator, args.reason)
        print(printable(f"{erased[0].participant} is erased from {store.database.path}."))
        print("Copies that this has not reached:")
        for line in dict.fromkeys(_copies(store, erased, devices)):
            print(f"  {printable(line)}")
    return 0


def _copies(store: Store, erased: list[erasure.Erasure], devices: dict[str, str]) -> Iterator[str]:
    ids = {one.assignment for one in erased}
    drops = {home.kit: home.address for home in homes(store) if ids & set(home.assignments)}
    for one in erased:
        for place in one.pending:
            if place == erasure.DEVICE:
                how = "at its next sync (firmware 0.1.0: over USB)" if one.token else "over USB"
                device = devices.get(one.assignment, f"of assignment {one.assignment}")
                yield f"The device {device}: erased {how}."
            else:
                how = "when it next reads its drop, or " if place in drops else ""
                yield (
                    f"The home receiver's folder {place}: erased {how}by `gaitclip merge` or "
                    "`gaitclip kit` on it. Do the same for any copy of it."
                )
    for address in drops.values():
        yield f"Parcels in {address}: unreadable once no kit or backup has the keys."
    for path in sorted(store.folder.iterdir()):
        if path.name not in _OUR_OWN and path != store.database.path:
            yield f"{path}, if it is a report, export or backup: delete it, or write it again."
    yield "Backups of the study folder: delete them, or erase there too. A restore undoes this."
    yield "Exports, reports, recordings and imported files kept elsewhere: delete them."
    yield "The disk's own snapshots and freed sectors."
