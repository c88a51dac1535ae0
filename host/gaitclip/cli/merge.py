"""Join home receivers' drops, folders or database files into the study, and send settings and
withdrawals back through the drops. Each event is stored once, so it is safe to repeat. The exit
status is 1 if a source was salvaged or a parcel is missing or refused, and 2 if a source was
refused or out of reach; the others are still merged.
"""

import argparse
import sys
from pathlib import Path

from gaitclip.cli import add_study_argument
from gaitclip.cli.study_options import add_operator_argument
from gaitclip.errors import GaitclipError
from gaitclip.study.drop import clinic
from gaitclip.study.drop.address import Address, is_url, parse
from gaitclip.study.merge import Merged, merge
from gaitclip.study.store import Store
from gaitclip.study.store.database import FILE_NAME
from gaitclip.study.validation.result import counted
from gaitclip.text import printable

_MOST_LINES = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="*",
        metavar="SOURCE",
        help="a drop, a kit's folder or its database (default: the drops of all the study's kits)",
    )
    add_study_argument(parser)
    parser.add_argument("--create", action="store_true", help="merge into a new study folder")
    parser.add_argument(
        "--salvage",
        action="store_true",
        help="from a source with altered or removed rows, take those whose seals hold",
    )
    add_operator_argument(parser)


def run(args: argparse.Namespace) -> int:
    code = None
    if args.create:
        if not (args.sources and _is_study(str(args.sources[0]))):
            raise GaitclipError(
                "With --create, the first source must be a study folder or a database. "
                "A drop is neither: it cannot be read without the keys."
            )
        with Store(args.sources[0]) as first:
            code = first.study_code
    with Store(args.study, args.create, study_code=code) as study:
        sources = [*map(str, args.sources)] or clinic.addresses(study)
        if not sources:
            raise GaitclipError("No kit has a drop. Name the folders to merge in.")
        return max([_merge_one(study, source, args) for source in sources])


def tell_homes(study: Store, operator: str = "drop") -> None:
    """Send the study's changes to its drops now. A failure is only printed: a merge retries."""
    try:
        found = [] if study.is_kit else clinic.addresses(study)
    except GaitclipError as error:
        found = []
        _complain(f"{error} No home was told.")
    for address in found:
        try:
            done = list(clinic.exchange(study, address, operator, collect=False))
            errors = [one.error for one in done if one.error]
            if sent := sum(one.sent for one in done):
                print(f"Left a parcel for {counted(sent, 'home')} in {address}.")
        except GaitclipError as error:
            errors = [str(error)]
        for text in errors:
            _complain(f"{text} The next `gaitclip merge` sends the change.")


def _is_study(source: str) -> bool:
    return not is_url(source) and (Path(source).is_file() or Path(source, FILE_NAME).is_file())


def _complain(text: object) -> None:
    print(f"gaitclip: {text}", file=sys.stderr)


def _merge_one(study: Store, source: str | Address, args: argparse.Namespace) -> int:
    try:
        if isinstance(source, Address):
            return _merge_drop(study, source, args.operator)
        if _is_study(source):
            return _merge_folder(study, Path(source), args)
        address = parse(source)
        if not (is_url(source) or Path(address.path).is_dir()):
            raise GaitclipError(f"{source} is neither a study folder nor a database nor a drop.")
        return _merge_drop(study, address, args.operator)
    except GaitclipError as error:
        _complain(error)
        return 2


def _merge_folder(study: Store, path: Path, args: argparse.Namespace) -> int:
    with Store(path) as source:
        merged = merge(study, source, args.operator, args.salvage)
        clinic.note_carried(study, source)
    print(f"{path}: {_counts(merged)}.")
    for line in (*merged.damage, *merged.notes):
        print(f"  {line}")
    return int(bool(merged.damage))


def _merge_drop(study: Store, address: Address, operator: str) -> int:
    status = 0
    for home in clinic.exchange(study, address, operator):
        read = home.unpacked
        if home.ours:
            whose = printable(", ".join(home.participants) or home.kit)
            sent = " One sent back." if home.sent else ""
            parcels = counted(read.parcels, "new parcel")
            print(f"{whose} ({home.folder}): {parcels}, {_counts(read.merged)}.{sent}")
        missing = [f"{name}: missing. The home is asked for it again" for name in home.missing]
        for lines in (read.faults, missing, read.remarks, read.merged.notes):
            for line in lines[:_MOST_LINES]:
                print(f"  {line}")
            if len(lines) > _MOST_LINES:
                rest = (line.partition(":")[0] for line in lines[_MOST_LINES:])
                print(f"  And {len(lines) - _MOST_LINES:,} more: {', '.join(rest)}")
        if home.error:
            _complain(home.error)
        status = max(status, 2 if home.error else int(bool(read.faults or missing)))
    return status


def _counts(merged: Merged) -> str:
    events = merged.events
    return (
        f"{counted(events.stored, 'new event')} ({events.flagged:,} flagged), "
        f"{events.duplicates:,} already held, {counted(merged.assignments, 'new assignment')}"
    )
