"""Join home receivers' folders or database files into the study. Each event is stored once, so it
is safe to repeat, and the sources are not changed. The exit status is 1 if a source was salvaged,
and 2 if one was refused; the others are still merged.
"""

import argparse
import sys
from pathlib import Path

from gaitclip.cli import add_study_argument
from gaitclip.cli.study_options import add_operator_argument
from gaitclip.errors import GaitclipError
from gaitclip.study.merge import merge
from gaitclip.study.store import Store
from gaitclip.study.store.database import FILE_NAME
from gaitclip.study.validation.result import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources", nargs="+", type=Path, metavar="SOURCE", help="a kit's folder or its database"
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
        with _open_source(args.sources[0]) as first:
            code = first.study_code
    with Store(args.study, args.create, study_code=code) as study:
        return max([_merge_one(study, path, args) for path in args.sources])


def _open_source(path: Path) -> Store:
    if not (path.is_file() or (path / FILE_NAME).is_file()):
        raise GaitclipError(f"{path} is neither a study folder nor a database.")
    return Store(path)


def _merge_one(study: Store, path: Path, args: argparse.Namespace) -> int:
    try:
        with _open_source(path) as source:
            merged = merge(study, source, args.operator, args.salvage)
    except GaitclipError as error:
        print(f"gaitclip: {error}", file=sys.stderr)
        return 2
    events = merged.events
    print(
        f"{path}: {counted(events.stored, 'new event')} ({events.flagged:,} flagged), "
        f"{events.duplicates:,} already held, {counted(merged.assignments, 'new assignment')}."
    )
    for finding in merged.damage:
        print(f"  {finding}")
    return int(bool(merged.damage))
